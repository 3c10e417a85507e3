"""Scenarios, simulated and live; recordings and their replay."""

import json
from pathlib import Path

import pytest

from sparelight import InputError
from sparelight.recording import Recorder
from sparelight.scenarios import replay, run_scenario
from sparelight_protocol.schemes import SCHEMES
from tests.support.networks import everything, network
from tests.support.programs import run, run_json
from tests.support.servers import network_argument, serve

SCENARIOS = Path(__file__).parents[2] / "examples" / "scenarios"
FIRST_RECORDING = Path(__file__).parent / "recordings" / "format-1.jsonl"
HOUR_S = 3600
SWITCH_S = 30
"""Far longer than a live switch on a busy machine, and far shorter than any wait in these scenarios."""


def scenario_file(folder, net, *steps, **fields):
    path = folder / "scenario.json"
    path.write_text(json.dumps({"network": network_argument(net, folder).name, "steps": steps, **fields}))
    return path


def connect(id, ends, protection, **fields):
    return {"connect": {"id": id, "source": ends[0], "target": ends[1], "protection": protection, **fields}}


def lasting(outages):
    """Each outage that is more than a switch: its hours, to the hundredth, its level and its causes."""
    return [
        (
            round(o["start_s"] / HOUR_S, 2),
            round(o["duration_s"] / HOUR_S, 2),
            o["lost_fraction"],
            set(o["causes"]),
        )
        for o in outages
        if o["duration_s"] > SWITCH_S
    ]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_live_and_simulated_agree_and_so_does_the_replay(scheme, tmp_path):
    faults = "+BC +AC +DA -BC +CD -AC -DA -CD +duct +D -duct -D"
    path = scenario_file(
        tmp_path,
        everything(),
        connect("one", "AC", scheme, channels=2, priority=6),
        connect("two", "BC", scheme, hold_off_ms=20),
        connect("three", "BF", scheme, priority=1),
        connect("four", "DE", scheme, revertive=False),
        *({"wait_s": HOUR_S, "cut" if fault[0] == "+" else "repair": fault[1:]} for fault in faults.split()),
        {"wait_s": HOUR_S, "expect": {"one": "up"}},
    )
    simulated, live = run_scenario(path), run_scenario(path, live=True, record=tmp_path / "run.jsonl")
    assert simulated.passed, simulated.steps
    assert live.steps == simulated.steps
    expected = {id: lasting(outages) for id, outages in simulated.outages.items()}
    assert {id: lasting(outages) for id, outages in live.outages.items()} == expected
    states = {change["state"] for step in live.steps for change in step.changes.values()}
    assert states >= ({"up", "down"} if scheme == "none" else {"up", "down", "recovered"})
    for again in replay(tmp_path / "run.jsonl").connections:
        live_s = sum(outage["duration_s"] * outage["lost_fraction"] for outage in live.outages[again.id])
        assert again.outage_s == pytest.approx(live_s, abs=SWITCH_S)


@pytest.mark.parametrize("name", ["preemption", "wait_to_restore"])
def test_the_examples_pass_simulated_and_live(name):
    assert run_scenario(SCENARIOS / f"{name}.yaml").passed
    assert run_scenario(SCENARIOS / f"{name}.yaml", live=True).passed


def test_a_running_controller_is_driven_over_http_and_recorded(tmp_path):
    recording = tmp_path / "run.jsonl"
    with serve(SCENARIOS / "ladder.yaml", tmp_path, "--speed", 1000, "--record", recording) as served:
        steps = [
            connect("x", "AB", "none"),
            {"cut": "AB"},
            {"wait_s": 100, "repair": "AB", "expect": {"x": "up"}},
        ]
        path = tmp_path / "scenario.json"
        path.write_text(json.dumps({"network": str(SCENARIOS / "ladder.yaml"), "steps": steps}))
        result = run_json("scenario", path, "--url", served.url)
        assert result["outages"]["x"][0]["end_s"] >= 100
        assert served.outages("x")[0]["causes"] == ["AB"]
        with pytest.raises(InputError, match="not those of the scenario's network"):
            run_scenario(scenario_file(tmp_path, network("AB"), {"cut": "AB"}), url=served.url)
    assert run_json("replay", recording)["connections"][0]["outages"] == 1


def test_every_kind_of_expectation_can_fail(tmp_path):
    wrong = {
        "state": "up",
        "protected": True,
        "working_spans": ["BC"],
        "outage_s": {"max": 5},
        "causes": ["BC"],
    }
    path = scenario_file(
        tmp_path,
        network("AB BC"),
        connect("x", "AB", "none") | {"refused": "no-capacity"},
        connect("y", "AB", "shared") | {"expect": {"y": "up", "x": "absent"}},
        {"disconnect": "y"},
        {"cut": "AB"},
        {"wait_s": 10, "expect": {"x": wrong}},
    )
    result = run("scenario", path)
    assert result.returncode == 1
    assert [
        line.split("FAILED ")[1].split(";")[0] for line in result.stdout.splitlines() if "FAILED " in line
    ] == [
        "accepted, not refused with no-capacity",
        "refused with no-disjoint-route: no two live srlg-disjoint routes join 'A' and 'B'",
        "y: it does not exist",
        "x: state is up, not absent",
        "there is no connection 'y'",
        "x: state is down, not up",
        "x: protected is false, not true",
        "x: working_spans is [AB], not [BC]",
        "x: outage_s is 10, not from 0 to 5",
        "x: causes are [AB], not [BC]",
    ]


