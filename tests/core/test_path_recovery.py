"""Recovery from end to end, as transcripts judged by the tracer."""

import pytest

from sparelight_controller import views
from sparelight_protocol.errors import ConflictError
from tests.support.bench import Bench
from tests.support.networks import network

LADDER = network("AB CD AE CE EF FB FD")
TRIANGLE = network("AB AC CB")
WORKING, BACKUP = ["AB"], ["AC", "CB"]
PROTECTED = ["restoration", "shared", "standby", "dedicated"]


def view(bench, connection):
    return views.connection_view(bench.controller, connection, bench.plane.clock.at(bench.now))


@pytest.mark.parametrize("scheme", PROTECTED)
def test_cut_recover_cut_again_repair(scheme):
    bench = Bench(TRIANGLE, watch=True)
    connection = bench.connect("A", "B", scheme)
    assert (bench.way(connection), view(bench, connection)["protected"]) == (WORKING, True)
    bench.fail("AB")
    assert bench.way(connection) == view(bench, connection)["active_spans"] == BACKUP
    assert (view(bench, connection)["state"], view(bench, connection)["protected"]) == ("recovered", False)
    bench.fail("CB")
    assert (bench.carried(connection), view(bench, connection)["state"]) == (0, "down")
    bench.wait(10)
    assert view(bench, connection)["outage_s"] == pytest.approx(10, abs=0.01)
    bench.repair("CB")
    assert bench.way(connection) == BACKUP
    bench.repair("AB")
    assert (bench.way(connection), view(bench, connection)["state"]) == (WORKING, "up")
    hit, outage = bench.outages(connection)
    assert (hit.causes, outage.causes) == (("AB",), ("AB", "CB"))
    assert 0 < hit.end_s - hit.start_s < 0.001
    bench.assert_agreement()


@pytest.mark.parametrize("scheme, switching", [("shared", "ABC"), ("standby", "AB"), ("dedicated", "AB")])
def test_only_a_shared_backup_needs_its_transit_nodes_to_act(scheme, switching):
    bench = Bench(TRIANGLE)
    bench.connect("A", "B", scheme)
    bench.programs.clear()
    bench.fail("AB")
    assert sorted(bench.programs) == list(switching)


def test_an_outage_ends_only_when_the_last_agent_confirms():
    bench = Bench(TRIANGLE)
    connection = bench.connect("A", "B", "shared")
    bench.silenced.add("C")
    bench.fail("AB")
    bench.wait(1)
    assert (bench.carried(connection), view(bench, connection)["state"]) == (0, "down")
    bench.silenced.clear()
    bench.wait(2)
    (outage,) = bench.outages(connection)
    phases = views.outage_view(outage, 0)["phases"]
    assert bench.carried(connection) == 1
    assert 1000 < phases["switching_ms"] < 2200
    assert sum(phases.values()) == pytest.approx(1000 * (outage.end_s - outage.start_s))


def test_a_fast_clock_does_not_stretch_a_switch():
    bench = Bench(TRIANGLE, speed=86400)
    connection = bench.connect("A", "B", "shared", hold_off_ms=200)
    bench.wait(1)
    bench.fail("AB")
    bench.wait(1)
    assert view(bench, connection)["outage_s"] == pytest.approx(0.2, abs=0.11)
    assert view(bench, connection)["observed_s"] > 86400 * 1.5


@pytest.mark.parametrize("scheme", PROTECTED)
@pytest.mark.parametrize("seed", range(4))
def test_reversion_is_make_before_break(scheme, seed):
    bench = Bench(network("AX XB AC CD DB"), shuffle=seed)
    connection = bench.connect("A", "B", scheme, channels=2)
    bench.fail("XB")
    carried = []
    bench.after_each_program = lambda: carried.append(bench.carried(connection))
    bench.repair("XB")
    assert (set(carried), bench.way(connection), len(bench.outages(connection))) == ({2}, ["AX", "XB"], 1)


def test_wait_to_restore_starts_again_after_a_new_fault():
    bench = Bench(TRIANGLE)
    connection = bench.connect("A", "B", "standby", wait_to_restore_s=3)
    for _ in range(2):
        bench.fail("AB")
        bench.repair("AB")
        bench.wait(2)
        assert bench.way(connection) == BACKUP
    bench.wait(1.2)
    assert bench.way(connection) == WORKING


def test_a_connection_that_is_not_revertive_stays_until_its_backup_fails():
    bench = Bench(TRIANGLE)
    connection = bench.connect("A", "B", "shared", revertive=False)
    bench.fail("AB")
    bench.repair("AB")
    bench.wait(5)
    assert bench.way(connection) == BACKUP
    bench.fail("AC")
    assert bench.way(connection) == WORKING


def test_hold_off_acts_only_if_the_fault_remains():
    bench = Bench(TRIANGLE, wait_to_restore_s=300)
    connection = bench.connect("A", "B", "shared", hold_off_ms=1000)
    bench.fail("AB")
    bench.wait(0.5)
    bench.repair("AB")
    bench.wait(1)
    assert bench.way(connection) == WORKING
    bench.fail("AB")
    bench.wait(1.2)
    assert bench.way(connection) == BACKUP
    assert [outage.duration_s(0) for outage in bench.outages(connection)] == pytest.approx([0.5, 1], abs=0.11)


