"""The demo's memory over a long run. The argument is the minutes to run for; 30 by default."""

import sys
import time

from benchmarks.report import Row, print_rows
from benchmarks.rig import resident_mb, server


def measure(minutes: float = 30) -> list[Row]:
    with server("demo", "--no-browser") as (client, demo):
        samples_mb = []
        for _ in range(6):
            time.sleep(minutes * 10)
            samples_mb.append(resident_mb(demo.pid))
        totals = client.call("GET", "/v1/availability")
    early, last = samples_mb[0], samples_mb[-1]
    return [
        Row(
            f"Demo after {minutes:g} minutes ({totals['outages']:,} outages)",
            " ".join(f"{mb:.0f}" for mb in samples_mb[1:]) + " MB",
            f"after {minutes / 6:g} minutes: {early:.0f} MB",
            f"{last / early:.2f}x",
            "flat (1.1x)",
            last <= 1.1 * early,
        )
    ]


if __name__ == "__main__":
    print_rows(measure(*map(float, sys.argv[1:])))
