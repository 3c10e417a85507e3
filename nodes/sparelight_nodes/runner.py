"""Runs agents on a bus, each as a client of its own."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Iterable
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

    def on_message(self, topic: str, payload: bytes) -> None:
        self.send(self.agent.receive(topic, payload, time.time()))
        was_replaced, self._replaced = self._replaced, self.agent.addressed_boot > self.agent.boot
        if self._replaced and not was_replaced:
            log.error("a second agent has taken over node %s, so this one is no longer used", self.agent.node)

    def on_link(self, up: bool) -> None:
        self.connected = up
        if up:
            self.send(self.agent.report())

    def send(self, publications: list[Publication]) -> None:
        for publication in publications:
            if self.link:
                self.link.publish(publication)


@asynccontextmanager
async def running_agents(
    plant: Plant, bus: Bus, nodes: Iterable[str]
) -> AsyncIterator[dict[str, AgentRunner]]:
    runners: dict[str, AgentRunner] = {}
    digest = network_digest(plant.network)
    async with AsyncExitStack() as stack:
        hellos = asyncio.create_task(_say_hello(runners))
        stack.callback(hellos.cancel)
        for node in nodes:
            runners[node] = runner = AgentRunner(agent := Agent(plant, node, time.time(), digest))
            runner.link = await stack.enter_async_context(
                bus.link(node, agent.subscriptions, runner, agent.will)
            )
            for hello in agent.report():
                runner.link.publish(hello)
                await bus.require_permission(node, hello)
        complaint = asyncio.get_running_loop().call_later(_COMPLAIN_AFTER_S, _name_unanswered, runners)
        stack.callback(complaint.cancel)
        yield runners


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
