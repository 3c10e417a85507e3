"""Pricing a legal plan: what it would take and give, and whether that keeps to the request."""

from collections.abc import Callable, Mapping
from functools import partial

from msgspec.structs import replace

from sparelight_controller.model.plan import CONSTRAINT_UNMET, Blocked, Plan, Quote
from sparelight_controller.model.promise import shortfall, unreachable, would_break_promise_to
from sparelight_controller.schemes.base import Scheme
from sparelight_controller.schemes.legality import directed, objection
from sparelight_protocol.request import Request

Judge = Callable[[Request, Quote], Quote | Blocked]

_FAILED_ROUTE = Blocked("no-route", "the route crosses something that has failed")
_DRAINED_ROUTE = Blocked("no-route", "the route crosses something that is drained")


def quote_plan(schemes: Mapping[str, Scheme], request: Request, plan: Plan) -> Quote | Blocked:
    """What `plan` would take and give. Whatever passes here is safe to reserve."""
    return objection(schemes, request, plan) or price(schemes, request, directed(plan, request))


def price(
    schemes: Mapping[str, Scheme],
    request: Request,
    plan: Plan,
    same_as: Quote | None = None,
    to_target: bool = True,
) -> Quote | Blocked:
    """What a plan that meets no `objection` would take and give now; with `same_as`, on those channels."""
    scheme = schemes[plan.protection]
    if (closed := scheme.live.closed) and _crosses(plan, closed):
        return _FAILED_ROUTE if _crosses(plan, scheme.live.down) else _DRAINED_ROUTE
    quote = scheme.quote(request, plan) if same_as is None else scheme.requote(request, same_as)
    if type(quote) is not Quote:
        return quote
    is_plain, target = request.is_plain, request.availability_target
    if not is_plain or scheme.finder.constraints.named_by:
        constraints = scheme.finder.constraints
        if constraints.bind(request) and (
            problem := constraints.broken_by(request, quote.working, plan.backup, scheme.detour_spans(quote))
        ):
            return Blocked(CONSTRAINT_UNMET, problem)
        if request.hold_off_ms and scheme.traits.protects:
            holding_off = scheme.hold_off_risk(request, scheme.risk_mask_of(quote))
            quote = replace(quote, unavailability=min(1.0, quote.unavailability + holding_off))
    if not to_target:
        return quote
    if target and (quote.unavailability > 1 - target or request.max_miss_probability):
        profile = partial(scheme.outage_profile, request, quote, quote.unavailability)
        if (by := shortfall(request, quote.unavailability, profile)) > 0:
            return unreachable(request, quote.unavailability, by)
    if not is_plain and request.preempt and (loser := scheme.broken_promise(request)):
        return would_break_promise_to(loser.id)
    return quote


def price_freely(
    schemes: Mapping[str, Scheme], request: Request, plan: Plan, same_as: Quote | None = None
) -> Quote | Blocked:
    """As `price`, but with no regard to anyone's target."""
    with schemes[plan.protection].sharing_freely():
        return price(schemes, request, plan, same_as, to_target=False)


def judged_price(
    judge: Judge, schemes: Mapping[str, Scheme], request: Request, plan: Plan, same_as: Quote | None = None
) -> Quote | Blocked:
    """As `price`, but `judge` guards the targets. If it objects to a backup that shares all it can, it is
    offered one that shares only what the formula allows."""
    freely = price_freely(schemes, request, plan, same_as)
    if isinstance(freely, Blocked):
        return freely
    answer = judge(request, freely)
    if isinstance(answer, Blocked):
        carefully = price(schemes, request, plan, same_as, to_target=False)
        if isinstance(carefully, Quote) and carefully != freely:
            return judge(request, carefully)
    return answer


def _crosses(plan: Plan, elements: int) -> bool:
    working, backup = plan.working, plan.backup
    return bool((working and working.mask & elements) or (backup and backup.mask & elements))
