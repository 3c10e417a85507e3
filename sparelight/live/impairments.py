"""A control network that is slow and loses messages, for demos and for tests."""

import asyncio
import random
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from functools import partial

import networkx as nx

from sparelight_protocol.bus import Bus, Link, Listener, Publication
from sparelight_protocol.errors import InputError, unknown
from sparelight_protocol.network import Network
from sparelight_protocol.topics import Topics

FIBRE_S_PER_KM = 4.9e-6
"""Light in fibre of group index 1.468."""
LONGEST_DELAY_MS = 1000
"""With more, set-ups time out and agents are given up for dead."""


@dataclass(frozen=True, kw_only=True)
class Impairments:
    """Delay and loss of each message between the controller and an agent. The plant is not affected."""

    delay_ms: float = 0.0
    """What is added to each message's time on the way."""
    loss: float = 0.0
    """The chance that a message is lost."""
    controller_at: str | None = None
    """A node. Each message then also takes the time that light needs along the shortest fibre route."""

    def __post_init__(self) -> None:
        if not 0 <= self.delay_ms <= LONGEST_DELAY_MS:
            raise InputError(
                f"a message delay must be from 0 to {LONGEST_DELAY_MS} ms, not {self.delay_ms:g}"
            )
        if not 0 <= self.loss < 1:
            raise InputError(f"message loss is a fraction below 1, such as 0.1 for 10%, not {self.loss:g}")

    def delays_s(self, network: Network) -> dict[str, float]:
        """One way, by node."""
        distances_km = dict.fromkeys((node.id for node in network.nodes), 0.0)
        if self.controller_at is not None:
            distances_km = _distances_km(network, self.controller_at)
        delays_s = {node: self.delay_ms / 1000 + km * FIBRE_S_PER_KM for node, km in distances_km.items()}
        if (longest_s := max(delays_s.values())) > LONGEST_DELAY_MS / 1000:
            raise InputError(
                f"messages would take {longest_s * 1000:.0f} ms; the most is {LONGEST_DELAY_MS} ms"
            )
        return delays_s

    def apply(self, bus: Bus, network: Network, seed: int) -> Bus:
        """The bus as the controller should use it. The agents, wherever they run, keep the plain one."""
        if self == Impairments():
            return bus
        return _ImpairedBus(bus, Topics(network.name), self.delays_s(network), self.loss, random.Random(seed))


def _distances_km(network: Network, site: str) -> dict[str, float]:
    graph: nx.MultiGraph[str] = nx.MultiGraph()
    graph.add_nodes_from(node.id for node in network.nodes)
    graph.add_weighted_edges_from((span.a, span.b, span.length_km) for span in network.spans)
    if site not in graph:
        raise InputError(f"--controller-at: {unknown('node', site, graph)}")
    distances_km: dict[str, float] = nx.single_source_dijkstra_path_length(graph, site)
    for node in graph.nodes - distances_km.keys():
        raise InputError(f"--controller-at: no fibre leads from {site!r} to {node!r}")
    return distances_km


@dataclass(frozen=True)
class _ImpairedBus:
    bus: Bus
    topics: Topics
    delays_s: dict[str, float]
    loss: float
    draws: random.Random

    @asynccontextmanager
    async def link(
        self,
        node: str | None,
        subscriptions: Sequence[str],
        listener: Listener,
        will: Publication | None = None,
    ) -> AsyncIterator[Link]:
        impaired = _ImpairedLink(self, listener)
        async with self.bus.link(node, subscriptions, impaired, will) as impaired.link:
            yield impaired

    async def require_permission(self, node: str | None, publication: Publication) -> None:
        await self.bus.require_permission(node, publication)

    def carry(self, topic: str, deliver: Callable[[], None]) -> None:
        if not self.topics.is_agent(topic):
            deliver()
        elif self.draws.random() >= self.loss:
            delay_s = self.delays_s.get(Topics.parse_agent(topic)[0], 0.0)
            asyncio.get_running_loop().call_later(delay_s, deliver)


class _ImpairedLink:
    link: Link

    def __init__(self, bus: _ImpairedBus, listener: Listener) -> None:
        self._bus, self._listener = bus, listener

    def publish(self, publication: Publication) -> None:
        self._bus.carry(publication.topic, partial(self.link.publish, publication))

    def subscribe(self, subscriptions: Sequence[str]) -> None:
        self.link.subscribe(subscriptions)

    def on_message(self, topic: str, payload: bytes) -> None:
        self._bus.carry(topic, partial(self._listener.on_message, topic, payload))

    def on_link(self, up: bool) -> None:
        self._listener.on_link(up)
