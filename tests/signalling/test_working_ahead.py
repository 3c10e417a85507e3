"""What the controller works out before a fault, and what it puts off during one."""

import random
from itertools import permutations

import pytest

from sparelight.live import Settings, running_network
from sparelight_controller.core.recovery import Recovery
from sparelight_controller.signalling.wirings import Wirings
from sparelight_protocol import messages
from sparelight_protocol.request import Request
from sparelight_protocol.signals import Signal, Signals
from tests.core.test_invariants import change_something, random_request
from tests.support.bench import Bench
from tests.support.networks import drawn_network, network

RIM = ["AB", "BC", "CD", "DE", "EA"]
WHEEL = network(
    "AB BC CD DE EA AC BD",
    each={"channels": 80, "spare_channels": 16},
    rings=[{"id": "ring", "spans": RIM, "channels": 12}],
    p_cycles=[{"id": "cycle", "spans": RIM, "channels": 12}],
)


class Slow(Bench):
    """Once `stalled`, the agents' signals to one another get nowhere."""

    stalled = False

    def post(self, party, publication):
        if not (self.stalled and self.topics.is_signal(publication.topic)):
            super().post(party, publication)

    def overhear_for(self, seconds):
        for _ in range(round(seconds * 10)):
            self.plane.distributed.note_signal(self.now)
            self.wait(0.1)


@pytest.mark.parametrize("signalling_s, takes_over_s", [(0, 1), (3, 3.2), (9, 5)])
def test_the_controller_waits_while_it_overhears_signals_but_not_for_ever(signalling_s, takes_over_s):
    bench = Slow(network("AB BC CA"), signalling="distributed", watch=True)
    connection = bench.connect("A", "B", "shared")
    bench.stalled = True
    bench.fail("AB")
    bench.overhear_for(signalling_s)
    bench.wait(1.5)
    bench.assert_agreement()
    (outage,) = bench.outages(connection)
    assert outage.end_s - outage.start_s == pytest.approx(takes_over_s, abs=0.15)


@pytest.mark.parametrize("count, repeated_after_s", [(1, 0.25), (31, 0.55)])
def test_a_leader_with_many_requests_unanswered_repeats_them_later(count, repeated_after_s):
    bench = Slow(network("AB BC CA", each={"channels": 40}), signalling="distributed")
    connections = [bench.connect("A", "B", "shared") for _ in range(count)]
    bench.stalled = True
    bench.fail("AB")
    bench.stalled = False
    bench.wait(0.9)
    for connection in connections:
        (outage,) = bench.outages(connection)
        assert repeated_after_s <= outage.end_s - outage.start_s < repeated_after_s + 0.2


def test_nothing_is_armed_during_a_recovery():
    bench = Bench(network("AB BC CA AD DE EA"), signalling="distributed", watch=True)
    bench.connect("A", "B", "restoration")
    bench.silenced.add("C")
    bench.fail("AB")
    newcomer = bench.connect("D", "E", "shared")
    bench.wait(0.5)
    assert bench.carried(newcomer) and not bench.plane.distributed.is_armed(newcomer.id)
    bench.silenced.clear()
    bench.wait(1)
    assert bench.plane.is_settled and bench.plane.distributed.is_armed(newcomer.id)


@pytest.mark.parametrize("seed", range(4))
def test_as_rivals_on_a_p_cycle_come_and_go_the_arms_stay_what_the_core_would_decide(seed):
    rng, bench = random.Random(seed), Bench(WHEEL, signalling="distributed")
    for _ in range(24):
        if len(bench.controller.connections) > 4 and rng.random() < 0.3:
            bench.disconnect(rng.choice(list(bench.controller.connections)))
        else:
            bench.connect(*rng.sample("ABCDE", 2), "p-cycle", priority=rng.choice([2, 5, 5, 5]))
    bench.wait(0.2)
    sequences = {node: agent._last_program for node, agent in bench.agents.items()}
    for span in WHEEL.spans:
        bench.fail(span.id)
        bench.assert_agreement()
        assert not bench.controller.recovery.lost
        bench.repair(span.id)
    assert sequences == {node: a._last_program for node, a in bench.agents.items()}


def rehearse(bench):
    while bench.plane.rehearsal.is_due:
        bench.plane.rehearsal.step()


@pytest.mark.parametrize("scheme", ["ring", "p-cycle", "span", "restoration", "shared"])
def test_after_a_rehearsal_no_single_cut_has_anything_to_work_out(scheme, monkeypatch):
    bench = Bench(WHEEL, watch=True)
    connections = [bench.connect(*ends, scheme) for ends in permutations("ABDE", 2)]
    bench.disconnect(connections[0])
    rehearse(bench)
    monkeypatch.delattr(Wirings, "_over")
    monkeypatch.setattr(Recovery, "fail", None)
    for span in WHEEL.spans:
        bench.fail(span.id)
        bench.assert_agreement()
        assert not bench.controller.recovery.lost
        bench.repair(span.id)
    assert all(bench.outages(connection) for connection in connections[1:])


