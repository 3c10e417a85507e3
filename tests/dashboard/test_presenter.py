"""Scenario files presented by a real `serve`, through the API alone."""

import shutil
from pathlib import Path

import pytest

from sparelight.demo.scenario_files import ScenarioFolder
from sparelight.formats import load_network
from sparelight_protocol.errors import InputError
from tests.support.programs import wait_for
from tests.support.servers import serve

EXAMPLES = Path(__file__).parents[2] / "examples" / "scenarios"
LADDER = load_network(EXAMPLES / "ladder.yaml")
STORY = """
title: A story
steps:
  - connect: {id: trunk, source: A, target: B, protection: dedicated}
  - {cut: AB, label: Cut, caption: It switches.}
  - {cut: CD, caption: It is down.}
  - {wait_s: 600, repair: CD}
  - {repair: AB, caption: It waits to go home.}
  - {wait_s: 301, caption: It is home.}
"""
WORKS = """
steps:
  - {modify: {id: works, channels: 2, exclude_spans: [CD]}, caption: It is wider.}
  - {drain: EF, caption: It has moved.}
  - {reroute: works, caption: It stays.}
"""


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    folder = tmp_path_factory.mktemp("presenter")
    shutil.copytree(EXAMPLES, folder / "talk")
    (folder / "talk" / "story.yaml").write_text(STORY)
    with serve(LADDER, folder, "--scenarios", folder / "talk", "--token", "pen", "--speed", 7) as server:
        server.headers["Authorization"] = "Bearer pen"
        yield server


@pytest.fixture
def server(running):
    yield running
    running.delete("/v1/presentation").raise_for_status()


def go(server, step, scenario="story"):
    return server.put("/v1/presentation", json={"scenario": scenario, "step": step}).raise_for_status().json()


def test_it_steps_on_and_back_and_leaves_what_is_not_its_own(server):
    unnamed = server.connect("E", "F", "none")["id"]
    (story,) = [each for each in server.items("/v1/scenarios") if each["id"] == "story"]
    assert [step["action"] for step in story["steps"]] == ["Cut", "Cut CD", "Repair AB", "Wait 301 s"]
    assert go(server, 0)["pinned"] is None
    assert server.assert_agreement() == {unnamed: "up", "trunk": "up"}
    assert go(server, 1)["pinned"]["recovered"] == ["trunk"]
    assert go(server, 2)["pinned"]["down"] == ["trunk"]
    pinned = go(server, 3)["pinned"]
    assert (pinned["id"], pinned["failed"]) == ("CD", False)
    assert 600 < server.connection("trunk")["outage_s"] < 660
    assert server.assert_agreement()["trunk"] == "recovered"
    assert go(server, 4)["pinned"] is None
    assert server.assert_agreement()["trunk"] == "up"

    assert go(server, 1)["pinned"]["id"] == "AB"
    assert server.assert_agreement("AB")["trunk"] == "recovered"
    server.delete("/v1/presentation")
    assert server.assert_agreement() == {unnamed: "up"}
    assert server.get("/v1/controls").json()["speed"] == 7
    server.delete(f"/v1/connections/{unnamed}")


def test_leaving_undoes_its_changes_and_ends_its_maintenance(tmp_path):
    (tmp_path / "talk").mkdir()
    (tmp_path / "talk" / "works.yaml").write_text(WORKS)
    demand = {"id": "works", "source": "E", "target": "F", "protection": "none", "revertive": False}
    with serve(LADDER.replace(demands=[demand]), tmp_path, "--scenarios", tmp_path / "talk") as server:

        def shape():
            view = server.connection("works")
            return view["channels"], view["exclude_spans"], view["active_spans"], view["outages"]

        go(server, 3, "works")
        assert shape() == (2, ["CD"], ["CE", "AC", "AB", "BD", "DF"], 0)
        server.delete("/v1/presentation").raise_for_status()
        assert shape() == (1, [], ["EF"], 0)
        assert not server.get("/v1/spans/EF").json()["drained"]
        assert server.assert_agreement() == {"works": "up"}


def test_the_examples_play_to_their_ends_with_their_intended_refusals(server):
    for scenario in server.items("/v1/scenarios"):
        assert go(server, len(scenario["steps"]), scenario["id"])["step"] == len(scenario["steps"]) > 2


def test_a_name_that_is_taken_stops_the_scenario_and_loses_nothing(server):
    server.connect("E", "F", "none", id="trunk")
    refusal = server.put("/v1/presentation", json={"scenario": "story"})
    assert (refusal.status_code, refusal.json()["reason"]) == (409, "step-failed")
    assert server.get("/v1/presentation").json()["scenario"] is None
    assert server.connection("trunk")["source"] == "E"
    assert server.get("/v1/controls").json()["speed"] == 7
    server.delete("/v1/connections/trunk")
    assert server.put("/v1/presentation", json={"scenario": "story", "step": 5}).status_code == 422
    assert "'story'" in server.put("/v1/presentation", json={"scenario": "stroy"}).json()["detail"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("steps: [{cut: AX}]", "unknown element 'AX'"),
        ("title: T\nstep: [{cut: AB}]", "did you mean 'steps'"),
        ("connections: [trunk]\nsteps: [{cut: AB}]", "unknown connection 'trunk'"),
        ("structures: [west]\nsteps: [{cut: AB}]", "unknown ring or p-cycle 'west'"),
        ("policy: shortest\nsteps: [{cut: AB}]", "needs the policy 'shortest'"),
        ("steps: [{cut: AB, label: Cut}]", "label applies to a step with a caption"),
        ("name: only a network", "holds no scenario"),
    ],
)
def test_a_faulty_file_is_refused_before_anything_runs(tmp_path, text, message):
    (tmp_path / "talk.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        ScenarioFolder(tmp_path).scenarios(LADDER, "availability-aware")


def test_the_demo_can_take_its_network_from_the_files():
    assert ScenarioFolder(EXAMPLES).network() == LADDER


def test_a_cut_by_hand_stays_pinned_through_random_failures(server):
    cut = server.fail("AB")
    server.repair("AB")
    server.patch("/v1/controls", json={"speed": 1e8, "failures": True})
    wait_for(lambda: server.items("/v1/recoveries")[-1]["number"] > cut["number"] + 4, "random failures")
    assert server.get("/v1/presentation").json()["pinned"] == cut
    server.patch("/v1/controls", json={"speed": 7, "failures": False})
    server.post("/v1/repair-all")
