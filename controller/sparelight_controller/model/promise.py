"""What a request's target asks of a prediction."""

from collections.abc import Callable

from sparelight_controller.model.outage_profile import OutageProfile
from sparelight_controller.model.plan import Blocked
from sparelight_protocol.request import Request

PROMISE_AT_RISK = "promise-at-risk"


def shortfall(request: Request, unavailability: float, profile: Callable[[], OutageProfile]) -> float:
    """By how much a prediction is worse than the request accepts: above 0 if it is past its target."""
    if request.availability_target is None:
        return -1.0
    if request.max_miss_probability is None:
        return unavailability - (1 - request.availability_target)
    return (profile().miss_probability(request, request.window_s) or 0.0) - request.max_miss_probability


def unreachable(request: Request, unavailability: float, by: float) -> Blocked:
    """The refusal of a plan that has this `shortfall`."""
    if request.max_miss_probability is None:
        detail = "the plan's predicted availability is below the target"
    else:
        detail = (
            f"the chance of missing the target in {request.window_s / 3600:g} h would be "
            f"{request.max_miss_probability + by:.3g}, above max_miss_probability"
        )
    return Blocked("target-unreachable", detail, unavailability)


def would_break_promise_to(id: str) -> Blocked:
    return Blocked(PROMISE_AT_RISK, f"it would push connection {id!r} past its availability target")
