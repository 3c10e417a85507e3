"""An agent that will not make a switch is gone round, or given up on. It holds up nothing else."""

import pytest

from tests.core.test_invariants import assert_it_heals_and_empties
from tests.support.bench import Bench
from tests.support.networks import everything, network


def refuse(bench, node, ids):
    """The node's fabric refuses every change to the connections in `ids`, for as long as they are there."""
    fabric = bench.agents[node].fabric
    program = fabric.program

    def choosy(connections):
        refused = {id: "card fault" for id in connections if id in ids}
        return refused | program(
            {id: cross_connects for id, cross_connects in connections.items() if id not in ids}
        )

    fabric.program = choosy


@pytest.mark.parametrize("scheme", ["restoration", "span"])
def test_a_search_goes_round_the_node(scheme):
    bench = Bench(network("AB AX XB AY YZ ZB", each={"spare_channels": 2}), watch=True)
    connection = bench.connect("A", "B", scheme)
    refuse(bench, "X", {connection.id})
    bench.fail("AB")
    bench.wait(1)
    assert bench.way(connection) == ["AY", "YZ", "ZB"]
    assert bench.plane.refusals.standing == {"X": {connection.id: "card fault"}}
    bench.assert_agreement()
    bench.repair("AB")
    bench.wait(0.2)
    assert (bench.way(connection), bench.plane.refusals.standing) == (["AB"], {})


@pytest.mark.parametrize(
    "scheme", ["shared", "standby", "dedicated", "ring", "p-cycle", "span", "restoration"]
)
def test_with_no_way_round_it_settles_as_down_and_the_node_is_left_in_peace(scheme):
    bench = Bench(everything(), speed=1000, watch=True)
    connection, other = (bench.connect(*ends, scheme, working_spans=[ends]) for ends in ("BC", "DE"))
    refuse(bench, "B", refused := {connection.id})
    bench.fail("BC")
    bench.wait(1)
    bench.assert_agreement()
    assert (bench.carried(connection), bench.plane.clock.rate) == (0, 1000)
    assert list(bench.plane.refusals.standing) == ["B"]
    asked = len(bench.programs)
    bench.wait(30)
    assert len(bench.programs) == asked
    bench.repair("BC")
    bench.fail("DE")
    assert bench.carried(connection) == bench.carried(other) == 1
    refused.clear()
    assert_it_heals_and_empties(bench, 0.5)
    assert bench.plane.refusals.standing == {}


def test_a_refused_reversion_leaves_the_traffic_flowing_and_is_made_once_the_node_relents():
    bench = Bench(network("AB AC CB"), speed=1000, watch=True)
    connection = bench.connect("A", "B", "standby")
    bench.fail("AB")
    refuse(bench, "A", refused := {connection.id})
    bench.repair("AB")
    bench.wait(1)
    assert (bench.way(connection), bench.plane.is_settled, list(bench.plane.refusals.standing)) == (
        ["AC", "CB"],
        True,
        ["A"],
    )
    bench.fail("CB")  # The controller would have it on AB, but the ledger follows the traffic.
    bench.wait(0.2)
    assert (bench.carried(connection), bench.controller.outages.loss(connection)) == (0, 1)
    refused.clear()
    bench.wait(11)
    assert (bench.way(connection), bench.plane.refusals.standing) == (["AB"], {})
    bench.assert_agreement()


def test_a_node_that_restarts_is_given_another_chance():
    bench = Bench(network("AB AX XB"))
    connection = bench.connect("A", "B", "shared")
    refuse(bench, "X", {connection.id})
    bench.fail("AB")
    bench.wait(1)
    bench.restart_agent("X")
    bench.wait(0.2)
    assert (bench.way(connection), bench.plane.refusals.standing) == (["AX", "XB"], {})
