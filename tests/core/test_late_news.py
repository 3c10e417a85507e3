"""The ledger books what flowed, however late the controller hears of it."""

import pytest

from sparelight_controller.core.controller import Controller
from sparelight_protocol.request import Request
from sparelight_protocol.schemes import SCHEMES
from tests.support.bench import Bench
from tests.support.networks import everything
from tests.support.traffic_log import TrafficLog

PROTECTED = [scheme for scheme in SCHEMES if scheme != "none"]


class SlowBench(Bench):
    """Whatever goes to or from the controller takes `delay_s`."""

    delay_s = 0.0

    def __init__(self, *arguments, **options):
        self._under_way = []
        super().__init__(*arguments, **options)

    def post(self, party, publication):
        if self.delay_s and self.topics.is_agent(publication.topic):
            self._under_way.append((self.now + self.delay_s, party, publication))
        else:
            super().post(party, publication)

    def deliver(self, most=None):
        while self._under_way and self._under_way[0][0] <= self.now:
            super().post(*self._under_way.pop(0)[1:])
        super().deliver(most)


@pytest.mark.parametrize("wait_s", [0, 300])
@pytest.mark.parametrize("scheme", PROTECTED)
def test_a_cut_that_is_repaired_before_a_slow_switch_ends_with_the_repair(scheme, wait_s):
    bench = SlowBench(everything(), wait_to_restore_s=wait_s)
    connection = bench.connect("B", "C", scheme, working_spans=["BC"], channels=2)
    log, bench.delay_s = TrafficLog(bench), 0.5
    bench.fail("BC")
    bench.wait(0.1)
    bench.repair("BC")
    bench.wait(8)
    bench.assert_agreement()
    booked_s = bench.controller.outages.outage_s(connection, log.now_s)
    assert booked_s == pytest.approx(0.1, abs=1e-3)
    assert log.disagreement_s(connection, bench.outages(connection)) < 1e-5


@pytest.mark.parametrize("scheme", PROTECTED)
def test_a_slow_switch_ends_its_outage_when_it_is_made_and_not_when_it_is_answered(scheme):
    bench = SlowBench(everything())
    connection = bench.connect("B", "C", scheme, working_spans=["BC"])
    log, bench.delay_s = TrafficLog(bench), 0.5
    bench.fail("BC")
    bench.wait(3)
    (outage,) = bench.outages(connection)
    assert outage.duration_s(0) == pytest.approx(log.outage_s(connection), abs=1e-5)
    assert 1 <= outage.duration_s(0) < 1.25


@pytest.mark.parametrize("scheme", PROTECTED)
def test_a_controller_that_hears_of_the_cut_and_the_repair_at_once_breaks_nothing(scheme):
    bench = SlowBench(everything(), wait_to_restore_s=300)
    connection = bench.connect("B", "C", scheme, working_spans=["BC"])
    bench.delay_s = 1000
    bench.fail("BC")
    bench.now += 0.1
    bench.repair("BC")
    bench.now, bench.delay_s = bench.now + 10, 0
    while bench._under_way:
        bench.plane.receive(*bench._under_way.pop(0)[2][:2], bench.now)
    bench.deliver()
    assert [outage.duration_s(0) for outage in bench.outages(connection)] == [pytest.approx(0.1, abs=1e-3)]
    bench.assert_agreement()


@pytest.mark.parametrize("wait_s", [0, 300])
@pytest.mark.parametrize("scheme", PROTECTED)
def test_a_simulated_switch_that_outlasts_the_cut_does_not_lengthen_it(scheme, wait_s):
    controller = Controller(everything(), wait_to_restore_s=wait_s, switching_s={scheme: 10})
    connection = controller.connect(
        Request(source="B", target="C", protection=scheme, working_spans=["BC"]), 0
    )
    cut = [controller.topology.span_index["BC"]]
    for event, at_s in ((controller.fail, 100), (controller.repair, 101), (controller.fail, 102)):
        event(cut, at_s)
    controller.advance(200)
    outages = [(outage.start_s, outage.end_s) for outage in controller.outages.history(connection)]
    assert outages == [(100, 101), (102, 110 if wait_s else 112)]
