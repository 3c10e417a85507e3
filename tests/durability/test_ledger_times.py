"""In rough runs, every outage begins and ends when the tracer says that it does."""

import math
import random

import pytest

from sparelight.live import running_network
from sparelight_controller.signalling.audit import PROMPT_S
from sparelight_protocol.request import Request
from tests.core.test_invariants import random_request
from tests.durability.rough_bench import RoughBench
from tests.durability.test_rough_runs import heal, step
from tests.support.networks import drawn_network, network
from tests.support.traffic_log import TrafficLog


class WatchedBench(RoughBench):
    """Notes when nobody can know what flowed. An agent that dies takes its last switches with it, and a
    silent one counts as dead from its last word. If the controller dies too, so does all that it had not
    finished with."""

    def __init__(self, *arguments, **options):
        self.unknowable, self._doubtful_since, self._heard_s, self._finished_s = [], {}, {}, 0.0
        super().__init__(*arguments, **options)
        self.log = TrafficLog(self)
        self._heard_s = dict.fromkeys(self.agents, 0.0)
        self.plane.listeners.append(self._on_event)

    def windows(self):
        return self.unknowable + [(since_s, math.inf) for since_s in self._doubtful_since.values()]

    def deliver(self, most=None):
        super().deliver(most)
        sessions = self.plane.sessions
        for node in self._heard_s:
            peer = sessions.peers[node]
            is_away = node in self.silenced | sessions.failed_nodes or self.agents[node].failed
            if is_away or 0 < peer.boot < self.agents[node].boot:
                self._doubt(node, self._heard_s[node])
                if not self.controller_is_up or sessions.catching_up:
                    self._doubt(node, self._finished_s)
            elif self.controller_is_up and peer.synchronised:
                if node in self._doubtful_since:
                    self.unknowable.append((self._doubtful_since.pop(node), self.log.now_s))
                if peer.is_idle:
                    self._heard_s[node] = self.log.now_s - (self.now - peer.heard_at)

    def store(self):
        super().store()
        is_idle = self.controller_is_up and self.plane.is_settled and not self.plane.sequencer.unfinished
        failed = {element.index for element in self.failed}
        if is_idle and self.plane.sessions.ready and failed == set(self.controller.recovery.failed):
            self._finished_s = self.log.now_s

    def start_controller(self):
        super().start_controller()
        self.plane.listeners.append(self._on_event)

    def _on_event(self, event):
        if event["type"] == "fault" and event["kind"] == "node" and event["failed"]:
            self._doubt(event["id"], event["time_s"])

    def _doubt(self, node, since_s):
        self._doubtful_since[node] = min(since_s, self._doubtful_since.get(node, since_s))


def play(seed, agents_die, signalling="central"):
    rng = random.Random(seed)
    bench = WatchedBench(drawn_network(seed), seed, signalling=signalling)
    for _ in range(8):
        bench.request(random_request(rng, bench))
    bench.store()
    bench.loss, bench.repeats, bench.lateness = (rng.uniform(0.02, 0.4) for _ in range(3))
    for _ in range(20):
        step(rng, bench, agents_die)
    heal(bench)
    bench.store()
    records = {record.id: record for record in bench.database.history(0, math.inf).connections}
    for connection in bench.controller.connections.values():
        outages = records[connection.id].outages
        assert bench.log.disagreement_s(connection, outages, bench.windows()) < PROMPT_S / 10, connection
    return bench


@pytest.mark.parametrize("seed", range(100))
def test_the_ledger_keeps_the_tracers_times(seed):
    play(seed, agents_die=seed % 3 == 0)


@pytest.mark.parametrize("seed", range(15))
def test_the_ledger_keeps_the_times_of_the_agents_own_switches(seed):
    play(seed, agents_die=seed % 3 == 0, signalling="distributed")


def test_an_outage_since_the_checkpoint_is_exact_though_it_is_brief():
    bench = RoughBench(network("AB BC CA"), signalling="distributed")
    bench.connect("A", "B", "shared", id="c")
    bench.store()
    bench.kill_controller()
    bench.wait(0.5)
    log = TrafficLog(bench)
    bench.inject(bench.plant.find("AB"), True)
    bench.now += PROMPT_S / 2
    bench.wait(0.001)
    bench.start_controller()
    bench.wait(3)
    (outage,) = bench.outages("c")
    assert PROMPT_S / 2 < outage.duration_s(0) < PROMPT_S
    assert log.disagreement_s(bench.controller.connection("c"), [outage]) < 1e-5


async def test_a_reader_waits_for_a_revision_that_is_under_way():
    async with running_network(network("AB BC CA")) as running:
        await running.provisioning
        live, span = running.live, running.live.plane.plant.find("AB")
        connection = await live.connect(Request(source="A", target="B", protection="shared"))
        live.inject(span, True)
        await live.settled(span, True)
        (booked,) = live.controller.outages.history(connection)
        true_end_s = booked.end_s
        booked.end_s += 1e-3
        live.plane.progress.audit.doubt(connection, booked.start_s)
        ((_, outage),) = await live.outages(connection.id, 0, 10)
        assert outage.end_s == pytest.approx(true_end_s, abs=5e-4)
