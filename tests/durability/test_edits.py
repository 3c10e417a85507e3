"""Editing the network, in memory: what carries on, what is refused, and a kill at every point."""

import inspect
import itertools

import msgspec
import pytest

from sparelight_controller import views
from sparelight_controller.core.controller import Controller
from sparelight_controller.core.editing import InTheWayError
from sparelight_protocol.errors import ConflictError
from sparelight_protocol.messages import VERSION, Program, encode, network_digest
from sparelight_protocol.schemes import SCHEMES
from tests.durability.rough_bench import RoughBench
from tests.durability.test_resuming import SQUARE, VIA_X, now_s, restart
from tests.support.edits import edited, span
from tests.support.networks import everything, network

MESH = everything()
WIDER = edited(
    MESH,
    nodes=[{"id": "G"}],
    spans=[span("GA"), span("GD")],
    without=["BD"],
    **{one.id: {"channels": 35 + place % 3} for place, one in enumerate(MESH.spans) if one.id != "BD"},
)
WIDER = WIDER.replace(spans=WIDER.spans[::-1], nodes=WIDER.nodes[::-1], rings=WIDER.rings[::-1])


def every_scheme_on_a_detour():
    bench = RoughBench(MESH, seed=1)
    for scheme in SCHEMES:
        bench.connect("F", "E", scheme, id=scheme, channels=2, working_spans=["EF"])
    bench.connect("B", "E", "ring", id="matched", interconnect="sf-mn")
    bench.fail("EF")
    bench.store()
    assert {c.protection for c in bench.controller.recovery.detours} == set(SCHEMES) - {"none"}
    return bench


def ways(bench):
    return {id: (bench.carried(id), bench.way(id)) for id in bench.controller.connections}


def hold_to(bench, before):
    def assert_undisturbed():
        assert ways(bench) == before
        bench.assert_no_misconnection()

    bench.after_each_program = assert_undisturbed


@pytest.mark.parametrize("how", ["live", "restart"])
def test_every_scheme_carries_on_while_its_channels_are_renumbered(how):
    bench = every_scheme_on_a_detour()
    before, outages = ways(bench), bench.controller.outages.count
    ports = bench.agents["F"].fabric.table["ring"]
    hold_to(bench, before)
    if how == "live":
        bench.edit(WIDER)
    else:
        restart(bench, edited=WIDER)
    bench.wait(1.2)
    bench.assert_agreement()
    assert bench.agents["F"].fabric.table["ring"] != ports
    assert (ways(bench), bench.controller.outages.count) == (before, outages)
    bench.after_each_program = bench.assert_no_misconnection
    bench.repair("EF")
    assert all(bench.way(scheme) == ["EF"] for scheme in SCHEMES)
    bench.connect("G", "D", "dedicated", id="new")
    bench.fail("GD")
    assert bench.way("new")[0] == "GA"
    bench.assert_agreement()


def killed_at_every_point(change):
    """Yields benches whose controllers died after each number of messages, by turns with a last write."""
    for stored in (False, True):
        for messages in itertools.count(int(stored), 2):
            bench = every_scheme_on_a_detour()
            change(bench)
            bench.deliver(most=messages)
            was_over = not bench._inboxes
            is_stored = stored and not bench.plane.sessions.catching_up
            if is_stored:
                bench.store()
            bench.kill_controller()
            bench.deliver()
            yield bench, is_stored
            if was_over:
                break


def test_a_kill_at_any_point_of_an_edit_leaves_the_old_network_or_the_new():
    before, outcomes = ways(every_scheme_on_a_detour()), set()
    for bench, is_stored in killed_at_every_point(lambda bench: bench.edit(WIDER, deliver=False)):
        outages = bench.controller.outages.count
        assert ways(bench) == before
        bench.start_controller()
        bench.wait(1.2)
        bench.assert_agreement()
        assert bench.plant.network == (WIDER if is_stored else MESH)
        assert all(agent.fabric.plant.bands == bench.plant.bands for agent in bench.agents.values())
        assert (ways(bench), bench.controller.outages.count) == (before, outages)
        outcomes.add(is_stored)
    assert outcomes == {False, True}


