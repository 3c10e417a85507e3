"""Ctrl-C ends a design's search, and the best design so far is kept."""

import json
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from sparelight.analysis import analyze
from sparelight.formats import load_network
from sparelight.planning import design
from tests.support.programs import SPARELIGHT

NETWORK = "sndlib/nobel-us"


def press_ctrl_c(_message):
    signal.raise_signal(signal.SIGINT)


@pytest.fixture(autouse=True)
def usual_handler():
    """A test run in the background would ignore Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


@pytest.mark.parametrize(
    ("scheme", "options"),
    [
        ("ring", {"module": 24}),
        ("p-cycle", {"joint": True}),
        ("span", {"joint": True, "module": 48}),
        ("dedicated", {"growth": [2]}),
        ("shared", {"margin": 10}),
    ],
)
def test_even_the_earliest_interruption_gives_a_design_that_survives_every_cut(scheme, options, monkeypatch):
    monkeypatch.setattr("sparelight.planning.deadline._WINDING_UP_S", 0, raising=False)

    def progress(message):
        if "designing" in message:
            press_ctrl_c(message)

    try:
        result = design(NETWORK, scheme, progress=progress, **options)
    except KeyboardInterrupt:
        pytest.fail("the design was lost")
    assert (result.interrupted, result.timed_out) == (True, False)
    assert not any("time ran out" in note for note in result.notes)
    assert len(result.network.demands) == 91
    assert analyze(result.network).r1 == 1


def test_a_second_ctrl_c_gives_up():
    with pytest.raises(KeyboardInterrupt):
        design(NETWORK, "span", progress=press_ctrl_c)


def test_a_design_can_run_in_a_thread_that_hears_no_signals():
    with ThreadPoolExecutor() as pool:
        assert not pool.submit(design, NETWORK, "span").result().interrupted


def test_the_command_writes_its_design_without_waiting_for_the_solver(tmp_path):
    options = ["--scheme", "span", "--joint", "--module", "48", "--time-limit-s", "3000", "--json"]
    command = [*SPARELIGHT, "design", NETWORK, *options, "-o", "best.yaml"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as child:
        try:
            next(line for line in child.stderr if "solving the integer program" in line)
            child.send_signal(signal.SIGINT)
            output, errors = child.communicate(timeout=60)
        finally:
            child.kill()
    assert child.returncode == 130, errors
    report, written = json.loads(output), load_network(tmp_path / "best.yaml")
    assert report["interrupted"]
    assert report["shortest_capacity"] < report["bound"] < report["capacity"]
    assert analyze(written).r1 == 1
    assert len(written.demands) == report["demands"] == 91
