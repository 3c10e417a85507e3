"""What the controller adds to any policy's answer when a request has constraints."""

from sparelight_controller.model.plan import CONSTRAINT_UNMET, NO_CAPACITY, Blocked, Quote
from sparelight_controller.model.topology import Route
from sparelight_controller.policies.view import NetworkView
from sparelight_controller.routing.finder import RouteFinder
from sparelight_controller.routing.limited import MOST_STEPS
from sparelight_protocol.request import CONSTRAINTS, Request

_ROUTES_TRIED = 8


def best_by_metric(view: NetworkView, finder: RouteFinder, request: Request, chosen: Quote) -> Quote:
    """The policy's scheme on the best routes by the request's `metric` that can be had."""
    metric, scheme = request.metric, chosen.plan.protection
    if metric is None:
        return chosen

    def weight(route: Route | None) -> float:
        if route is None or metric == "availability":
            return route.hazard if route else 0.0
        return sum(finder.router.weights[metric][span] for span in route.span_indices)

    plans = (*view.plans(request, scheme, _ROUTES_TRIED), *view.plans_with_room(request, scheme))
    answers = [view.quote(request, plan) for plan in plans if plan.interconnect == chosen.plan.interconnect]
    quotes = [chosen, *(answer for answer in answers if isinstance(answer, Quote))]
    return min(quotes, key=lambda quote: (weight(quote.working), weight(quote.plan.backup)))


def explained(
    view: NetworkView, finder: RouteFinder, request: Request, refusal: Blocked, gave_up: bool
) -> Blocked:
    """The refusal, with the constraint that is in the way if one is."""
    given = [field for field in CONSTRAINTS if getattr(request, field)]
    if refusal.reason not in ("no-route", "no-disjoint-route", "no-ring", NO_CAPACITY.reason):
        return refusal
    if gave_up:
        detail = f"the search for routes within {_listed(given)} gave up at its cap of {MOST_STEPS:,} steps"
        return Blocked("search-gave-up", f"{detail}; name the routes, or ask for less")

    def can_be_had(without: list[str]) -> bool:
        relaxed = request.replace(**dict.fromkeys(without))
        for scheme in view.schemes(relaxed):
            plans = (*view.plans(relaxed, scheme), *view.plans_with_room(relaxed, scheme))
            if any(isinstance(view.quote(relaxed, plan), Quote) for plan in plans):
                return True
        return False

    if can_be_had([]):  # The policy had its own reasons.
        return refusal
    is_full = refusal.reason == NO_CAPACITY.reason and view.plans(request, view.schemes(request)[0])
    reason, lack = (
        (NO_CAPACITY.reason, "no route with enough free channels")
        if is_full
        else (CONSTRAINT_UNMET, "no route")
    )
    in_the_way = [field for field in given if can_be_had([field])]
    if given and not in_the_way and can_be_had(given):
        in_the_way = given
    naming = [other.id for other in finder.constraints.named_by.get(request.id or "", ())]
    if naming and can_be_had(["id"]):
        in_the_way = [*in_the_way, f"the diverse_from of {_listed(naming)}"]
    return Blocked(reason, f"{lack} keeps to {_listed(in_the_way)}") if in_the_way else refusal


def _listed(words: list[str]) -> str:
    return " and ".join(words) or "its constraints"
