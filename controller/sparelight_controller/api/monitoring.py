"""Routes for alarms and metrics."""

from typing import Literal

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse

from sparelight_controller.api.common import Monitored, Page, Paged
from sparelight_controller.monitoring import metrics
from sparelight_controller.monitoring.alarms import Alarm, Severity

router = APIRouter(tags=["monitoring"])


@router.get("/metrics", response_class=PlainTextResponse)
async def get_metrics(monitor: Monitored) -> Response:
    """In the Prometheus text format."""
    return Response(monitor.metrics.text(), media_type=metrics.MEDIA_TYPE)


@router.get("/v1/alarms", response_model=Page[Alarm])
async def list_alarms(
    monitor: Monitored,
    pager: Paged,
    state: Literal["active", "cleared", "all"] = "active",
    severity: Severity | None = None,
) -> Response:
    """In the order they were raised."""
    active = () if state == "cleared" else monitor.alarms.active.values()
    cleared = () if state == "active" else monitor.alarms.cleared
    wanted = {a["number"]: a for a in (*cleared, *active) if severity in (None, a["severity"])}
    return await pager.keyed(sorted(wanted.items()), dict)
