"""p-cycles (Zhou section 2.3), and the dual p-cycles of a DRDA (Santiago del Río section 3)."""

from collections.abc import Iterator
from functools import cache
from itertools import combinations
from typing import NamedTuple

from sparelight_controller.model.bits import bits, mask_of
from sparelight_controller.model.connection import Detour
from sparelight_controller.model.plan import Blocked
from sparelight_controller.model.recovery_state import RecoveryState
from sparelight_controller.model.spectrum import lowest_untaken
from sparelight_controller.model.topology import Topology
from sparelight_controller.schemes.base import Resources
from sparelight_controller.schemes.bypass import Bypass, BypassScheme, Channel, Cover
from sparelight_controller.schemes.wiring import ports_of
from sparelight_protocol.network import PCycle, cycle_nodes
from sparelight_protocol.schemes import Traits


class _Cycle(NamedTuple):
    nodes: list[int]
    spans: list[int]
    first_channels: list[int]
    channels: int
    span_mask: int
    length_km: float

    @classmethod
    def of(cls, topology: Topology, cycle: PCycle) -> "_Cycle":
        nodes = [topology.node_index[id] for id in cycle_nodes(cycle.spans, topology.plant.spans)]
        spans = [topology.span_index[id] for id in cycle.spans]
        first_channels = [topology.plant.bands[id].p_cycles[cycle.id].start for id in cycle.spans]
        length_km = sum(topology.lengths_km[span] for span in spans)
        return cls(nodes, spans, first_channels, cycle.channels, mask_of(spans), length_km)


class _Arc(NamedTuple):
    """One way round a cycle between the ends of a span."""

    length_km: float
    span_mask: int
    first_channels: tuple[Channel, ...]
    channels: int

    def lowest_free(self, recovery: RecoveryState, unusable: int) -> int | None:
        """A channel is pre-connected, so it must be the same one all along."""
        if self.span_mask & unusable:
            return None
        number = lowest_untaken(recovery.taken, self.first_channels)
        return number if number < self.channels else None

    def bypass(self, number: int) -> Bypass:
        return Bypass(self.span_mask, tuple([(span, first + number) for span, first in self.first_channels]))


class PCycles(BypassScheme):
    traits = Traits(
        "p-cycle",
        "p-Cycle",
        "Bypasses each failed span on a cycle of spare channels that is connected in advance.",
        aliases=("pcycle",),
        avoids_nodes=False,
        limits_length=False,
        needs_conversion=True,
        searches=True,
        repacks=True,
        auto_place=20,
    )
    has_fixed_detours = True
    advice = "add a p-cycle through both its ends, or run: sparelight design --scheme p-cycle"

    def __init__(self, resources: Resources) -> None:
        super().__init__(resources)
        cycles = [_Cycle.of(self.topology, cycle) for cycle in self.topology.network.p_cycles]
        self._cycles = sorted(cycles, key=lambda cycle: (-cycle.channels, cycle.length_km))
        self._duals = [pair for pair in combinations(self._cycles, 2) if _are_dual(self.topology, *pair)]
        self._choices = cache(self._find_choices)
        if not cycles:
            detail = "the network has no p_cycles; add them, or run: sparelight design --scheme p-cycle"
            self.unavailable = Blocked("no-p-cycle", detail)

    def find_cover(self, span: int) -> Cover:
        arcs = [arc for equals in self._choices(span) for arc in equals]
        return Cover(
            sum(arc.channels for arc in arcs), mask_of(s for arc in arcs for s in bits(arc.span_mask))
        )

    def find_bypass(self, recovery: RecoveryState, span: int, unusable: int) -> Bypass | None:
        for equals in self._choices(span):
            offers = [
                (number, arc) for arc in equals if (number := arc.lowest_free(recovery, unusable)) is not None
            ]
            if offers:
                number, arc = min(offers)
                return arc.bypass(number)
        return None

    def pre_connected_ports(self, detour: Detour) -> list[str]:
        return ports_of(self.topology, detour.claims)

    def rearrange(self, recovery: RecoveryState, relieved: bool) -> None:
        """Change a DRDA between the strategies of Table 1 when that restores more or frees capacity."""
        for one, other in self._duals:
            failed = (one.span_mask | other.span_mask) & recovery.down
            if failed and (relieved or recovery.lost):
                self.repack(recovery, failed, even_without_gain=relieved)
        super().rearrange(recovery, relieved)

    def _find_choices(self, span: int) -> list[tuple[_Arc, ...]]:
        """The arcs that protect `span`, best first. Arcs in one tuple are equals and share the load.

        Zhou's order is the widest cycle, then the shortest, and a straddler's shorter arc first. In a
        DRDA both arcs of the dual cycle come first, as equals: that is full-straddling recovery, which
        becomes semi-straddling when one is cut, and on-cycle when both are.
        """
        duals = [
            pair[place - 1] for pair in self._duals for place in (0, 1) if pair[place].span_mask >> span & 1
        ]
        choices = [tuple(self._arcs(cycle, span)) for cycle in duals]
        for cycle in self._cycles:
            if not any(cycle is dual for dual in duals):
                choices += [(arc,) for arc in sorted(self._arcs(cycle, span))]
        return choices

    def _arcs(self, cycle: _Cycle, span: int) -> Iterator[_Arc]:
        a, b = self.topology.ends[span]
        if a not in cycle.nodes or b not in cycle.nodes:
            return
        start, end, size = cycle.nodes.index(a), cycle.nodes.index(b), len(cycle.nodes)
        forwards = [(start + step) % size for step in range((end - start) % size)]
        backwards = [(start - 1 - step) % size for step in range((start - end) % size)]
        for places in (forwards, backwards):
            spans = [cycle.spans[place] for place in places]
            if span not in spans:
                channels = tuple((cycle.spans[place], cycle.first_channels[place]) for place in places)
                length_km = sum(self.topology.lengths_km[other] for other in spans)
                yield _Arc(length_km, mask_of(spans), channels, cycle.channels)


def _are_dual(topology: Topology, one: _Cycle, other: _Cycle) -> bool:
    """Equally wide, through the same nodes, and between them using each span among those nodes once."""
    nodes = set(one.nodes)
    if one.channels != other.channels or one.span_mask & other.span_mask or nodes != set(other.nodes):
        return False
    among = mask_of(span for span, ends in enumerate(topology.ends) if nodes.issuperset(ends))
    return among == one.span_mask | other.span_mask
