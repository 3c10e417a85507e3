"""Two controllers, or two agents of one node, on one Mosquitto."""

import asyncio
import json
import signal
import time
from contextlib import AsyncExitStack

import pytest

from sparelight.live import Settings, running_network
from sparelight_broker.address import BrokerAddress
from sparelight_broker.mqtt import MqttBus
from sparelight_nodes.runner import running_agents
from sparelight_protocol.bus import Publication
from sparelight_protocol.errors import InputError
from sparelight_protocol.messages import VERSION, Program, boot_id, encode
from sparelight_protocol.topics import Topics
from tests.support.networks import network
from tests.support.programs import refused, wait_for
from tests.support.servers import agents, mosquitto, serve

SQUARE = network("AX XB AC CB")
TOPICS = Topics(SQUARE.name)


@pytest.fixture
def broker(tmp_path):
    with mosquitto(tmp_path) as url:
        yield url


class Retained(dict):
    """The last message on each topic."""

    def on_message(self, topic, payload):
        self[topic] = payload

    def on_link(self, up):
        pass


async def eventually(condition):
    await asyncio.to_thread(wait_for, condition, timeout_s=20)


def test_a_newcomer_exits_and_disturbs_nothing(broker, tmp_path):
    with serve(SQUARE, tmp_path, "--broker", broker) as first:
        first.connect("A", "B", "dedicated", id="c")
        state, recording = tmp_path / "state", tmp_path / "run.jsonl"
        options = "--port", 0, "--broker", broker, "--state", state, "--record", recording
        message = refused("serve", tmp_path / "network.json", *options, timeout=20)
        assert f"another controller on this broker (process {first.process.pid} on" in message
        assert not state.exists() and not recording.exists()
        assert first.assert_agreement() == {"c": "up"}
        assert first.outages("c") == first.items("/v1/alarms") == []


async def test_of_several_that_start_together_one_runs(broker):
    async with AsyncExitStack() as stack:
        starts = [stack.enter_async_context(running_network(SQUARE, Settings(broker=broker))) for _ in "123"]
        results = await asyncio.gather(*starts, return_exceptions=True)
        (winner,) = [result for result in results if not isinstance(result, InputError)]
        await winner.provisioning
        assert not winner.live.displacement


async def test_a_newcomer_to_an_embedded_broker_is_refused_too():
    async with running_network(SQUARE) as first:
        with pytest.raises(InputError, match="another controller"):
            async with running_network(SQUARE, Settings(broker=str(first.broker))):
                pass


async def test_the_claim_is_kept_up_while_running_and_released_at_the_stop(broker):
    async with MqttBus(BrokerAddress.parse(broker)).link(None, [TOPICS.claim()], seen := Retained()) as link:
        async with running_network(SQUARE, Settings(broker=broker)):
            await eventually(lambda: seen)
            claim = seen.pop(TOPICS.claim())
            link.publish(
                Publication(TOPICS.claim(), b"", retain=True)
            )  # As an earlier controller's will does.
            await eventually(lambda: seen.get(TOPICS.claim()) == claim)
        await eventually(lambda: seen[TOPICS.claim()] == b"")


def test_a_frozen_controller_is_displaced_and_says_so_and_a_killed_one_holds_nobody_up(broker, tmp_path):
    options = "--broker", broker, "--external-agents"
    (other := tmp_path / "other").mkdir()
    with agents(SQUARE, tmp_path, broker), serve(SQUARE, tmp_path, *options) as first:
        first.connect("A", "B", "none", id="c")
        first.process.send_signal(signal.SIGSTOP)
        with serve(SQUARE, other, *options) as second:
            assert "does not answer; taking over" in second.log.read_text()
            second.connect("A", "C", "none", id="d")
            first.process.send_signal(signal.SIGCONT)
            wait_for(
                lambda: f"(process {second.process.pid} on" in first.get("/healthz").text, "the news", 20
            )
            replies = (
                first.get("/healthz"),
                first.delete("/v1/connections/c"),
                first.post("/v1/spans/AC/fail"),
            )
            assert [reply.status_code for reply in replies] == [503] * 3
            assert first.post("/v1/repair-all").status_code == 503
            alarms = [(alarm["condition"], alarm["severity"]) for alarm in first.items("/v1/alarms")]
            assert alarms == [("controller-displaced", "critical")]
            assert second.assert_agreement() == {"d": "up"}
            second.process.kill()
        with serve(SQUARE, other, *options) as third:
            assert "warning" not in third.log.read_text()


async def test_a_controller_that_makes_no_claim_is_noticed_from_the_agents(broker):
    async with (
        running_network(SQUARE, Settings(broker=broker)) as running,
        MqttBus(running.broker).link(None, [TOPICS.agent("A", "report")], seen := Retained()) as link,
    ):
        await running.provisioning
        program = Program(VERSION, boot := boot_id(time.time()), 1, running.agents["A"].agent.boot)
        link.publish(Publication(TOPICS.agent("A", "program"), encode(program)))
        assert await running.live.until(lambda: running.live.displacement, 20)
        # For a controller that was away and missed the ack.
        await eventually(lambda: any(json.loads(hello)["controller_boot"] == boot for hello in seen.values()))


async def test_an_agent_that_a_second_one_replaces_says_so(broker, caplog):
    async with running_network(SQUARE, Settings(broker=broker)) as running:
        await running.provisioning
        async with running_agents(running.live.plane.plant, MqttBus(running.broker), ["X"]):
            await eventually(lambda: "a second agent has taken over node X" in caplog.text)
