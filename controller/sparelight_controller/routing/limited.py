"""Routes that must pass given nodes and spans, or keep within a length. Either makes the search NP-hard."""

import math
from collections.abc import Iterator
from heapq import heappop, heappush

from sparelight_controller.model.bits import bits
from sparelight_controller.model.topology import Route
from sparelight_controller.routing.constraints import Limits
from sparelight_controller.routing.router import Router
from sparelight_protocol.request import Metric

MOST_STEPS = 50_000
"""The cap on the partial routes that one search extends."""


class LimitedSearch:
    def __init__(self, router: Router) -> None:
        self.give_ups = 0
        """How many searches have stopped at their cap."""
        self._router = router

    def in_order(self, source: int, target: int, metric: Metric, limits: Limits) -> Iterator[Route]:
        """Every loopless route within the limits, lightest first: best-first search over partial routes."""
        router, topology = self._router, self._router.topology
        weights, node_bits = router.weights[metric], topology.node_bits
        to_target = router.distances_to(target, metric, limits.avoid)
        km_to_target = router.distances_to(target, "length", limits.avoid)
        by_way_of = {e: self._by_way_of(e, to_target, metric, limits.avoid) for e in bits(limits.required)}
        queue = [(0.0, tuple[int, ...](), 0.0, 0.0, source, node_bits[source])]
        for _ in range(MOST_STEPS):
            if not queue:
                return
            _, spans, weight, km, node, passed = heappop(queue)
            if node == target:
                yield topology.route(source, spans)
                continue
            for span, onward in topology.neighbours[node]:
                now_passed, further_km = (
                    passed | 1 << span | node_bits[onward],
                    km + topology.lengths_km[span],
                )
                missing = limits.required & ~now_passed
                if limits.avoid >> span & 1 or passed & node_bits[onward] or (missing and onward == target):
                    continue
                # The distances carry a trace of a kilometre for each span, to break ties.
                too_long = further_km + max(0.0, km_to_target[onward] - 1e-6) > limits.longest_km
                # A span at the node that it is leaving can never be passed now.
                if too_long or missing & topology.affected_by(node_bits[node]):
                    continue
                ahead = max([to_target[onward], *[by_way_of[element][onward] for element in bits(missing)]])
                if ahead < math.inf:
                    further = weight + weights[span]
                    heappush(
                        queue, (further + ahead, (*spans, span), further, further_km, onward, now_passed)
                    )
        self.give_ups += bool(queue)

    def _by_way_of(self, element: int, to_target: list[float], metric: Metric, avoid: int) -> list[float]:
        """For each node, a lower bound on its distance to the target through a span or node."""
        router, span_count = self._router, len(self._router.topology.span_ids)
        if element >= span_count:
            node = element - span_count
            return [distance + to_target[node] for distance in router.distances_to(node, metric, avoid)]
        (a, b), across = (
            router.topology.ends[element],
            math.inf if avoid >> element & 1 else router.weights[metric][element],
        )
        to_ends = zip(
            router.distances_to(a, metric, avoid), router.distances_to(b, metric, avoid), strict=True
        )
        return [across + min(to_a + to_target[b], to_b + to_target[a]) for to_a, to_b in to_ends]
