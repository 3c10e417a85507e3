"""A design's time limit, and its way to report progress."""

import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from threading import Thread
from typing import TypeVar

Progress = Callable[[str], None]

_T = TypeVar("_T")
_QUIET_S = 5.0


class Clock:
    def __init__(self, limit_s: float, progress: Progress | None = None) -> None:
        self._started_s = time.monotonic()
        self._limit_s = limit_s
        self._deadline_s = self._started_s + 0.9 * limit_s  # The solver may stop late.
        self._progress, self._spoke_at_s = progress, 0.0
        self.cut_short = False
        """Whether some search has stopped for want of time."""

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._started_s

    @property
    def left_s(self) -> float:
        return max(0.0, self._deadline_s - time.monotonic())

    def set_aside(self, seconds: float) -> None:
        """End all searching this much earlier, up to a third of the limit."""
        self._deadline_s -= min(seconds, self._limit_s / 3)

    def is_up(self, keeping_s: float = 0.0) -> bool:
        """Whether to stop now, so as to leave `keeping_s` for later steps."""
        up = self.left_s <= keeping_s
        self.cut_short |= up
        return up

    def say(self, message: str) -> None:
        self._spoke_at_s = self.elapsed_s
        if self._progress:
            self._progress(f"{self.elapsed_s:5.1f} s  {message}")

    def remind(self, message: str) -> None:
        """Say this only if nothing has been said for a while."""
        if self.elapsed_s - self._spoke_at_s >= _QUIET_S:
            self.say(f"{message}; at most {self.left_s:.0f} s to go")

    def wait_for(self, work: Callable[[], _T], message: str) -> _T:
        """Run native code in a thread, so that progress is still shown and Ctrl-C is still heard."""
        outcome: Future[_T] = Future()

        def run() -> None:
            try:
                outcome.set_result(work())
            except BaseException as error:
                outcome.set_exception(error)

        Thread(target=run, daemon=True).start()
        while wait([outcome], timeout=0.5).not_done:
            self.remind(message)
        return outcome.result()
