"""The route that tells what a connection's standby channels are doing."""

from fastapi import APIRouter
from typing_extensions import TypedDict

from sparelight_controller.api.common import Live
from sparelight_controller.api.problems import problems
from sparelight_controller.views.channel_use import SharedChannel, copy_spans, shared_channels

router = APIRouter(prefix="/v1", tags=["connections"])


class StandbyView(TypedDict):
    copy_spans: list[str]
    shared: list[SharedChannel]


@router.get("/connections/{id:id}/standby", responses=problems(404))
async def get_standby(id: str, live: Live) -> StandbyView:
    """The spans that carry a second copy of it, and the backup channels that it shares with others."""
    connection, controller = await live.established(id), live.controller
    return StandbyView(
        copy_spans=copy_spans(controller, connection), shared=shared_channels(controller, connection)
    )
