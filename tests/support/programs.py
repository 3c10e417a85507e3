"""Running the real command, and finding the system programs that some tests need."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time

import pytest

SPARELIGHT = [sys.executable, "-m", "sparelight"]


def require(program, package=None):
    """The path of a system program. Without it the test skips, except in CI, where it fails."""
    path = shutil.which(program, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    if path is None:
        reason = f"{program} is not installed (Debian package {package or program})"
        pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)
    return path


def run(*arguments, cwd=None, timeout=200):
    command = [*SPARELIGHT, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, timeout=timeout)


def run_json(*arguments, cwd=None):
    result = run(*arguments, "--json", cwd=cwd)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def refused(*arguments, **options):
    """The message with which the command refuses bad input."""
    result = run(*arguments, **options)
    assert result.returncode == 2, result.stderr
    assert "Traceback" not in result.stderr
    return result.stderr


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, what="the condition", timeout_s=60):
    """Poll until `condition` returns something true, and return that."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.02)
    return result
