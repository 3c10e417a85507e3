"""The agents recover by themselves, and the tracer is the judge."""

import random

import pytest

from sparelight_controller.model.plan import Blocked
from sparelight_protocol.request import INTERCONNECTS
from tests.durability.rough_bench import RoughBench
from tests.support.networks import everything, network, ring
from tests.support.traffic_log import TrafficLog

KINDS = [{"protection": name} for name in ("dedicated", "standby", "shared", "p-cycle")]
KINDS += [{"protection": "ring", "interconnect": kind} for kind in INTERCONNECTS]
KINDS += [
    {"protection": "ring", "rings": ["path"], "working_spans": ["AB"]},
    {"protection": "shared", "reprotect": True},
]
LADDER = "AB CD AE CE EF FB FD"


def distributed(network, seed=0):
    bench = RoughBench(network, seed, signalling="distributed")
    bench.after_each_program = bench.assert_no_misconnection
    return bench


def loaded(seed):
    rng, bench = random.Random(seed), distributed(everything(), seed)
    for fields in rng.sample(KINDS, len(KINDS)) * 2:
        ends = ("A", "B") if "rings" in fields else rng.sample(sorted(bench.agents), 2)
        bench.connect(*ends, channels=rng.choice([1, 1, 2]), priority=rng.choice([0, 7]), **fields)
    return bench


def sharers(**fields):
    """Two connections whose backups share the one channel of EF."""
    bench = distributed(network(LADDER, EF={"channels": 1}))
    low = bench.connect("A", "B", "shared", priority=7, **fields)
    high = bench.connect("C", "D", "shared", priority=0, **fields)
    assert not isinstance(low, Blocked) and not isinstance(high, Blocked)
    return bench, low, high


@pytest.mark.parametrize("seed", range(3))
def test_every_single_failure_is_recovered_as_the_scheme_would(seed):
    bench = loaded(seed)
    connections, recovered = list(bench.controller.connections.values()), 0
    bench.kill_controller()
    nodes = bench.plant.of_kind("node")
    # A node comes back empty, so only one can be tried.
    for element in [e for e in bench.plant.elements if e.kind != "node"] + [nodes[2 * seed]]:
        foreseen = bench.controller.recovery.fork()
        foreseen.fail(element.index)
        bench.fail(element.id, kind=element.kind)
        for connection in connections:
            if connection not in foreseen.lost:
                assert bench.carried(connection) == connection.lane_count, (element, connection.request)
                recovered += connection in foreseen.detours
        bench.repair(element.id, kind=element.kind)
    assert recovered > 20


@pytest.mark.parametrize("seed", range(10))
def test_no_mix_of_failures_misconnects_and_the_controller_finishes_the_rest(seed):
    rng, bench = random.Random(seed), loaded(seed)
    bench.store()
    bench.kill_controller()
    bench.loss, bench.repeats, bench.lateness = (rng.uniform(0, 0.3) for _ in range(3))
    elements = [e for e in bench.plant.elements if e.kind != "equipment" or "fibre" in e.id]
    for _ in range(14):
        mend = rng.random() < len(bench.failed) / 4
        bench.inject(rng.choice([e for e in elements if (e in bench.failed) == mend]), not mend)
        bench.deliver(most=rng.randrange(40)) if rng.random() < 0.5 else bench.wait(0.3)
        bench.assert_no_misconnection()
    bench.loss = bench.repeats = bench.lateness = 0
    bench.start_controller()
    bench.wait(6)
    bench.assert_agreement()


def test_a_node_that_comes_back_empty_does_not_join_two_arcs_of_a_p_cycle():
    cycle = {"id": "p", "spans": ["AB", "BC", "CD", "DA"], "channels": 1}
    bench = distributed(network("AB BC CD DA AC", p_cycles=[cycle]))
    pair = [bench.connect("A", "C", "p-cycle", working_spans=["AC"]) for _ in range(2)]
    bench.kill_controller()
    bench.fail("AC")
    assert {tuple(bench.way(connection)) for connection in pair} == {("AB", "BC"), ("DA", "CD")}
    bench.restart_agent("C")
    bench.assert_no_misconnection()


def test_traffic_of_a_failed_ring_node_is_squelched_and_the_rest_goes_round():
    bench = distributed(ring(5))
    into, out_of, through = (bench.connect(*ends, "ring") for ends in ("AB", "BC", "AC"))
    bench.kill_controller()
    bench.fail("B")
    assert [bench.carried(c) for c in (into, out_of, through)] == [0, 0, 1]
    bench.repair("B")
    bench.wait(1)
    assert bench.way(through) == ["EA", "DE", "CD"]  # B is back, but has no cross-connects.


