"""Routes for reports on a window of network time, as JSON or CSV."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Annotated, Any, Generic, Literal, TypeVar

import msgspec
from fastapi import APIRouter, Depends, Query, Response
from typing_extensions import TypedDict

from sparelight_controller.api.common import Live, json_reply
from sparelight_controller.api.problems import problems
from sparelight_controller.journal.history import History
from sparelight_controller.live.controller import LiveController
from sparelight_controller.monitoring.reports import (
    OutageRow,
    SlaRow,
    Window,
    outage_row,
    outlook_of,
    sla_row,
)
from sparelight_protocol.errors import InputError
from sparelight_protocol.tables import csv_text

router = APIRouter(prefix="/v1/reports", tags=["monitoring"])

_ROWS_AT_A_TIME = 100
_RESPONSES: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {}}}, **problems(503)}

Row = TypeVar("Row")


class ReportPage(TypedDict, Generic[Row]):
    from_s: float
    to_s: float
    complete: bool
    """False if some of the window's history has been forgotten or left out."""
    items: list[Row]
    next: None


@dataclass
class _Reporter:
    live: LiveController
    window: Window
    history: History
    format: str

    async def reply(self, name: str, columns: list[str], rows: Iterable[Mapping[str, object]]) -> Response:
        as_csv, rows = self.format == "csv", iter(rows)
        lines, items = [csv_text(columns, [])], list[msgspec.Raw]()
        while batch := list(islice(rows, _ROWS_AT_A_TIME)):
            if as_csv:
                cells = ([_cell(row[column]) for column in columns] for row in batch)
                lines.append(csv_text(columns, cells).removeprefix(lines[0]))
            else:
                items += (msgspec.Raw(msgspec.json.encode(row)) for row in batch)
            await self.live.give_way()
        if not as_csv:
            about = {**self.window._asdict(), "complete": self.history.complete}
            return json_reply({**about, "items": items, "next": None})
        headers = {
            "Content-Disposition": f'attachment; filename="{name}.csv"',
            "Report-Complete": str(self.history.complete).lower(),
        }
        return Response("".join(lines), headers=headers, media_type="text/csv")


def _cell(value: object) -> object:
    return ", ".join(value) if isinstance(value, list) else value


async def _reporter(
    live: Live,
    from_s: Annotated[float, Query(ge=0, allow_inf_nan=False, description="On the network's clock.")] = 0,
    to_s: Annotated[float | None, Query(ge=0, allow_inf_nan=False, description="Now, at the latest.")] = None,
    format: Literal["json", "csv"] = "json",
) -> _Reporter:
    now_s = live.now_s
    if to_s is not None and to_s < from_s:
        raise InputError(f"to_s ({to_s:.12g}) is before from_s ({from_s:.12g})")
    if from_s > now_s:
        raise InputError(f"from_s ({from_s:.12g}) is in the future: the network's clock is at {now_s:.3f} s")
    window = Window(from_s, now_s if to_s is None else min(to_s, now_s))
    return _Reporter(live, window, await live.history(*window), format)


Reporter = Annotated[_Reporter, Depends(_reporter)]


@router.get("/outages", response_model=ReportPage[OutageRow], responses=_RESPONSES)
async def report_outages(reporter: Reporter) -> Response:
    """Every outage that overlaps the window, earliest first. Deleted connections count too."""
    intervals = [(record, outage) for record in reporter.history.connections for outage in record.outages]
    intervals.sort(key=lambda interval: interval[1].start_s)
    rows = (outage_row(*interval, reporter.window) for interval in intervals)
    return await reporter.reply("outages", list(OutageRow.__annotations__), rows)


@router.get("/sla", response_model=ReportPage[SlaRow], responses=_RESPONSES)
async def report_sla(reporter: Reporter) -> Response:
    """Each connection that was in service in the window, measured against its target."""
    live = reporter.live
    rows = (
        sla_row(record, reporter.window, outlook_of(live.controller, record, live.now_s))
        for record in reporter.history.connections
    )
    return await reporter.reply("sla", list(SlaRow.__annotations__), rows)
