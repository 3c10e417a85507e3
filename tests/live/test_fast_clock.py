"""A fast clock slows down rather than stretch what was drawn."""

from itertools import islice, pairwise
from statistics import fmean

import pytest

from sparelight.live.network import Settings, running_network
from sparelight_controller.draws.failures import RepairTimes, random_faults
from sparelight_controller.signalling.clock import NetworkClock
from tests.analysis.cases import demand
from tests.support.networks import network


async def test_outages_come_and_last_as_the_simulator_draws_them_at_any_speed():
    one_span = network("AB", AB={"mttf_h": 500, "mttr_h": 12}, demands=[demand("AB", "none")])
    async with running_network(one_span, Settings(speed=1e9, random_failures=True, seed=3)) as running:
        live, clock = running.live, running.live.plane.clock
        assert await live.until(lambda: live.controller.outages.count > 40 and clock.actual_speed < 1e9, 60)
        outages = live.controller.outages.history(live.controller.connection("d1"))[:40]
    faults = random_faults(live.plane.plant.elements, RepairTimes("exponential"), seed=3, replication=0)
    simulated_s = [fault.at_s for fault in islice(faults, 80)]
    lived_s = [at_s for outage in outages for at_s in (outage.start_s, outage.end_s)]
    for lived, simulated in zip(pairwise(lived_s), pairwise(simulated_s), strict=True):
        assert lived[1] - lived[0] == pytest.approx(simulated[1] - simulated[0], abs=5)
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
