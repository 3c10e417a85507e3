"""Routes for what the dashboard shows on every screen: the running scenario, and where statistics start."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Depends, Request
from pydantic import Field
from typing_extensions import TypedDict

from sparelight_controller import views
from sparelight_controller.api.common import Live
from sparelight_controller.api.presenter import PresentationView, Presenter
from sparelight_controller.api.problems import problems
from sparelight_controller.core.outages import observed_s
from sparelight_controller.live.skipping import skip_to
from sparelight_protocol.errors import InputError, NotFoundError, unknown
from sparelight_protocol.validation import NUMERIC, Model

router = APIRouter(prefix="/v1/presentation", tags=["presentation"])


class Position(Model):
    scenario: str
    step: Annotated[int, Field(ge=0, description="How many of its steps are to be done."), NUMERIC] = 0


class Skip(Model):
    duration_s: Annotated[float, Field(ge=0, le=1e9), NUMERIC]


class BaselineAccount(TypedDict):
    observed_s: float
    outage_s: float


class Baseline(BaselineAccount):
    """The ledger's figures at `time_s`, for a display to subtract."""

    time_s: float
    connections: dict[str, BaselineAccount]


class BaselineView(TypedDict):
    baseline: Baseline | None


async def _presenter(request: Request) -> Presenter:
    presenter: Presenter = request.app.state.presenter
    return presenter


Presenting = Annotated[Presenter, Depends(_presenter)]


@router.get("")
async def get_presentation(presenter: Presenting) -> PresentationView:
    return presenter.view()


@router.put("", responses=problems(404, 409, 503))
async def present(position: Position, request: Request, presenter: Presenting) -> PresentationView:
    """Start a scenario, or go on or back to one of its steps. Answers once the network is there."""
    scenarios = {scenario["id"]: scenario for scenario in request.app.state.scenarios}
    if (scenario := scenarios.get(position.scenario)) is None:
        raise NotFoundError(unknown("scenario", position.scenario, scenarios))
    if position.step > len(scenario["steps"]):
        raise InputError(f"step: {position.scenario!r} ends at step {len(scenario['steps'])}")
    # A client that hangs up must not leave a step half taken.
    await asyncio.shield(presenter.go_to(scenario, position.step))
    return presenter.view()


@router.delete("", status_code=204, responses=problems(503))
async def leave_scenario(presenter: Presenting) -> None:
    """Repair the network, and set the controls as they were before the scenario."""
    await asyncio.shield(presenter.leave())


@router.post("/skip", status_code=204, responses=problems(503))
async def skip_time(skip: Skip, live: Live) -> None:
    """Move the network's clock ahead, for a scenario's wait. Whatever is down is booked as down meanwhile."""
    await skip_to(live, live.now_s + skip.duration_s)


@router.get("/baseline")
async def get_baseline(request: Request) -> BaselineView:
    return BaselineView(baseline=request.app.state.baseline)


@router.put("/baseline")
async def reset_statistics(request: Request, live: Live) -> BaselineView:
    """Have the dashboard count from now. The ledger, and every other route, is untouched."""
    await live.give_way()
    controller, now_s = live.controller, live.now_s
    totals = views.availability_view(controller, now_s)
    accounts = {
        c.id: BaselineAccount(observed_s=observed_s(c, now_s), outage_s=controller.outages.outage_s(c, now_s))
        for c in views.in_service(controller)
    }
    baseline = Baseline(
        time_s=now_s, observed_s=totals["observed_s"], outage_s=totals["outage_s"], connections=accounts
    )
    _set_baseline(request, live, baseline)
    return BaselineView(baseline=baseline)


@router.delete("/baseline", status_code=204)
async def show_all_statistics(request: Request, live: Live) -> None:
    _set_baseline(request, live, None)


def _set_baseline(request: Request, live: Live, baseline: Baseline | None) -> None:
    request.app.state.baseline = baseline
    live.events.append({"type": "baseline", "time_s": live.now_s, "baseline": baseline})