@pytest.mark.parametrize("id, scheme", [("shared", "restoration"), ("matched", "dedicated")])
def test_a_kill_at_any_point_of_a_modify_leaves_the_old_connection_or_the_new(id, scheme):
    def modify(bench):
        connection = bench.controller.connection(id)
        request = connection.request.changed(
            {"protection": scheme, "channels": 3, "interconnect": None, "working_spans": None}
        )
        assert bench.plane.change(connection, request, "present", bench.now) is None

    def shape(bench):
        view = views.connection_view(bench.controller, bench.controller.connection(id), 0)
        return [view[key] for key in ("protection", "channels", "working_spans", "active_spans", "outages")]

    untouched = every_scheme_on_a_detour()
    old = shape(untouched)
    modify(untouched)
    untouched.deliver()
    for bench, is_stored in killed_at_every_point(modify):
        bench.after_each_program = bench.assert_no_misconnection
        bench.start_controller()
        bench.wait(1.2)
        bench.assert_agreement()
        assert shape(bench) == (shape(untouched) if is_stored else old)


DUCT = {"srlgs": ["new"]}


@pytest.mark.parametrize(
    "request_fields, changes, reason",
    [
        ({"protection": "none"}, {"without": ["BD"]}, "working route crosses span 'BD', which is removed"),
        ({"protection": "none"}, {"BD": {"b": "E"}}, "whose ends are moved"),
        ({"protection": "none", "channels": 5}, {"BD": {"channels": 7}}, "only 4 general channels"),
        ({"protection": "none", "max_length_km": 300}, {"BD": {"length_km": 301}}, "max_length_km"),
        ({"protection": "none", "exclude_srlgs": ["duct"]}, {"BD": {"srlgs": ["duct"]}}, "exclude_srlgs"),
        ({"protection": "none", "exclude_nodes": ["G"]}, {"without": ["G"]}, "unknown node 'G'"),
        ({"protection": "p-cycle"}, {"without": ["big"]}, "too few channels with p-cycle protection"),
        (
            {"protection": "shared", "backup_spans": ["BC", "CD"]},
            {"srlgs": [{"id": "new"}], "BD": DUCT, "CD": DUCT},
            "not srlg-disjoint",
        ),
        ({"protection": "ring", "working_spans": ["BC", "CD"]}, {"without": ["west"]}, "ring west"),
    ],
)
def test_an_edit_that_a_connection_could_not_outlive_names_it_and_changes_nothing(
    request_fields, changes, reason
):
    start = edited(MESH, nodes=[{"id": "G"}])
    bench = RoughBench(start)
    bench.connect("B", "D", id="victim", **{"working_spans": ["BD"], **request_fields})
    bench.connect("A", "F", "none", id="bystander")
    plane, before = bench.plane, ways(bench)
    with pytest.raises(InTheWayError, match=f"'victim'.*{reason}") as refusal:
        bench.edit(edited(start, **changes))
    assert list(refusal.value.reasons) == ["victim"] and bench.plane is plane and ways(bench) == before
    bench.disconnect("victim")
    bench.edit(edited(start, **changes))
    bench.assert_agreement()


def test_sharers_that_a_new_srlg_would_cut_together_are_in_the_way():
    ladder = network("AB CD AC BD AE EF FB CE FD")
    bench = RoughBench(ladder)
    bench.connect("A", "B", "shared", working_spans=["AB"], backup_spans=["AE", "EF", "FB"])
    bench.connect("C", "D", "shared", working_spans=["CD"], backup_spans=["CE", "EF", "FD"])
    with pytest.raises(InTheWayError, match="'c2': its backup on span 'EF' is shared"):
        bench.edit(edited(ladder, srlgs=[{"id": "new"}], AB=DUCT, CD=DUCT))


def test_a_span_can_be_removed_once_it_is_drained():
    bench = RoughBench(SQUARE)
    bench.connect("A", "B", "none", id="c")
    gone = bench.way("c")[0]
    bench.drain(gone)
    bench.edit(edited(SQUARE, without=[gone]))
    assert (
        bench.carried("c") and not bench.controller.outages.count and not bench.controller.maintenance.homes
    )


def test_commands_drains_and_timers_carry_on():
    bench = RoughBench(SQUARE)
    bench.connect("A", "B", "dedicated", id="waits", wait_to_restore_s=10, **VIA_X)
    bench.connect("A", "B", "dedicated", id="forced", **VIA_X)
    bench.connect("A", "C", "none", id="held", holding_s=10)
    bench.command("forced", "force")
    bench.edit(larger := edited(SQUARE, spans=[span("CX")]))
    bench.drain("CX")
    bench.fail("AX")
    bench.repair("AX")
    bench.wait(5)
    bench.edit(larger.replace(spans=larger.spans[::-1]))
    bench.wait(9.8 - now_s(bench))
    assert bench.way("waits") == ["AC", "CB"] and bench.carried("held")
    bench.wait(0.4)
    assert ways(bench) == {"waits": (1, ["AX", "XB"]), "forced": (1, ["AC", "CB"])}
    assert [bench.plant.elements[index].id for index in bench.controller.recovery.drained] == ["CX"]


