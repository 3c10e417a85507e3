"""Routes for a request: round whatever is down or drained, within its constraints, and keeping to any routes
that it names. A request's own `metric` replaces the one asked for here."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from sparelight_controller.model.bits import mask_of
from sparelight_controller.model.pair_risk import PairRisk
from sparelight_controller.model.recovery_state import RecoveryState
from sparelight_controller.model.spectrum import common_to
from sparelight_controller.model.topology import Route
from sparelight_controller.routing.constraints import NO_LIMITS, Constraints, Limits
from sparelight_controller.routing.limited import LimitedSearch
from sparelight_controller.routing.pairs import Pair, PairFinder
from sparelight_controller.routing.router import Router
from sparelight_protocol.request import Metric, Request

MOST_WORKING_ROUTES = 300
"""The cap on the constrained working routes that are tried for a backup."""

Usable = Callable[[int], int]
"""The channels that may be taken on a span."""


class RouteFinder:
    def __init__(self, router: Router, live: RecoveryState, constraints: Constraints) -> None:
        self.router, self.constraints, self._live = router, constraints, live
        self.limited = LimitedSearch(router)
        self._topology = router.topology
        self._pairs = PairFinder(router)

    def ends(self, request: Request) -> tuple[int, int]:
        return self._topology.node_index[request.source], self._topology.node_index[request.target]

    def is_joined(self, request: Request, avoid: int) -> bool:
        return self.router.best(*self.ends(request), "hops", avoid) is not None

    # Whether or not they have channels free

    def routes(self, request: Request, k: int, metric: Metric) -> tuple[Route, ...]:
        if request.working_spans:
            return (self._topology.route_named(request.source, request.working_spans),)
        return self._k_best(request, k, metric, self._on_working(request))

    def backups(self, request: Request, working: Route, k: int, metric: Metric) -> tuple[Route, ...]:
        if request.backup_spans:
            return (self._topology.route_named(request.source, request.backup_spans),)
        return self._k_best(request, k, metric, self._on_backup(request, working))

    def disjoint_pairs(self, request: Request, k: int, metric: Metric) -> list[Pair]:
        pairs = [(w, b) for w in self.routes(request, k, metric) for b in self.backups(request, w, k, metric)]
        if pairs or request.working_spans or request.backup_spans:
            return pairs
        if self.constraints.bind(request):
            pair = self._constrained_pair(request, metric, lambda span: -1, 1)
        else:
            pair = self._pairs.lightest(*self.ends(request), metric, self._live.closed, request.disjoint)
        return [pair] if pair else []

    def lightest(self, request: Request, weights: Sequence[float]) -> Route | None:
        """It keeps off what the request rules out, and knows nothing of its other constraints."""
        source, target = self.ends(request)
        spans = self.router.search(
            source, target, weights, self._live.closed | self._on_working(request).avoid
        )
        return None if spans is None else self._topology.route(source, spans)

    # Round the spans that are full

    def working_with_room(self, request: Request, metric: Metric, usable: Usable) -> Route | None:
        if request.working_spans:
            return self.routes(request, 1, metric)[0]
        limits, metric = self._on_working(request).avoiding(self._live.closed), request.metric or metric
        if metric == "availability" and self._topology.converts and limits.only_avoids:
            avoid = limits.avoid | self._full(usable, request.channels)
            return self._pairs.most_available_route(*self.ends(request), avoid)
        return self.with_room(request, metric, limits, usable, request.channels)

    def backup_with_room(
        self, request: Request, working: Route, metric: Metric, usable: Usable
    ) -> Route | None:
        if request.backup_spans:
            return self.backups(request, working, 1, metric)[0]
        limits = self._on_backup(request, working).avoiding(self._live.closed)
        return self.with_room(request, metric, limits, usable, request.channels)

    def pair_with_room(self, request: Request, metric: Metric, usable: Usable) -> Pair | None:
        if request.working_spans or request.backup_spans:
            pairs = self.disjoint_pairs(request, 3, metric)
            return min(
                pairs, key=lambda pair: PairRisk.of(self._topology, *pair).unavailability(), default=None
            )
        if self.constraints.bind(request):
            return self._constrained_pair(request, metric, usable, request.channels)
        avoid = self._live.closed | self._full(usable, request.channels)
        if metric == "availability":
            return self._pairs.most_available(*self.ends(request), avoid, request.disjoint)
        return self._pairs.lightest(*self.ends(request), metric, avoid, request.disjoint)

    def detour(self, request: Request, avoid: int, usable: Usable, width: int) -> Route | None:
        """A route after a fault: that of fewest spans, unless the request says otherwise."""
        if not request.is_constrained:
            return self.router.with_room(*self.ends(request), "hops", avoid, usable, width)
        return self.with_room(
            request, "hops", self.constraints.on_other_routes(request).avoiding(avoid), usable, width
        )

    def with_room(
        self, request: Request, metric: Metric, limits: Limits, usable: Usable, width: int
    ) -> Route | None:
        is_plain = limits.only_avoids and (self._topology.converts or not request.metric)
        if is_plain:
            return self.router.with_room(
                *self.ends(request), request.metric or metric, limits.avoid, usable, width
            )
        return next(self._all_with_room(request, metric, limits, usable, width), None)

    def _all_with_room(
        self, request: Request, metric: Metric, limits: Limits, usable: Usable, width: int
    ) -> Iterator[Route]:
        limits = limits.avoiding(self._full(usable, width))
        for route in self.limited.in_order(*self.ends(request), request.metric or metric, limits):
            if self._topology.converts or _holds(common_to(map(usable, route.span_indices)), width):
                yield route

    def _constrained_pair(self, request: Request, metric: Metric, usable: Usable, width: int) -> Pair | None:
        """The best working route that has a backup at all, with its best backup."""
        closed = self._live.closed
        avoid = closed | self.constraints.on_other_routes(request).avoid | self._full(usable, width)
        if self._pairs.least_sum(*self.ends(request), "hops", avoid, request.disjoint == "node") is None:
            return None
        workings = self._all_with_room(
            request, metric, self._on_working(request).avoiding(closed), usable, width
        )
        for working in islice(workings, MOST_WORKING_ROUTES):
            limits = self._on_backup(request, working).avoiding(closed)
            if backup := self.with_room(request, metric, limits, usable, width):
                return working, backup
        self.limited.give_ups += next(workings, None) is not None
        return None

    def _k_best(self, request: Request, k: int, metric: Metric, limits: Limits) -> tuple[Route, ...]:
        """The usual routes, which are cached, unless a failure touches one of them."""
        (source, target), closed, metric = self.ends(request), self._live.closed, request.metric or metric
        if not limits.only_avoids:
            return tuple(islice(self.limited.in_order(source, target, metric, limits.avoiding(closed)), k))
        routes = self.router.k_best(source, target, metric, limits.avoid, k)
        if any(route.mask & closed for route in routes):
            return self.router.k_best(source, target, metric, limits.avoid | closed, k)
        return routes

    def _on_working(self, request: Request) -> Limits:
        limits = self.constraints.on_working(request)
        if not request.backup_spans:
            return limits
        backup = self._topology.route_named(request.source, request.backup_spans)
        return limits.avoiding(self._topology.off_limits(backup, request.disjoint))

    def _on_backup(self, request: Request, working: Route) -> Limits:
        limits, off_limits = (
            self.constraints.on_other_routes(request),
            self._topology.off_limits(working, request.disjoint),
        )
        return Limits(off_limits) if limits is NO_LIMITS else limits.avoiding(off_limits)

    def _full(self, usable: Usable, width: int) -> int:
        return mask_of(
            [span for span in range(len(self._topology.span_ids)) if not _holds(usable(span), width)]
        )


def _holds(channels: int, width: int) -> bool:
    return channels.bit_count() >= width
