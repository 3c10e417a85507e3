"""Routes for the controller as a whole: health, availability, its clock, and what it has been doing."""

from contextlib import suppress
from typing import Annotated, Literal, NotRequired

from fastapi import APIRouter, Request, Response
from pydantic import Field
from typing_extensions import TypedDict

from sparelight_controller import views
from sparelight_controller.api.access import Role
from sparelight_controller.api.common import Live, Page, Paged, RandomActivity
from sparelight_controller.api.problems import problems
from sparelight_controller.live.controller import LoggedMessage, UnavailableError
from sparelight_controller.signalling.clock import FASTEST
from sparelight_controller.views import AvailabilityView, RecoveryView
from sparelight_protocol.signals import Signalling
from sparelight_protocol.validation import NUMERIC, Model

router = APIRouter(tags=["controller"])


class Health(TypedDict):
    """Where a token is needed, a caller without one is told only the status."""

    status: Literal["ready"]
    network: NotRequired[str]
    agents: NotRequired[int]
    malformed_messages: NotRequired[int]
    blocked_demands: NotRequired[dict[str, str]]


class AccessView(TypedDict):
    role: Role
    token_required: bool


class Controls(TypedDict):
    time_s: float
    speed: float
    actual_speed: float
    """What the clock has lately made. It is less than `speed` when the controller cannot keep up."""
    traffic: bool
    failures: bool
    controller_active: bool
    """While false, the controller watches and books, but decides and sends nothing."""
    signalling: Signalling


class ControlsChange(Model):
    speed: Annotated[float, Field(ge=0, le=FASTEST, description="0 pauses the clock."), NUMERIC] | None = None
    traffic: bool | None = None
    failures: bool | None = None
    controller_active: bool | None = None


class MessageView(TypedDict):
    number: int
    at: float
    direction: Literal["sent", "received"]
    sender: str | None
    """A node's id, or null for the controller; `receiver` likewise."""
    receiver: str | None
    kind: str
    topic: str
    payload: str


@router.get("/healthz", responses=problems(503))
async def get_health(request: Request, live: Live) -> Health:
    """200 once every agent has reported and the file's demands are handled."""
    sessions = live.plane.sessions
    is_stranger = request.state.role is None
    if trouble := _trouble(live):
        raise UnavailableError("not ready" if is_stranger else trouble)
    if is_stranger:
        return Health(status="ready")
    return Health(
        status="ready",
        network=live.plane.plant.network.name,
        agents=sum(peer.in_session for peer in sessions.peers.values()),
        malformed_messages=sessions.malformed + sum(peer.malformed for peer in sessions.peers.values()),
        blocked_demands={id: blocked.reason for id, blocked in live.blocked_demands.items()},
    )


def _trouble(live: Live) -> str | None:
    if not live.plane.sessions.link_up:
        return live.displacement or "the broker is unreachable"
    return live.journal_problem if live.is_ready else live.why_not_ready()


@router.get("/v1/access")
async def get_access(request: Request) -> AccessView:
    """What the caller may do."""
    return AccessView(role=request.state.role, token_required=request.app.state.access.token is not None)


@router.get("/v1/availability")
async def get_availability(live: Live) -> AvailabilityView:
    await live.give_way()
    return views.availability_view(live.controller, live.now_s)


@router.get("/v1/controls")
async def get_controls(live: Live, activity: RandomActivity) -> Controls:
    return Controls(
        time_s=live.now_s,
        speed=live.plane.clock.speed,
        actual_speed=live.plane.clock.actual_speed,
        traffic=activity.traffic_on,
        failures=activity.failures_on,
        controller_active=live.plane.is_active,
        signalling="distributed" if live.plane.distributed else "central",
    )


@router.patch("/v1/controls", responses=problems(503))
async def change_controls(change: ControlsChange, live: Live, activity: RandomActivity) -> Controls:
    """Set the clock's speed, and turn random traffic, random failures and the controller on or off."""
    live.require_in_charge()
    live.records.note_controls(change.model_dump(exclude_none=True, exclude={"controller_active"}))
    if change.traffic is not None:
        activity.traffic_on = change.traffic
    if change.failures is not None:
        activity.failures_on = change.failures
    live.set_speed(live.plane.clock.speed if change.speed is None else change.speed)
    if change.controller_active is not None:
        await live.set_active(change.controller_active)
    controls = await get_controls(live, activity)
    live.events.append({"type": "controls", **controls})
    if live.is_ready:
        with suppress(UnavailableError):  # The change stands, stored or not.
            await live.records.stored()
    return controls


@router.get("/v1/recoveries", response_model=Page[RecoveryView])
async def list_recoveries(live: Live, pager: Paged) -> Response:
    """The latest failures and repairs, each with its timeline."""
    return await pager.keyed(sorted((view["number"], view) for view in live.publisher.recoveries), dict)


@router.get("/v1/messages", response_model=Page[MessageView])
async def list_messages(live: Live, pager: Paged) -> Response:
    """The latest MQTT messages, agents' signals included, less hellos. A `number` serves as a cursor."""

    def view(message: LoggedMessage) -> MessageView:
        sender, receiver, kind = live.messages.parties(message)
        return MessageView(
            number=message.number,
            at=message.at,
            direction="sent" if message.sent else "received",
            sender=sender,
            receiver=receiver,
            kind=kind,
            topic=message.topic,
            payload=message.payload.decode(errors="replace"),
        )

    return await pager.keyed(((message.number, message) for message in live.messages), view)
