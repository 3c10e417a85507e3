"""A design's time limit, and its way to report progress."""

import time
from collections.abc import Callable

Progress = Callable[[str], None]


class Clock:
    def __init__(self, limit_s: float, progress: Progress | None = None) -> None:
        self._started_s = time.monotonic()
        # The rest is kept for loading and checking the design, and for a solver that stops late.
        self._deadline_s = self._started_s + 0.9 * limit_s
        self._progress = progress
        self.cut_short = False
        """Whether some search has stopped for want of time."""

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._started_s

    @property
    def left_s(self) -> float:
        return max(0.0, self._deadline_s - time.monotonic())

    def is_up(self, keeping_s: float = 0.0) -> bool:
        """Whether to stop now, so as to leave `keeping_s` for later steps."""
        up = self.left_s <= keeping_s
        self.cut_short |= up
        return up

    def say(self, message: str) -> None:
        if self._progress:
            self._progress(f"{self.elapsed_s:5.1f} s  {message}")
