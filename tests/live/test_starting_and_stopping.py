"""A broker that comes late, and the signals that stop a command."""

import json
import os
import pty
import signal
import subprocess

import pytest

from sparelight.live import Settings, running_network
from sparelight_protocol.bus import BusError
from tests.support.networks import network
from tests.support.programs import SPARELIGHT, free_port, wait_for
from tests.support.servers import mosquitto, network_argument, process, serve

SQUARE = network("AX XB AC CB")

MARKING_POLICY = """
from sparelight import Policy


class Marking(Policy):
    def plan(self, request, network):
        with open("requests", "a") as marks:
            marks.write(".")
        return network.refusal(request)
"""


def test_processes_that_start_before_their_broker_wait_for_it(tmp_path):
    port, logs = free_port(), [tmp_path / "serve.log", tmp_path / "agent.log"]
    common = network_argument(SQUARE, tmp_path), "--broker", f"mqtt://127.0.0.1:{port}"
    with (
        process([*SPARELIGHT, "serve", *common, "--port", 0, "--external-agents"], logs[0]),
        process([*SPARELIGHT, "agent", *common], logs[1]),
    ):
        wait_for(lambda: all(log.read_text() for log in logs), "a first word")
        assert all("waiting up to 10 s for the broker" in log.read_text() for log in logs)
        with mosquitto(tmp_path, port):
            wait_for(lambda: all("ready: 4 agents" in log.read_text() for log in logs), "readiness")


async def test_the_wait_for_a_broker_ends(caplog):
    settings = Settings(broker=f"mqtt://127.0.0.1:{free_port()}", broker_wait_s=0.5)
    with pytest.raises(BusError, match="cannot use the broker"):
        async with running_network(SQUARE, settings):
            pass
    assert caplog.text.count("waiting up to 0.5 s") == 1


def test_sighup_ends_a_recording_properly(tmp_path):
    with serve(SQUARE, tmp_path, "--record", tmp_path / "run.jsonl") as served:
        served.process.send_signal(signal.SIGHUP)
        assert served.process.wait(30) == 0
    assert json.loads((tmp_path / "run.jsonl").read_text().splitlines()[-1])["type"] == "end"


def test_under_nohup_sighup_stays_ignored(tmp_path):
    with serve(SQUARE, tmp_path, preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN)) as served:
        served.process.send_signal(signal.SIGHUP)
        served.connect("A", "B", id="c")
        assert served.assert_agreement() == {"c": "up"}


def test_a_simulation_whose_terminal_closes_saves_every_output(tmp_path):
    (tmp_path / "marking.py").write_text(MARKING_POLICY)
    options = (
        "--policy marking.py:Marking --load-erlang 5 --requests 200000 --replications 100 -o a.json -o a.csv"
    )
    command = [*SPARELIGHT, "simulate", network_argument(SQUARE, tmp_path), "--workers=2", *options.split()]
    (marks := tmp_path / "requests").touch()
    window, terminal = pty.openpty()
    child = subprocess.Popen(command, cwd=tmp_path, stdout=terminal, stderr=terminal, start_new_session=True)
    try:
        os.close(terminal)
        wait_for(lambda: marks.stat().st_size > 15_000 or child.poll() is not None, "some replications")
        os.close(window)
        os.killpg(child.pid, signal.SIGHUP)
        assert child.wait(30) == 130
    finally:
        child.kill()
    assert json.loads((tmp_path / "a.json").read_text())["interrupted"]
    assert (tmp_path / "a.csv").read_text()
