"""Distributed signalling on germany50: each recovery beside a bare exchange of its messages, and what arming
adds to a set-up.
"""

import asyncio
import time
from collections.abc import Iterator, Sequence
from contextlib import AsyncExitStack, contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple
from unittest.mock import patch

from benchmarks.bare_exchange import beside_bare, elsewhere
from benchmarks.report import Row, announced, print_rows, with_progress
from benchmarks.rig import catch_up, germany50, mosquitto, scheme_options
from sparelight import Network, Request
from sparelight.live import Settings, running_network
from sparelight.live.network import RunningNetwork
from sparelight.live.process import new_runner, settle_garbage_collector
from sparelight_broker.mqtt import MqttBus
from sparelight_controller.live.controller import LiveController
from sparelight_controller.signalling.distributed.forecast import Forecast
from sparelight_nodes.agent import Agent
from sparelight_protocol.bus import Link, Publication
from sparelight_protocol.plant import Element

SCHEMES = ("dedicated", "standby", "shared", "ring", "p-cycle")
_SET_UPS_A_TURN = 50
"""Armed and unarmed take turns, so that both meet the machine at the same pace."""

_Heard = tuple[str | None, str, bytes]
"""A party, and the topic and payload of a message that it heard."""


class _Step(NamedTuple):
    node: str
    heard: Sequence[tuple[str, bytes]]
    said: list[Publication]
    switched_at: float | None


@dataclass
class _Answer:
    """What an agent said on hearing one message of a recovery, or several together."""

    unheard: set[_Heard]
    publications: list[Publication]
    switches: bool
    """Whether its node changed its cross-connects."""


@dataclass
class _Script:
    answers: dict[_Heard, _Answer] = field(default_factory=dict)
    switches_left: int = 0
    done: asyncio.Event = field(default_factory=asyncio.Event)


@dataclass
class _BareParty:
    node: str | None
    script: _Script = field(default_factory=_Script)
    link: Link = field(init=False)

    def on_message(self, topic: str, payload: bytes) -> None:
        script, heard = self.script, (self.node, topic, payload)
        if (answer := script.answers.pop(heard, None)) is None:
            return
        answer.unheard.remove(heard)
        if not answer.unheard:
            for publication in answer.publications:
                self.link.publish(publication)
            script.switches_left -= answer.switches
            if not script.switches_left:
                script.done.set()

    def on_link(self, up: bool) -> None:
        pass


def measure(schemes: Sequence[str] = SCHEMES, connections: int = 1000, quick: bool = False) -> list[Row]:
    rows = []
    for scheme in schemes:
        network, work = germany50(scheme, connections), f"Recovery, {scheme}"
        with _started(network) as (runner, armed):
            with _started(network) as (other_runner, unarmed):
                armed_ms = unarmed_ms = 0.0
                for first in with_progress("Set-ups", range(0, connections, _SET_UPS_A_TURN)):
                    demands = network.demands[first : first + _SET_UPS_A_TURN]
                    armed_ms += runner.run(_set_up_ms(armed.live, demands)) / connections
                    with patch.object(Forecast, "can_arm", lambda *_: False):
                        unarmed_ms += other_runner.run(_set_up_ms(unarmed.live, demands)) / connections
            assert len(armed.live.controller.connections) == connections
            times_ms = runner.run(_cut_spans(work, armed, quick))
        set_up = Row(
            f"Set-up, {scheme}",
            f"armed {armed_ms:.1f} ms",
            f"unarmed {unarmed_ms:.1f} ms",
            f"{armed_ms / unarmed_ms:.2f}x",
            "2x",
            armed_ms <= 2 * unarmed_ms,
        )
        rows += map(announced, (beside_bare(work, *times_ms), set_up))
    return rows


@contextmanager
def _started(network: Network) -> Iterator[tuple[asyncio.Runner, RunningNetwork]]:
    """Empty, with a broker and an event loop of its own, so that it stands still while another runs."""
    stack = AsyncExitStack()

    async def start(broker: str) -> RunningNetwork:
        settings = Settings(broker=broker, wait_to_restore_s=0, signalling="distributed")
        running = await stack.enter_async_context(running_network(network.replace(demands=[]), settings))
        await running.provisioning
        settle_garbage_collector(running.live.is_recovering)
        return running

    with mosquitto() as broker, new_runner() as runner:
        try:
            yield runner, runner.run(start(broker))
        finally:
            runner.run(stack.aclose())