def test_the_higher_priority_pre_empts_and_the_loser_tries_again():
    bench, low, high = sharers()
    bench.kill_controller()
    bench.fail("AB")
    assert bench.way(low) == ["AE", "EF", "FB"]
    bench.fail("CD")
    bench.wait(0.2)
    assert (bench.carried(low), bench.way(high)) == (0, ["CE", "EF", "FD"])
    bench.wait(3)
    assert (bench.carried(low), bench.carried(high)) == (0, 1)
    bench.repair("CD")
    bench.wait(1.2)
    assert (bench.way(low), bench.way(high)) == (["AE", "EF", "FB"], ["CD"])


def test_a_connection_that_waits_to_restore_gives_way_to_one_in_need():
    bench, low, high = sharers(wait_to_restore_s=300)
    bench.kill_controller()
    bench.fail("CD")
    bench.repair("CD")
    bench.fail("AB")
    bench.wait(0.2)
    assert (bench.way(low), bench.way(high)) == (["AE", "EF", "FB"], ["CD"])


@pytest.mark.parametrize("protection", ["dedicated", "standby", "shared", "ring", "p-cycle"])
def test_agents_hold_off_wait_to_restore_and_revert_without_a_hit(protection):
    bench = distributed(everything())
    connection = bench.connect("B", "C", protection, hold_off_ms=300, wait_to_restore_s=2)
    staying = bench.connect("B", "C", protection, revertive=False)
    bench.kill_controller()
    bench.fail("BC")
    bench.wait(0.2)
    assert (bench.carried(connection), bench.carried(staying)) == (0, 1)
    bench.wait(0.2)
    log = TrafficLog(bench)
    bench.repair("BC")
    bench.wait(1.8)
    assert "BC" not in bench.way(connection)
    bench.wait(0.4)
    assert bench.way(connection) == ["BC"] and "BC" not in bench.way(staying)
    assert log.outage_s(connection) == 0


def test_commands_keep_their_rank():
    bench = distributed(network("AB AC CB"))
    locked, forced = (bench.connect("A", "B", "standby") for _ in range(2))
    bench.command(locked, "lockout")
    bench.command(forced, "force")
    bench.kill_controller()
    bench.fail("AC")
    assert bench.way(forced) == ["AB"]  # A failure on protection outranks a forced switch.
    bench.repair("AC")
    assert bench.way(forced) == ["AC", "CB"]
    bench.fail("AB")
    assert (bench.carried(locked), bench.carried(forced)) == (0, 1)


@pytest.mark.parametrize("protection", ["dedicated", "standby", "shared", "ring", "p-cycle"])
@pytest.mark.parametrize("absence", ["killed", "inactive"])
def test_on_its_return_the_controller_adopts_the_switch_and_books_the_true_times(protection, absence):
    bench = distributed(everything())
    bench.connect("B", "C", protection, id="armed", wait_to_restore_s=300)
    bench.connect("B", "C", "restoration", id="unplanned")
    bench.store()
    log = TrafficLog(bench)
    bench.kill_controller() if absence == "killed" else bench.plane.set_active(False, bench.now)
    bench.fail("BC")
    bench.wait(2)
    way = bench.way("armed")
    assert way and not bench.carried("unplanned")
    bench.repair("BC")
    bench.start_controller() if absence == "killed" else bench.plane.set_active(True, bench.now)
    bench.wait(2)
    bench.assert_agreement()
    assert bench.way("armed") == way
    assert bench.controller.recovery.state(bench.controller.connection("armed")) == "recovered"
    assert log.outage_s(bench.controller.connection("armed")) < 0.002
    assert log.disagreement_s(bench.controller.connection("armed"), bench.outages("armed")) < 1e-6
    assert sum(outage.duration_s(0) for outage in bench.outages("unplanned")) == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("signalling", ["central", "distributed"])
def test_an_inactive_controller_watches_and_books_but_sends_nothing(signalling):
    bench = RoughBench(ring(4), signalling=signalling)
    connection = bench.connect("A", "B", "ring")
    bench.plane.set_active(False, bench.now)
    sequences = [agent._last_program for agent in bench.agents.values()]
    bench.fail("AB")
    bench.wait(5)
    bench.assert_agreement()
    assert bench.controller.recovery.state(connection) == ("down" if signalling == "central" else "recovered")
    assert [agent._last_program for agent in bench.agents.values()] == sequences
    bench.plane.set_active(True, bench.now)
    bench.deliver()
    bench.assert_agreement()
    assert bench.carried(connection)
