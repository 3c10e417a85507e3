"""Modifying, rerouting and draining in scenarios: simulated, live, presented and replayed."""

import json

import pytest

from sparelight import InputError
from sparelight.scenarios import replay, run_scenario
from sparelight_controller.schemes.registry import plug_in_schemes
from tests.lab.test_scenarios import connect, recorded, request_event, scenario_file
from tests.support.networks import network

THREE_WAYS = network("AB AC CB AD DB BE", AD={"length_km": 150}, DB={"length_km": 150})
UNHARMED = {"outage_s": {"max": 0}}
STEPS = [
    connect("gold", "AB", "dedicated", reprotect=True),
    connect("spur", "BE", "none"),
    connect("brief", "AC", "none", holding_s=500),
    {"modify": {"id": "gold", "channels": 3}, "expect": {"gold": {"channels": 3, **UNHARMED}}},
    {"modify": {"id": "gold", "max_length_km": 150}, "refused": "constraint-unmet"},
    {"at_s": 1000, "drain": "AB", "moved": ["gold"], "stuck": [], "expect": {"brief": "absent"}},
    {"cut": "AB", "expect": {"gold": {"active_spans": ["AC", "CB"], **UNHARMED}}},
    {"wait_s": 1000, "repair": "AB"},
    {"undrain": "AB", "moved": ["gold"], "expect": {"gold": {"active_spans": ["AB"], **UNHARMED}}},
    {"drain": "BE", "kind": "span", "moved": [], "stuck": ["spur"]},
    {"modify": {"id": "gold", "exclude_spans": ["AB"]}, "expect": {"gold": {"active_spans": ["AC", "CB"]}}},
    {"modify": {"id": "gold", "exclude_spans": None}, "expect": {"gold": {"active_spans": ["AC", "CB"]}}},
    {"reroute": "gold", "expect": {"gold": {"active_spans": ["AB"], **UNHARMED}}},
    {"wait_s": 1000, "cut": "AC", "expect": {"gold": {"state": "up", "protected": True}}},
    {"wait_s": 1000, "cut": "AB", "expect": {"gold": {"state": "recovered", "active_spans": ["AD", "DB"]}}},
]


def test_changes_are_the_same_simulated_live_and_replayed(tmp_path):
    path = scenario_file(tmp_path, THREE_WAYS, *STEPS)
    simulated, live = run_scenario(path), run_scenario(path, live=True, record=tmp_path / "run.jsonl")
    assert [failure for step in simulated.steps for failure in step.failures] == []
    assert live.steps == simulated.steps
    again = replay(tmp_path / "run.jsonl")
    brief, gold, _ = again.connections
    assert (brief.id, brief.observed_s) == ("brief", pytest.approx(500, abs=30))
    assert (gold.state, gold.working_spans, again.outage_s, again.notes) == ("recovered", ["AB"], 0, [])
    # Unprotected, it is still moved off the drained span in time, and is lost only to the last cut.
    unprotected = replay(tmp_path / "run.jsonl", protection="none").connections[1]
    assert (unprotected.state, unprotected.outages) == ("down", 1)


def test_what_a_drain_should_do_can_fail(tmp_path):
    path = scenario_file(tmp_path, THREE_WAYS, STEPS[1], {"drain": "BE", "moved": ["spur"], "stuck": []})
    assert run_scenario(path).steps[1].failures == ["moved are [], not [spur]", "stuck are [spur], not []"]


@pytest.mark.parametrize(
    "step, words",
    [
        ({"modify": {"id": "gold"}}, "nothing is to change"),
        ({"modify": {"channels": 2}}, "id: this field is required"),
        ({"modify": {"id": "gold", "chanels": 2}}, "did you mean 'channels'"),
        ({"modify": {"id": "gold", "target": "C"}}, "target cannot be changed"),
        ({"modify": {"id": "gold", "exclude_nodes": ["Z"]}}, "unknown node 'Z'"),
        ({"reroute": "gould"}, "did you mean 'gold'"),
        ({"drain": "duct"}, "only a span or a node"),
        ({"drain": "AB", "stuck": ["silver"]}, "unknown connection 'silver'"),
        ({"cut": "AB", "moved": []}, "apply to drain and undrain"),
    ],
)
def test_a_bad_change_is_refused_before_the_scenario_starts(step, words, tmp_path):
    net = network("AB AC CB").replace(srlgs=[{"id": "duct"}])
    with pytest.raises(InputError, match=words):
        run_scenario(scenario_file(tmp_path, net, STEPS[0], step), on_step=pytest.fail)


def test_a_replay_takes_the_routes_that_undid_a_change(tmp_path):
    made = request_event(0, "c1")
    undone = made | {"type": "change", "routes": "given", "protection": "none", "interconnect": "sf"}
    path = recorded(tmp_path, made, undone | {"working_spans": ["AB"], "backup_spans": []})
    assert replay(path).connections[0].working_spans == ["AB"]
    assert replay(path, protection="restoration").connections[0].working_spans == ["AC", "CB"]


def test_a_replay_tells_of_schemes_that_the_recorded_run_had(tmp_path):
    path = recorded(tmp_path, request_event(0, "c1"))
    first, rest = path.read_text().split("\n", 1)
    header = json.loads(first)
    assert header["schemes"] == sorted(scheme.traits.name for scheme in plug_in_schemes())
    header["schemes"].append("far-away")
    path.write_text(f"{json.dumps(header)}\n{rest}")
    assert "not loaded: far-away" in replay(path).notes[0]
