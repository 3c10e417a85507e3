"""The cheapest way across the rings, for each kind of interconnection (Grover sections IV and VI)."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from heapq import heappop, heappush
from itertools import count, product

from sparelight_controller.schemes.rings.geometry import RingLayout, RingLine
from sparelight_protocol.request import Interconnect

# Grover's Table II, metro: the price of each against one channel on one span.
INTERFACE_COST = 0.8
ACCESS_COST = 0.25

Gateway = tuple[int, ...]
"""The node, or two nodes, by which a connection enters or leaves a ring."""
Crossing = tuple[RingLine, ...]
"""A connection's lines on one ring."""

_PAIRED_ACCESS = {"df-mn", "df-dt", "ra-mn", "mixed"}
_DUAL_FED = {"df-mn", "df-dt"}


class RingRouter:
    def __init__(self, layouts: Sequence[RingLayout]) -> None:
        self._layouts = layouts
        self._gateways = cache(self._find_gateways)

    def usable_rings(self, interconnect: Interconnect) -> list[int]:
        return [ring for ring in range(len(self._layouts)) if self._kinds(ring, interconnect)]

    def cheapest(
        self,
        source: int,
        target: int,
        interconnect: Interconnect,
        ahead: Sequence[float],
        fits: Callable[[Crossing], bool],
    ) -> tuple[RingLine, ...] | None:
        """A* over (ring, gateway). `ahead` is each node's distance to the target in spans."""
        order = count()
        queue: list[tuple[float, int, float, int | None, Gateway, tuple[RingLine, ...]]] = [
            (0.0, next(order), 0.0, ring, gateway, ())
            for ring in self.usable_rings(interconnect)
            for gateway in self._access(ring, source, interconnect)
        ]
        visited = set()
        while queue:
            _, _, cost, ring, entry, lines = heappop(queue)
            if ring is None:
                return lines
            # After a ring with one feed, either node of the gateway can be the next ring's primary.
            may_swap = bool(lines) and lines[-1].feed == 0
            if (ring, entry, not lines, may_swap) in visited:
                continue
            visited.add((ring, entry, not lines, may_swap))
            entries = [entry, entry[::-1]] if may_swap and len(entry) == 2 else [entry]
            layout, crossed = self._layouts[ring], {line.ring for line in lines}
            exits: list[tuple[Gateway, Sequence[int | None]]] = [
                (gateway, [None]) for gateway in self._access(ring, target, interconnect)
            ]
            exits += self._gateways(ring, interconnect).items()
            for (exit, next_rings), kind in product(exits, self._kinds(ring, interconnect)):
                crossings = self._crossings(ring, entries, exit, kind, not lines, next_rings[0] is None)
                priced = sorted(
                    (_cost(layout, crossing), crossing[0].main, crossing) for crossing in crossings
                )
                if best := next((option for option in priced if fits(option[2])), None):
                    total, to_go = cost + best[0], min(ahead[node] for node in exit) // 1
                    for next_ring in next_rings:
                        if next_ring not in crossed:
                            estimate = total if next_ring is None else total + to_go + 2 * INTERFACE_COST
                            heappush(queue, (estimate, next(order), total, next_ring, exit, lines + best[2]))
        return None

    def _kinds(self, ring: int, interconnect: Interconnect) -> list[Interconnect]:
        """The ways in which this ring may be crossed. Matched nodes rely on the line switching of a BLSR."""
        kinds: list[Interconnect] = ["df-dt", "ra-mn"] if interconnect == "mixed" else [interconnect]
        return [kind for kind in kinds if not (kind.endswith("mn") and self._layouts[ring].kind == "upsr")]

    def _access(self, ring: int, node: int, interconnect: Interconnect) -> list[Gateway]:
        """A customer with two access links has the second to a neighbour on the ring."""
        layout = self._layouts[ring]
        if node not in layout.place_of:
            return []
        if interconnect not in _PAIRED_ACCESS:
            return [(node,)]
        return [(node, layout.nodes[(layout.place_of[node] + step) % layout.size]) for step in (-1, 1)]

    def _find_gateways(self, ring: int, interconnect: Interconnect) -> dict[Gateway, list[int]]:
        """The other rings that can be reached, by gateway: common nodes, or neighbouring pairs of them."""
        gateways: dict[Gateway, list[int]] = {}
        for other in self.usable_rings(interconnect):
            common = [node for node in self._layouts[ring].nodes if node in self._layouts[other].place_of]
            if interconnect == "sf":
                found: set[Gateway] = {(node,) for node in common}
            else:
                pairs = [(a, b) for a, b in zip(common, common[1:] + common[:1], strict=True) if a != b]
                found = {*pairs, *(pair[::-1] for pair in pairs)}
            for gateway in sorted(found) if other != ring else ():
                gateways.setdefault(gateway, []).append(other)
        return gateways

    def _crossings(
        self,
        ring: int,
        entries: Sequence[Gateway],
        exit: Gateway,
        interconnect: Interconnect,
        first: bool,
        last: bool,
    ) -> Iterator[Crossing]:
        """The ways from one of `entries` to `exit`. A gateway's first node is the primary, or feed A's."""
        layout = self._layouts[ring]
        ways_in = [[layout.place_of[node] for node in entry] for entry in entries]
        way_out = [layout.place_of[node] for node in exit]
        for way_in, step in product(ways_in, (1, -1)):
            lead = layout.distance(way_in[-1], way_in[0], step)
            main = layout.distance(way_in[0], way_out[0], step)
            trail = layout.distance(way_out[0], way_out[-1], step)
            other_way = layout.size - lead - main - trail
            if interconnect not in _DUAL_FED:
                if 0 < other_way < layout.size:
                    yield (RingLine(ring, 0, way_in[0], step, main, lead, trail),)
            elif other_way >= 0:
                continued = interconnect == "df-mn"
                ends = lead * (continued and not first), trail * (continued and not last)
                if max(main, other_way) + sum(ends) < layout.size:
                    yield (
                        RingLine(ring, 0, way_in[0], step, main, *ends),
                        RingLine(ring, 1, way_in[1], -step, other_way, *ends),
                    )


def _cost(layout: RingLayout, crossing: Crossing) -> float:
    return sum(
        (layout.size if layout.kind == "upsr" else line.lead + line.main + line.trail)
        + INTERFACE_COST * (2 + bool(line.lead) + bool(line.trail))
        for line in crossing
    )
