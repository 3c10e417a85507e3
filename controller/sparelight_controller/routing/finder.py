"""Routes for a request: round whatever has failed, and keeping to any routes that it names."""

from collections.abc import Callable, Sequence

from sparelight_controller.model.bits import mask_of
from sparelight_controller.model.pair_risk import PairRisk
from sparelight_controller.model.recovery_state import RecoveryState
from sparelight_controller.model.topology import Route
from sparelight_controller.routing.pairs import Pair, PairFinder
from sparelight_controller.routing.router import Metric, Router
from sparelight_protocol.request import Request

Usable = Callable[[int], int]
"""The channels that may be taken on a span."""


class RouteFinder:
    def __init__(self, router: Router, live: RecoveryState) -> None:
        self.router, self._live = router, live
        self._topology = router.topology
        self._pairs = PairFinder(router)

    def ends(self, request: Request) -> tuple[int, int]:
        return self._topology.node_index[request.source], self._topology.node_index[request.target]

    def is_joined(self, request: Request) -> bool:
        return self.router.best(*self.ends(request), "hops", self._live.down) is not None

    # Whether or not they have channels free

    def routes(self, request: Request, k: int, metric: Metric) -> tuple[Route, ...]:
        if request.working_spans:
            return (self._topology.route_named(request.source, request.working_spans),)
        return self._k_best(request, k, metric, self._off_limits(request))

    def backups(self, request: Request, working: Route, k: int, metric: Metric) -> tuple[Route, ...]:
        if request.backup_spans:
            return (self._topology.route_named(request.source, request.backup_spans),)
        return self._k_best(request, k, metric, self._topology.off_limits(working, request.disjoint))

    def disjoint_pairs(self, request: Request, k: int, metric: Metric) -> list[Pair]:
        pairs = [(w, b) for w in self.routes(request, k, metric) for b in self.backups(request, w, k, metric)]
        if pairs or request.working_spans or request.backup_spans:
            return pairs
        pair = self._pairs.lightest(*self.ends(request), metric, self._live.down, request.disjoint)
        return [pair] if pair else []

    def lightest(self, request: Request, weights: Sequence[float]) -> Route | None:
        source, target = self.ends(request)
        spans = self.router.search(source, target, weights, self._live.down | self._off_limits(request))
        return None if spans is None else self._topology.route(source, spans)

    # Round the spans that are full

    def working_with_room(self, request: Request, metric: Metric, usable: Usable) -> Route | None:
        if request.working_spans:
            return self.routes(request, 1, metric)[0]
        ends, avoid = self.ends(request), self._live.down | self._off_limits(request)
        if metric == "availability" and self._topology.converts:
            return self._pairs.most_available_route(*ends, avoid | self._full(usable, request.channels))
        return self.router.with_room(*ends, metric, avoid, usable, request.channels)

    def backup_with_room(
        self, request: Request, working: Route, metric: Metric, usable: Usable
    ) -> Route | None:
        if request.backup_spans:
            return self.backups(request, working, 1, metric)[0]
        avoid = self._live.down | self._topology.off_limits(working, request.disjoint)
        return self.router.with_room(*self.ends(request), metric, avoid, usable, request.channels)

    def pair_with_room(self, request: Request, metric: Metric, usable: Usable) -> Pair | None:
        if request.working_spans or request.backup_spans:
            pairs = self.disjoint_pairs(request, 3, metric)
            return min(
                pairs, key=lambda pair: PairRisk.of(self._topology, *pair).unavailability(), default=None
            )
        avoid = self._live.down | self._full(usable, request.channels)
        if metric == "availability":
            return self._pairs.most_available(*self.ends(request), avoid, request.disjoint)
        return self._pairs.lightest(*self.ends(request), metric, avoid, request.disjoint)

    def _k_best(self, request: Request, k: int, metric: Metric, off_limits: int) -> tuple[Route, ...]:
        """The usual routes, which are cached, unless a failure touches one of them."""
        (source, target), down = self.ends(request), self._live.down
        routes = self.router.k_best(source, target, metric, off_limits, k)
        if any(route.mask & down for route in routes):
            return self.router.k_best(source, target, metric, off_limits | down, k)
        return routes

    def _off_limits(self, request: Request) -> int:
        """What a working route must keep off because of an explicit backup."""
        if not request.backup_spans:
            return 0
        backup = self._topology.route_named(request.source, request.backup_spans)
        return self._topology.off_limits(backup, request.disjoint)

    def _full(self, usable: Usable, width: int) -> int:
        return mask_of(
            [span for span in range(len(self._topology.span_ids)) if usable(span).bit_count() < width]
        )