def test_hold_off_runs_from_each_fault():
    bench = Bench(TRIANGLE)
    connection = bench.connect("A", "B", "shared", hold_off_ms=1000)
    bench.fail("AB")
    bench.wait(1.2)
    bench.repair("AB")
    bench.fail("AB")
    bench.wait(0.8)
    assert bench.carried(connection) == 0


@pytest.mark.parametrize("second_priority, winner", [(0, "CD"), (4, "AB"), (7, "AB")])
@pytest.mark.parametrize("seed", range(3))
def test_priority_wins_a_shared_channel_and_the_loser_gets_it_back(second_priority, winner, seed):
    bench = Bench(LADDER, shuffle=seed, watch=True)
    pair = {
        "AB": bench.connect("A", "B", "shared"),
        "CD": bench.connect("C", "D", "shared", priority=second_priority),
    }
    (loser,) = pair.keys() - {winner}
    bench.fail("AB")
    assert not view(bench, pair["CD"])["protected"]
    bench.fail("CD")
    assert (bench.carried(pair[winner]), bench.carried(pair[loser])) == (1, 0)
    assert set(bench.outages(pair[loser])[-1].causes) == {"AB", "CD"}
    bench.repair(winner)
    assert (bench.carried(pair[winner]), bench.carried(pair[loser])) == (1, 1)
    bench.assert_agreement()


def test_a_connection_waiting_to_restore_yields_without_a_hit():
    bench = Bench(LADDER, wait_to_restore_s=300, watch=True)
    first, second = (
        bench.connect("A", "B", "shared", priority=0),
        bench.connect("C", "D", "shared", priority=7),
    )
    bench.fail("AB")
    bench.repair("AB")
    bench.fail("CD")
    assert (bench.way(first), bench.carried(second), len(bench.outages(first))) == (["AB"], 1, 1)


def test_partial_loss_counts_in_part():
    bench = Bench(LADDER)
    wide = bench.connect("A", "B", "shared", channels=4)
    bench.connect("C", "D", "shared", priority=0)
    bench.fail("AB", "CD")
    bench.wait(36)
    assert (bench.carried(wide), view(bench, wide)["state"]) == (3, "partial")
    assert view(bench, wide)["outage_s"] == pytest.approx(9, abs=0.01)


def test_restoration_takes_what_there_is_and_more_after_a_release():
    bench = Bench(network("AB AC CB", each={"channels": 4}))
    connection = bench.connect("A", "B", "restoration", channels=3)
    in_the_way = bench.connect("A", "C", "none", channels=2)
    bench.fail("AB")
    assert bench.carried(connection) == 2
    assert bench.connect("A", "C", "none").reason == "no-capacity"
    bench.disconnect(in_the_way)
    assert bench.carried(connection) == 3


def test_restoration_keeps_its_own_channel_on_a_span_that_survives():
    bench = Bench(network("XA AB AC CB", each={"channels": 1}))
    connection = bench.connect("X", "B", "restoration")
    bench.fail("AB")
    assert bench.way(connection) == ["XA", "AC", "CB"]


def test_an_srlg_and_a_node_are_named_as_causes():
    bench = Bench(network("AX XB AC CB", AX={"srlgs": ["duct"]}, srlgs=[{"id": "duct"}]))
    connection = bench.connect("A", "B", "shared", working_spans=["AX", "XB"], disjoint="node")
    for element in ("duct", "X"):
        bench.fail(element)
        assert bench.way(connection) == BACKUP
        bench.repair(element)
        assert bench.way(connection) == ["AX", "XB"]
    assert [outage.causes for outage in bench.outages(connection)] == [("duct", "AX"), ("X",)]


@pytest.mark.parametrize("scheme", ["shared", "standby", "dedicated"])
def test_operator_commands_follow_the_order_of_rfc_7271(scheme):
    bench = Bench(TRIANGLE, watch=True)
    connection = bench.connect("A", "B", scheme)

    def refused(command):
        with pytest.raises(ConflictError):
            bench.command(connection, command)

    bench.command(connection, "manual")
    assert (bench.way(connection), bench.outages(connection)) == (BACKUP, [])
    bench.command(connection, "force")
    refused("manual")
    bench.fail("AC")
    assert bench.way(connection) == WORKING
    bench.repair("AC")
    assert bench.way(connection) == BACKUP
    bench.command(connection, "lockout")
    assert bench.way(connection) == WORKING
    refused("force")
    bench.fail("AB")
    assert bench.carried(connection) == 0
    bench.command(connection, "clear")
    assert bench.way(connection) == BACKUP
    refused("manual")
    bench.repair("AB")
    bench.command(connection, "manual")
    bench.fail("CB")
    bench.repair("CB")
    assert (bench.way(connection), view(bench, connection)["command"]) == (WORKING, None)
    bench.assert_agreement()


def test_a_manual_switch_yields_to_a_sharer_in_need():
    bench = Bench(LADDER, watch=True)
    first, second = bench.connect("A", "B", "shared", priority=0), bench.connect("C", "D", "shared")
    bench.command(first, "manual")
    bench.fail("CD")
    assert (bench.way(first), bench.carried(second)) == (["AB"], 1)
    with pytest.raises(ConflictError, match="holds the shared backup"):
        bench.command(first, "manual")


def test_the_outage_budget_is_spent_by_outages():
    bench = Bench(TRIANGLE)
    connection = bench.connect("A", "B", "none", availability_target=0.999)
    bench.fail("AB")
    bench.wait(5)
    assert view(bench, connection)["outage_budget_left_s"] == pytest.approx(8766 * 3.6 - 5, abs=0.01)
