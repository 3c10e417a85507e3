"""A controller that restarts or misses messages, in memory: what it sends, and what it books."""

import math
import random

import pytest

from sparelight_controller import views
from sparelight_controller.core import outages
from sparelight_controller.journal import rows
from sparelight_controller.journal.history import remembered
from sparelight_nodes.agent import Agent
from sparelight_protocol.plant import Plant
from sparelight_protocol.schemes import SCHEMES
from tests.core.test_invariants import act, random_request
from tests.durability.rough_bench import RoughBench
from tests.durability.test_rough_runs import heal
from tests.support.networks import everything, network

SQUARE = network("AX XB AC CB")
VIA_X = {"working_spans": ["AX", "XB"]}


def restart(bench, **options):
    bench.kill_controller()
    bench.start_controller(**options)
    bench.wait(1.2)


def now_s(bench):
    return bench.plane.clock.at(bench.now)


def spells(bench, id):
    bench.store()
    (record,) = [record for record in bench.database.history(0, math.inf).connections if record.id == id]
    return [(outage.start_s, outage.end_s, outage.causes) for outage in record.outages]


def about(time_s):
    return pytest.approx(time_s, abs=1e-3)


def described(bench, time_s):
    """Sums may differ in their last digits."""
    controller = bench.controller
    found = [views.connection_view(controller, c, time_s) for c in controller.connections.values()]
    return [
        {key: f"{value:.9g}" if isinstance(value, float) else value for key, value in view.items()}
        for view in (*found, views.availability_view(controller, time_s))
    ]


def test_a_restart_changes_no_cross_connect_and_no_view_in_any_scheme():
    on_a_detour = set()
    for seed in range(25):
        rng, bench = random.Random(seed), RoughBench(everything(), seed)
        for _ in range(25):
            bench.request(random_request(rng, bench).replace(wait_to_restore_s=300))
        for _ in range(15):
            act(rng, bench, settled=False, changes=True)
            bench.wait(0.6)
        if seed % 5 == 0:  # The p-cycles are the scheme that chance most often leaves at rest.
            for connection in list(bench.controller.connections.values()):
                if connection.protection == "p-cycle" and not bench.controller.recovery.failed[1:]:
                    bench.fail(connection.quote.working.spans[0], kind="span")
            bench.wait(0.6)
        bench.store()
        time_s, controller = now_s(bench), bench.controller
        before = described(bench, time_s)
        on_a_detour |= {connection.protection for connection in controller.recovery.detours}
        tables = {node: dict(agent.fabric.table) for node, agent in bench.agents.items()}

        def assert_undisturbed(bench=bench, tables=tables):
            for node, agent in bench.agents.items():
                assert {id: set(cross_connects) for id, cross_connects in agent.fabric.table.items()} == {
                    id: set(cross_connects) for id, cross_connects in tables[node].items()
                }

        bench.after_each_program = assert_undisturbed
        restart(bench)
        bench.assert_agreement()
        assert described(bench, time_s) == before, seed
    assert on_a_detour == set(SCHEMES) - {"none"}


def test_every_fault_that_came_and_went_meanwhile_is_booked():
    bench = RoughBench(SQUARE)
    bench.connect("A", "B", "shared", id="c", **VIA_X)
    bench.store()
    bench.kill_controller()
    times = []
    for span, failed in [("AX", 1), ("AX", 0), ("AX", 1), ("XB", 1), ("AX", 0), ("XB", 0), ("AX", 1)]:
        bench.wait(2)
        times.append(about(now_s(bench)))
        bench.inject(bench.plant.find(span), bool(failed))
    bench.wait(30)
    back_s = now_s(bench)
    restart(bench)
    first, second, third = spells(bench, "c")
    assert first == (times[0], times[1], ("AX",))
    assert second == (times[2], times[5], ("AX", "XB"))
    assert third[0] == times[6] and back_s < third[1] < now_s(bench)
    assert bench.way("c") == ["AC", "CB"]


def test_a_repair_meanwhile_ends_the_outage_when_it_happened():
    bench = RoughBench(SQUARE)
    bench.connect("A", "B", "none", id="c", **VIA_X)
    bench.fail("AX")
    bench.store()
    bench.kill_controller()
    bench.wait(5)
    repaired_s = now_s(bench)
    bench.repair("AX")
    bench.wait(5)
    restart(bench)
    assert spells(bench, "c") == [(about(0), about(repaired_s), ("AX",))]


