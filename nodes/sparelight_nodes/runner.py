"""Runs agents on a bus, each as a client of its own."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable
from contextlib import AsyncExitStack, asynccontextmanager

from sparelight_nodes.agent import Agent
from sparelight_protocol.bus import Bus, Link, Publication
from sparelight_protocol.messages import network_digest
from sparelight_protocol.plant import Plant

_TICK_S = 0.1


class AgentRunner:
    def __init__(self, agent: Agent) -> None:
        self.agent = agent
        self.link: Link | None = None
        self.connected = False

    def on_message(self, topic: str, payload: bytes) -> None:
        self.send(self.agent.receive(topic, payload, time.time()))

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
            runner.send(agent.report())
        yield runners


async def _say_hello(runners: dict[str, AgentRunner]) -> None:
    while True:
        await asyncio.sleep(_TICK_S)
        now = time.time()
        for runner in runners.values():
            runner.send(runner.agent.tick(now))
