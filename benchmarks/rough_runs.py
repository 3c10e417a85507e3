"""The test suite's rough runs under distributed signalling, longer and many more of them.

Give how many, and optionally the first seed. It exits 1 if any misconnects or fails to converge.
"""

import logging
import sys
from concurrent.futures import ProcessPoolExecutor

from benchmarks.report import Row, print_rows
from tests.durability.test_rough_runs import play


def play_all(runs: int = 100_000, first_seed: int = 0) -> list[Row]:
    seeds = range(first_seed, first_seed + runs)
    with ProcessPoolExecutor(initializer=logging.disable) as pool:
        failed = [
            seed
            for seed, is_sound in zip(seeds, pool.map(_is_sound, seeds, chunksize=20), strict=True)
            if not is_sound
        ]
    measured = f"{len(failed)} failed" + (f", first seeds {failed[:10]}" if failed else "")
    return [Row(f"{runs:,} rough runs", measured, "", "", "None fails", not failed)]


def _is_sound(seed: int) -> bool:
    try:
        play(seed, signalling="distributed")
    except Exception as error:
        print(f"seed {seed}: {error!r}", file=sys.stderr)
        return False
    return True


if __name__ == "__main__":
    print_rows(rows := play_all(*map(int, sys.argv[1:])))
    sys.exit(not rows[0].met)
