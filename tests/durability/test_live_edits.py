"""Editing the network as a user does: over HTTP and MQTT, by a restart, and in a scenario."""

import json
import subprocess
import time

import pytest

from sparelight.live.impairments import Impairments
from sparelight.scenarios import replay, run_scenario
from sparelight_controller.live.activity import RandomTraffic
from sparelight_controller.live.editing import apply_network
from sparelight_protocol.errors import InputError
from sparelight_protocol.schemes import SCHEMES
from tests.api.clients import CONTEXT, problem
from tests.durability.test_edits import MESH, WIDER
from tests.durability.test_state_directory import SQUARE, carried, serving
from tests.durability.test_stored_changes import contents
from tests.support.edits import edited, span
from tests.support.programs import SPARELIGHT, wait_for
from tests.support.servers import agents, mosquitto, network_argument, serve


def alarms(served):
    return {(a["condition"], a["id"]) for a in served.items("/v1/alarms") if a["state"] == "active"}


def test_external_agents_and_every_view_follow_an_edit_and_it_outlives_a_kill(tmp_path):
    (later := tmp_path / "later").mkdir()
    worse = edited(WIDER, AC={"mttf_h": 100, "mttr_h": 1})
    with mosquitto(tmp_path) as broker, agents(MESH, tmp_path, broker):
        options = "--broker", broker, "--external-agents", "--state", tmp_path / "state"
        with serve(MESH, tmp_path, *options) as served:
            for scheme in SCHEMES:
                served.connect("F", "E", scheme, id=scheme, working_spans=["EF"])
            served.connect("A", "C", "none", id="promised", working_spans=["AC"], availability_target=0.999)
            served.fail("EF")
            states = served.assert_agreement("EF")
            outages = {id: [o["start_s"] for o in served.outages(id)] for id in states}

            refusal = problem(
                served.put("/v1/network", json=edited(MESH, AC={"b": "E"}, without=["small"]).to_dict()), 409
            )
            assert "promised" in refusal["connections"] and "'promised'" in refusal["detail"]
            command = [*SPARELIGHT, "network", "apply", network_argument(worse, later), "--url", served.url]
            applied = subprocess.run(command, capture_output=True, text=True, timeout=60)
            assert "added nodes: G" in applied.stdout and "removed spans: BD" in applied.stdout, (
                applied.stderr
            )

            assert {("target-at-risk", "promised"), ("element-failed", "G")} <= alarms(served)
            assert served.assert_agreement("EF", "G") == states
            assert '"GA"' in served.get(CONTEXT).text and '"BD"' not in served.get(CONTEXT).text
            served.process.kill()
        with agents(worse, later, broker, ["G"]), serve(MESH, tmp_path, *options) as served:
            wait_for(lambda: served.get("/v1/nodes/G").json()["state"] == "up", "the new agent")
            assert served.assert_agreement("EF") == states
            assert {id: [o["start_s"] for o in served.outages(id)] for id in states} == outages
            served.connect("A", "G", "dedicated", id="new")
            assert served.post("/v1/what-if/failures", json={"fail": [{"id": "GA"}]}).is_success
            served.fail("GA")
            assert served.assert_agreement("EF", "GA")["new"] == "recovered"


async def test_a_restart_on_an_edited_file_carries_on_or_is_refused_by_name(tmp_path):
    async with serving(tmp_path):
        pass
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"unchanged: connection 'shared'.*'CB', which is removed"):
        async with serving(tmp_path, edited(SQUARE, without=["CB"])):
            pass
    assert contents(tmp_path) == before
    larger = edited(SQUARE, nodes=[{"id": "D"}], spans=[span("DA")], AX={"mttr_h": 1})
    for network in larger, larger, SQUARE:
        async with serving(tmp_path, network) as running:
            assert running.live.plane.plant.network == network
            assert carried(running, "shared") == carried(running, "bare") == 1
            assert running.live.controller.outages.count == 0


async def test_random_activity_moves_to_the_edited_network():
    start = edited(SQUARE.replace(demands=[]), nodes=[{"id": "Z"}])
    later = edited(start, without=["Z"], nodes=[{"id": "D"}], spans=[span("DA", mttf_h=1, mttr_h=0.1)])
    traffic = RandomTraffic(load_erlang=5, holding_h=1, classes=({"protection": "none"},))
    options = {"random_traffic": True, "random_failures": True, "traffic": traffic, "speed": 1e5}
    async with serving(None, start, **options) as running:
        live, events = running.live, []
        await live.until(lambda: live.controller.connections)
        await apply_network(live, later)
        live.plane.listeners.append(events.append)

        def ends():
            return [
                e["request"][end] for e in events if e["type"] == "request" for end in ("source", "target")
            ]

        assert await live.until(lambda: ends().count("D") > 3 and "DA" in [e["id"] for e in events], 30)
        assert "Z" not in ends()[2:] and running.agents.keys() == set("ABCDX")


async def test_the_delay_to_the_controller_follows_an_edit():
    async with serving(None, impairments=Impairments(controller_at="A")) as running:
        live = running.live
        with pytest.raises(InputError, match="no fibre leads from 'A' to 'D'"):
            await apply_network(live, edited(SQUARE, nodes=[{"id": "D"}]))
        await apply_network(live, edited(SQUARE, nodes=[{"id": "D"}], spans=[span("DA", length_km=10_000)]))
        asked_at = time.monotonic()
        await live.cross_connects("D")
        assert time.monotonic() - asked_at >= 2 * 10_000 * 4.9e-6 - 0.005


def test_a_scenario_edits_alike_simulated_live_and_replayed(tmp_path):
    line = edited(SQUARE.replace(demands=[]), without=["AC", "CB", "C"])
    demand = {"id": "added", "source": "A", "target": "D", "protection": "none"}
    steps = [
        {"connect": {"id": "c", "source": "A", "target": "B", "protection": "restoration"}},
        {"apply": "broken.json", "refused": "connections-in-the-way"},
        {"at_s": 10, "cut": "AX", "expect": {"c": "down"}},
        {"at_s": 30, "apply": "ring.json", "expect": {"c": {"active_spans": ["AD", "DB"]}, "added": "up"}},
        {"at_s": 40, "cut": "DB", "expect": {"c": "down"}},
        {"at_s": 45, "repair": "DB", "expect": {"c": {"outage_s": {"min": 24.5, "max": 26}}}},
    ]
    files = {
        "line": line.to_dict(),
        "broken": edited(line, without=["XB"]).to_dict(),
        "ring": edited(line, nodes=[{"id": "D"}], spans=[span("AD"), span("DB")], demands=[demand]).to_dict(),
        "scenario": {"network": "line.json", "steps": steps},
    }
    for name, document in files.items():
        (tmp_path / f"{name}.json").write_text(json.dumps(document))
    for options in {}, {"live": True, "record": tmp_path / "run.jsonl"}:
        result = run_scenario(tmp_path / "scenario.json", **options)
        assert [failure for step in result.steps for failure in step.failures] == []
    replayed = replay(tmp_path / "run.jsonl")
    assert [c.id for c in replayed.connections] == ["c", "added"] and not replayed.notes
    assert replayed.outage_s == pytest.approx(25, abs=1)
