"""Clouqueur and Grover's study of rings against a span-restorable mesh, on two public topologies.

    python examples/ring_against_mesh.py results

Both designs carry the same paths and meet the same cuts, for 1000 runs of one year. The mesh is then
run again with 10%, 30% and 50% of each node pair's paths given priority.
"""

import argparse
import random
from collections import Counter
from itertools import combinations
from pathlib import Path

from sparelight import Network, Request, load_network
from sparelight.planning import design
from sparelight.simulation import Estimate, Measures, compare

# A sparse one and a dense one, close in size to the paper's 32 nodes with 45 spans, and 25 with 50.
TOPOLOGIES = ("sndlib/nobel-eu", "sndlib/norway")
PATHS_PER_PAIR = 10
MIXES = (10, 30, 50)


def study_network(name: str, pairs: int) -> Network:
    """Section 2.2: a cut a year on each span, 12 h to repair, and pairs drawn by their nodes' degrees."""
    network = load_network(name)
    degrees = Counter(node for span in network.spans for node in (span.a, span.b))
    draw = random.Random(1)
    drawn = sorted(combinations(degrees, 2), key=lambda p: draw.expovariate(degrees[p[0]] * degrees[p[1]]))
    return network.replace(
        spans=[span.replace(mttf_h=8766, mttr_h=12) for span in network.spans],
        demands=[Request(source=a, target=b, channels=PATHS_PER_PAIR) for a, b in drawn[:pairs]],
    )


def as_paths(network: Network, percent_high: int = 0) -> Network:
    """Each channel as a connection of its own, and the first few of each pair with priority."""
    paths: list[Request] = []
    seen = Counter[tuple[str, str]]()
    for demand in network.demands:
        for _ in range(demand.channels):
            seen[demand.source, demand.target] += 1
            is_high = seen[demand.source, demand.target] <= PATHS_PER_PAIR * percent_high / 100
            paths.append(demand.replace(id=f"p{len(paths)}", channels=1, priority=0 if is_high else 4))
    return network.replace(demands=paths)


def study(name: str, options: argparse.Namespace) -> None:
    network = study_network(name, options.pairs)
    limits = {"cost": "hops", "module": options.module, "time_limit_s": options.design_s}
    rings, mesh = design(network, "ring", **limits), design(network, "span", joint=True, **limits)
    designs = {"rings": as_paths(rings.network), "mesh": as_paths(mesh.network)}
    designs |= {f"mesh {high}/{100 - high}": as_paths(mesh.network, high) for high in MIXES}
    comparison = compare(designs, years=options.years, replications=options.years, seed=1)
    for ending in ("html", "csv"):
        comparison.save(options.folder / f"{name.split('/')[-1]}.{ending}")

    print(f"\n{name}: {len(network.nodes)} nodes, {len(network.spans)} spans", *comparison.notes, sep="\n")
    for label, made in (("rings", rings), ("mesh", mesh)):
        print(f"{label}: {made.capacity:,.0f} channels, {made.working_capacity:,.0f} of them working")
    for label, (result,) in comparison.variants.items():
        for priority, measures in result.by_class.items():
            print(f"{label:<11} {priority}  {summary(measures)}")
    for change in comparison.differences:
        if (change.variant, change.measure) == ("mesh", "unavailability"):
            print(f"mesh less rings, paired: {shown(change.difference)}")


def summary(measures: Measures) -> str:
    assert measures.unavailability and measures.outages_per_year
    return (
        f"U {shown(measures.unavailability)}  {measures.outages_per_year.value:.3f} outages a year  "
        f"{measures.yearly_outage[0].share.value:.1%} of years without"
    )


def shown(estimate: Estimate) -> str:
    return "{:.2e} [{:.2e}, {:.2e}]".format(*estimate)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="for the reports")
    parser.add_argument("--topology", action="append", help="a file or a catalogue name; may be repeated")
    parser.add_argument("--years", type=int, default=1000, help="one-year runs")
    parser.add_argument("--pairs", type=int, default=100, help="node pairs with traffic")
    parser.add_argument("--module", type=int, default=48, help="channels come in modules of this size")
    parser.add_argument("--design-s", type=float, default=60, help="the time limit of each design")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for topology in arguments.topology or TOPOLOGIES:
        study(topology, arguments)
