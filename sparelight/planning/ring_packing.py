"""Putting demands on rings, and sizing the rings by the channels that this takes.

The integer program counts channels span by span. A real demand keeps the same channels all along its
stretch of a ring and gets them first fit, so it may need wider rings than the count says.
"""

import random
from collections.abc import Sequence
from typing import NamedTuple

from sparelight.planning.cycles import Cycle
from sparelight.planning.problem import DesignProblem
from sparelight_controller.model.bits import bits, lowest
from sparelight_controller.model.topology import Route
from sparelight_protocol.request import Request

Sizes = dict[Cycle, int]

_PATIENCE = 60
"""How many packings in a row may fail to improve before the search ends."""


class Packing(NamedTuple):
    cost: float
    plan: tuple[Sequence[Route], Sizes]
    """The routes and sizes that it started from."""
    sizes: Sizes
    routes: list[Route]
    placed: list[tuple[Request, Route, list[Cycle]]]
    """In the order of admission: each demand, its route, and its ring on each span."""
    too_narrow: Sizes
    """The rings that had to be widened for a demand of several channels, and to what."""


class _Ring:
    def __init__(self, cycle: Cycle, size: int, price: float) -> None:
        self.cycle, self.size, self.price = cycle, size, price
        self.taken = dict.fromkeys(cycle.spans, 0)


_RingsOn = Sequence[Sequence[_Ring]]


class _Way(NamedTuple):
    """Along the start of a route: what widening its rings would cost, and its stretches of ring."""

    widening: float
    stretches: tuple[tuple[_Ring, int, int], ...]
    """Each a ring, a number of spans and a mask of channels."""

    @property
    def rank(self) -> tuple[float, int]:
        return self.widening, len(self.stretches)


class RingPacker:
    def __init__(self, problem: DesignProblem, eligible: Sequence[Sequence[Route]]) -> None:
        self._problem, self._eligible = problem, eligible

    def pack(self, routes: Sequence[Route], sizes: Sizes, draws: random.Random | None = None) -> Packing:
        """The widest and longest demands go first, so that the small ones fill the holes."""
        problem, placed, taken_routes, too_narrow = self._problem, [], list(routes), Sizes()
        rings = [_Ring(cycle, size, 2 * problem.cost_along(cycle.spans)) for cycle, size in sizes.items()]
        rings_on: list[list[_Ring]] = [[] for _ in problem.spans]
        for ring in rings:
            for span in ring.cycle.spans:
                rings_on[span].append(ring)
        lengths = [route.hops + (draws.uniform(0, 3) if draws else 0) for route in routes]
        toll = draws.uniform(0, 2) if draws else 1.0
        for number in sorted(range(len(routes)), key=lambda n: (-problem.protected[n].channels, -lengths[n])):
            demand = problem.protected[number]
            way, taken_routes[number] = self._cheapest(number, routes[number], rings_on, toll)
            for ring, _, channels in way.stretches:
                if demand.channels > 1 and channels >> ring.size:
                    too_narrow[ring.cycle] = problem.in_modules(channels.bit_length())
            placed.append((demand, taken_routes[number], self._take(way, taken_routes[number])))
        used = {ring: problem.in_modules(max(ring.taken.values()).bit_length()) for ring in rings}
        cost = sum(ring.price * size for ring, size in used.items())
        needed = {ring.cycle: size for ring, size in used.items() if size}
        return Packing(cost, (routes, sizes), needed, taken_routes, placed, too_narrow)

    def polish(self, best: Packing, good_enough: float) -> Packing:
        """Keep repacking in a shaken order: the same plan again, or the best with one ring narrowed."""
        problem, draws, failures, plan = self._problem, random.Random(0), 0, best.plan
        while best.cost > good_enough and failures < _PATIENCE and not problem.deadline.is_up():
            problem.deadline.remind(f"repacking the rings, best so far {best.cost:,.0f}")
            narrowed = dict(best.sizes)
            narrowed[draws.choice(list(narrowed))] -= problem.settings.module_channels
            packing = self.pack(*(plan if draws.random() < 0.3 else (best.routes, narrowed)), draws)
            failures = 0 if packing.cost < best.cost - 1e-6 else failures + 1
            best = min(packing, best, key=lambda packing: packing.cost)
        return best

    def _cheapest(self, number: int, planned: Route, rings_on: _RingsOn, toll: float) -> tuple[_Way, Route]:
        """The planned route if it has room. Another pays `toll` for the room it takes from later demands."""
        count, options = self._problem.protected[number].channels, []
        for route in (planned, *(other for other in self._eligible[number] if other is not planned)):
            if way := self._way_along(route, count, rings_on):
                if route is planned and not way.widening:
                    return way, route
                strayed = self._problem.cost_along(bits(route.span_mask & ~planned.span_mask))
                options.append((way.widening + toll * count * strayed, way, route))
        return min(options, key=lambda option: option[0])[1:]

    def _take(self, way: _Way, route: Route) -> list[Cycle]:
        used: list[Cycle] = []
        for ring, hops, channels in way.stretches:
            for span in route.span_indices[len(used) : len(used) + hops]:
                ring.taken[span] |= channels
            ring.size = max(ring.size, self._problem.in_modules(channels.bit_length()))
            used += [ring.cycle] * hops
        return used

    def _way_along(self, route: Route, count: int, rings_on: _RingsOn) -> _Way | None:
        """The least widening, then the fewest rings, by dynamic programming over the route's nodes."""
        spans, in_modules = route.span_indices, self._problem.in_modules
        arrivals: list[list[_Way]] = [[_Way(0.0, ())], *([] for _ in spans)]
        for start, first_span in enumerate(spans):
            ways = sorted(arrivals[start], key=lambda way: way.rank)
            for ring in rings_on[first_span]:
                # Two stretches in a row on one ring would be admitted as one.
                before = next((w for w in ways if not w.stretches or w.stretches[-1][0] is not ring), None)
                busy, end = 0, start
                while before and end < len(spans) and spans[end] in ring.taken:
                    busy |= ring.taken[spans[end]]
                    end += 1
                    channels = lowest(~busy & (1 << busy.bit_length() + count) - 1, count)
                    extra = max(0, in_modules(channels.bit_length()) - ring.size) * ring.price
                    stretches = (*before.stretches, (ring, end - start, channels))
                    arrivals[end].append(_Way(before.widening + extra, stretches))
        return min(arrivals[-1], key=lambda way: way.rank, default=None)
