"""The route for server-sent events."""

import logging
from collections.abc import AsyncIterator
from typing import Annotated

import msgspec
from fastapi import APIRouter, Header, Response
from sse_starlette import EventSourceResponse
from starlette.types import Receive, Scope, Send

from sparelight_controller.api.common import Live
from sparelight_controller.api.limits import MOST_SUBSCRIBERS
from sparelight_controller.api.problems import problems, refusal
from sparelight_controller.live.controller import LiveController

log = logging.getLogger("sparelight.api")
router = APIRouter(tags=["monitoring"])

STALL_TIMEOUT_S = 30


class EventStream(EventSourceResponse):
    """It holds one of the places for as long as it is being sent."""

    def __init__(self, live: LiveController, frames: AsyncIterator[bytes]) -> None:
        super().__init__(frames, sep="\n", send_timeout=STALL_TIMEOUT_S)
        self._events = live.events

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if self._events.subscribers >= MOST_SUBSCRIBERS:
            detail = f"all {MOST_SUBSCRIBERS} event streams are in use; close one"
            await refusal(scope["path"], 429, detail, {"Retry-After": "5"})(scope, receive, send)
            return
        self._events.subscribers += 1
        try:
            await super().__call__(scope, receive, send)
        except* TimeoutError:
            log.warning("dropped an event subscriber that read nothing for %d s", STALL_TIMEOUT_S)
        finally:
            self._events.subscribers -= 1


@router.get(
    "/v1/events",
    response_class=EventSourceResponse,
    responses={200: {"content": {"text/event-stream": {}}}, **problems(429)},
)
async def stream_events(live: Live, last_event_id: Annotated[int | None, Header(ge=0)] = None) -> Response:
    """Server-sent events from now on, or from after `Last-Event-ID`; 0 replays all that are kept."""
    after_id = live.events.last_id if last_event_id is None else last_event_id or live.events.oldest_id - 1
    return EventStream(live, _frames(live, after_id))


async def _frames(live: LiveController, after_id: int) -> AsyncIterator[bytes]:
    # An id without data is no event, but gives a client that has seen none a place to resume from.
    yield b"retry: 1000\nid: %d\n\n" % after_id
    async for batch in live.events.follow(after_id):
        await live.give_way()
        yield b"".join(
            b"id: %d\nevent: %s\ndata: %s\n\n" % (id, event["type"].encode(), msgspec.json.encode(event))
            for id, event in batch
        )
