"""Shortest and k-shortest routes.

These run on every request and inside recovery, on a multigraph, around a changing set of spans. So
they are A* over indices and masks rather than networkx, and their results are cached.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from heapq import heappop, heappush
from itertools import islice

from sparelight_controller.model.bits import bits, lowest, mask_of
from sparelight_controller.model.topology import Route, Topology
from sparelight_protocol.request import Metric

_CACHE_BUDGET = 2_000_000
"""Answers cached, times the nodes in the network: a route's size grows with the network's."""


class Router:
    def __init__(self, topology: Topology) -> None:
        self.topology = topology
        self.searches = 0
        """How many searches have run, for callers that cap their effort."""
        total_km = sum(topology.lengths_km) + 1
        self.weights: dict[Metric, list[float]] = {
            "hops": [1 + km / total_km for km in topology.lengths_km],
            "length": [km + 1e-9 for km in topology.lengths_km],
            "availability": [_hazard_share(topology, span) for span in range(len(topology.span_ids))],
        }
        self.distances_to = lru_cache(2048)(self._distances_to)
        self.cache_size = min(50_000, _CACHE_BUDGET // len(topology.node_ids))
        self.best = lru_cache(self.cache_size)(self._best)
        self.k_best = lru_cache(self.cache_size)(self._k_best)
        self.one_way = lru_cache(self.cache_size)(self._one_way)

    def in_order(self, source: int, target: int, metric: Metric, avoid: int) -> Iterator[tuple[float, Route]]:
        """Every loopless route with its weight, lightest first (Yen's method, with Lawler's shortcut)."""
        weights, ahead = self.weights[metric], self.distances_to(target, metric)
        affected_masks, first_node = self.topology.affected_masks, len(self.topology.span_ids)
        first = self.search(source, target, weights, avoid, ahead)
        queue = [] if first is None else [(sum(weights[span] for span in first), first, 0, avoid)]
        while queue:
            weight, spans, fork, avoid = heappop(queue)
            route = self.topology.route(source, spans)
            yield weight, route
            for place in range(fork, len(spans)):
                node = route.node_indices[place]
                not_this_way = avoid | 1 << spans[place]
                if (rest := self.search(node, target, weights, not_this_way, ahead)) is not None:
                    whole = spans[:place] + rest
                    heappush(queue, (sum(weights[span] for span in whole), whole, place, not_this_way))
                avoid |= affected_masks[first_node + node]

    def with_room(
        self, source: int, target: int, metric: Metric, avoid: int, usable: Callable[[int], int], count: int
    ) -> Route | None:
        """The best route that has `count` of the channels that `usable` gives for each span."""
        if not self.topology.converts:
            masks = [0 if avoid >> span & 1 else usable(span) for span in range(len(self.topology.span_ids))]
            wavelengths = self._continuous_wavelengths(source, target, masks, count)
            lacking = [span for span, mask in enumerate(masks) if mask & wavelengths != wavelengths]
            return self._best(source, target, metric, avoid | mask_of(lacking)) if wavelengths else None
        while route := self.best(source, target, metric, avoid):
            full = mask_of([span for span in route.span_indices if usable(span).bit_count() < count])
            if not full:
                return route
            avoid |= full
        return None

    def search(
        self,
        source: int,
        target: int,
        weights: Sequence[float],
        avoid: int,
        ahead: Sequence[float] | None = None,
    ) -> tuple[int, ...] | None:
        """The spans of the lightest route. `ahead` is a lower bound on each node's distance to go."""
        self.searches += 1
        neighbours = self.topology.neighbours
        ahead = ahead or [0.0] * len(neighbours)
        reached = {source: 0.0}
        came_by: dict[int, tuple[int, int]] = {}
        queue = [(0.0, 0.0, source)]
        while queue:
            _, distance, node = heappop(queue)
            if node == target:
                spans = []
                while node != source:
                    span, node = came_by[node]
                    spans.append(span)
                return tuple(reversed(spans))
            if distance > reached[node]:
                continue
            for span, neighbour in neighbours[node]:
                further = distance + weights[span]
                if further < reached.get(neighbour, math.inf) and not avoid >> span & 1:
                    reached[neighbour] = further
                    came_by[neighbour] = span, node
                    heappush(queue, (further + ahead[neighbour], further, neighbour))
        return None

    def within_hops(self, source: int, target: int, avoid: int, most_hops: int) -> Route | None:
        """The shortest route in kilometres of those with at most `most_hops` spans."""
        weights = self.weights["length"]
        fewest_hops: dict[int, int] = {}
        queue: list[tuple[float, int, tuple[int, ...]]] = [(0.0, source, ())]
        while queue:
            distance, node, spans = heappop(queue)
            if node == target:
                return self.topology.route(source, spans)
            if len(spans) < fewest_hops.get(node, most_hops):
                fewest_hops[node] = len(spans)
                for span, neighbour in self.topology.neighbours[node]:
                    if not avoid >> span & 1:
                        heappush(queue, (distance + weights[span], neighbour, (*spans, span)))
        return None

    def _best(self, source: int, target: int, metric: Metric, avoid: int) -> Route | None:
        spans = self.search(source, target, self.weights[metric], avoid, self.distances_to(target, metric))
        return None if spans is None else self.topology.route(source, spans)

    def _k_best(self, source: int, target: int, metric: Metric, avoid: int, k: int) -> tuple[Route, ...]:
        return tuple(route for _, route in islice(self.in_order(source, target, metric, avoid), k))

    def _one_way(self, route: Route) -> Route:
        return self.topology.directed(route, True)

    def _distances_to(self, target: int, metric: Metric, avoid: int = 0) -> list[float]:
        weights, neighbours = self.weights[metric], self.topology.neighbours
        distances = [math.inf] * len(neighbours)
        queue = [(0.0, target)]
        while queue:
            distance, node = heappop(queue)
            if distance < distances[node]:
                distances[node] = distance
                for span, neighbour in neighbours[node]:
                    if not avoid >> span & 1:
                        heappush(queue, (distance + weights[span], neighbour))
        return distances

    def _continuous_wavelengths(self, source: int, target: int, usable: list[int], count: int) -> int:
        """`count` wavelengths that all cross one route, by a breadth-first search of all at once."""
        neighbours = self.topology.neighbours
        seen: dict[int, list[int]] = {source: [-1]}
        frontier = [(source, -1)]
        for node, wavelengths in frontier:
            for span, neighbour in neighbours[node]:
                onward = wavelengths & usable[span]
                if not onward or onward.bit_count() < count:
                    continue
                if neighbour == target:
                    return lowest(onward, count)
                earlier = seen.setdefault(neighbour, [])
                if _adds_something(onward, earlier, count):
                    earlier.append(onward)
                    frontier.append((neighbour, onward))
        return 0


def _adds_something(wavelengths: int, earlier: list[int], count: int) -> bool:
    """Whether to go on from a node. Exact for one channel; for more, each node keeps 16 sets at most."""
    if count > 1:
        return len(earlier) < 16 and all(wavelengths & ~other for other in earlier)
    for other in earlier:
        wavelengths &= ~other
    return wavelengths != 0


def _hazard_share(topology: Topology, span: int) -> float:
    """A span's hazard with its share of its nodes' and SRLGs', so that no route's sum overstates its own."""
    share = topology.hazards[span] + 1e-18
    share += sum(topology.hazard(topology.node_bits[node]) for node in topology.ends[span]) / 2
    for srlg in bits(topology.span_risks[span] & topology.all_srlgs):
        share += topology.hazards[srlg] / (topology.affected_masks[srlg].bit_count() - 1)
    return share
