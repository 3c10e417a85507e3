"""Modifying, rerouting, draining, new backups and holding times, judged by the tracer."""

import pytest

from sparelight import InputError, analyze, simulate
from sparelight_controller import views
from sparelight_protocol.schemes import SCHEMES
from tests.analysis.cases import demand, figures
from tests.analysis.exact import exact_unavailability
from tests.core.test_invariants import assert_it_heals_and_empties
from tests.core.test_refusals import refuse
from tests.support.bench import Bench
from tests.support.networks import everything, network, ring

THREE_WAYS = network("AB AC CB AD DB", AD={"length_km": 150})
BACKUP_SCHEMES = ["shared", "standby", "dedicated"]


def watching(bench, connection, lanes=1):
    """From now on, these lanes of it must get through after every program."""

    def assert_carried():
        request = connection.request
        assert bench.tracer.carried(connection.id, request.source, request.target, lanes) == lanes

    bench.after_each_program = assert_carried


def view(bench, connection):
    return views.connection_view(bench.controller, connection, bench.plane.clock.at(bench.now))


@pytest.mark.parametrize("new", SCHEMES)
@pytest.mark.parametrize("old", SCHEMES)
def test_any_scheme_becomes_any_other_without_a_hit(old, new):
    bench = Bench(everything())
    connection = bench.connect("B", "D", old)
    watching(bench, connection)
    assert bench.modify(connection, protection=new, channels=2) is None
    assert (connection.protection, bench.carried(connection), bench.outages(connection)) == (new, 2, [])
    bench.after_each_program = None
    bench.fail(connection.quote.working.spans[0])
    assert bench.carried(connection) == (0 if new == "none" else 2)
    assert_it_heals_and_empties(bench, 0.2)


@pytest.mark.parametrize("conversion", ["full", "none"])
def test_it_grows_over_its_own_channels_on_a_full_span(conversion):
    bench = Bench(network("AB BC", each={"channels": 3}, conversion=conversion))
    first, connection = bench.connect("A", "C", "none"), bench.connect("A", "C", "none", channels=2)
    assert bench.modify(connection, channels=3).reason == "no-capacity"
    bench.disconnect(first)
    watching(bench, connection, lanes=2)
    assert bench.modify(connection, channels=3) is None
    assert (bench.carried(connection), bench.outages(connection)) == (3, [])


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    "fields", [{"channels": 500}, {"availability_target": 1 - 1e-15}, {"max_length_km": 1}]
)
def test_a_refused_change_changes_nothing(scheme, fields):
    bench = Bench(everything())
    connection = bench.connect("B", "C", scheme)
    bench.fail("BC")
    before, programs, taken = (
        view(bench, connection),
        len(bench.programs),
        list(bench.controller.recovery.taken),
    )
    assert bench.modify(connection, **fields).reason
    moving = dict.fromkeys(["observed_s", "outage_s", "availability"])
    assert (view(bench, connection) | moving, len(bench.programs)) == (before | moving, programs)
    assert bench.controller.recovery.taken == taken
    assert_it_heals_and_empties(bench, 0.2)


@pytest.mark.parametrize("scheme", [*BACKUP_SCHEMES, "restoration", "ring"])
def test_it_is_changed_during_a_fault_with_no_other_route_and_keeps_its_history(scheme):
    bench = Bench(ring(3))
    connection = bench.connect("A", "B", scheme)
    bench.fail("AB")
    watching(bench, connection)
    programs = len(bench.programs)
    assert bench.modify(connection, priority=0) is None and len(bench.programs) == programs
    assert bench.modify(connection, channels=2) is None
    assert (bench.carried(connection), len(bench.outages(connection))) == (2, 1)
    bench.repair("AB")
    assert bench.way(connection) == ["AB"]


def test_an_agent_that_refuses_a_change_has_it_undone():
    bench = Bench(THREE_WAYS)
    connection = bench.connect("A", "B", "none")
    refuse(bench, "C", {connection.id})
    watching(bench, connection)
    assert bench.modify(connection, working_spans=["AC", "CB"]).reason == "agent-refused"
    bench.wait(1)
    assert (connection.request.working_spans, bench.way(connection)) == (None, ["AB"])
    bench.assert_agreement()


def test_its_id_and_ends_stay():
    connection = Bench(THREE_WAYS).connect("A", "B")
    with pytest.raises(InputError, match="target cannot be changed"):
        connection.request.changed({"target": "C"})


