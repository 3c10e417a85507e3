"""Starting the broker, the agents and the controller."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field
from pathlib import Path

from sparelight_broker.address import BrokerAddress
from sparelight_broker.mqtt import MqttBus
from sparelight_controller.core import Controller
from sparelight_controller.live.activity import Activity, Traffic
from sparelight_controller.live.shell import LiveController
from sparelight_controller.policies.base import Policy
from sparelight_controller.policies.builtin import DEFAULT_POLICY
from sparelight_controller.policies.loading import load_policy
from sparelight_controller.signalling.clock import NetworkClock
from sparelight_controller.signalling.plane import ControlPlane
from sparelight_nodes.runner import AgentRunner, running_agents
from sparelight_protocol.network import Network
from sparelight_protocol.request import DEFAULT_WAIT_TO_RESTORE_S


@dataclass(frozen=True, kw_only=True)
class Settings:
    policy: str | Policy = DEFAULT_POLICY
    speed: float = 1.0
    wait_to_restore_s: float = DEFAULT_WAIT_TO_RESTORE_S
    broker: str | None = field(default=None, repr=False)
    """The URL of a broker to use, in place of an embedded one on `mqtt_port`."""
    mqtt_port: int = 0
    external_agents: bool = False
    random_traffic: bool = False
    random_failures: bool = False
    traffic: Traffic = field(default_factory=Traffic)
    seed: int = 1
    record: Path | None = None


@dataclass(frozen=True)
class RunningNetwork:
    live: LiveController
    activity: Activity
    broker: BrokerAddress
    agents: dict[str, AgentRunner]
    provisioning: asyncio.Task[None]
    """Done once every agent has reported and the network's demands are handled."""


@asynccontextmanager
async def running_network(
    network: Network, settings: Settings | None = None
) -> AsyncIterator[RunningNetwork]:
    settings = settings or Settings()
    policy = load_policy(settings.policy) if isinstance(settings.policy, str) else settings.policy
    controller = Controller(network, policy, wait_to_restore_s=settings.wait_to_restore_s, signalled=True)
    live = LiveController(ControlPlane(controller, NetworkClock(time.time(), settings.speed), time.time()))
    activity = Activity(live, settings.seed, settings.traffic)
    activity.traffic_on, activity.failures_on = settings.random_traffic, settings.random_failures

    async with AsyncExitStack() as stack:
        broker = await _broker(stack, settings)
        bus = MqttBus(broker)
        await stack.enter_async_context(live.running(bus))
        _record(stack, live, network, settings)
        nodes = [] if settings.external_agents else [node.id for node in network.nodes]
        agents = await stack.enter_async_context(running_agents(live.plane.plant, bus, nodes))
        provisioning = asyncio.create_task(live.provision(network.named_demands()))
        stack.callback(provisioning.cancel)
        await stack.enter_async_context(activity.running())
        yield RunningNetwork(live, activity, broker, agents, provisioning)


async def _broker(stack: AsyncExitStack, settings: Settings) -> BrokerAddress:
    if settings.broker is not None:
        return BrokerAddress.parse(settings.broker)
    from sparelight_broker.embedded import embedded_broker

    return await stack.enter_async_context(embedded_broker(settings.mqtt_port))


def _record(stack: AsyncExitStack, live: LiveController, network: Network, settings: Settings) -> None:
    if settings.record is not None:
        from sparelight.scenarios.recording import Recorder

        name = settings.policy if isinstance(settings.policy, str) else type(settings.policy).__name__
        recorder = Recorder(settings.record, network, name, settings.wait_to_restore_s)
        stack.callback(recorder.close)
        live.plane.listeners.append(recorder.write)
