"""A control network that is slow and loses messages, for demos and for tests."""

import asyncio
import random
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache, partial

from sparelight.live.fibre import FibreDelays
from sparelight_nodes.runner import AgentRunner
from sparelight_protocol import messages
from sparelight_protocol.bus import Bus, Link, Listener, Publication
from sparelight_protocol.errors import InputError, unknown
from sparelight_protocol.network import Network
from sparelight_protocol.plant import Plant
from sparelight_protocol.topics import Topics

LONGEST_DELAY_MS = 1000
"""With more, set-ups time out and agents are given up for dead."""


@dataclass(frozen=True, kw_only=True)
class Impairments:
    """Delay and loss of each message to or from an agent. The plant is not affected."""

    delay_ms: float = 0.0
    """What is added to each message's time on the way."""
    loss: float = 0.0
    """The chance that a message is lost."""
    controller_at: str | None = None
    """A node. Each message then also takes the time that light needs along the shortest fibre route."""
    span_delay: bool = False
    """Whether each message between two agents also takes the time that light needs from one to the other."""

    def __post_init__(self) -> None:
        if not 0 <= self.delay_ms <= LONGEST_DELAY_MS:
            raise InputError(
                f"a message delay must be from 0 to {LONGEST_DELAY_MS} ms, not {self.delay_ms:g}"
            )
        if not 0 <= self.loss < 1:
            raise InputError(f"message loss is a fraction below 1, such as 0.1 for 10%, not {self.loss:g}")

    def delays_s(self, network: Network) -> dict[str, float]:
        """One way, by node."""
        fibre_s = dict.fromkeys((node.id for node in network.nodes), 0.0)
        if self.controller_at is not None:
            fibre_s = _from_controller_s(network, self.controller_at)
        delays_s = {node: self.delay_ms / 1000 + more_s for node, more_s in fibre_s.items()}
        if (longest_s := max(delays_s.values())) > LONGEST_DELAY_MS / 1000:
            raise InputError(
                f"messages would take {longest_s * 1000:.0f} ms; the most is {LONGEST_DELAY_MS} ms"
            )
        return delays_s

    def apply(self, bus: Bus, network: Network, seed: int, present: Callable[[], Plant] | None = None) -> Bus:
        """The bus as the controller should use it. It impairs both ways, wherever the agents run.

        With `present`, which gives the plant as last edited, the delays follow each edit.
        """
        if not (self.delay_ms or self.loss or self.controller_at):
            return bus
        draws = random.Random(seed)
        first = Plant(network)
        delays_on = lru_cache(1)(lambda plant: self.delays_s(plant.network))

        def delay_s(node: str) -> float:
            return delays_on(present() if present else first).get(node, 0.0)

        terms = Topics(network.name), delay_s, lambda: draws.random() < self.loss
        return _ImpairedBus(bus, lambda listener: _ControllerLink(listener, *terms))

    def apply_between_agents(self, bus: Bus, plant: Plant, seed: int) -> Bus:
        """The bus as agents should use it. It impairs only what they say to one another."""
        if not (self.delay_ms or self.loss or self.span_delay):
            return bus
        topics, draws = Topics(plant.network.name), random.Random(seed)
        fibre_of = lru_cache(2)(lambda known: FibreDelays(known.network))

        def link_of(listener: Listener) -> _AgentLink:
            def delay_s(sender: str, receiver: str, broken: set[str]) -> float | None:
                known = listener.agent.fabric.plant if isinstance(listener, AgentRunner) else plant
                fibre_s: float | None = 0.0
                if self.span_delay and receiver in known.spans_at:
                    failed = [
                        e for e in known.seen_from[sender] if broken and topics.plant(e.kind, e.id) in broken
                    ]
                    fibre_s = fibre_of(known).between(sender, receiver, {s for e in failed for s in e.spans})
                is_lost = fibre_s is None or draws.random() < self.loss
                return None if is_lost else self.delay_ms / 1000 + (fibre_s or 0.0)

            return _AgentLink(listener, topics, delay_s)

        return _ImpairedBus(bus, link_of)


def _from_controller_s(network: Network, site: str) -> dict[str, float]:
    nodes = [node.id for node in network.nodes]
    if site not in nodes:
        raise InputError(f"--controller-at: {unknown('node', site, nodes)}")
    delays_s = FibreDelays(network).from_node(site)
    for node in set(nodes) - delays_s.keys():
        raise InputError(f"--controller-at: no fibre leads from {site!r} to {node!r}")
    return delays_s


@dataclass
class _Between(ABC):
    """Stands between a listener and its link, and passes on whatever it does not impair."""

    listener: Listener
    link: Link = field(init=False)

    @abstractmethod
    def publish(self, publication: Publication) -> None: ...

    @abstractmethod
    def on_message(self, topic: str, payload: bytes) -> None: ...

    def subscribe(self, topics: Sequence[str]) -> None:
        self.link.subscribe(topics)

    def on_link(self, up: bool) -> None:
        self.listener.on_link(up)


@dataclass(frozen=True)
class _ImpairedBus:
    bus: Bus
    wrap: Callable[[Listener], _Between]

    @asynccontextmanager
    async def link(
        self,
        node: str | None,
        subscriptions: Sequence[str],
        listener: Listener,
        will: Publication | None = None,
    ) -> AsyncIterator[Link]:
        impaired = self.wrap(listener)
        async with self.bus.link(node, subscriptions, impaired, will) as impaired.link:
            yield impaired

    async def require_permission(self, node: str | None, publication: Publication) -> None:
        await self.bus.require_permission(node, publication)


@dataclass
class _ControllerLink(_Between):
    topics: Topics
    delay_s: Callable[[str], float]
    is_lost: Callable[[], bool]

    def publish(self, publication: Publication) -> None:
        self._carry(publication.topic, partial(self.link.publish, publication))

    def on_message(self, topic: str, payload: bytes) -> None:
        self._carry(topic, partial(self.listener.on_message, topic, payload))

    def _carry(self, topic: str, deliver: Callable[[], None]) -> None:
        if not self.topics.is_agent(topic):
            deliver()
        elif not self.is_lost():
            delay_s = self.delay_s(Topics.parse_agent(topic)[0])
            asyncio.get_running_loop().call_later(delay_s, deliver)


@dataclass
class _AgentLink(_Between):
    """Holds back what an agent says to other agents. Its way to them avoids the faults that it can see."""

    topics: Topics
    delay_s: Callable[[str, str, set[str]], float | None]
    """From a sender to a receiver, with these plant topics failed. None if the message does not arrive."""
    failed: set[str] = field(default_factory=set)

    def publish(self, publication: Publication) -> None:
        if not self.topics.is_signal(publication.topic):
            self.link.publish(publication)
            return
        if (delay_s := self.delay_s(*Topics.parse_signal(publication.topic), self.failed)) is not None:
            asyncio.get_running_loop().call_later(delay_s, self.link.publish, publication)

    def on_message(self, topic: str, payload: bytes) -> None:
        if not (self.topics.is_agent(topic) or self.topics.is_signal(topic)):
            with suppress(messages.MalformedError):
                (self.failed.add if messages.decode_plant(payload).failed else self.failed.discard)(topic)
        self.listener.on_message(topic, payload)