def told_by(bench):
    recovery = bench.controller.recovery
    return recovery.taken, [
        (id, recovery.detours.get(c), recovery.lost.get(c), c in recovery.waiting, bench.outages(c))
        for id, c in bench.controller.connections.items()
    ]


@pytest.mark.parametrize("seed", [s if s < 6 else pytest.param(s, marks=pytest.mark.long) for s in range(24)])
def test_a_controller_that_rehearses_does_just_what_one_that_does_not(seed):
    """The rehearsal is often left half done, or made out of date. Every other seed has no hold-off and
    reverts at once, so that the network is calm again after most repairs."""

    def history(rehearses):
        rng, steps = random.Random(seed), random.Random(seed)
        bench = Bench(drawn_network(seed), signalling="distributed" if seed % 3 == 0 else "central")
        terms = {"hold_off_ms": 0, "wait_to_restore_s": 0, "revertive": True} if seed % 2 else {}
        for _ in range(25):
            if len(bench.controller.connections) < 6 or rng.random() < 0.3:
                bench.request(random_request(rng, bench).changed(terms))
            elif rng.random() < 0.3:
                bench.disconnect(rng.choice(list(bench.controller.connections)))
            elif rng.random() < 0.3:
                change_something(rng, bench)
            bench.deliver()
            for _ in range(steps.choice([0, 15, 500, 500]) if rehearses else 0):
                if bench.plane.rehearsal.is_due:
                    bench.plane.rehearsal.step()
            spans = rng.sample(sorted(bench.plant.spans), rng.choice([1, 1, 2]))
            for change in (bench.fail, bench.repair):
                change(*spans, kind="span")
                bench.wait(0.1)
                yield told_by(bench)

    for rehearsed, plain in zip(history(True), history(False), strict=True):
        assert repr(rehearsed) == repr(plain)


def test_signals_that_arrive_together_are_passed_on_in_one_message():
    bench = Bench(network("AB BC CA"), signalling="distributed")
    for _ in range(2):
        bench.connect("A", "B", "shared")
    relay, heard = bench.agents["C"], []
    for id, armed in relay.signaller._switching.armed.items():
        ((hop, _),) = armed.arms[0].hops.items()
        path = Signal(id, armed.arming.generation, step=1, hop=hop)
        message = Signals(1, "Path", bench.plane.sessions.boot, bench.now, [path])
        heard.append((bench.topics.signal("A", "C"), messages.encode(message)))
    (onward,) = relay.receive_signals([heard[0], (heard[0][0], b"not JSON"), heard[1]], bench.now)
    assert onward.topic == bench.topics.signal("C", "B") and relay.malformed == 1
    assert [signal.connection for signal in messages.decode(onward.payload, Signals).signals] == ["c1", "c2"]


async def test_a_live_controller_overhears_arms_and_rehearses_by_itself():
    async with running_network(WHEEL, Settings(signalling="distributed")) as running:
        await running.provisioning
        live, plane = running.live, running.live.plane
        assert not plane.distributed.are_signalling(plane.sessions.peers["A"].heard_at, 60)
        made = [await live.connect(Request(source="A", target=end, protection="ring")) for end in "BCD"]
        assert plane.distributed.are_signalling(plane.sessions.peers["A"].heard_at, 60)
        assert await live.until(lambda: plane.is_idle and not plane.rehearsal.is_due, 30)
        assert all(plane.distributed.is_armed(connection.id) for connection in made)


def test_an_outage_that_ends_as_a_node_returns_is_right_as_soon_as_it_is_closed():
    """Another connection then reverts, so the node's recovery is still in flight."""
    bench = Bench(network("AB BC AD DC"))
    bench.connect("A", "C", "restoration", working_spans=["AB", "BC"])
    connection = bench.connect("A", "C", "none", working_spans=["AB", "BC"])
    bench.fail("B")
    bench.wait(1)
    bench.inject(bench.plant.find("B"), False)
    while not bench.carried(connection):
        bench.deliver(most=1)
    flowing_s = bench.plane.clock.at(bench.now)
    bench.now += 0.02
    while connection in bench.controller.outages.open:
        bench.deliver(most=1)
    assert bench.plane.timelines.open
    assert bench.outages(connection)[0].end_s == pytest.approx(flowing_s, abs=1e-4)
    bench.wait(1)
    assert [outage.end_s for outage in bench.outages(connection)] == [pytest.approx(flowing_s, abs=1e-4)]
