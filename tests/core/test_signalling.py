"""Agents that refuse, fall silent, restart or talk nonsense."""

import pytest

from sparelight_controller import views
from sparelight_nodes.fabric import Fabric
from sparelight_protocol.bus import Publication
from sparelight_protocol.fabric import CrossConnect
from sparelight_protocol.plant import Plant
from tests.core.test_invariants import assert_everything_is_free
from tests.support.bench import Bench
from tests.support.networks import network

SQUARE = network("AX XB AC CB")
VIA_X = {"working_spans": ["AX", "XB"]}


def test_a_set_up_that_an_agent_refuses_is_rolled_back_whole():
    bench = Bench(SQUARE)
    bench.agents["X"].fabric.program({"stranger": (CrossConnect("line/0/AX", ("line/0/XB",)),)})
    blocked = bench.connect("A", "B", "dedicated", **VIA_X)
    assert blocked.reason == "agent-refused"
    assert "X refused: port line/0/AX is in use by stranger" in blocked.detail
    bench.wait(1)
    assert_everything_is_free(bench)
    assert bench.carried(bench.connect("A", "B", "dedicated", **VIA_X)) == 1


def test_a_set_up_that_an_agent_does_not_answer_is_rolled_back_whole():
    bench = Bench(SQUARE)
    bench.silenced.add("X")
    connection = bench.connect("A", "B", "dedicated", **VIA_X)
    assert connection in bench.plane.set_ups
    bench.wait(6)
    assert bench.plane.rolled_back[connection].reason == "agent-timeout"
    bench.silenced.clear()
    bench.wait(2)
    assert_everything_is_free(bench)


def test_the_controller_learns_of_a_cut_only_from_an_alarm():
    bench = Bench(SQUARE)
    connection = bench.connect("A", "B", "shared", **VIA_X)
    bench.silenced |= {"A", "X"}
    bench.fail("AX")
    bench.wait(2)
    assert (bench.controller.recovery.failed, bench.outages(connection), bench.carried(connection)) == (
        (),
        [],
        0,
    )


def test_a_silent_agent_is_a_failed_node_from_when_it_was_last_heard():
    bench = Bench(SQUARE)
    connection = bench.connect("A", "B", "shared", disjoint="node", **VIA_X)
    bench.wait(2)
    bench.silenced.add("X")
    bench.wait(5)
    (outage,) = bench.outages(connection)
    assert (bench.way(connection), outage.causes) == (["AC", "CB"], ("X",))
    assert outage.duration_s(0) == pytest.approx(3.5, abs=0.15)
    bench.silenced.clear()
    bench.wait(2)
    assert bench.way(connection) == ["AX", "XB"]


def test_a_restarted_agent_gets_its_cross_connects_back():
    bench = Bench(SQUARE)
    connection = bench.connect("A", "B", "none", **VIA_X)
    bench.restart_agent("X")
    assert bench.carried(connection) == 0
    bench.deliver()
    assert (bench.carried(connection), bench.outages(connection)[0].causes) == (1, ("X",))
    back = views.recovery_view(bench.controller, bench.plane.take_news().settled[-1])
    assert (back["failed"], back["recovered"]) == (False, [connection.id])
    assert back["settled_ms"] == back["confirmed_ms"]["X"] > 0
    bench.assert_agreement()


def test_a_lost_broker_is_no_outage():
    bench = Bench(SQUARE)
    connection = bench.connect("A", "B", "none")
    bench.plane.sessions.set_link(False, bench.now)
    bench.silenced |= set(bench.agents)
    bench.wait(20)
    bench.plane.sessions.set_link(True, bench.now)
    bench.silenced.clear()
    bench.wait(5)
    assert (bench.carried(connection), bench.outages(connection)) == (1, [])


@pytest.mark.parametrize(
    "payload", [b"\xff\xfe", b"{", b"[]", b'{"version": 2}', b'{"failed": "maybe"}', b"[" * 10**5]
)
def test_a_malformed_message_is_counted_and_dropped(payload):
    bench = Bench(SQUARE)
    topics = [bench.topics.agent("A", word) for word in ("report", "ack", "gone", "program")]
    bench.publish([Publication(topic, payload) for topic in (*topics, bench.topics.plant("span", "AX"))])
    bench.deliver()
    assert (bench.plane.sessions.malformed, bench.agents["A"].malformed) == (3, 2)
    assert bench.carried(bench.connect("A", "B", "none", **VIA_X)) == 1


@pytest.mark.parametrize(
    "cross_connect, reason",
    [
        (CrossConnect("line/80/AX", ("line/0/XB",)), "no port line/80/AX"),
        (CrossConnect("line/0/AC", ("line/0/XB",)), "no port line/0/AC"),
        (CrossConnect("line/0/AX", ("line/0/AX",)), "appears twice"),
        (CrossConnect("line/0/AX", ("line/0/XB",), selected=1), "selects a leg"),
        (CrossConnect("line/0/AX", ("client/0/other",)), "no port client/0/other"),
    ],
)
def test_a_fabric_refuses_what_it_cannot_connect(cross_connect, reason):
    fabric = Fabric(Plant(SQUARE), "X")
    assert reason in fabric.program({"c": (cross_connect,)})["c"]
    assert not fabric.table


def test_the_tracer_does_catch_a_misconnection():
    bench = Bench(SQUARE)
    first, second = (bench.connect("A", "B", "none", **VIA_X) for _ in range(2))
    fabric = bench.agents["X"].fabric
    fabric.clear()
    fabric.program({"crossed": (CrossConnect("line/0/AX", ("line/1/XB",)),)})
    assert {(node, id) for node, id, _ in bench.tracer.misconnections()} == {
        ("A", first.id),
        ("B", second.id),
    }
    assert bench.carried(first) == bench.carried(second) == 0
