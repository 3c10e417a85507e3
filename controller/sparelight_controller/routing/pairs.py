"""Disjoint pairs of routes, and the most available route or pair."""

import math
from collections import deque
from functools import lru_cache

from sparelight_controller.model.pair_risk import PairRisk
from sparelight_controller.model.topology import Route
from sparelight_controller.routing.router import Router
from sparelight_protocol.request import Disjointness, Metric

Pair = tuple[Route, Route]

MOST_SEARCHES = 3000
"""The cap on shortest-route searches for one answer; past it, the best so far is returned."""

_Arcs = dict[int, dict[tuple[int, int], float]]
"""From a vertex, by (next vertex, span), to a weight. Span -1 crosses a node."""


class PairFinder:
    def __init__(self, router: Router) -> None:
        self._router = router
        self._topology = router.topology
        self.lightest = lru_cache(router.cache_size // 4)(self._lightest)
        self.most_available = lru_cache(router.cache_size // 4)(self._most_available)
        self.most_available_route = lru_cache(router.cache_size // 4)(self._most_available_route)

    def least_sum(self, source: int, target: int, metric: Metric, avoid: int, by_node: bool) -> Pair | None:
        """The span- or node-disjoint pair of least total weight (Bhandari). It knows nothing of SRLGs."""
        first = self._router.best(source, target, metric, avoid)
        if first is None:
            return None
        second = _lightest_walk(self._residual(first, metric, avoid, by_node), 2 * source + 1, 2 * target)
        if second is None:
            return None
        steps = [*zip(first.node_indices, first.span_indices, strict=False), *second]
        cancelled = set(first.span_indices) & {span for _, span in second}
        onward: dict[int, list[int]] = {}
        for node, span in steps:
            if span not in cancelled:
                onward.setdefault(node, []).append(span)
        return _better_first(self._follow(onward, source, target), self._follow(onward, source, target))

    def _lightest(
        self, source: int, target: int, metric: Metric, avoid: int, disjoint: Disjointness
    ) -> Pair | None:
        """A light disjoint pair, found even where the lightest route has no partner."""
        pair = self.least_sum(source, target, metric, avoid, disjoint == "node")
        if pair is None or self._are_disjoint(pair, disjoint):
            return pair
        router = self._router
        give_up_at = router.searches + MOST_SEARCHES
        for _, route in router.in_order(source, target, metric, avoid):
            if partner := router.best(
                source, target, metric, avoid | self._topology.off_limits(route, disjoint)
            ):
                return route, partner
            if router.searches > give_up_at:
                break
        return None

    def _most_available_route(self, source: int, target: int, avoid: int) -> Route | None:
        best = None
        ends = self._ends_share(source, target)
        give_up_at = self._router.searches + MOST_SEARCHES
        for weight, route in self._router.in_order(source, target, "availability", avoid):
            if best is None or route.hazard < best.hazard:
                best = route
            if weight - ends >= best.hazard * (1 - 1e-9) or self._router.searches > give_up_at:
                break
        return best

    def _most_available(self, source: int, target: int, avoid: int, disjoint: Disjointness) -> Pair | None:
        """The pair of least predicted unavailability, exactly.

        Routes are listed by rising hazard, each with its best partner. The better route of any pair
        not yet met has at least the present hazard, and its partner has at least that too, and at
        least what is left of the least possible sum. The search ends when that product cannot win.
        """
        topology, router = self._topology, self._router
        seed = self.least_sum(source, target, "availability", avoid, disjoint == "node")
        if seed is None:
            return None
        ends, weights = self._ends_share(source, target), router.weights["availability"]
        least_sum = sum(weights[span] for route in seed for span in route.span_indices) - 2 * ends
        best, least = (seed, self._score(seed)) if self._are_disjoint(seed, disjoint) else (None, math.inf)
        give_up_at = router.searches + MOST_SEARCHES
        for weight, route in router.in_order(source, target, "availability", avoid):
            floor = weight - ends
            if _cannot_win(floor, max(floor, least_sum - floor), least) or router.searches > give_up_at:
                break
            off_limits = avoid | topology.off_limits(route, disjoint)
            for partner_weight, partner in router.in_order(source, target, "availability", off_limits):
                if (score := self._score((route, partner))) < least:
                    best, least = (route, partner), score
                if _cannot_win(route.hazard, partner_weight - ends, least) or router.searches > give_up_at:
                    break
        return best and _better_first(*best)

    def _score(self, pair: Pair) -> float:
        """Unavailability without the end nodes, which every pair has."""
        common = self._topology.hazard(pair[0].mask & pair[1].mask & ~self._end_mask(pair[0]))
        return PairRisk(common, pair[0].hazard - common, pair[1].hazard - common).unavailability()

    def _end_mask(self, route: Route) -> int:
        node_bits = self._topology.node_bits
        return node_bits[route.node_indices[0]] | node_bits[route.node_indices[-1]]

    def _ends_share(self, source: int, target: int) -> float:
        node_bits = self._topology.node_bits
        return self._topology.hazard(node_bits[source] | node_bits[target]) / 2

    def _are_disjoint(self, pair: Pair, disjoint: Disjointness) -> bool:
        return not pair[1].span_mask & self._topology.off_limits(pair[0], disjoint)

    def _residual(self, first: Route, metric: Metric, avoid: int, by_node: bool) -> _Arcs:
        """The graph with `first` reversed and negative. Node n is entered at 2n and left at 2n + 1."""
        weights = self._router.weights[metric]
        transit = set(first.node_indices[1:-1])
        arcs: _Arcs = {}
        for node, neighbours in enumerate(self._topology.neighbours):
            arcs[2 * node] = {} if by_node and node in transit else {(2 * node + 1, -1): 0.0}
            arcs[2 * node + 1] = {
                (2 * other, span): weights[span]
                for span, other in neighbours
                if not (avoid | first.span_mask) >> span & 1
            }
            if node in transit:
                arcs[2 * node + 1][2 * node, -1] = 0.0
        for span, here, there in zip(
            first.span_indices, first.node_indices, first.node_indices[1:], strict=False
        ):
            arcs[2 * there][2 * here + 1, span] = -weights[span]
        return arcs

    def _follow(self, onward: dict[int, list[int]], source: int, target: int) -> Route:
        node, spans = source, []
        while node != target:
            spans.append(onward[node].pop(0))
            node = self._topology.other_end(spans[-1], node)
        return self._topology.route(source, spans)


def _lightest_walk(arcs: _Arcs, start: int, end: int) -> list[tuple[int, int]] | None:
    """Bellman-Ford, since some arcs are negative. Gives each step as (node left, span)."""
    distances = {start: 0.0}
    came_by: dict[int, tuple[int, int]] = {}
    queue = deque([start])
    while queue:
        vertex = queue.popleft()
        for (onward, span), weight in arcs[vertex].items():
            distance = distances[vertex] + weight
            # The margin stops rounding from passing for a negative cycle.
            if distance + abs(distance) * 1e-12 < distances.get(onward, math.inf) and onward != start:
                distances[onward], came_by[onward] = distance, (vertex, span)
                queue.append(onward)
    if end not in distances:
        return None
    steps = []
    while end != start:
        end, span = came_by[end]
        if span >= 0:
            steps.append((end // 2, span))
    return steps[::-1]


def _cannot_win(hazard: float, other_hazard: float, least: float) -> bool:
    return math.expm1(-hazard) * math.expm1(-other_hazard) >= least * (1 - 1e-9)


def _better_first(one: Route, other: Route) -> Pair:
    return (one, other) if (one.hazard, one.hops) <= (other.hazard, other.hops) else (other, one)
