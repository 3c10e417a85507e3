"""What the routes have in common: the controller, and lists in pages."""

from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Annotated, Generic, TypeVar

import msgspec
from fastapi import Depends, Query, Request, Response
from fastapi.dependencies.models import Dependant
from typing_extensions import TypedDict

from sparelight_controller.live.activity import Activity
from sparelight_controller.live.controller import LiveController
from sparelight_controller.monitoring.monitor import Monitor
from sparelight_protocol.errors import InputError, unknown

LONGEST_PAGE = 1000
_ITEMS_AT_A_TIME = 50

Item = TypeVar("Item")
Entry = TypeVar("Entry")


async def _live(request: Request) -> LiveController:
    live: LiveController = request.app.state.live
    return live


async def _activity(request: Request) -> Activity:
    activity: Activity = request.app.state.activity
    return activity


async def _monitor(request: Request) -> Monitor:
    monitor: Monitor = request.app.state.monitor
    await monitor.catch_up()
    return monitor


Monitored = Annotated[Monitor, Depends(_monitor)]
Live = Annotated[LiveController, Depends(_live)]
RandomActivity = Annotated[Activity, Depends(_activity)]


async def hold_edits(live: Live) -> AsyncIterator[None]:
    """For routes that keep a span or a node in hand while they wait."""
    with live.edits.holding():
        yield


class Page(TypedDict, Generic[Item]):
    items: list[Item]
    next: str | None


@dataclass
class Pager:
    live: LiveController
    limit: int
    after: int

    async def keyed(
        self, entries: Iterable[tuple[int, Entry]], view: Callable[[Entry], object | None]
    ) -> Response:
        """A page of entries whose keys rise, so that a cursor survives additions and deletions.

        A long page gives way to recovery as it goes; `view` returns None for an entry that has since gone.
        """
        page = list(islice(((key, entry) for key, entry in entries if key > self.after), self.limit + 1))
        items = []
        for place, (_, entry) in enumerate(page[: self.limit], 1):
            if (item := view(entry)) is not None:
                items.append(item)
            if place % _ITEMS_AT_A_TIME == 0:
                await self.live.give_way()
        return json_reply({"items": items, "next": str(page[-2][0]) if len(page) > self.limit else None})

    async def of(self, entries: Sequence[Entry], view: Callable[[Entry], object | None]) -> Response:
        return await self.keyed(enumerate(entries, 1), view)


async def _pager(
    live: Live,
    limit: Annotated[int, Query(ge=1, le=LONGEST_PAGE)] = LONGEST_PAGE,
    cursor: Annotated[
        str, Query(pattern=r"^[0-9]{0,18}$", description="The `next` of the page before.")
    ] = "",
) -> Pager:
    return Pager(live, limit, int(cursor or 0))


Paged = Annotated[Pager, Depends(_pager)]


async def refuse_unknown_parameters(request: Request) -> None:
    """A misspelt parameter would otherwise be ignored. `wait=true` suits every route."""
    if request.scope["query_string"] and request.scope["path"].startswith("/v1/"):
        known = _parameters(request.scope["route"].dependant)
        for name, value in request.query_params.items():
            if name not in known and (name, value) != ("wait", "true"):
                raise InputError(unknown("query parameter", name, known))


def _parameters(dependant: Dependant) -> list[str]:
    inherited = (name for dependency in dependant.dependencies for name in _parameters(dependency))
    return [*(parameter.alias for parameter in dependant.query_params), *inherited]


def json_reply(document: object, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    """Views are already plain values of the declared shape, so they need no second validation."""
    return Response(msgspec.json.encode(document), status, headers, "application/json")
