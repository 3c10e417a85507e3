"""`preempt`, judged by the tracer and by the whole Markov chain."""

import pytest

from sparelight_controller.core.controller import Controller
from sparelight_protocol.errors import InputError
from sparelight_protocol.request import Request
from tests.analysis.cases import demand, figures
from tests.analysis.exact import exact_on
from tests.support.bench import Bench
from tests.support.networks import network

SEARCHING = ["restoration", "span", "p-cycle"]


def one_way_round(scheme, spare=1):
    """AB and AB2 carry traffic. All that either can turn to is the way over C."""
    way = {"restoration": {"channels": spare}, "span": {"spare_channels": spare}, "p-cycle": {}}[scheme]
    working = {"channels": 1} if scheme == "restoration" else {}
    cycle = {"p_cycles": [{"id": "p", "spans": ["AB3", "BC", "CA"], "channels": spare}]}
    if scheme == "p-cycle":
        return network("AB AB2 AB3 BC CA", each=figures(0.001), **cycle)
    return network("AB AB2 BC CA", each=figures(0.001), AB=working, AB2=dict(working), BC=way, CA=dict(way))


@pytest.mark.parametrize("scheme", SEARCHING)
@pytest.mark.parametrize(
    ("priority", "preempt", "wins"), [(0, True, True), (0, False, False), (7, True, False)]
)
def test_it_takes_spare_only_from_a_lower_priority_and_only_if_asked(scheme, priority, preempt, wins):
    bench = Bench(one_way_round(scheme), watch=True)
    low = bench.connect("A", "B", scheme, working_spans=["AB"], priority=7, wait_to_restore_s=0)
    fields = {"priority": priority, "preempt": preempt, "wait_to_restore_s": 0}
    high = bench.connect("A", "B", scheme, working_spans=["AB2"], **fields)
    bench.fail(*["AB3"] * (scheme == "p-cycle"), "AB", "AB2")
    assert (bench.carried(high), bench.carried(low)) == ((1, 0) if wins else (0, 1))
    bench.assert_agreement()
    bench.repair("AB2")
    assert (bench.carried(high), bench.carried(low)) == (1, 1)
    bench.assert_agreement()


def test_it_displaces_no_more_than_it_needs_and_the_lowest_first():
    bench = Bench(one_way_round("span", spare=3), watch=True)
    holders = [bench.connect("A", "B", "span", working_spans=["AB"], priority=p) for p in (5, 7, 6)]
    high = bench.connect("A", "B", "span", working_spans=["AB2"], priority=0, preempt=True)
    bench.fail("AB")
    outages = [len(bench.outages(holder)) for holder in holders]
    bench.fail("AB2")
    assert [bench.carried(c) for c in (high, *holders)] == [1, 1, 0, 1]
    assert [len(bench.outages(c)) - before for c, before in zip(holders, outages, strict=True)] == [0, 1, 0]


def test_the_formula_of_a_loser_counts_it_and_a_promise_is_kept():
    def with_loser(**fields):
        controller = Controller(one_way_round("span"))
        return controller, controller.connect(Request(**demand("AB", "span", "AB", id="low", **fields)), 0)

    claimant = Request(**demand("AB", "span", "AB2", priority=0, preempt=True))
    controller, low = with_loser()
    before = controller.predict(low)
    controller.connect(claimant, 0)
    assert before < exact_on(controller)["low"] <= controller.predict(low)
    controller, low = with_loser(availability_target=1 - 1.05 * before)
    assert controller.connect(claimant, 0).reason == "promise-at-risk"
    assert controller.connect(claimant.replace(priority=4), 0).protection == "span"


def test_it_is_refused_where_nothing_contends():
    with pytest.raises(InputError, match="dedicated protection never needs"):
        Request.parse(demand("AB", "dedicated", preempt=True))
    request = Request(**demand("AB", "span", preempt=True))
    assert not request.changed({"protection": "dedicated"}).preempt
