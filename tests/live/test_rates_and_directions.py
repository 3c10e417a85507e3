"""A flexible grid and one-way connections on real processes, through every way in and out."""

import csv
import json
import re
import subprocess

import pytest

from sparelight.scenarios import replay, run_scenario
from tests.support.networks import GRID, network
from tests.support.programs import SPARELIGHT, wait_for
from tests.support.servers import mosquitto, serve

# AB is within the reach of 16QAM, at 50 Gb/s a slot. The way round by C needs 8QAM, at 37.5.
TRIANGLE = network("AB AC CB", each={"channels": 16}, grid=GRID)


def run(server, words):
    command = [*SPARELIGHT, *words.split(), "--url", server.url]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def blocks(server, span):
    """For each direction."""
    return [
        [tuple(block.values()) for block in direction["blocks"]]
        for direction in server.get(f"/v1/spans/{span}/spectrum").json()["directions"]
    ]


@pytest.mark.parametrize("signalling", ["central", "distributed"])
def test_a_cut_a_change_and_a_restart(tmp_path, signalling):
    with mosquitto(tmp_path) as broker:
        options = "--broker", broker, "--signalling", signalling, "--state", tmp_path / "state"
        with serve(TRIANGLE, tmp_path, *options, "--record", tmp_path / "run.jsonl") as server:
            server.connect("A", "B", "shared", id="pair", rate_gbps=50)
            server.connect("A", "B", "none", id="gone", rate_gbps=175)
            server.delete("/v1/connections/gone").raise_for_status()
            server.patch("/v1/connections/pair", json={"rate_gbps": 100}).raise_for_status()
            server.connect("A", "B", "restoration", id="bulk", rate_gbps=500, direction="one-way")
            server.connect("B", "A", "dedicated", id="back", rate_gbps=75, direction="one-way")
            assert set(server.assert_agreement().values()) == {"up"}
            server.fail("AB")
            states = {"pair": "recovered", "bulk": "partial", "back": "recovered"}
            assert server.assert_agreement("AB") == states
            bulk, spectrum = server.connection("bulk"), blocks(server, "AC")
            assert bulk["lost_fraction"] == pytest.approx(1 - bulk["detour_channels"]["AC"] * 37.5 / 500)
            lost_gbps = re.search(r"^sparelight_lost_gbps (.*)", server.get("/metrics").text, re.MULTILINE)[1]
            assert float(lost_gbps) == pytest.approx(500 - bulk["detour_channels"]["AC"] * 37.5)

        with serve(TRIANGLE, tmp_path, *options) as server:
            assert server.assert_agreement("AB") == states
            assert blocks(server, "AC") == spectrum
            rows = csv.DictReader(server.get("/v1/reports/sla?format=csv").text.splitlines())
            assert [
                (row["id"], row["channels"], float(row["rate_gbps"]), row["direction"]) for row in rows
            ] == [
                ("pair", "2", 100, "both"),
                ("gone", "4", 175, "both"),
                ("bulk", "10", 500, "one-way"),
                ("back", "2", 75, "one-way"),
            ]
            server.repair("AB")
            assert server.assert_agreement()["bulk"] == "up"
    replayed = {each.id: each.outage_s > 0 for each in replay(tmp_path / "run.jsonl").connections}
    assert replayed == {"pair": False, "gone": False, "bulk": True, "back": False}


def test_what_clients_are_told(tmp_path):
    with serve(TRIANGLE, tmp_path) as server:
        offer = server.post(
            "/v1/what-if/connections", json={"source": "A", "target": "B", "rate_gbps": 100}
        ).json()
        assert [offer[name] for name in ("modulation", "slots", "backup_modulation", "backup_slots")] == [
            *("16QAM", 3, "8QAM", 4)
        ]
        printed = run(server, "connect A B --id x --rate-gbps 100 --direction one-way --protection standby")
        assert "100 Gb/s, one-way" in printed
        assert "backup block: 8QAM on slots 0 to 3" in printed
        assert blocks(server, "AB") == [[("x", "working", 0, 3, True)], []]
        assert blocks(server, "AC") == [[("x", "backup", 0, 4, False)], []]
        span = server.get("/v1/spans/AB").json()
        assert [span[f"free_channels{way}"] for way in ("", "_a_to_b", "_b_to_a")] == [13, 13, 16]
        metrics = server.get("/metrics").text
        assert "sparelight_requested_gbps 100.0" in metrics
        assert "sparelight_one_way_free_channels 11.0" in metrics
        assert "5 slots, one-way" in run(server, "modify x --channels 5")
        flexible = {s["name"] for s in server.items("/v1/schemes") if s["flexible_grid"] and s["one_way"]}
        assert flexible == {"none", "restoration", "shared", "standby", "dedicated"}


def test_random_traffic_draws_rates(tmp_path):
    traffic = ["--load-erlang", 2, "--holding-h", 1, "--speed", 1e5, "--direction", "one-way"]
    seen = set()
    with serve(TRIANGLE, tmp_path, *traffic, "--rate-gbps", 25, "--rate-gbps", 60) as server:

        def has_seen_both():
            rows = server.get("/v1/reports/sla").json()["items"]
            seen.update((row["rate_gbps"], row["direction"]) for row in rows)
            return len(seen) > 1

        wait_for(has_seen_both, "both rates")
    assert seen == {(25, "one-way"), (60, "one-way")}


def test_a_scenario_expects_blocks_and_a_partial_rate(tmp_path):
    (tmp_path / "net.json").write_text(json.dumps(TRIANGLE.to_dict()))
    (tmp_path / "cut.yaml").write_text("""
network: net.json
steps:
  - connect: {id: x, source: A, target: B, protection: restoration, rate_gbps: 100, direction: one-way}
    expect: {x: {modulation: 16QAM, first_slot: 0, slots: 3, direction: one-way}}
  - modify: {id: x, rate_gbps: 750}
  - cut: AB
    expect: {x: {state: partial, rate_gbps: 750, lost_fraction: {min: 0.25, max: 0.25}}}
  - repair: AB
    expect: {x: {slots: 3, lost_fraction: {min: 0.25}}}
""")
    *right, wrong = run_scenario(tmp_path / "cut.yaml", prediction="enumerated").steps
    assert [step.failures for step in right] == [[], [], []]
    assert wrong.failures == ["x: slots is 16, not 3", "x: lost_fraction is 0, not from 0.25 to inf"]
