"""A fast clock slows down rather than stretch what was drawn."""

import random
from statistics import fmean

import pytest

from sparelight.live.network import Settings, running_network
from sparelight_controller.signalling.clock import NetworkClock
from tests.analysis.cases import demand
from tests.support.networks import network


async def test_each_outage_lasts_as_long_as_was_drawn_at_any_speed():
    one_span = network("AB", AB={"mttf_h": 500, "mttr_h": 12}, demands=[demand("AB", "none")])
    async with running_network(one_span, Settings(speed=1e9, random_failures=True, seed=3)) as running:
        live, clock = running.live, running.live.plane.clock
        assert await live.until(lambda: live.controller.outages.count > 40 and clock.actual_speed < 1e9, 60)
        outages = live.controller.outages.history(live.controller.connection("d1"))[:40]
    draws, drawn_s = random.Random("failures 3"), []
    for _ in range(100):  # A gap, an element and a repair time for each failure; a few fall in an outage.
        _, _, repair_s = draws.random(), draws.random(), draws.expovariate(1 / (12 * 3600))
        drawn_s.append(repair_s)
    for outage in outages:
        assert min(abs(outage.duration_s(0) - repair_s) for repair_s in drawn_s) < 5
    assert fmean(outage.duration_s(0) for outage in outages) == pytest.approx(12 * 3600, rel=0.4)


def test_the_clock_waits_at_real_speed_for_what_is_due_and_says_that_it_fell_behind():
    clock = NetworkClock(0, speed=1e6)
    clock.expect("cut", 1000, 0)
    for tenth in range(11):
        clock.measure(tenth / 10)
    assert clock.at(1) == pytest.approx(1000.999)
    assert clock.actual_speed == pytest.approx(1001, rel=0.01)
    clock.expect("cut", 1e12, 1)
    for tenth in range(11, 41):
        clock.measure(tenth / 10)
    assert clock.actual_speed == 1e6
