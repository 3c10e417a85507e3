"""The test suite's rough runs under distributed signalling, longer and many more of them.

It exits 1 if any misconnects or fails to converge.
"""

import argparse
import logging
import math
import os
import sys
import time
from collections import deque
from concurrent.futures import Future, ProcessPoolExecutor
from itertools import takewhile
from typing import Literal

from benchmarks.report import Row, print_rows, with_progress
from tests.durability.test_rough_runs import play

_QUEUED_EACH = 8

_Outcome = Literal["converged", "converged without a forgotten change", "failed"]


def play_all(seeds: range, limit_s: float = math.inf, workers: int | None = None) -> list[Row]:
    """Seeds begin in order, and none after the limit, so those that were played are a range too."""
    ends_at, workers = time.monotonic() + limit_s, workers or os.cpu_count() or 1
    playing: deque[Future[_Outcome]] = deque()
    results = []
    with ProcessPoolExecutor(workers, initializer=logging.disable) as pool:
        for seed in takewhile(lambda _: time.monotonic() < ends_at, with_progress("Seeds", seeds)):
            playing.append(pool.submit(_outcome, seed))
            if len(playing) >= _QUEUED_EACH * workers:
                results.append(playing.popleft().result())
        results += [future.result() for future in playing]
    failed = [seed for seed, outcome in zip(seeds, results, strict=False) if outcome == "failed"]
    work = f"{len(results):,} rough runs; the next seed is {seeds.start + len(results)}"
    measured = f"{len(failed)} failed" + (f", first seeds {failed[:10]}" if failed else "")
    measured += f"; {results.count('converged without a forgotten change')} forgot a failure or repair"
    return [Row(work, measured, "", "", "None fails", not failed)]


def _outcome(seed: int) -> _Outcome:
    try:
        bench = play(seed, signalling="distributed")
    except Exception as error:
        print(f"seed {seed}: {error!r}", file=sys.stderr)
        return "failed"
    return "converged without a forgotten change" if bench.forgotten else "converged"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--seeds",
        nargs=2,
        type=int,
        default=(0, 100_000),
        metavar=("FIRST", "STOP"),
        help="STOP itself is not played",
    )
    parser.add_argument("--limit-s", type=float, default=math.inf, help="begin no run after this long")
    parser.add_argument("--workers", type=int, help="one for each core by default")
    options = parser.parse_args()
    print_rows(rows := play_all(range(*options.seeds), options.limit_s, options.workers))
    sys.exit(not rows[0].met)
