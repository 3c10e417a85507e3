"""What to expect of a connection in its SLA window."""

from typing_extensions import TypedDict

from sparelight_controller.core.controller import Controller
from sparelight_controller.model.connection import Connection


class Outlook(TypedDict):
    sla_window_h: float
    miss_probability: float | None
    """The chance of missing its target in the present window, given the outage so far."""
    outage_p95_min: float
    """The outage that 95% of whole windows stay within."""
    outage_p99_min: float


def outlook(controller: Controller, connection: Connection, now_s: float) -> Outlook:
    profile, window_s = controller.outage_profile(connection), connection.sla_window_s
    miss_probability = None
    if (budget_s := controller.outages.window_budget_left_s(connection, now_s)) is not None:
        since_s, holding_s = connection.since_s, connection.request.holding_s
        ends_s = now_s + window_s if since_s is None else connection.window_start_s(now_s) + window_s
        if since_s is not None and holding_s:
            ends_s = min(ends_s, since_s + holding_s)
        is_down = connection in controller.recovery.lost and connection not in controller.recovery.holding_off
        miss_probability = profile.chance_of_more_than(budget_s, ends_s - now_s, is_down)
    return Outlook(
        sla_window_h=window_s / 3600,
        miss_probability=miss_probability,
        outage_p95_min=profile.percentile_min(95, window_s),
        outage_p99_min=profile.percentile_min(99, window_s),
    )
