"""Runs agents on a bus, each as a client of its own."""

import asyncio
import logging
import math
import time
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import AsyncExitStack, asynccontextmanager

from sparelight_nodes.agent import Agent
from sparelight_protocol.bus import Bus, Link, Publication
from sparelight_protocol.messages import network_digest
from sparelight_protocol.plant import Plant

log = logging.getLogger("sparelight.agents")

_TICK_S = 0.1
_COMPLAIN_AFTER_S = 10.0


class AgentRunner:
    def __init__(self, agent: Agent) -> None:
        self.agent = agent
        self.link: Link | None = None
        self.connected = False
        self._replaced = False
        self._wakes_at = math.inf
        self._subscribed = agent.subscriptions
        self._linking = AsyncExitStack()
        self._signals: list[tuple[str, bytes]] = []
        """Those that arrive together are answered together."""

    async def start(self, bus: Bus) -> None:
        agent = self.agent
        self.link = await self._linking.enter_async_context(
            bus.link(agent.node, agent.subscriptions, self, agent.will)
        )
        for hello in agent.report():
            self.link.publish(hello)
            await bus.require_permission(agent.node, hello)

    async def stop(self) -> None:
        self.link = None
        await self._linking.aclose()

    def on_message(self, topic: str, payload: bytes) -> None:
        if self.agent.is_signal(topic):
            if not self._signals:
                asyncio.get_running_loop().call_soon(self._answer_signals)
            self._signals.append((topic, payload))
            return
        self._answer_signals()
        self.send(self.agent.receive(topic, payload, time.time()))
        if self.link and (wanted := self.agent.subscriptions) is not self._subscribed:
            if added := [topic for topic in wanted if topic not in self._subscribed]:
                self.link.subscribe(added)
            self._subscribed = wanted
        was_replaced, self._replaced = self._replaced, self.agent.addressed_boot > self.agent.boot
        if self._replaced and not was_replaced:
            log.error("a second agent has taken over node %s, so this one is no longer used", self.agent.node)

    def _answer_signals(self) -> None:
        if self._signals:
            heard, self._signals = self._signals, []
            self.send(self.agent.receive_signals(heard, time.time()))

    def on_link(self, up: bool) -> None:
        self.connected = up
        if up:
            self.send(self.agent.report())

    def send(self, publications: list[Publication]) -> None:
        for publication in publications:
            if self.link:
                self.link.publish(publication)
        if (due := self.agent.next_due) < self._wakes_at:
            self._wakes_at = due
            asyncio.get_running_loop().call_later(due - time.time(), self._wake, due)

    def _wake(self, due: float) -> None:
        if due == self._wakes_at and self.link:
            self._wakes_at = math.inf
            self.send(self.agent.tick(time.time()))


@asynccontextmanager
async def running_agents(
    plant: Plant, bus: Bus, nodes: Iterable[str]
) -> AsyncIterator[dict[str, AgentRunner]]:
    runners: dict[str, AgentRunner] = {}
    digest = network_digest(plant.network)
    async with AsyncExitStack() as stack:
        hellos = asyncio.create_task(_say_hello(runners))
        stack.callback(hellos.cancel)
        stack.push_async_callback(_stop_all, runners)
        for node in nodes:
            runners[node] = AgentRunner(Agent(plant, node, time.time(), digest))
            await runners[node].start(bus)
        complaint = asyncio.get_running_loop().call_later(_COMPLAIN_AFTER_S, _name_unanswered, runners)
        stack.callback(complaint.cancel)
        yield runners


@asynccontextmanager
async def agents_following(
    runners: dict[str, AgentRunner], bus: Bus, edited: Plant, present: Callable[[], Plant]
) -> AsyncIterator[None]:
    """Start the agents that an edit needs. Afterwards, stop those that the `present` network does not."""
    added = [node for node in edited.spans_at if node not in runners]
    try:
        for node in added:
            runners[node] = AgentRunner(Agent(edited, node, time.time()))
            await runners[node].start(bus)
        yield
        for node in added:
            runners[node].send(runners[node].agent.report())
    finally:
        for node in runners.keys() - present().spans_at.keys():
            await runners.pop(node).stop()


async def _stop_all(runners: dict[str, AgentRunner]) -> None:
    async with AsyncExitStack() as stack:
        for runner in runners.values():
            stack.push_async_callback(runner.stop)


def _name_unanswered(runners: dict[str, AgentRunner]) -> None:
    agents = [runner.agent for runner in runners.values()]
    if unanswered := [agent.node for agent in agents if not agent.addressed_boot and not agent.failed]:
        log.warning(
            "no controller has answered %d of the agents, such as %s's; if one is running, check that it "
            "has the same network, and that the broker's ACL lets each agent read its programs",
            len(unanswered),
            unanswered[0],
        )


async def _say_hello(runners: dict[str, AgentRunner]) -> None:
    while True:
        await asyncio.sleep(_TICK_S)
        now = time.time()
        for runner in runners.values():
            runner.send(runner.agent.tick(now))
