"""The network's clock, which may run faster than the wall's."""

import math

FASTEST = 1e9


class NetworkClock:
    """It is told the wall time; it never reads it. Speed 0 is a pause."""

    def __init__(self, now: float, speed: float = 1.0, start_s: float = 0.0) -> None:
        self.speed = speed
        self._real_time = False
        self._wall, self._network_s = now, start_s

    def at(self, now: float) -> float:
        if now > self._wall:
            self._network_s += (now - self._wall) * self.rate
        self._wall = now
        return self._network_s

    def since(self, then: float, now: float) -> float:
        """The network time of something that happened at `then`; the delay since is not stretched."""
        return self.at(now) - max(0.0, now - then)

    def wall_until(self, network_s: float, now: float) -> float:
        ahead_s = network_s - self.at(now)
        return 0.0 if ahead_s <= 0 else ahead_s / self.rate if self.rate else math.inf

    def set_speed(self, speed: float, now: float) -> None:
        self.at(now)
        self.speed = speed

    def skip(self, seconds: float) -> None:
        self._network_s += seconds

    def keep_real_time(self, real_time: bool, now: float) -> None:
        """While a recovery is in flight the clock runs at real speed, so that a 10 ms switch costs 10 ms."""
        self.at(now)
        self._real_time = real_time

    @property
    def rate(self) -> float:
        """Network seconds to each wall second, just now."""
        return 1.0 if self._real_time else self.speed
