"""Moving a live network's clock ahead."""

import time

from sparelight_controller.live.controller import LiveController, UnavailableError

_SETTLING_S = 30
_PAST_ROUNDING_S = 1e-6


async def skip_to(live: LiveController, time_s: float) -> None:
    """It stops at each timer on the way, so that the switch which follows takes its real time."""
    plane = live.plane
    while await live.until(lambda: plane.is_settled, _SETTLING_S):
        now, next_s = time.time(), min(time_s, live.controller.next_timer_s)
        if plane.clock.at(now) >= time_s and live.controller.next_timer_s > time_s:
            return
        plane.clock.skip(max(0.0, next_s - plane.clock.at(now)) + _PAST_ROUNDING_S)
        plane.tick(now)
    raise UnavailableError(f"the live network did not settle within {_SETTLING_S} s")
