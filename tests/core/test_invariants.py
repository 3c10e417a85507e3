"""Seeded random histories over every scheme at once, judged by the tracer."""

import random
from collections import Counter

import pytest

from sparelight_controller.model.plan import Blocked
from sparelight_controller.model.spectrum import Spectrum
from sparelight_protocol.errors import ConflictError
from sparelight_protocol.request import INTERCONNECTS, Request
from sparelight_protocol.schemes import SCHEMES
from tests.support.bench import Bench
from tests.support.networks import everything


def random_request(rng, bench):
    source, target = rng.sample(sorted(bench.agents), 2)
    scheme = rng.choice([*SCHEMES, "shared", "shared", "ring"])
    return Request(
        source=source,
        target=target,
        protection=scheme,
        channels=rng.choice([1, 1, 2, 3]),
        priority=rng.choice([0, 4, 7]),
        interconnect=rng.choice(INTERCONNECTS) if scheme == "ring" else "sf",
        disjoint=rng.choice(["span", "srlg", "node"]) if scheme in ("shared", "dedicated") else "srlg",
        revertive=rng.random() < 0.8,
        wait_to_restore_s=rng.choice([0, 0, 0.5, 300]),
        hold_off_ms=rng.choice([0, 0, 0, 50]),
    )


def random_element(rng, bench):
    kind = rng.choice(["span"] * 6 + ["node", "srlg", "equipment", "equipment"])
    return rng.choice(bench.plant.of_kind(kind))


def act(rng, bench, settled):
    """One random action. Its messages are left undelivered, so that actions can overlap."""
    connections, roll = list(bench.controller.connections.values()), rng.random()
    if roll < 0.35 or not connections:
        result = bench.plane.connect(random_request(rng, bench), bench.now)
        if settled and not isinstance(result, Blocked):
            dark = {span for element in bench.failed for span in element.spans}
            backup = result.quote.plan.backup
            assert dark.isdisjoint(result.quote.working.spans + (backup.spans if backup else ()))
    elif roll < 0.45:
        bench.plane.disconnect(rng.choice(connections), bench.now)
    elif roll < 0.52:
        try:
            bench.plane.command(
                rng.choice(connections), rng.choice(["lockout", "force", "manual", "clear"]), bench.now
            )
        except ConflictError:
            return
    elif rng.random() < len(bench.failed) / 4:
        bench.inject(rng.choice(sorted(bench.failed, key=lambda element: element.index)), False)
    else:
        bench.inject(random_element(rng, bench), True)


def assert_no_channel_used_twice(bench):
    """Both ends of a span may hold a channel, but only for one and the same connection."""
    users = {
        (port, id)
        for agent in bench.agents.values()
        for id, cross_connects in agent.fabric.table.items()
        for cross_connect in cross_connects
        for port in cross_connect.ports
    }
    assert max(Counter(port for port, _ in users).values(), default=1) == 1


def assert_everything_is_free(bench):
    assert all(not agent.fabric.table for agent in bench.agents.values())
    assert bench.controller.spectrum == Spectrum(bench.controller.topology)
    recovery = bench.controller.recovery
    assert not any(recovery.taken) and not any(recovery.crossing)
    assert not (recovery.detours or recovery.lost or recovery.waiting or bench.controller.outages.open)


def assert_it_heals_and_empties(bench, wait_s):
    for element in sorted(bench.failed, key=lambda element: element.index):
        bench.inject(element, False)
    bench.wait(wait_s)
    bench.assert_agreement()
    assert not bench.controller.recovery.lost
    for connection in list(bench.controller.connections.values()):
        bench.disconnect(connection)
    assert_everything_is_free(bench)


def play(seed, overlap):
    rng = random.Random(seed)
    bench = Bench(everything("none" if seed % 5 == 4 else "full"), shuffle=seed, watch=seed % 3 == 0)
    settled = True
    for _ in range(90):
        act(rng, bench, settled)
        settled = rng.random() >= overlap
        if settled:
            bench.wait(0.2)
            bench.assert_agreement()
            assert_no_channel_used_twice(bench)
        else:
            bench.deliver(most=rng.randrange(12))
    assert_it_heals_and_empties(bench, wait_s=0.2)


@pytest.mark.parametrize("seed", range(15))
def test_one_thing_at_a_time(seed):
    play(seed, overlap=0)


@pytest.mark.parametrize("seed", range(100, 115))
def test_things_happen_while_others_are_in_flight(seed):
    play(seed, overlap=0.7)