@pytest.mark.parametrize(
    "step, words",
    [
        ({"cut": "ABC"}, r"steps\[1\] \(cut ABC\): unknown element 'ABC'; did you mean"),
        ({"cut": "AB", "repair": "AB"}, "one thing"),
        ({"cut": None}, "cut has no value"),
        ({"at_s": 1}, "before the step above"),
        ({"expect": {"gould": "up"}}, "did you mean 'gold'"),
        ({"expect": {"gold": {}}}, "nothing is expected"),
        ({"expect": {"gold": {"stat": "up"}}}, "did you mean 'state'"),
        ({"cut": "AB", "refused": "no-route"}, "applies to connect and command"),
        (connect("x", "AZ", "none"), "unknown node 'Z'"),
    ],
)
def test_a_bad_scenario_is_refused_before_it_starts(step, words, tmp_path):
    path = scenario_file(tmp_path, network("AB BC"), connect("gold", "AB", "none") | {"at_s": 5}, step)
    with pytest.raises(InputError, match=words):
        run_scenario(path, on_step=pytest.fail)


@pytest.mark.parametrize(
    "options",
    [{"record": "run.jsonl"}, {"token": "t"}, {"url": "u", "live": True}, {"url": "u", "policy": "shortest"}],
)
def test_options_that_cannot_be_kept_are_refused(options):
    with pytest.raises(InputError, match=r"not both|needs live|give its url|keeps its policy"):
        run_scenario(SCENARIOS / "preemption.yaml", **options)


def test_a_recording_of_the_first_format_still_opens():
    result = replay(FIRST_RECORDING)
    outages_s = {connection.id: round(connection.outage_s) for connection in result.connections}
    assert outages_s == {"gold": 0, "bronze": 3600, "late": 600}
    assert (result.requests, result.blocked, result.recorded_blocked, result.notes) == (4, 1, 1, [])


def request_event(time_s, id, ends="AB"):
    request = {"source": ends[0], "target": ends[1], "protection": "none"}
    return {
        "type": "request",
        "time_s": time_s,
        "request": request,
        "id": id,
        "reason": None if id else "no-capacity",
    }


def recorded(folder, *events, policy="shortest"):
    recorder = Recorder(folder / "run.jsonl", network("AB AC CB", AB={"length_km": 500}), policy, 300)
    for event in events:
        recorder.write(event)
    recorder.close()
    return folder / "run.jsonl"


def test_another_policy_or_scheme_meets_the_same_faults(tmp_path):
    fault = {"type": "fault", "kind": "span", "id": "AC", "extra": object()}
    path = recorded(
        tmp_path,
        request_event(0, "c1"),
        fault | {"time_s": 10, "failed": True},
        fault | {"time_s": 40, "failed": False},
        {"type": "something new", "time_s": 100},
    )
    assert (replay(path).outage_s, replay(path).unavailability) == (30, 0.3)
    assert replay(path, "availability-aware").outage_s == 0
    assert replay(path, protection="1+1", switching_ms=50).outage_s == pytest.approx(0.05)


def test_a_request_admitted_only_in_the_replay_borrows_a_life(tmp_path):
    deleted = {"type": "deleted", "time_s": 20, "id": "c1"}
    path = recorded(
        tmp_path, request_event(0, "c1"), request_event(5, None), deleted, request_event(99, "c2")
    )
    result = replay(path)
    assert [connection.observed_s for connection in result.connections] == [20, 20, 0]
    assert "admitted only this time" in result.notes[0]


def test_a_recording_survives_a_crash_at_any_byte(tmp_path):
    content, path = FIRST_RECORDING.read_bytes(), tmp_path / "cut.jsonl"
    for length in range(content.index(b"\n"), len(content) - 2, 41):
        path.write_bytes(content[:length])
        whole_lines = content[: length + 1].split(b"\n")[:-1]
        result = replay(path)
        assert result.requests == sum(b'"type": "request"' in line for line in whole_lines)
        assert "was not closed" in result.notes[0]


def test_recordings_are_guarded(tmp_path):
    marker = tmp_path / "ran"
    (tmp_path / "mine.py").write_text(f"open({str(marker)!r}, 'w')")
    path = recorded(tmp_path, request_event(0, "c1"), policy=str(tmp_path / "mine.py"))
    with pytest.raises(InputError, match="never runs code"):
        replay(path)
    assert not marker.exists()
    with pytest.raises(InputError, match="exists"):
        recorded(tmp_path)
    text = path.read_text()
    for old, new, words in [
        ('"format": 2', '"format": 3', "upgrade Sparelight"),
        ('{"type": "request"', "{oops", "line 2: not a JSON object"),
        ('"time_s": 0,', '"time_s": "soon",', "line 2: time_s"),
        (text, "nodes: []", "is not a recording"),
    ]:
        path.write_text(text.replace(old, new, 1))
        with pytest.raises(InputError, match=words):
            replay(path, "shortest")