async def _set_up_ms(live: LiveController, demands: Sequence[Request]) -> float:
    """One after another, until every arm is answered. The hellos that are overdue go first."""
    await asyncio.sleep(0.05)
    started = time.perf_counter()
    for demand in demands:
        await live.connect(demand)
    await live.until(lambda: live.plane.is_idle)
    return (time.perf_counter() - started) * 1000


async def _cut_spans(work: str, running: RunningNetwork, quick: bool) -> tuple[list[float], list[float]]:
    live, real_ms, bare_ms = running.live, list[float](), list[float]()
    in_use = [s for s in live.plane.plant.of_kind("span") if live.controller.recovery.crossing[s.index]]
    topics: dict[str | None, list[str]] = {
        None: [*live.plane.sessions.subscriptions, live.topics.every_signal()]
    }
    topics |= {node: runner.agent.subscriptions for node, runner in running.agents.items()}
    parties, bus = [_BareParty(node) for node in topics], MqttBus(running.broker)
    async with AsyncExitStack() as stack:
        for party in parties:
            bare_topics = [elsewhere(Publication(topic, b"")).topic for topic in topics[party.node]]
            party.link = await stack.enter_async_context(bus.link(party.node, bare_topics, party))
        await catch_up(live)
        for span in with_progress(work, in_use[:: 6 if quick else 1]):
            with _recording() as steps:
                cut_at = time.time()
                await _change(live, span, True)
            assert not live.controller.outages.open
            await _change(live, span, False)
            await catch_up(live)
            while (last_switch_at := steps[-1].switched_at) is None:
                steps.pop()
            real_ms.append((last_switch_at - cut_at) * 1000)
            bare_ms.append(await _replay_ms(_script_of(steps), parties))
    return real_ms, bare_ms


@contextmanager
def _recording() -> Iterator[list[_Step]]:
    steps: list[_Step] = []
    receive, receive_signals = Agent.receive, Agent.receive_signals

    def note(agent: Agent, heard: Sequence[tuple[str, bytes]], edits: int, said: list[Publication]) -> None:
        steps.append(_Step(agent.node, heard, said, time.time() if agent.fabric.edits != edits else None))

    def record(agent: Agent, topic: str, payload: bytes, now: float) -> list[Publication]:
        edits = agent.fabric.edits
        note(agent, [(topic, payload)], edits, said := receive(agent, topic, payload, now))
        return said

    def record_signals(agent: Agent, heard: Sequence[tuple[str, bytes]], now: float) -> list[Publication]:
        edits = agent.fabric.edits
        note(agent, heard, edits, said := receive_signals(agent, heard, now))
        return said

    with patch.multiple(Agent, receive=record, receive_signals=record_signals):
        yield steps


def _script_of(steps: list[_Step]) -> _Script:
    script = _Script()
    for node, heard, said, switched_at in steps:
        bare = {(node, elsewhere(Publication(topic, b"")).topic, payload) for topic, payload in heard}
        if fresh := bare - script.answers.keys():
            answer = _Answer(fresh, list(map(elsewhere, said)), switched_at is not None)
            script.answers |= dict.fromkeys(fresh, answer)
            script.switches_left += answer.switches
    return script


async def _replay_ms(script: _Script, parties: list[_BareParty]) -> float:
    """From the cut until the last message on which a node switched. What a timer sent goes at once."""
    said = {publication[:2] for answer in script.answers.values() for publication in answer.publications}
    unprompted = dict.fromkeys(heard[1:] for heard in script.answers if heard[1:] not in said)
    for party in parties:
        party.script = script
    started = time.perf_counter()
    for topic, payload in unprompted:
        parties[0].link.publish(Publication(topic, payload, qos=int("/plant/" in topic)))
    async with asyncio.timeout(10):
        await script.done.wait()
    took_ms = (time.perf_counter() - started) * 1000
    await asyncio.sleep(0.02)
    return took_ms


async def _change(live: LiveController, span: Element, failed: bool) -> None:
    live.inject(span, failed)
    await live.settled(span, failed)
    await live.until(lambda: live.plane.is_idle)
    logged = None
    while logged != (logged := live.messages[-1].number):  # Claims are released after it is content.
        await asyncio.sleep(0.005)


if __name__ == "__main__":
    print_rows(measure(**vars(scheme_options(__doc__, SCHEMES).parse_args())))
