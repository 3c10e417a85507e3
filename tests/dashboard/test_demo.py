"""`sparelight demo` as a command."""

import os
import signal
import socket
import subprocess
import sys
from urllib.parse import urlsplit

import pytest

from sparelight.cli.demo_runner import port_or_any
from sparelight.demo.network import demo_network
from sparelight_controller.core.controller import Controller
from sparelight_controller.model.connection import Connection
from sparelight_protocol.schemes import SCHEMES
from tests.dashboard.pages import demo
from tests.support.programs import SPARELIGHT, refused, wait_for
from tests.support.servers import is_listening

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs a pseudo-terminal and DISPLAY")


@pytest.fixture
def desktop(tmp_path):
    """An environment with a display, whose browser only writes down what it was asked to open."""
    browser = tmp_path / "browser"
    browser.write_text(f'#!/bin/sh\nprintf %s "$1" > {tmp_path / "opened"}\n')
    browser.chmod(0o755)
    return os.environ | {"BROWSER": str(browser), "DISPLAY": ":none"}


def test_every_scheme_has_a_named_connection():
    network = demo_network()
    controller = Controller(network)
    connections = [controller.connect(demand, 0) for demand in network.demands]
    assert all(isinstance(connection, Connection) for connection in connections)
    assert {connection.protection for connection in connections} == set(SCHEMES)


def test_it_opens_the_browser_and_things_happen_by_themselves(tmp_path, desktop):
    with demo(tmp_path, "--speed", 1e6, env=desktop) as server:
        wait_for(lambda: (tmp_path / "opened").exists() and (tmp_path / "opened").read_text() == server.url)
        wait_for(lambda: len(server.items("/v1/connections")) > len(demo_network().demands), "traffic")
        wait_for(lambda: " recovered" in server.log.read_text(), "a recovery to be printed")


@pytest.mark.long
def test_it_can_admit_on_enumerated_predictions(tmp_path):
    """By its formula, restoration promises no more than an unprotected route."""
    with demo(tmp_path, "--calm", "--no-browser", "--prediction", "enumerated") as server:
        ends = "Boulder", "Houston"
        unprotected, restored = (server.connect(*ends, scheme) for scheme in ("none", "restoration"))
    assert restored["predicted_unavailability"] < unprotected["predicted_unavailability"] / 10


def test_a_terminal_shows_a_table_and_ctrl_c_leaves_nothing_running(tmp_path, desktop):
    ours, theirs = os.openpty()
    command = [*SPARELIGHT, "demo", "--port", "0", "--calm", "--no-browser"]
    environment = desktop | {"TERM": "xterm", "COLUMNS": "120", "LINES": "40"}
    with subprocess.Popen(
        command, stdout=theirs, stderr=theirs, env=environment, start_new_session=True
    ) as child:
        os.close(theirs)
        try:
            screen = b""
            while b"archive" not in screen:
                screen += os.read(ours, 4096)
            child.send_signal(signal.SIGINT)
            with pytest.raises(OSError):  # It is read until the last writer has gone.
                while True:
                    screen += os.read(ours, 4096)
            assert child.wait(20) == 0
        finally:
            child.kill()
            os.close(ours)
    assert b"15 connections: 15 up" in screen and b"Traceback" not in screen
    assert not is_listening(urlsplit(screen.partition(b"is at ")[2].split()[0].decode()).port)
    with pytest.raises(ProcessLookupError):
        os.killpg(child.pid, 0)
    assert not (tmp_path / "opened").exists()


def test_a_port_in_use_is_avoided_unless_it_was_asked_for():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert port_or_any(port) == 0
        assert "choose another --port" in refused("demo", "--no-browser", "--port", port)
    assert port_or_any(port) == port
