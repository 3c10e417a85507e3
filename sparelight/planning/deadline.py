"""A design's time limit, which Ctrl-C brings forward, and its way to report progress."""

import signal
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from threading import Thread, current_thread, main_thread
from typing import TypeVar

Progress = Callable[[str], None]

_T = TypeVar("_T")
_QUIET_S = 5.0
_WINDING_UP_S = 2.0
"""After Ctrl-C. The last steps of a search, such as repacking rings, save much in little time."""
_USUAL_HANDLER = signal.default_int_handler


class Deadline:
    def __init__(self, limit_s: float, progress: Progress | None = None) -> None:
        self._started_s = time.monotonic()
        self._limit_s = limit_s
        self._deadline_s = self._started_s + 0.9 * limit_s  # The solver may stop late.
        self._progress, self._spoke_at_s = progress, 0.0
        self.cut_short = False
        """Whether some search has stopped for want of time."""
        self.interrupted = False

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._started_s

    @property
    def left_s(self) -> float:
        return max(0.0, self._deadline_s - time.monotonic())

    @property
    def why_up(self) -> str:
        return "the search was interrupted" if self.interrupted else "time ran out"

    @contextmanager
    def ending_on_ctrl_c(self) -> Iterator[None]:
        """The first Ctrl-C brings the limit forward. A second raises, as usual."""
        if current_thread() is not main_thread() or signal.getsignal(signal.SIGINT) != _USUAL_HANDLER:
            yield
            return

        def interrupt(*_: object) -> None:
            self.interrupted = True
            self._deadline_s = min(self._deadline_s, time.monotonic() + _WINDING_UP_S)
            signal.signal(signal.SIGINT, _USUAL_HANDLER)

        signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, _USUAL_HANDLER)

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

    def wait_for(self, work: Callable[[], _T], message: str) -> _T | None:
        """Run native code in a thread, so that progress is still shown and Ctrl-C is still heard.

        Ctrl-C meanwhile gives None. Nothing can stop the thread, which runs on to its own time limit.
        """
        outcome: Future[_T] = Future()

        def run() -> None:
            try:
                outcome.set_result(work())
            except BaseException as error:
                outcome.set_exception(error)

        was_interrupted = self.interrupted
        Thread(target=run, daemon=True).start()
        while wait([outcome], timeout=0.1).not_done:
            if self.interrupted and not was_interrupted:
                return None
            self.remind(message)
        return outcome.result()
