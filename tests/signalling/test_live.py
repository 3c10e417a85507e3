"""Distributed signalling over a real broker."""

import asyncio
import json
import time

import pytest

from sparelight.demo.network import demo_network
from sparelight.demo.scenarios import DISTRIBUTED_SCENARIOS
from sparelight.live import Impairments, Settings, running_network, running_server
from sparelight.scenarios import run_scenario
from sparelight_broker.address import BrokerAddress
from sparelight_broker.mqtt import MqttBus
from sparelight_nodes.runner import running_agents
from sparelight_nodes.tracer import Tracer
from sparelight_protocol import messages
from sparelight_protocol.bus import Publication
from sparelight_protocol.errors import InputError
from sparelight_protocol.plant import Plant
from sparelight_protocol.topics import Topics
from tests.support.networks import everything, network
from tests.support.servers import mosquitto, serve

ARMED = ("dedicated", "standby", "shared", "ring", "p-cycle")


def demands(*schemes, ends="BC"):
    return [{"id": name, "source": ends[0], "target": ends[1], "protection": name} for name in schemes]


async def test_with_the_controller_killed_a_cut_costs_milliseconds(tmp_path):
    """The agents run in this process, so that the tracer can look at them while no controller is there."""
    served_network = everything().replace(demands=demands(*ARMED, "restoration"))
    plant, span = Plant(served_network), Plant(served_network).find("BC")
    with mosquitto(tmp_path) as url:
        options = (
            "--broker",
            url,
            "--external-agents",
            "--signalling",
            "distributed",
            "--state",
            tmp_path / "state",
        )

        def provision_and_die():
            with serve(served_network, tmp_path, *options) as served:
                served.assert_agreement()  # It asks each agent, so every arm has arrived.
                served.process.kill()

        def outages_after_a_restart():
            with serve(served_network, tmp_path, *options) as served:
                served.fail("CD2")  # It answers once all is settled.
                assert set(served.assert_agreement("BC", "CD2").values()) == {"recovered"}
                return {id: [o["duration_s"] for o in served.outages(id)] for id in (*ARMED, "restoration")}

        async with running_agents(plant, MqttBus(BrokerAddress.parse(url)), plant.spans_at) as runners:
            await asyncio.to_thread(provision_and_die)
            cut_at = time.time()
            cut = messages.encode(messages.PlantState(True, cut_at))
            runners["A"].link.publish(Publication(Topics("test").plant("span", "BC"), cut, 1, retain=True))
            tracer = Tracer(plant, {node: runner.agent.fabric for node, runner in runners.items()}, [span])
            async with asyncio.timeout(30):
                while not all(tracer.carried(id, "B", "C") for id in ARMED):
                    await asyncio.sleep(0.001)
            restored_s = time.time() - cut_at
            assert tracer.misconnections() == [] and not tracer.carried("restoration", "B", "C")
            outages = await asyncio.to_thread(outages_after_a_restart)
    for id in ARMED:
        (outage_s,) = outages[id]
        assert 0 < outage_s <= restored_s + 1e-3 < outages["restoration"][0]


async def test_span_delay_holds_each_message_for_its_length_and_timelines_name_the_parties():
    far = network("AB AC CB", each={"length_km": 2000}, demands=demands("shared", ends="AB"))
    settings = Settings(signalling="distributed", impairments=Impairments(span_delay=True))
    async with running_network(far, settings) as running:
        await running.provisioning
        live, span = running.live, running.live.plane.plant.find("AB")
        await live.set_active(False)
        live.inject(span, True)
        await live.settled(span, True)
        ((_, outage),) = await live.outages("shared", 0, 10)
        said = [(m["kind"], m["sender"], m["receiver"]) for m in live.publisher.recoveries[-1]["messages"]]
    assert outage.end_s - outage.start_s >= 4 * 2000 * 4.9e-6
    hops = [each for each in dict.fromkeys(said) if each[0] in ("Path", "Resv")]
    assert hops == [("Path", "A", "C"), ("Path", "C", "B"), ("Resv", "B", "C"), ("Resv", "C", "A")]


def test_span_delay_is_refused_where_it_would_do_nothing():
    for options in ({}, {"signalling": "distributed", "external_agents": True}):
        with pytest.raises(InputError, match="--span-delay"):
            Settings(impairments=Impairments(span_delay=True), **options)


def write_scenario(folder, *steps):
    triangle = network("AB BC CA", demands=demands("dedicated", "restoration"))
    (folder / "network.json").write_text(json.dumps(triangle.to_dict()))
    (path := folder / "away.json").write_text(json.dumps({"network": "network.json", "steps": steps}))
    return path


@pytest.mark.parametrize(
    "options, meanwhile",
    [({}, "down"), ({"live": True}, "down"), ({"live": True, "signalling": "distributed"}, "recovered")],
)
def test_a_scenario_can_stop_the_controller(tmp_path, options, meanwhile):
    path = write_scenario(
        tmp_path,
        {"controller_active": False},
        {"cut": "BC", "expect": {"dedicated": meanwhile, "restoration": "down"}},
        {
            "wait_s": 60,
            "controller_active": True,
            "expect": {"dedicated": "recovered", "restoration": "recovered"},
        },
    )
    result = run_scenario(path, **options)
    assert result.passed, result.steps
    lost_s = sum(outage["duration_s"] for outage in result.outages["dedicated"])
    assert lost_s < 5 if meanwhile == "recovered" else lost_s > 55


def test_a_step_that_needs_the_controller_is_refused_before_anything_runs(tmp_path):
    path = write_scenario(tmp_path, {"controller_active": False}, {"disconnect": "dedicated"})
    with pytest.raises(InputError, match="needs the controller"):
        run_scenario(path)


async def test_in_the_demo_the_controller_goes_away_and_the_ring_still_switches():
    (scenario,) = DISTRIBUTED_SCENARIOS
    async with running_server(demo_network(), Settings(signalling="distributed")) as server:
        await server.network.provisioning
        live, presenter = server.network.live, server.app.state.presenter
        seen = []
        for step in range(1, 5):
            await presenter.go_to(scenario, step)
            seen.append(
                (
                    live.plane.is_active,
                    live.controller.recovery.state(live.controller.connection("west-ring")),
                )
            )
        assert seen == [(False, "up"), (False, "recovered"), (True, "recovered"), (True, "up")]
        await presenter.go_to(scenario, 2)
        await presenter.leave()
        assert live.plane.is_active and not live.controller.recovery.failed
