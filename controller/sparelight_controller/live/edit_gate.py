"""Finding a moment for an edit of the network, between the operations that span several."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress

_HELD_BACK_S = 1.0


class EditGate:
    def __init__(self, on_release: Callable[[], None]) -> None:
        self.holders = 0
        """How many operations need the network to stay as it is."""
        self._on_release, self._one_edit, self._open = on_release, asyncio.Lock(), asyncio.Event()
        self._open.set()

    @contextmanager
    def holding(self) -> Iterator[None]:
        self.holders += 1
        try:
            yield
        finally:
            self.holders -= 1
            self._on_release()

    @asynccontextmanager
    async def passing(self) -> AsyncIterator[None]:
        """`holding`, after any edit that is waiting. Not for long, since that edit may be waiting for us."""
        if not self._open.is_set():
            with suppress(TimeoutError):
                await asyncio.wait_for(self._open.wait(), _HELD_BACK_S)
        with self.holding():
            yield

    @asynccontextmanager
    async def closed(self) -> AsyncIterator[None]:
        async with self._one_edit:
            self._open.clear()
            try:
                yield
            finally:
                self._open.set()
