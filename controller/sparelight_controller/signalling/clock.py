"""The network's clock, which may run faster than the wall's."""

import math
from collections import deque

FASTEST = 1e9
_MEASURED_OVER_S = 2.0


class NetworkClock:
    """It is told the wall time; it never reads it. Speed 0 is a pause.

    It runs at real speed while a recovery is in flight, so that a 10 ms switch costs 10 ms. It also drops to
    real speed when something falls due, until that is done, so that being late is not multiplied either.
    """

    def __init__(self, now: float, speed: float = 1.0, start_s: float = 0.0) -> None:
        self.speed = self.actual_speed = speed
        """`actual_speed` is what it has lately made, where that is less than was asked."""
        self._expected: dict[str, float] = {}
        self._due_s = math.inf
        self._real_time = False
        self._wall, self._network_s = now, start_s
        self._readings: deque[tuple[float, float]] = deque()
        self._real_time_ends: deque[tuple[float, float]] = deque(maxlen=256)

    def at(self, now: float) -> float:
        if now > self._wall:
            elapsed, rate = now - self._wall, self.rate
            until_due = (self._due_s - self._network_s) / rate if rate > 1 else elapsed
            if until_due < elapsed:
                self._network_s = self._due_s + elapsed - until_due
            else:
                self._network_s += elapsed * rate
        self._wall = now
        return self._network_s

    def since(self, then: float, now: float) -> float:
        """The network time of something that happened at `then`; the delay since is not stretched."""
        wall, network_s = now, self.at(now)
        for end in reversed(self._real_time_ends):
            if end[0] < then:
                break
            wall, network_s = end
        return network_s - max(0.0, wall - then)

    def wall_until(self, network_s: float, now: float) -> float:
        ahead_s = network_s - self.at(now)
        return 0.0 if ahead_s <= 0 else ahead_s / self.rate if self.rate else math.inf

    def set_speed(self, speed: float, now: float) -> None:
        self.at(now)
        if speed != self.speed:
            self.speed = self.actual_speed = speed
            self._readings.clear()

    def skip(self, seconds: float) -> None:
        self._network_s += seconds

    def keep_real_time(self, real_time: bool, now: float) -> None:
        network_s = self.at(now)
        if self._real_time and not real_time:
            self._real_time_ends.append((now, network_s))
        self._real_time = real_time

    def expect(self, what: str, due_s: float, now: float) -> None:
        """Do not race past `due_s`, until told a later time for `what`."""
        self.at(now)
        self._expected[what] = due_s
        self._due_s = min(self._expected.values())

    def measure(self, now: float) -> None:
        """Bring `actual_speed` up to date. Call it several times a second."""
        readings = self._readings
        readings.append((now, self.at(now)))
        while len(readings) > 1 and readings[1][0] <= now - _MEASURED_OVER_S:
            readings.popleft()
        then, then_s = readings[0]
        if now - then >= _MEASURED_OVER_S / 4:
            made = (self._network_s - then_s) / (now - then)
            self.actual_speed = made if made < 0.95 * self.speed else self.speed

    @property
    def rate(self) -> float:
        """Network seconds to each wall second, just now."""
        if self._real_time:
            return 1.0
        return min(1.0, self.speed) if self._network_s >= self._due_s else self.speed
