"""Recovery time by scheme under central and distributed signalling, at real distances.

The real control plane and agents run in virtual time, so every machine gives the same figures. The tracer
times each outage. Name networks as arguments to run only those.
"""

import heapq
import itertools
import statistics
import sys
from collections.abc import Iterator

from benchmarks.report import Row, print_rows
from sparelight import Network, Request, load_network
from sparelight.live.fibre import FibreDelays
from sparelight.schemes.memory_network import HOP_S, MemoryNetwork, Party
from sparelight_controller.core.controller import Controller
from sparelight_controller.model.connection import Connection
from sparelight_protocol.bus import Publication
from sparelight_protocol.plant import Element
from sparelight_protocol.signals import Signalling
from sparelight_protocol.topics import Topics

BUDGET_MS = 50
MESSAGE_S = 0.15e-3
"""What each message costs beside its time in the fibre: about one MQTT hop on loopback."""
SCHEMES = ("dedicated", "standby", "shared", "upsr", "blsr2", "p-cycle", "restoration")
_CHANNELS = 100
_NOBEL_US_CYCLE = [
    "Seattle",
    "Palo-Alto",
    "San-Diego",
    "Houston",
    "Atlanta",
    "Pittsburgh",
    "Ithaca",
    "Washington",
    "Princeton",
    "Ann-Arbor",
    "Salt-Lake-City",
    "Boulder",
    "Lincoln",
    "Urbana-Champaign",
]


class DelayedNetwork(MemoryNetwork):
    """Each message takes the shortest live fibre route. The controller stands at the most central node."""

    def __init__(self, network: Network, signalling: Signalling) -> None:
        self._fibre = FibreDelays(network)
        self.site = min(
            (node.id for node in network.nodes), key=lambda id: max(self._fibre.from_node(id).values())
        )
        self._on_the_way: list[tuple[float, int, Party, Publication]] = []
        self._order = itertools.count()
        super().__init__(Controller(network, wait_to_restore_s=0, signalled=True), signalling=signalling)

    def post(self, party: Party, publication: Publication) -> None:
        topic, delay_s = publication.topic, 0.0
        if self.topics.is_signal(topic) or self.topics.is_agent(topic):
            ends = (
                Topics.parse_signal(topic)
                if self.topics.is_signal(topic)
                else (self.site, Topics.parse_agent(topic)[0])
            )
            fibre_s = self._fibre.between(*ends, {span for element in self.failed for span in element.spans})
            assert fibre_s is not None
            delay_s = MESSAGE_S + fibre_s
        heapq.heappush(self._on_the_way, (self.now + delay_s, next(self._order), party, publication))

    def deliver_queued(self, most: int | None) -> None:
        while self._on_the_way:
            self.now, _, party, publication = heapq.heappop(self._on_the_way)
            self._hand_over(party, publication)

    def outages_ms(self, span: Element) -> list[float]:
        """Cut it, time each connection that it darkens, and repair it."""
        cut_at, found = self.now + HOP_S, []
        self.inject(span, True)
        dark = [c for c in self.controller.recovery.hit_by(1 << span.index) if not self._flows(c)]

        def look(_: str) -> None:
            for connection in list(filter(self._flows, dark)):
                dark.remove(connection)
                found.append((self.now - cut_at) * 1000)

        self.on_program = look
        self.deliver()
        assert not dark and self.disagreement() is None
        self.inject(span, False)
        self.deliver()
        return found

    def _flows(self, connection: Connection) -> bool:
        return bool(self.tracer.carried(connection.id, connection.request.source, connection.request.target))


def metro_ring() -> tuple[Network, list[str]]:
    """Eight nodes, 25 km apart."""
    nodes = list("ABCDEFGH")
    spans = [
        {"id": a + b, "a": a, "b": b, "length_km": 25, "channels": 4 * _CHANNELS} for a, b in _round(nodes)
    ]
    return Network.parse({"name": "metro", "nodes": [{"id": id} for id in nodes], "spans": spans}), nodes


def nobel_us() -> tuple[Network, list[str]]:
    return load_network("sndlib/nobel-us", channels=4 * _CHANNELS), _NOBEL_US_CYCLE


NETWORKS = {"metro": metro_ring, "nobel-us": nobel_us}


def measure(names: tuple[str, ...] = tuple(NETWORKS), schemes: tuple[str, ...] = SCHEMES) -> list[Row]:
    rows = []
    for name, scheme in itertools.product(names, schemes):
        network, protection = _equipped(*NETWORKS[name](), scheme)
        central, distributed = (_outages_ms(network, protection, way) for way in ("central", "distributed"))
        ratio = f"{statistics.median(distributed) / statistics.median(central):.2f}x"
        figures = f"distributed {_summary(distributed)}", f"central {_summary(central)}"
        rows.append(
            Row(f"{name}, {scheme}", *figures, ratio, f"{BUDGET_MS} ms", max(distributed) <= BUDGET_MS)
        )
    return rows


def _equipped(network: Network, cycle: list[str], scheme: str) -> tuple[Network, str]:
    """A ring or a p-cycle is one cycle through every node."""
    ids = {frozenset((span.a, span.b)): span.id for span in network.spans}
    structure = {
        "id": "all",
        "spans": [ids[frozenset(pair)] for pair in _round(cycle)],
        "channels": _CHANNELS,
    }
    if scheme in ("upsr", "blsr2"):
        return network.replace(rings=[structure | {"kind": scheme}]), "ring"
    return network.replace(p_cycles=[structure]) if scheme == "p-cycle" else network, scheme


def _outages_ms(network: Network, protection: str, signalling: Signalling) -> list[float]:
    emulated = DelayedNetwork(network, signalling)
    for a, b in itertools.combinations(emulated.agents, 2):
        assert isinstance(emulated.request(Request(source=a, target=b, protection=protection)), Connection)
    return [outage_ms for span in emulated.plant.of_kind("span") for outage_ms in emulated.outages_ms(span)]


def _round(nodes: list[str]) -> Iterator[tuple[str, str]]:
    return itertools.pairwise([*nodes, nodes[0]])


def _summary(outages_ms: list[float]) -> str:
    within = sum(outage_ms <= BUDGET_MS for outage_ms in outages_ms) / len(outages_ms)
    return (
        f"median {statistics.median(outages_ms):.1f} ms, most {max(outages_ms):.1f}, {within:.0%} in budget"
    )


if __name__ == "__main__":
    print_rows(measure(tuple(sys.argv[1:]) or tuple(NETWORKS)))