def test_a_new_span_restores_a_connection_that_had_no_way_round():
    bench = RoughBench(line := network("AX XB"))
    bench.connect("A", "B", "restoration", id="c")
    bench.fail("AX")
    bench.wait(2)
    bench.edit(edited(line, spans=[span("AB")]))
    (outage,) = bench.outages("c")
    assert bench.way("c") == ["AB"] and outage.duration_s(0) == pytest.approx(2, abs=0.01)


def test_predictions_follow_the_figures():
    bench = RoughBench(SQUARE)
    connection = bench.connect("A", "B", "none", availability_target=0.999, **VIA_X)
    bench.edit(edited(SQUARE, AX={"mttf_h": 99, "mttr_h": 1}, XB={"mttf_h": 49, "mttr_h": 1}))
    assert bench.controller.predict(connection) == pytest.approx(1 - 0.99 * 0.98)
    assert bench.controller.is_past_target(connection)


def test_sharers_through_a_node_that_can_now_fail_are_told_that_one_of_them_would_be_down():
    star = network("AX XB CX XD AE EF FB CE FD")
    bench = RoughBench(star)
    bench.connect("A", "B", "shared", working_spans=["AX", "XB"], backup_spans=["AE", "EF", "FB"])
    second = bench.connect("C", "D", "shared", working_spans=["CX", "XD"], backup_spans=["CE", "EF", "FD"])
    bench.edit(edited(star, X={"mttf_h": 99, "mttr_h": 1}))
    bench.fail("X")
    assert not bench.carried(second) and bench.controller.predict(second) >= 0.01


def test_a_lost_edit_that_reaches_an_agent_after_the_restart_is_taken_back():
    bench = every_scheme_on_a_detour()
    before, agent = ways(bench), bench.agents["D"]
    late = Program(VERSION, bench.plane.sessions.boot + 1, 0, agent.boot, network=WIDER.to_dict())
    bench.plane.sessions.updates.known.add(network_digest(WIDER))
    bench.store()
    bench.kill_controller()
    bench.start_controller()
    (hello,) = agent.report()
    bench.plane.receive(hello.topic, hello.payload, bench.now)
    agent.receive(bench.topics.agent("D", "program"), encode(late), bench.now)
    assert agent.fabric.plant.bands != bench.plant.bands
    bench.wait(1.2)
    assert agent.fabric.plant.bands == bench.plant.bands
    bench.assert_agreement()
    assert ways(bench) == before


def test_an_agent_that_restarts_on_the_first_file_is_given_the_edited_network():
    bench = every_scheme_on_a_detour()
    first, before = bench.plant, ways(bench)
    bench.edit(WIDER)
    bench.store()
    restart(bench)
    bench.plant, present = first, bench.plant
    bench.restart_agent("D")
    bench.plant = present
    bench.wait(1.2)
    bench.assert_agreement()
    assert bench.agents["D"].fabric.plant.bands == present.bands
    assert {id: carried for id, (carried, _) in ways(bench).items()} == {
        id: c for id, (c, _) in before.items()
    }


def test_an_agent_that_cannot_learn_allows_only_edits_that_it_need_not_know_of():
    bench = every_scheme_on_a_detour()
    report = bench.agents["C"].report

    def report_without_layout(qos=0):
        (one,) = report(qos)
        fields = msgspec.json.decode(one.payload)
        del fields["layout"]
        return [one._replace(payload=msgspec.json.encode(fields))]

    bench.agents["C"].report = report_without_layout
    bench.wait(1.2)
    with pytest.raises(ConflictError, match="the agents of C cannot learn"):
        bench.edit(WIDER)
    bench.edit(edited(MESH, AB={"mttr_h": 1, "length_km": 7}))
    bench.assert_agreement()
    bench.store()
    with pytest.raises(InTheWayError, match=r"'ring'.*renumbered"):
        restart(bench, edited=WIDER)


def test_an_edit_passes_on_every_setting_of_the_controller():
    settings = inspect.signature(Controller).parameters.keys() - {"network", "policy", "outages"}
    assert Controller(SQUARE).settings.keys() == settings
