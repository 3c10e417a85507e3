"""Real processes, killed and frozen."""

import resource
import signal
import sqlite3
import subprocess
from contextlib import closing

from benchmarks.soak import soak
from tests.support.networks import network
from tests.support.programs import free_port, refused, require, wait_for
from tests.support.servers import SHIPPED_CONFIGURATION, agents, is_listening, mosquitto, process, serve

VIA_X = {"source": "A", "target": "B", "working_spans": ["AX", "XB"]}
SQUARE = network(
    "AX XB AC CB CD",
    demands=[
        {"id": "shared", "protection": "shared", **VIA_X},
        {"id": "bare", "protection": "none", **VIA_X},
    ],
)


def test_with_embedded_agents_a_kill_is_no_outage_and_cuts_stay_cut(tmp_path):
    options = "--state", tmp_path / "state", "--speed", 1000
    with serve(SQUARE, tmp_path, *options) as served:
        served.fail("AX")
        served.fail("D", "node")
        served.connect("A", "C", "none", id="last")
        assert "in use by another controller" in refused(
            "serve", tmp_path / "network.json", "--port", 0, *options
        )
        outages = {id: served.outages(id) for id in ("shared", "last")}
        (still_open,) = served.outages("bare")
        time_s = served.get("/v1/controls").json()["time_s"]
        served.process.kill()
    with serve(SQUARE, tmp_path, *options) as served:
        assert served.get("/v1/controls").json()["time_s"] > time_s
        assert served.assert_agreement("AX", "D") == {"shared": "recovered", "bare": "down", "last": "up"}
        assert {id: served.outages(id) for id in outages} == outages
        served.repair("AX")
        served.repair("D", "node")
        (closed,) = served.outages("bare")
        assert closed["start_s"] == still_open["start_s"] and closed["end_s"] > time_s


def test_a_disk_that_fills_gives_503s_and_loses_nothing_acknowledged(tmp_path):
    options, made = ("--state", tmp_path / "state"), ["shared", "bare"]
    with serve(SQUARE, tmp_path, *options) as served:
        size = (tmp_path / "state" / "journal.sqlite-wal").stat().st_size
        resource.prlimit(served.process.pid, resource.RLIMIT_FSIZE, (size + 100_000, size + 100_000))
        request = {"source": "A", "target": "C", "protection": "none"}
        while (reply := served.post("/v1/connections", json=request)).status_code == 201:
            made.append(reply.json()["id"])
        assert reply.status_code == 503 and "is the disk full" in reply.json()["detail"]
        assert served.fail("AX")["recovered"] == ["shared"]
        served.process.kill()
    with serve(SQUARE, tmp_path, *options) as served:
        assert [view["id"] for view in served.items("/v1/connections")] == made


def test_a_stop_with_unwritten_history_says_so(tmp_path):
    with serve(SQUARE, tmp_path, "--state", tmp_path / "state") as served:
        size = (tmp_path / "state" / "journal.sqlite").stat().st_size
        resource.prlimit(served.process.pid, resource.RLIMIT_FSIZE, (size, size))
        served.fail("AX")
        served.process.terminate()
        assert served.process.wait(30) == 2
        assert "stopped without storing the latest state and 2 of the outages" in served.log.read_text()


def test_controls_stay_as_they_were_set_unless_their_option_changes(tmp_path):
    with mosquitto(tmp_path) as broker, agents(SQUARE, tmp_path, broker):
        options = "--broker", broker, "--external-agents", "--state", tmp_path / "state", "--failures"
        with serve(SQUARE, tmp_path, *options, "--speed", 2) as served:
            paused = served.patch("/v1/controls", json={"speed": 0, "failures": False}).json()
            served.process.kill()
        with closing(sqlite3.connect(tmp_path / "state" / "journal.sqlite")) as sql, sql:
            an_hour_ago = "json_set(value, '$.at', json_extract(value, '$.at') - 3600)"
            sql.execute(f"UPDATE facts SET value = {an_hour_ago} WHERE name = 'checkpoint'")
        with serve(SQUARE, tmp_path, *options, "--speed", 2) as served:
            controls = served.get("/v1/controls").json()
            assert (controls["speed"], controls["failures"]) == (0, False)
            assert 0 <= controls["time_s"] - paused["time_s"] < 120
            assert '"speed": 0' in served.log.read_text()
        with serve(SQUARE, tmp_path, *options, "--speed", 3) as served:
            controls = served.get("/v1/controls").json()
            assert (controls["speed"], controls["failures"]) == (3, False)


def test_repair_all_mends_what_no_agent_was_left_to_report(tmp_path):
    with serve(SQUARE, tmp_path, "--state", tmp_path / "state", "--wait-to-restore-s", 0) as served:
        for node in "AXBC":
            served.fail(node, "node")
        served.post("/v1/nodes/D/fail")
        served.fail("AX")
    with serve(SQUARE, tmp_path, "--state", tmp_path / "state", ready=False) as served:
        repaired = served.post("/v1/repair-all").raise_for_status().json()["items"]
        assert {item["id"] for item in repaired} == {*"AXBCD", "AX"}
        wait_for(lambda: served.connection("shared")["state"] == "up", "reversion")
        assert served.assert_agreement() == {"shared": "up", "bare": "up"}


def test_a_broker_that_hangs_or_restarts_is_no_outage_and_keeps_its_cuts(tmp_path):
    port, configuration = free_port(), tmp_path / "broker.conf"
    configuration.write_text(SHIPPED_CONFIGURATION.read_text().replace("listener 1883", f"listener {port}"))
    with process([require("mosquitto"), "-c", configuration], tmp_path / "broker.log") as broker:
        wait_for(lambda: is_listening(port), "Mosquitto")
        with serve(SQUARE, tmp_path, "--broker", f"mqtt://127.0.0.1:{port}") as served:
            served.fail("CD")
            broker.send_signal(signal.SIGSTOP)
            wait_for(lambda: "unreachable" in served.get("/healthz").text, "the hang to be noticed")
            broker.send_signal(signal.SIGCONT)
            served.wait_until_ready()
            broker.kill()
            broker.wait()
            with mosquitto(tmp_path, port) as url:
                command = f"-h 127.0.0.1 -p {port} -t sparelight/test/plant/span/CD -C 1 -W 50".split()
                told = subprocess.run(
                    [require("mosquitto_sub", "mosquitto-clients"), *command], capture_output=True
                )
                assert b'"failed":true' in told.stdout
                assert served.assert_agreement("CD") == {"shared": "up", "bare": "up"}
                assert served.outages("bare") == []
                served.process.terminate()
                served.process.wait()
                with serve(SQUARE, tmp_path, "--broker", url) as fresh:
                    assert "kept from before: span CD" in fresh.log.read_text()


def test_a_short_soak(tmp_path):
    require("mosquitto")
    require("mosquitto_pub", "mosquitto-clients")
    assert [row for row in soak(kills=3, seed=2, folder=tmp_path) if not row.met] == []
