"""What a policy may know of the network. Nothing here changes anything."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache

from sparelight_controller.core.recovery import Recovery
from sparelight_controller.model.bits import bits, mask_of
from sparelight_controller.model.pair_risk import PairRisk
from sparelight_controller.model.plan import NO_CAPACITY, Blocked, Plan, Quote
from sparelight_controller.model.spectrum import Spectrum
from sparelight_controller.model.topology import Route
from sparelight_controller.policies.arguments import check_metric, check_search, checked_id
from sparelight_controller.routing.pairs import Pair, PairFinder
from sparelight_controller.routing.router import Metric, Router
from sparelight_controller.schemes.quoting import in_plain_types, objection, price
from sparelight_protocol.errors import InputError
from sparelight_protocol.network import Network
from sparelight_protocol.request import BACKUP_SCHEMES, INTERCONNECTS, Request, Scheme

# Ties go to the earlier. `restoration` and `standby` cost and promise the same as `none` and
# `dedicated`, so they could only ever tie.
_AUTO_ORDER: tuple[Scheme, ...] = ("none", "p-cycle", "span", "shared", "ring", "dedicated")


class NetworkView:
    """Routes avoid whatever has failed, and keep to any explicit routes in the request.

    A `metric` is `hops`, `length` or `availability`.
    """

    def __init__(self, router: Router, ledger: Spectrum, recovery: Recovery) -> None:
        self._router, self._ledger, self._recovery = router, ledger, recovery
        self._topology = router.topology
        self._pairs = PairFinder(router)
        self._cached_plans = lru_cache(router.cache_size // 4)(self._find_plans)
        self._found_legal_for: dict[Plan, Request] = {}
        self._quoted: list[tuple[Request, Quote]] = []
        self._now_s = 0.0

    @property
    def network(self) -> Network:
        return self._topology.network

    @property
    def now_s(self) -> float:
        return self._now_s

    # Channels

    def is_up(self, span: str) -> bool:
        return not self._recovery.down & self._topology.span_mask([checked_id("span", span)])

    def free_channels(self, where: str | Route) -> tuple[int, ...]:
        """The numbers of the channels that are free on a span, or on every span of a route."""
        free = -1
        for span in self._spans(where):
            free &= self._free(span)
        return tuple(bits(free))

    def free_count(self, where: str | Route) -> int:
        """How many channels are free on a span, or on the fullest span of a route."""
        return min([self._free(span).bit_count() for span in self._spans(where)])

    def shareable_channels(self, span: str, working: Route) -> tuple[int, ...]:
        """The backup channels on `span` whose connections share no span or SRLG with `working`."""
        return tuple(bits(self._ledger.shareable(self._spans(span)[0], working)))

    # Routes

    def route(self, source: str, spans: Sequence[str]) -> Route:
        if isinstance(spans, str):
            raise InputError(f"a route takes a list of span ids, such as [{spans!r}]")
        return self._topology.route_named(checked_id("node", source), [checked_id("span", s) for s in spans])

    def routes(self, request: Request, k: int = 3, metric: Metric = "hops") -> tuple[Route, ...]:
        """The `k` best working routes, whether or not they have channels free."""
        check_search(k, metric)
        if request.working_spans:
            return (self.route(request.source, request.working_spans),)
        return self._k_best(request.source, request.target, k, metric, self._off_limits(request))

    def backups(
        self, request: Request, working: Route, k: int = 3, metric: Metric = "hops"
    ) -> tuple[Route, ...]:
        """The `k` best routes that are disjoint from `working` as the request asks."""
        check_search(k, metric)
        if request.backup_spans:
            return (self.route(request.source, request.backup_spans),)
        off_limits = self._topology.off_limits(working, request.disjoint)
        return self._k_best(request.source, request.target, k, metric, off_limits)

    def disjoint_pairs(self, request: Request, k: int = 3, metric: Metric = "hops") -> list[Pair]:
        """Each of the `k` best routes with its `k` best backups; or, if none has one, a pair that exists."""
        pairs = [(w, b) for w in self.routes(request, k, metric) for b in self.backups(request, w, k, metric)]
        if pairs or request.working_spans or request.backup_spans:
            return pairs
        pair = self._pairs.lightest(*self._ends(request), metric, self._recovery.down, request.disjoint)
        return [pair] if pair else []

    def lightest_route(self, request: Request, weight: Callable[[str], float]) -> Route | None:
        """The route with the least sum of `weight(span)`. Infinite weight rules a span out."""
        weights = [weight(span) for span in self._topology.span_ids]
        if not all(value >= 0 for value in weights):
            raise ValueError("a span's weight must be zero or more")
        source, target = self._ends(request)
        spans = self._router.search(source, target, weights, self._avoided(request))
        return None if spans is None else self._topology.route(source, spans)

    def most_available_pair(self, request: Request) -> Pair | None:
        """The pair of least unavailability over the spans that have channels free for the request."""
        return self._pair_with_room(request, "availability")

    def predicted_unavailability(self, working: Route, backup: Route | None = None) -> float:
        """Of one route, or of two with nothing shared (Tornatore eq. 1 to 3). `quote` counts sharing too."""
        return (
            working.unavailability
            if backup is None
            else PairRisk.of(self._topology, working, backup).unavailability()
        )

    # Plans

    def schemes(self, request: Request) -> tuple[Scheme, ...]:
        """The schemes that the request allows and, for `auto`, that the network offers."""
        if (protection := request.protection) != "auto":
            return (protection,)
        if request.rings or request.interconnect != "sf":
            return ("ring",)
        if request.availability_target is None:
            return ("shared",)
        return tuple(
            scheme
            for scheme in _AUTO_ORDER
            if not self._recovery.mechanisms[scheme].unavailable
            and (scheme in BACKUP_SCHEMES or not request.backup_spans)
            and (scheme not in ("p-cycle", "span") or request.disjoint != "node")
        )

    def plans(
        self, request: Request, scheme: Scheme, k: int = 3, metric: Metric = "hops"
    ) -> tuple[Plan, ...]:
        """Plans for one scheme over the best routes, whether or not they have channels free."""
        if scheme == "ring":
            check_metric(metric)
            working = self.routes(request)[0] if request.working_spans else None
            kinds = INTERCONNECTS if request.interconnect == "auto" else (request.interconnect,)
            return tuple(Plan("ring", working, interconnect=kind) for kind in kinds)
        if request.working_spans or request.backup_spans:
            return self._plans_for(request, scheme, k, metric)
        down = self._recovery.down
        return self._cached_plans(request.source, request.target, request.disjoint, scheme, k, metric, down)

    def plans_with_room(self, request: Request, scheme: Scheme, metric: Metric = "hops") -> Iterator[Plan]:
        """Plans from a search of the whole network around its full spans: slower than `plans`."""
        check_metric(metric)
        if scheme == "ring":
            return
        working = self._working_with_room(request, scheme, metric)
        if working is None:
            return
        if scheme not in BACKUP_SCHEMES:
            yield Plan(scheme, working)
            return
        others = [
            route
            for route in self.routes(request, metric=metric)
            if route != working and self._ledger.first_fit(route, request.channels, self._recovery.taken)
        ]
        for route in (working, *others):
            if backup := self._backup_with_room(request, scheme, route, metric):
                yield Plan(scheme, route, backup)
        if pair := self._pair_with_room(request, metric):
            yield Plan(scheme, *pair)

    def quote(self, request: Request, plan: Plan) -> Quote | Blocked:
        """A plan's cost and predicted unavailability, or why the controller would refuse it."""
        if self._found_legal_for.get(plan) is not request:
            plan = in_plain_types(plan)
            if refusal := objection(self._recovery, request, plan):
                return refusal
            if len(self._found_legal_for) >= self._router.cache_size // 4:
                self._found_legal_for.clear()
            if plan.channels is None:  # Such plans are made anew for each request.
                self._found_legal_for[plan] = request
        quote = price(self._recovery, request, plan)
        if type(quote) is Quote:
            self._quoted.append((request, quote))
        return quote

    def refusal(self, request: Request, refusals: Iterable[Blocked] = ()) -> Blocked:
        """The most telling reason to block a request whose plans were all refused."""
        refusals = list(refusals)
        if refusals and refusals.count(NO_CAPACITY) == len(refusals):
            return NO_CAPACITY
        if reachable := [r.best_unavailability for r in refusals if r.best_unavailability is not None]:
            return _target_unreachable(request, min(reachable))
        scheme = self.schemes(request)[0]
        if unavailable := self._recovery.mechanisms[scheme].unavailable:
            return unavailable
        if refusals:
            return next((r for r in refusals if r.reason == NO_CAPACITY.reason), refusals[0])
        ends = f"{request.source!r} and {request.target!r}"
        if self._router.best(*self._ends(request), "hops", self._recovery.down) is None:
            return Blocked("no-route", f"no live route joins {ends}")
        if scheme in BACKUP_SCHEMES and not self.disjoint_pairs(request):
            advice = (
                "ask for a weaker `disjoint`, or for restoration"
                if request.disjoint != "span"
                else "add a span"
            )
            return Blocked(
                "no-disjoint-route", f"no two live {request.disjoint}-disjoint routes join {ends}; {advice}"
            )
        return NO_CAPACITY

    def _find_plans(
        self, source: str, target: str, disjoint: str, scheme: Scheme, k: int, metric: Metric, _down: int
    ) -> tuple[Plan, ...]:
        request = Request.model_construct(source=source, target=target, disjoint=disjoint)  # type: ignore[arg-type]
        return self._plans_for(request, scheme, k, metric)

    def _plans_for(self, request: Request, scheme: Scheme, k: int, metric: Metric) -> tuple[Plan, ...]:
        if scheme in BACKUP_SCHEMES:
            return tuple(Plan(scheme, *pair) for pair in self.disjoint_pairs(request, k, metric))
        return tuple(Plan(scheme, route) for route in self.routes(request, k, metric))

    def _k_best(self, source: str, target: str, k: int, metric: Metric, off_limits: int) -> tuple[Route, ...]:
        """The usual routes, which are cached, unless a failure touches one of them."""
        index, down = self._topology.node_index, self._recovery.down
        routes = self._router.k_best(index[source], index[target], metric, off_limits, k)
        if any(route.mask & down for route in routes):
            return self._router.k_best(index[source], index[target], metric, off_limits | down, k)
        return routes

    def _working_with_room(self, request: Request, scheme: Scheme, metric: Metric) -> Route | None:
        if request.working_spans:
            return self.routes(request)[0]
        usable, ends, avoid = (
            self._recovery.mechanisms[scheme].usable,
            self._ends(request),
            self._avoided(request),
        )
        if metric == "availability" and self._topology.converts:
            return self._pairs.most_available_route(*ends, avoid | self._full(usable, request.channels))
        return self._router.with_room(*ends, metric, avoid, usable, request.channels)

    def _backup_with_room(
        self, request: Request, scheme: Scheme, working: Route, metric: Metric
    ) -> Route | None:
        if request.backup_spans:
            return self.backups(request, working)[0]

        free, taken, shareable = self._ledger.free, self._recovery.taken, self._ledger.shareable

        def free_or_shareable(span: int) -> int:
            return free[span] & ~taken[span] | shareable(span, working)

        usable = free_or_shareable if scheme == "shared" else self._free
        avoid = self._recovery.down | self._topology.off_limits(working, request.disjoint)
        return self._router.with_room(*self._ends(request), metric, avoid, usable, request.channels)

    def _pair_with_room(self, request: Request, metric: Metric) -> Pair | None:
        if request.working_spans or request.backup_spans:
            pairs = self.disjoint_pairs(request, metric=metric)
            return min(pairs, key=lambda pair: self.predicted_unavailability(*pair), default=None)
        avoid = self._recovery.down | self._full(self._free, request.channels)
        if metric == "availability":
            return self._pairs.most_available(*self._ends(request), avoid, request.disjoint)
        return self._pairs.lightest(*self._ends(request), metric, avoid, request.disjoint)

    def _avoided(self, request: Request) -> int:
        return self._recovery.down | self._off_limits(request)

    def _off_limits(self, request: Request) -> int:
        """What a working route must keep off because of an explicit backup."""
        if not request.backup_spans:
            return 0
        return self._topology.off_limits(self.route(request.source, request.backup_spans), request.disjoint)

    def _full(self, usable: Callable[[int], int], count: int) -> int:
        return mask_of([span for span in range(len(self._ledger.free)) if usable(span).bit_count() < count])

    def _free(self, span: int) -> int:
        return self._ledger.free[span] & ~self._recovery.taken[span]

    def _ends(self, request: Request) -> tuple[int, int]:
        return self._topology.node_index[request.source], self._topology.node_index[request.target]

    def _spans(self, where: str | Route) -> tuple[int, ...]:
        if isinstance(where, Route):
            return where.span_indices
        return (self._topology.plant.element("span", checked_id("span", where)).index,)


def _target_unreachable(request: Request, least: float) -> Blocked:
    decimals = 3 - math.floor(math.log10(least))
    best = math.floor((1 - least * 1.000001) * 10**decimals) / 10**decimals
    target = request.availability_target
    detail = f"the best availability to be had is {best:.{decimals}f}, below the target {target}"
    if request.protection not in ("auto", "dedicated"):
        detail += f"; that is with {request.protection} protection, and auto may do better"
    return Blocked("target-unreachable", detail, least)
