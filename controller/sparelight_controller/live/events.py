"""The numbered events behind `GET /v1/events`."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Callable, Coroutine
from itertools import islice
from typing import Any

from sparelight_controller.signalling.plane import Event

EVENTS_KEPT = 20_000
_BATCH = 50


class EventLog:
    """Readers keep their own place in one bounded log, so a slow one holds up nobody."""

    def __init__(self, first_id: int = 1) -> None:
        self.last_id = first_id - 1
        self.listeners: list[Callable[[Event], None]] = []
        self.closed = False
        self.subscribers = 0
        self._tasks: list[asyncio.Task[None]] = []
        self._events: deque[Event] = deque(maxlen=EVENTS_KEPT)
        self._news = asyncio.Event()

    @property
    def oldest_id(self) -> int:
        return self.last_id - len(self._events) + 1

    def append(self, event: Event) -> None:
        self.last_id += 1
        self._events.append(event)
        self._news.set()
        for listener in self.listeners:
            listener(event)

    def run_while_open(self, work: Coroutine[Any, Any, None]) -> None:
        self._tasks.append(asyncio.create_task(work))

    def close(self) -> None:
        self.closed = True
        self._news.set()
        while self._tasks:
            self._tasks.pop().cancel()

    async def follow(self, after_id: int) -> AsyncIterator[list[tuple[int, Event]]]:
        """Batches of the events after `after_id`, for ever. If some are lost, a `reset` event says so."""
        while not self.closed:
            behind = self.last_id - after_id
            if behind == 0:
                self._news.clear()
                await self._news.wait()
            elif not 0 < behind <= len(self._events):
                after_id = self.last_id
                yield [(after_id, {"type": "reset"})]
            else:
                newest_first = list(islice(reversed(self._events), behind))
                batch = list(enumerate(islice(reversed(newest_first), _BATCH), after_id + 1))
                after_id += len(batch)
                yield batch
