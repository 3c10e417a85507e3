"""A connection that waits to restore, or is non-revertive, moves only to help and costs nobody anything."""

import random

import pytest

from sparelight_controller.core.controller import Controller
from sparelight_protocol.request import Request
from tests.support.bench import Bench
from tests.support.networks import everything, network

STAYS = [{"revertive": False}, {"wait_to_restore_s": 300}]


@pytest.mark.parametrize("stays", STAYS)
def test_nobody_moves_for_a_connection_that_nothing_can_restore(stays):
    bench = Bench(network("AB AC CB BS"))
    lingering, on_the_spur = (
        bench.connect("A", "B", "restoration", **stays),
        bench.connect("B", "S", "restoration"),
    )
    bench.fail("AB")
    bench.repair("AB")
    bench.fail("BS")
    assert (bench.way(lingering), bench.carried(on_the_spur)) == (["AC", "CB"], 0)


@pytest.mark.parametrize("scheme", ["restoration", "span"])
@pytest.mark.parametrize("stays", STAYS)
def test_only_as_many_move_as_it_takes(scheme, stays):
    narrow = {"channels": 3, "spare_channels": 3 if scheme == "span" else 0}
    bench = Bench(network("AB1 AB2 AC CB", AB1={"channels": 3}, AB2={"channels": 1}, AC=narrow, CB=narrow))
    fields = {"working_spans": ["AB1"], **stays}
    lingering = [bench.connect("A", "B", scheme, **fields) for _ in range(3)]
    needy = bench.connect("A", "B", scheme, working_spans=["AB2"])
    bench.fail("AB1")
    bench.repair("AB1")
    bench.fail("AB2")
    assert bench.way(needy) == ["AC", "CB"]
    assert sorted(map(bench.way, lingering)) == [["AB1"], ["AC", "CB"], ["AC", "CB"]]
    bench.assert_agreement()


def test_an_idle_bypass_does_not_steer_one_channel_into_the_way_of_the_next():
    spare = {"spare_channels": 1}
    near, far = {"length_km": 5, **spare}, {"length_km": 80, **spare}
    bench = Bench(network("PQ XQ2 PX XQ XY PY YQ", PX=near, XQ=near, XY=near, PY=far, YQ=far))
    bench.connect("X", "Q", "span", working_spans=["XQ2"], revertive=False)
    wide = bench.connect("P", "Q", "span", working_spans=["PQ"], channels=2)
    bench.fail("XQ2")
    bench.repair("XQ2")
    bench.fail("PQ")
    assert bench.carried(wide) == 2


def test_a_bypass_stays_while_another_span_of_its_connection_is_bypassed():
    bench = Bench(network("AB BC AX XB BY YC", each={"spare_channels": 1}))
    connection = bench.connect("A", "C", "span", revertive=False)
    bench.fail("AB")
    bench.repair("AB")
    bench.fail("BC")
    assert bench.way(connection) == ["AX", "XB", "BY", "YC"]


@pytest.mark.parametrize("seed", range(30))
def test_a_single_cut_costs_nobody_more_than_it_would_with_nobody_lingering(seed):
    rng, controller = random.Random(seed), Controller(everything())
    for _ in range(150):
        source, target = rng.sample("ABCDEF", 2)
        scheme = rng.choice(["restoration", "span", "p-cycle", "shared", "ring"])
        fields = {"channels": rng.choice([1, 2]), "priority": rng.choice([0, 4, 7]), "revertive": False}
        controller.connect(Request(source=source, target=target, protection=scheme, **fields), 0)
    fresh, recovery = controller.recovery.fork(), controller.recovery
    for _ in range(12):
        span, before = rng.randrange(12), dict(recovery.detours)
        (alone := fresh.fork()).fail(span)
        recovery.fail(span)
        assert all(lost <= alone.lost.get(connection, 0) for connection, lost in recovery.lost.items())
        if len(recovery.lost) == len(recovery.crossing[span]) == 0:
            assert recovery.detours.items() <= before.items()
        recovery.repair(span)
