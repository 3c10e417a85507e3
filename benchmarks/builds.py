"""The plain and the compiled simulator beside the first release, on the workloads of `simulation`.

It needs the git history, and the compiled packages that `make compiled` leaves in `.venv/compiled`.
"""

import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from benchmarks.report import Row, announced, print_rows
from benchmarks.simulation import REQUEST_WORK

ROOT = Path(__file__).parents[1]
COMPILED = ROOT / ".venv/compiled"
RELEASE = "9901465"
ROUNDS = 9
LEAST_RATIOS = {"plain": 0.9, "compiled": 2.0}

_FOLDERS = (".", "broker", "controller", "nodes", "protocol")
_WORKER = """
import json, sys, time
from sparelight import load_network, simulate
network = load_network("sndlib/nobel-us", channels=40).replace(conversion="none")
for line in sys.stdin:
    started_s = time.process_time()
    result = simulate(network, replications=2, failures=False, workers=1, **json.loads(line))
    print(json.dumps([time.process_time() - started_s, result.blocking.value]), flush=True)
"""


def measure() -> list[Row]:
    if not COMPILED.is_dir():
        sys.exit("there is no compiled build; run `make compiled` first")
    with tempfile.TemporaryDirectory() as release, ExitStack() as stack:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(release, filter="data")
        paths = {"plain": _source(ROOT), "release": _source(Path(release)), "compiled": str(COMPILED)}
        workers = {name: stack.enter_context(_worker(path)) for name, path in paths.items()}
        return [announced(row) for row in _rows(workers)]


def _rows(workers: dict[str, "subprocess.Popen[str]"]) -> Iterator[Row]:
    """The builds take turns. A ratio is the median over the rounds, since the machine's pace drifts."""
    for work, policy, settings, requests, _ in REQUEST_WORK:
        order = json.dumps({"policy": policy, "requests": requests, **settings})
        rounds = [{name: _run(worker, order) for name, worker in workers.items()} for _ in range(ROUNDS)]
        if len({blocking for one in rounds for _, blocking in one.values()}) > 1:
            sys.exit(f"{work}: the builds do not block alike: {rounds[0]}")
        rates = {name: requests / statistics.median(one[name][0] for one in rounds) for name in workers}
        for name, least in LEAST_RATIOS.items():
            ratio = statistics.median(one["release"][0] / one[name][0] for one in rounds)
            measured, baseline = f"{rates[name]:,.0f}/s", f"{RELEASE}: {rates['release']:,.0f}/s"
            yield Row(f"{work}, {name}", measured, baseline, f"{ratio:.2f}x", f"{least}x", ratio >= least)


def _source(checkout: Path) -> str:
    return os.pathsep.join(str(checkout / folder) for folder in _FOLDERS)


def _worker(path: str) -> "subprocess.Popen[str]":
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _WORKER],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | {"PYTHONPATH": path},
    )


def _run(worker: "subprocess.Popen[str]", order: str) -> tuple[float, float]:
    assert worker.stdin and worker.stdout
    print(order, file=worker.stdin, flush=True)
    took_s, blocking = json.loads(worker.stdout.readline())
    return took_s, blocking


if __name__ == "__main__":
    print_rows(measure())
