"""A seed picks the faults of the control plane; invariants are watched; then it heals and must converge.

To replay a seed:  pytest "tests/durability/test_rough_runs.py::test_a_rough_run_converges[417]"
"""

import math
import random

import pytest

from tests.core.test_invariants import (
    act,
    assert_it_heals_and_empties,
    assert_no_channel_used_twice,
    random_element,
    random_request,
)
from tests.durability.rough_bench import RoughBench
from tests.support.networks import drawn_network

_SEEDS = [seed if seed < 100 else pytest.param(seed, marks=pytest.mark.long) for seed in range(1000)]


def disturb(rng, bench, agents_die):
    """One fault of the control plane, or its end."""
    roll, node = rng.random(), rng.choice(sorted(bench.agents))
    if not bench.controller_is_up:
        restart_controller(bench)
    elif not bench.broker_is_up:
        bench.start_broker()
    elif roll < 0.3:
        bench.kill_controller()
    elif roll < 0.45:
        bench.kill_broker()
    elif not agents_die:
        return
    elif roll < 0.6:
        bench.silenced.add(node)
        bench.agents[node].fabric.clear()
        bench.agents[node].fabric.isolated = True  # Its pass-throughs die with it too.
        bench.after_each_change()
    else:
        revive(bench, min(bench.silenced, default=node))


def revive(bench, node):
    bench.silenced.discard(node)
    bench.now += 1e-3
    bench.restart_agent(node)


def restart_controller(bench):
    stored = bench.database.history(0, math.inf)
    bench.start_controller()
    assert list(bench.controller.connections) == [r.id for r in stored.connections if r.until_s is None]


def step(rng, bench, agents_die=True):
    if rng.random() < 0.2:
        disturb(rng, bench, agents_die)
    elif bench.broker_is_up and bench.controller_is_up and bench.plane.sessions.ready:
        act(rng, bench, settled=False, changes=True)
    elif bench.broker_is_up and rng.random() < len(bench.failed) / 4:
        bench.inject(rng.choice(sorted(bench.failed, key=lambda element: element.index)), False)
    elif bench.broker_is_up:
        bench.inject(random_element(rng, bench), True)
    if rng.random() < 0.5:
        bench.deliver(most=rng.randrange(12))
    else:
        bench.wait(rng.choice([0.1, 0.1, 0.1, 0.3, 0.3, 1, 4]))
    if rng.random() < 0.7:
        bench.store()


def heal(bench):
    bench.loss = bench.repeats = bench.lateness = 0
    if not bench.controller_is_up:
        restart_controller(bench)
    if not bench.broker_is_up:
        bench.start_broker()
    for node in sorted(bench.silenced):
        revive(bench, node)
    bench.wait(6)


def assert_the_controller_knows_what_can_be_seen(bench):
    """Nobody sees a span whose two nodes have both failed."""
    dead = {element.id for element in bench.failed if element.kind == "node"}
    for element in bench.plant.elements:
        if element.kind == "node" or not dead.issuperset(element.witnesses):
            assert (element.index in bench.controller.recovery.failed) == (element in bench.failed), element


def assert_the_ledger_adds_up(bench):
    bench.store()
    ledger, history = bench.controller.outages, bench.database.history(0, math.inf)
    assert [outage.number for outage in history.outages] == list(range(1, ledger.count + 1))
    for record in history.connections:
        times = [time_s for outage in record.outages for time_s in (outage.start_s, outage.end_s)]
        times = [record.since_s, *times, record.until_s]
        assert None not in times and times == sorted(times), record
    booked_s = sum(outage.duration_s(0) * outage.lost_fraction for outage in history.outages)
    assert booked_s == pytest.approx(ledger.deleted_outage_s)


def play(seed, steps=20, signalling="central"):
    is_distributed = signalling == "distributed"
    rng = random.Random(seed)
    bench = RoughBench(drawn_network(seed), seed, signalling=signalling)
    for _ in range(8):
        bench.request(random_request(rng, bench))
    bench.store()
    bench.after_each_program = bench.assert_no_misconnection if is_distributed or seed % 4 == 0 else None
    bench.loss, bench.repeats, bench.lateness = (rng.uniform(0.02, 0.4) for _ in range(3))
    for _ in range(steps):
        step(rng, bench)
        bench.assert_no_misconnection()
    heal(bench)
    bench.accept_forgotten_changes()

    assert_the_controller_knows_what_can_be_seen(bench)
    bench.assert_agreement()
    assert_no_channel_used_twice(bench)
    assert_it_heals_and_empties(bench, wait_s=1.3 if is_distributed else 0.3)
    assert_the_ledger_adds_up(bench)
    return bench


@pytest.mark.parametrize("seed", _SEEDS)
def test_a_rough_run_converges(seed):
    play(seed)


@pytest.mark.parametrize("seed", _SEEDS)
def test_a_rough_run_converges_under_distributed_signalling(seed):
    play(seed, steps=10, signalling="distributed")


@pytest.mark.parametrize("seed", [1279, 20109, 23851, 26132, 29917, 77708])
def test_a_rare_history_converges(seed):
    """Edits that meet restarts, forgotten repairs, a death between two arcs, and a new rate on a detour."""
    play(seed, signalling="distributed")


@pytest.mark.parametrize("signalling", ["central", "distributed"])
def test_a_seed_replays_exactly(signalling):
    first, second = play(7, signalling=signalling), play(7, signalling=signalling)
    assert first.programs == second.programs
    assert first.database.history(0, math.inf) == second.database.history(0, math.inf)
    assert first.database.history(0, math.inf).outages
