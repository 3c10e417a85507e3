"""Running a predictor's work in the gaps between everything else, so that no recovery waits for it."""

import asyncio
import time
from collections.abc import Callable
from typing import TypeVar

from sparelight_controller.core.prediction import Predictor, Unfinished
from sparelight_controller.errors import UnavailableError
from sparelight_controller.live.runner import PlaneRunner

_SLICE_S = 0.002
_PAUSE_S = 0.001
"""An alarm takes many turns of the loop to arrive. Without a real pause, a slice would run in each."""

Answer = TypeVar("Answer")


class Predicting:
    def __init__(self, live: PlaneRunner) -> None:
        self._live, self._turn = live, asyncio.Lock()
        if predictor := self._predictor():
            predictor.has_worker = True

    @property
    def is_behind(self) -> bool:
        predictor = self._predictor()
        return predictor is not None and predictor.is_behind

    async def keep_up(self) -> None:
        """Follow releases, restarts and edits, for as long as the controller runs."""
        live = self._live
        while await live.until(lambda: self.is_behind or live.controller.owes_moves_back):
            async with self._turn:
                await self._catch_up()
                if live.controller.owes_moves_back:
                    live.plane.tick(time.time())
                    live.controller.move_back(live.now_s)

    async def answer(self, ask: Callable[[], Answer]) -> Answer:
        """Ask the controller again and again, until the predictions that it needs are at hand."""
        if self._predictor() is None:
            return ask()
        async with self._turn:
            while True:
                await self._catch_up()
                if self._live.events.closed:
                    raise UnavailableError("the controller is stopping")
                try:
                    with self._live.controller.deferring():
                        return ask()
                except Unfinished:
                    continue

    def _predictor(self) -> Predictor | None:
        """An edit of the network brings a new one."""
        return self._live.controller.predictor

    async def _catch_up(self) -> None:
        live = self._live
        while self.is_behind and not live.events.closed:
            await asyncio.sleep(_PAUSE_S)
            await live.give_way()
            predictor, slice_end = self._predictor(), time.perf_counter() + _SLICE_S
            while predictor and predictor.is_behind and time.perf_counter() < slice_end:
                predictor.step()
        live.flush_soon()