def test_a_reroute_takes_what_has_become_free():
    bench = Bench(network("AB AC CB", AB={"channels": 1}))
    first, second = bench.connect("A", "B", "none"), bench.connect("A", "B", "none")
    bench.disconnect(first)
    watching(bench, second)
    assert bench.modify(second, priority=1) is None and bench.way(second) == ["AC", "CB"]
    assert bench.modify(second, "policy") is None and bench.way(second) == ["AB"]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_drained_span_can_be_cut_with_no_outage_and_the_traffic_comes_back(scheme):
    bench = Bench(everything(), wait_to_restore_s=300)
    connection = bench.connect("B", "C", scheme)
    before = view(bench, connection)
    watching(bench, connection)
    assert bench.drain("BC") == ([connection.id], [])
    newcomer = bench.connect("B", "C", "none")
    assert "BC" not in bench.way(newcomer)
    bench.disconnect(newcomer)
    bench.fail("BC")
    bench.repair("BC")
    assert "BC" not in bench.way(connection)
    assert bench.drain("BC", False) == ([connection.id], [])
    after = view(bench, connection)
    assert all(
        after[field] == before[field] for field in ("active_spans", "backup_spans", "outages", "state")
    )


@pytest.mark.parametrize("scheme", [*BACKUP_SCHEMES, "ring"])
def test_with_no_other_plan_the_protection_carries_it_until_real_need_sends_it_back(scheme):
    bench = Bench(ring(4))
    connection, unprotected = (bench.connect("A", "B", s, working_spans=["AB"]) for s in (scheme, "none"))
    assert bench.drain("AB") == ([connection.id], [unprotected.id])
    assert (bench.way(connection), bench.outages(connection)) == (["DA", "CD", "BC"], [])
    bench.fail("CD")
    assert bench.way(connection) == ["AB"]
    bench.repair("CD")
    bench.wait(1)
    assert bench.way(connection) == ["DA", "CD", "BC"]
    bench.drain("AB", False)
    assert bench.way(connection) == ["AB"]


def test_a_drained_node_names_those_that_end_there_and_takes_no_more():
    bench = Bench(THREE_WAYS)
    passing, ending = bench.connect("A", "B", "none", exclude_spans=["AB"]), bench.connect("C", "B", "none")
    assert bench.drain("C") == ([passing.id], [ending.id])
    assert "drained" in bench.connect("C", "A", "none").detail


@pytest.mark.parametrize("scheme", BACKUP_SCHEMES)
@pytest.mark.parametrize("cuts", [("AC", "AB"), ("AB", "CB")])
def test_a_new_backup_stands_in_while_its_own_is_broken_or_in_use(scheme, cuts):
    bench = Bench(THREE_WAYS, watch=True)
    connection = bench.connect("A", "B", scheme, reprotect=True, backup_spans=["AC", "CB"])
    bench.fail(cuts[0])
    now = view(bench, connection)
    assert (now["state"], now["protected"], now["backup_spans"]) == (
        "up" if cuts[0] == "AC" else "recovered",
        True,
        ["AD", "DB"],
    )
    bench.fail(cuts[1])
    assert (bench.way(connection), view(bench, connection)["protected"]) == (["AD", "DB"], False)
    bench.repair(*cuts)
    assert (bench.way(connection), view(bench, connection)["backup_spans"]) == (["AB"], ["AC", "CB"])
    assert not any(bench.controller.recovery.taken)


def test_a_sharer_whose_backup_is_taken_gets_another():
    bench = Bench(network("AB CD AE CE EF FB FD CX XY YZ ZD"))
    bench.connect("A", "B", "shared")
    sharer = bench.connect("C", "D", "shared", reprotect=True, backup_spans=["CE", "EF", "FD"])
    bench.fail("AB", "CD")
    assert bench.carried(sharer) == 1


def test_the_analysis_and_the_simulator_count_a_new_backup():
    often = network("AB AC CB AD DB", each=figures(0.02), demands=[demand("AB", "dedicated", reprotect=True)])
    exact = 0.02 * (1 - 0.98**2) ** 2
    assert exact_unavailability(often)["d1"] == pytest.approx(exact)
    risk = analyze(often).connections["d1"]
    assert abs(risk.unavailability - exact) <= risk.higher_order_bound < risk.predicted_unavailability
    assert simulate(often, years=600, replications=2, workers=1).unavailability.value == pytest.approx(
        exact, rel=0.5
    )


def test_it_is_released_when_its_holding_time_is_over():
    bench = Bench(THREE_WAYS)
    brief, extended = (bench.connect("A", "B", holding_s=2) for _ in range(2))
    bench.modify(extended, holding_s=4)
    for wait_s, left in ((1.9, [brief, extended]), (0.2, [extended]), (2, [])):
        bench.wait(wait_s)
        assert list(bench.controller.connections.values()) == left
    bench.assert_agreement()
