"""Ready scenarios: captions, and the API calls that go with each."""

from typing import Any, Literal, NotRequired

from fastapi import APIRouter, Request, Response
from typing_extensions import TypedDict

from sparelight_controller.api.common import Page, Paged

router = APIRouter(prefix="/v1", tags=["controller"])


class Call(TypedDict):
    method: Literal["POST", "PATCH", "DELETE"]
    path: str
    body: dict[str, Any] | None
    refused: NotRequired[str]
    """The reason with which it is meant to be refused."""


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
    """The connections that it is about."""
    structures: list[str]
    """The rings and p-cycles that it is about."""
    setup: NotRequired[list[Call]]
    """Made before the first caption is shown."""
    steps: list[ScenarioStep]


@router.get("/scenarios", response_model=Page[Scenario])
async def list_scenarios(request: Request, pager: Paged) -> Response:
    """Each starts from a sound network that carries its demands."""
    return await pager.of(request.app.state.scenarios, dict)
