"""Putting demands on rings, and sizing the rings by the channels that this takes.

The integer program counts channels span by span. A real demand keeps the same channels all along its
stretch of a ring and gets them first fit, so it may need wider rings than the count says.
"""

import math
import random
from collections.abc import Sequence
from typing import NamedTuple

from sparelight.planning.cover import Cover
from sparelight.planning.cycles import Cycle, Cycles
from sparelight.planning.problem import Problem
from sparelight_controller.bits import lowest
from sparelight_controller.topology import Route
from sparelight_protocol.request import Request

_PATIENCE = 150
"""How many packings in a row may fail to improve before the search ends."""


class Packing(NamedTuple):
    cost: float
    sizes: dict[Cycle, int]
    placed: list[tuple[Request, Route, list[Cycle]]]
    """In the order of admission: each demand, its route, and its ring on each span."""


class _Ring:
    def __init__(self, cycle: Cycle, size: int, price: float) -> None:
        self.cycle, self.size, self.price = cycle, size, price
        self.taken = dict.fromkeys(cycle.spans, 0)


class _Way(NamedTuple):
    """Along the start of a route: what widening its rings would cost, and its stretches of ring."""

    widening: float
    stretches: tuple[tuple[_Ring, int, int], ...]
    """Each a ring, a number of spans and a mask of channels."""

    @property
    def rank(self) -> tuple[float, int]:
        return self.widening, len(self.stretches)


class RingPacker:
    def __init__(self, problem: Problem, eligible: Sequence[Sequence[Route]], cycles: Cycles) -> None:
        self._problem, self._eligible, self._cycles = problem, eligible, cycles

    def best(self, covers: Sequence[Cover], bound: float) -> Packing:
        """Pack each cover, then keep repacking the best with a ring narrowed or the order shaken."""
        problem, clock, draws = self._problem, self._problem.clock, random.Random(0)
        module, tries = problem.settings.module_channels, []
        for routes, copies in reversed(covers):
            if not tries or not clock.is_up():
                sizes = {cycle: number * module for cycle, number in copies.items()}
                tries.append((self._pack(routes, sizes, self._order(routes, None), math.inf), routes, sizes))
        best, routes, planned = min(tries, key=lambda attempt: attempt[0].cost if attempt[0] else math.inf)
        assert best is not None
        failures, good_enough = 0, bound / (1 - problem.settings.good_enough_gap) + 1e-6
        while best.cost > good_enough and failures < _PATIENCE and not clock.is_up():
            sizes = dict(planned if draws.random() < 0.25 else best.sizes)
            sizes[draws.choice(list(sizes))] -= module
            packing = self._pack(routes, sizes, self._order(routes, draws), best.cost)
            failures = 0 if packing and packing.cost < best.cost - 1e-6 else failures + 1
            best = packing or best
        return best

    def _order(self, routes: Sequence[Route], draws: random.Random | None) -> list[int]:
        """The widest and longest demands first: the small ones then fill the holes."""
        demands = self._problem.protected
        lengths = [route.hops + (draws.uniform(0, 3) if draws else 0) for route in routes]
        return sorted(range(len(demands)), key=lambda n: (-demands[n].channels, -lengths[n]))

    def _pack(
        self, routes: Sequence[Route], sizes: dict[Cycle, int], order: Sequence[int], ceiling: float
    ) -> Packing | None:
        """Widen rings only where no eligible route has room. None if that costs more than `ceiling`."""
        problem, placed = self._problem, []
        rings = [_Ring(cycle, size, 2 * problem.cost_along(cycle.spans)) for cycle, size in sizes.items()]
        rings_on: list[list[_Ring]] = [[] for _ in problem.spans]
        for ring in rings:
            for span in ring.cycle.spans:
                rings_on[span].append(ring)
        for number in order:
            demand, options = problem.protected[number], []
            for route in (routes[number], *(r for r in self._eligible[number] if r is not routes[number])):
                if way := self._way_along(route, demand.channels, rings_on):
                    options.append((way, route))
                    if not way.widening:
                        break
            if not options:
                return None
            way, route = min(options, key=lambda option: option[0].widening)
            placed.append((demand, route, self._take(way, route)))
        used = {ring: problem.in_modules(max(ring.taken.values()).bit_length()) for ring in rings}
        cost = sum(ring.price * size for ring, size in used.items())
        sizes = {ring.cycle: size for ring, size in used.items() if size}
        return Packing(cost, sizes, placed) if cost <= ceiling else None

    def _take(self, way: _Way, route: Route) -> list[Cycle]:
        used: list[Cycle] = []
        for ring, hops, channels in way.stretches:
            for span in route.span_indices[len(used) : len(used) + hops]:
                ring.taken[span] |= channels
            ring.size = max(ring.size, self._problem.in_modules(channels.bit_length()))
            used += [ring.cycle] * hops
        return used

    def _way_along(self, route: Route, count: int, rings_on: Sequence[Sequence[_Ring]]) -> _Way | None:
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
