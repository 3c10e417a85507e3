"""How long the command takes to answer, and the server to be ready."""

import statistics
import subprocess
import sys
import time

from benchmarks.report import Row, print_rows
from benchmarks.rig import SPARELIGHT, server


def measure() -> list[Row]:
    python_s, help_s = _run_s([sys.executable, "-c", "pass"]), _run_s([*SPARELIGHT, "--help"])
    ready_s = statistics.median(_ready_s() for _ in range(3))
    baseline = f"bare Python {python_s:.3f} s"
    return [
        Row(
            "sparelight --help",
            f"{help_s:.2f} s",
            baseline,
            f"{help_s / python_s:.0f}x",
            "about 0.5 s",
            help_s < 0.55,
        ),
        Row(
            "serve ready on germany50",
            f"{ready_s:.1f} s",
            baseline,
            f"{ready_s / python_s:.0f}x",
            "about 5 s",
            ready_s < 5.5,
        ),
    ]


def _run_s(command: list[str]) -> float:
    times_s = []
    for _ in range(7):
        started = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        times_s.append(time.perf_counter() - started)
    return statistics.median(times_s)


def _ready_s() -> float:
    started = time.perf_counter()
    with server("serve", "sndlib/germany50"):
        return time.perf_counter() - started


if __name__ == "__main__":
    print_rows(measure())