def test_a_cut_of_the_old_route_meanwhile_costs_a_switched_connection_nothing():
    bench = RoughBench(SQUARE)
    bench.connect("A", "B", "shared", id="c", **VIA_X)
    bench.fail("AX")
    booked = spells(bench, "c")
    bench.kill_controller()
    bench.repair("AX")
    bench.fail("XB")
    restart(bench)
    assert (spells(bench, "c"), bench.way("c")) == (booked, ["AC", "CB"])


def test_a_node_that_failed_meanwhile_is_out_until_it_has_its_cross_connects_again():
    bench = RoughBench(SQUARE)
    bench.connect("A", "B", "none", id="c", **VIA_X)
    bench.store()
    bench.kill_controller()
    bench.wait(5)
    failed_s = now_s(bench)
    bench.fail("X")
    bench.wait(1)
    bench.repair("X")
    bench.wait(5)
    back_s = now_s(bench)
    restart(bench)
    ((start_s, end_s, causes),) = spells(bench, "c")
    assert (start_s, causes, bench.carried("c")) == (about(failed_s), ("X",), 1)
    assert end_s > back_s


def test_what_was_not_stored_is_torn_down_and_a_stored_deletion_is_finished():
    bench = RoughBench(SQUARE)
    bench.connect("A", "B", "none", id="kept")
    bench.tracker.leaving.add(bench.connect("A", "B", "none", id="leaving"))
    bench.store()
    bench.connect("A", "B", "dedicated", id="unstored")
    restart(bench)
    assert list(bench.controller.connections) == ["kept"]
    assert {id for agent in bench.agents.values() for id in agent.fabric.table} == {"kept"}


def test_a_second_failure_stands_when_an_older_history_ends_with_the_repair_before_it():
    """An agent whose answer is lost repeats it word for word, so the history in it is out of date."""
    bench = RoughBench(SQUARE)
    bench.connect("A", "B", "none", id="x", **VIA_X)
    bench.store()
    bench.kill_controller()
    bench.start_controller()
    span, post, lost = bench.plant.find("AX"), bench.post, ["/ack"]
    bench.post = lambda party, message: message.topic.endswith(tuple(lost)) or post(party, message)
    bench.inject(span, True)
    lost.append("/report")
    bench.inject(span, False)
    bench.wait(0.1)
    lost.remove("/report")
    bench.inject(span, True)
    bench.wait(0.1)
    lost.clear()
    bench.wait(3)
    assert bench.controller.recovery.failed == (span.index,)
    _, second = bench.outages(bench.controller.connections["x"])
    assert second.end_s is None


def test_a_deletion_that_a_restart_finishes_keeps_the_outages():
    bench = RoughBench(SQUARE)
    leaving = bench.connect("A", "B", "none", working_spans=["AX", "XB"])
    bench.fail("AX")
    bench.wait(2)
    bench.repair("AX")
    bench.tracker.leaving.add(leaving)
    bench.store()
    restart(bench)
    bench.store()
    (outage,) = bench.database.history(0, math.inf).outages
    assert outage.end_s - outage.start_s == about(2)


@pytest.mark.parametrize("external_agents", [True, False])
def test_a_fast_clock_never_runs_backwards(external_agents):
    bench = RoughBench(SQUARE, speed=86400)
    bench.wait(1)
    bench.store()
    bench.wait(0.5)
    seen_s = now_s(bench)
    bench.kill_controller()
    bench.now += 1000
    bench.start_controller(external_agents)
    assert seen_s <= now_s(bench) < seen_s + 86400


def test_masks_too_large_for_a_json_number_survive():
    bench = RoughBench(network("AX XB AC CB", each={"channels": 200}))
    bench.connect("A", "C", "none", channels=150)
    bench.connect("A", "B", "restoration", id="c", **VIA_X)
    bench.fail("AX")
    bench.store()
    assert "hex" in bench.database.load().connections[-1].detour
    detours = list(bench.controller.recovery.detours.values())
    restart(bench)
    assert [detour.claims for detour in bench.controller.recovery.detours.values()] == [detours[0].claims]


def test_a_fault_whose_alarms_were_all_lost_is_booked_afterwards():
    bench = RoughBench(SQUARE)
    bench.connect("A", "B", "shared", id="c", **VIA_X)
    bench.wait(1)
    bench.loss, cut_s = 1, now_s(bench)
    bench.fail("AX")
    bench.wait(0.5)
    bench.loss = 0
    bench.repair("AX")
    assert spells(bench, "c") == [(about(cut_s), about(cut_s + 0.5), ("AX",))]


