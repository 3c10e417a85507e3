"""Ready scenarios: captions, and the API calls that go with each. Whoever presents one makes the calls."""

from typing import Any, Literal

from fastapi import APIRouter, Request, Response
from typing_extensions import TypedDict

from sparelight_controller.api.common import Page, Paged

router = APIRouter(prefix="/v1", tags=["controller"])


class Call(TypedDict):
    method: Literal["POST"]
    path: str
    body: dict[str, Any] | None


class ScenarioStep(TypedDict):
    action: str
    """What the presenter is about to do, as the label of a button."""
    calls: list[Call]
    caption: str
    """What there is to see once the calls have been answered."""


class Scenario(TypedDict):
    id: str
    title: str
    summary: str
    caption: str
    """What there is to see before the first step."""
    connections: list[str]
    """The demands of the network that it is about."""
    structures: list[str]
    """The rings and p-cycles that it is about."""
    steps: list[ScenarioStep]


@router.get("/scenarios", response_model=Page[Scenario])
async def list_scenarios(request: Request, pager: Paged) -> Response:
    """Each starts from a sound network that carries its demands. Only `sparelight demo` has any."""
    return await pager.of(getattr(request.app.state, "scenarios", ()), dict)
