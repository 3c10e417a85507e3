"""What a policy may know of the network. Nothing here changes anything."""

import math
from collections.abc import Iterable, Iterator, Mapping

from mypy_extensions import mypyc_attr

from sparelight_controller.model.plan import NO_CAPACITY, OUT_OF_REACH, Blocked, Plan, Quote
from sparelight_controller.model.promise import PROMISE_AT_RISK
from sparelight_controller.model.topology import Route
from sparelight_controller.policies.arguments import Count, check_metric, check_search
from sparelight_controller.policies.situation import Situation
from sparelight_controller.policies.state_view import StateView
from sparelight_controller.schemes.base import Resources, Scheme
from sparelight_controller.schemes.legality import directed, in_plain_types, objection
from sparelight_controller.schemes.quoting import (
    Judge,
    judged_price,
    price,
    price_freely,
)
from sparelight_protocol.request import Metric, Request
from sparelight_protocol.schemes import Traits


@mypyc_attr(allow_interpreted_subclasses=True)
class NetworkView(StateView):
    """Routes avoid whatever is down or drained, and keep to the request's constraints and explicit routes.

    A `metric` is `hops`, `length` or `availability`. A request's own replaces the one given.
    """

    def __init__(
        self,
        resources: Resources,
        schemes: Mapping[str, Scheme],
        situation: Situation,
        judge: Judge | None = None,
    ) -> None:
        super().__init__(resources, schemes, situation)
        self._by_name, self._live, self._quoted = dict(schemes), resources.live, situation.quoted
        self._traits = {name: scheme.traits for name, scheme in schemes.items()}
        self._channels = resources.spectrum
        self._is_fixed_grid = self._topology.grid is None
        every = [traits for name, traits in self._traits.items() if not self._unavailable[name]]
        places = {
            t: t.auto_place_if_enumerated if judge and t.auto_place is None else t.auto_place for t in every
        }
        self._auto = sorted((t for t in every if places[t] is not None), key=lambda t: places[t] or 0)
        self._judge = judge
        self.is_enumerated = judge is not None
        """Whether predictions are enumerated, which makes each `quote` slow and `cost` worth asking first."""
        self._default = next(name for name, scheme in schemes.items() if scheme.traits.is_default)
        self._on_rings = tuple(name for name, scheme in schemes.items() if scheme.traits.crosses_rings)
        self._named_by = self._finder.constraints.named_by
        self._cache_size = self._finder.router.cache_size // 4
        self._known_plans: dict[tuple[object, ...], tuple[Plan, ...]] = {}
        self._legal: dict[Plan, _Legal] = {}

    def schemes(self, request: Request) -> tuple[str, ...]:
        """The schemes that the request allows and, for `auto`, that the network offers."""
        if (protection := request.protection) != "auto":
            return (protection,)
        if request.rings or request.interconnect != "sf":
            return self._on_rings
        if request.availability_target is None:
            return (self._default,)
        return tuple(
            traits.name
            for traits in self._auto
            if (traits.has_backup_route or not (request.backup_spans or request.reprotect))
            and (traits.limits_length or request.longest_km == math.inf)
            and (traits.avoids_nodes or request.disjoint != "node")
            and (traits.one_way or not request.is_one_way)
        )

    def traits(self, scheme: str) -> Traits:
        """What a scheme declares about itself, such as `has_backup_route`."""
        return self._traits.get(scheme) or self._scheme(scheme).traits

    def plans(self, request: Request, scheme: str, k: Count = 3, metric: Metric = "hops") -> tuple[Plan, ...]:
        """Plans for one scheme over the best routes, whether or not they have channels free."""
        key = request.outline, scheme, k, metric, self._live.closed
        is_named = len(self._named_by) > 0 and request.id in self._named_by
        if not is_named and (known := self._known_plans.get(key)) is not None:
            return known
        check_search(k, metric)
        plans = tuple(self._scheme(scheme).plans(request, int(k), metric))
        if isinstance(request.outline, str) and not is_named and scheme not in self._on_rings:
            if len(self._known_plans) >= self._cache_size:
                self._known_plans.clear()
            self._known_plans[key] = plans
        return plans

    def plans_with_room(self, request: Request, scheme: str, metric: Metric = "hops") -> Iterator[Plan]:
        """Plans from a search of the whole network around its full spans: slower than `plans`."""
        check_metric(metric)
        return self._scheme(scheme).plans_with_room(self._topology.sized(request), metric)

    def quote(self, request: Request, plan: Plan) -> Quote | Blocked:
        """A plan's cost and predicted unavailability, or why the controller would refuse it."""
        known = self._legal.get(plan)
        if known is None or known.outline != request.outline:
            plan = in_plain_types(plan)
            if refusal := objection(self._schemes, request, plan):
                return refusal
            plan = directed(plan, request)
            known = self._note_legal(request, plan)
        if known.has_no_terms and not (self._live.closed or self._named_by):
            quote = known.scheme.quote(request, plan)
        else:
            request = self._topology.sized(request) if known.has_rate else request
            if self._judge is None:
                quote = price(self._by_name, request, plan)
            else:
                quote = judged_price(self._judge, self._by_name, request, plan)
        if type(quote) is Quote:
            self._quoted.append((request, quote))
        return quote

    def has_room(self, request: Request, route: Route) -> bool:
        """Whether the request fits in the channels or slots that are free along a route."""
        request = self._topology.sized(request)
        route = self._topology.directed(route, request.is_one_way)
        if self._is_fixed_grid:
            return self._channels.first_fit(route, request.channels, self._live.taken) is not None
        return self._finder.has_room(request, route, self._free)

    def cost(self, request: Request, plan: Plan) -> float:
        """The least that a quote for the plan can cost, whatever the targets; infinite if it has no room."""
        plan, request = in_plain_types(plan), self._topology.sized(request)
        answer = objection(self._schemes, request, plan) or price_freely(
            self._schemes, request, directed(plan, request)
        )
        return answer.cost if isinstance(answer, Quote) else math.inf

    def miss_probability(self, request: Request, quote: Quote) -> float | None:
        """The chance of missing the request's target in one SLA window on this quote; None without one."""
        profile = self._scheme(quote.plan.protection).outage_profile(request, quote, quote.unavailability)
        return profile.miss_probability(request, request.window_s)

    def refusal(self, request: Request, refusals: Iterable[Blocked] = ()) -> Blocked:
        """The most telling reason to block a request whose plans were all refused."""
        given = list(refusals)
        return (
            NO_CAPACITY
            if given and given.count(NO_CAPACITY) == len(given)
            else self._most_telling(request, given)
        )

    def _most_telling(self, request: Request, refusals: list[Blocked]) -> Blocked:
        if broken := [r for r in refusals if r.reason == PROMISE_AT_RISK]:
            return broken[0]
        if reachable := [r.best_unavailability for r in refusals if r.best_unavailability is not None]:
            if request.max_miss_probability:
                return next(r for r in refusals if r.best_unavailability == min(reachable))
            is_last_resort = request.protection in ("auto", self._auto[-1].name)
            return _target_unreachable(request, min(reachable), not is_last_resort)
        scheme = self._schemes[self.schemes(request)[0]]
        if unavailable := self._unavailable[self.schemes(request)[0]]:
            return unavailable
        if refusals and refusals[0].reason == OUT_OF_REACH and self._is_within_reach(request):
            return NO_CAPACITY
        if refusals:
            return next((r for r in refusals if r.reason == NO_CAPACITY.reason), refusals[0])
        ends = f"{request.source!r} and {request.target!r}"
        if not self._finder.is_joined(request, self._recovery.down):
            return Blocked("no-route", f"no live route joins {ends}")
        if not self._finder.is_joined(request, self._recovery.closed):
            return Blocked("no-route", f"every live route between {ends} crosses something that is drained")
        if scheme.traits.has_backup_route and not self.disjoint_pairs(request):
            advice = (
                "ask for a weaker `disjoint`, or for restoration"
                if request.disjoint != "span"
                else "add a span"
            )
            return Blocked(
                "no-disjoint-route", f"no two live {request.disjoint}-disjoint routes join {ends}; {advice}"
            )
        return NO_CAPACITY

    def _note_legal(self, request: Request, plan: Plan) -> "_Legal":
        has_rate = self._is_fixed_grid and request.rate_gbps is not None
        has_terms = has_rate or self.is_enumerated or request.availability_target or not request.is_plain
        known = _Legal(request.outline, self._by_name[plan.protection], has_rate, not has_terms)
        if len(self._legal) >= self._cache_size:
            self._legal.clear()
        if not plan.names_spectrum:  # Such plans are made anew for each request.
            self._legal[plan] = known
        return known

    def _is_within_reach(self, request: Request) -> bool:
        """Whether any plan is, of those over the shortest routes."""
        grid, plans = self._topology.grid, self.plans(request, self.schemes(request)[0], 3, "length")
        return grid is None or any(
            all(route is None or route.length_km <= grid.longest_km for route in (plan.working, plan.backup))
            for plan in plans
        )


class _Legal:
    """A plan has been found legal for the requests of one outline."""

    def __init__(self, outline: object, scheme: Scheme, has_rate: bool, has_no_terms: bool) -> None:
        self.outline, self.scheme, self.has_rate = outline, scheme, has_rate
        self.has_no_terms = has_no_terms
        """Whether `price` has nothing to add to the scheme's own quote, while nothing is closed."""


def _target_unreachable(request: Request, least: float, could_do_better: bool) -> Blocked:
    decimals = 3 - math.floor(math.log10(least))
    best = math.floor((1 - least * 1.000001) * 10**decimals) / 10**decimals
    target = request.availability_target
    detail = f"the best availability to be had is {best:.{decimals}f}, below the target {target}"
    if could_do_better:
        detail += f"; that is with {request.protection} protection, and auto may do better"
    if request.hold_off_ms:
        detail += "; every failure also costs hold_off_ms"
    return Blocked("target-unreachable", detail, least)