def test_lost_hellos_are_not_taken_for_a_dead_agent():
    bench = RoughBench(SQUARE)
    bench.connect("A", "B", "none", id="c")
    bench.loss = 0.3
    bench.wait(600)
    assert (spells(bench, "c"), bench.plane.timelines.begun) == ([], 0)


def test_a_broker_that_forgot_a_failed_node_is_told_again():
    bench = RoughBench(SQUARE)
    bench.fail("X")
    bench.kill_broker()
    bench.start_broker()
    bench.restart_agent("X")
    assert not bench.agents["X"].failed
    bench.wait(2)
    assert bench.agents["X"].failed


@pytest.mark.parametrize("signalling", ["central", "distributed"])
@pytest.mark.parametrize("keeper", ["journal", "broker", "controller", "A", "X", None])
def test_a_cut_is_forgotten_only_if_nobody_keeps_it(keeper, signalling):
    bench = RoughBench(SQUARE, signalling=signalling)
    bench.store()
    bench.fail("AX")
    if keeper == "journal":
        bench.store()
    if keeper != "broker":
        bench.kill_broker()
    if keeper != "controller":
        bench.kill_controller()
    for node in sorted({"A", "X"} - {keeper}):
        bench.restart_agent(node)
    heal(bench)
    bench.accept_forgotten_changes()
    assert bench.forgotten == ([] if keeper else ["AX"])
    assert (bench.plant.find("AX").index in bench.controller.recovery.failed) == bool(keeper)


def test_an_agent_whose_clock_was_set_back_rejoins():
    bench = RoughBench(SQUARE)
    bench.connect("A", "B", "none", id="c", **VIA_X)
    bench.agents["X"] = Agent(bench.plant, "X", bench.now - 3600)
    bench.wait(6)
    assert bench.carried("c") == 1
    bench.assert_agreement()


def test_agents_of_another_network_are_named_and_not_used(caplog):
    bench = RoughBench(SQUARE)
    bench.agents["X"] = Agent(Plant(network("AX XB AC CB", each={"channels": 8})), "X", bench.now)
    restart(bench)
    assert not bench.plane.sessions.ready
    assert "the agents of X run another network" in bench.plane.sessions.why_not_ready()
    assert "the agents of X run another network" in caplog.text


def test_memory_keeps_only_the_latest_outages_and_deletions_but_counts_all(monkeypatch):
    monkeypatch.setattr(outages, "OUTAGES_KEPT", 10)
    monkeypatch.setattr(outages, "DELETED_CONNECTIONS_KEPT", 3)
    bench = RoughBench(SQUARE)
    connections = [bench.connect("A", "B", "none", **VIA_X) for _ in range(5)]
    for _ in range(6):
        bench.fail("AX")
        bench.wait(1)
        bench.repair("AX")
    history = remembered(bench.controller, 0, math.inf)
    assert ([outage.number for outage in history.outages], history.complete) == (list(range(21, 31)), False)
    assert remembered(bench.controller, 4.5, math.inf).complete
    for connection in connections:
        bench.disconnect(connection)
    assert list(bench.controller.outages.deleted) == ["c3", "c4", "c5"]
    assert bench.controller.outages.deleted_outage_s == pytest.approx(30, abs=0.01)


def test_a_disk_that_stays_full_does_not_fill_memory(monkeypatch):
    monkeypatch.setattr(rows, "MOST_UNSAVED_OUTAGES", 3)
    bench, unsaved = RoughBench(SQUARE), rows.Batch()
    bench.connect("A", "B", "none", id="c", **VIA_X)
    for _ in range(5):
        bench.fail("AX")
        bench.repair("AX")
        checkpoint = bench.tracker.collect(unsaved, bench.now)
    assert list(unsaved.outages) == [3, 4, 5]
    assert checkpoint.forgotten_until_s == bench.outages("c")[1].end_s


def test_disk_and_memory_tell_the_same_history():
    rng, bench = random.Random(3), RoughBench(everything())
    for _ in range(120):
        act(rng, bench, settled=False, changes=True)
        bench.wait(0.1)
        bench.store()
    start_s = bench.database.history(0, math.inf).outages[3].start_s
    for window in (0, math.inf), (start_s - 1, start_s + 2), (start_s, start_s):
        history = bench.database.history(*window)
        assert history.outages
        assert history == remembered(bench.controller, *window)
