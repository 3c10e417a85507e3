"""`analyze` against `simulate` and against the prediction, for every scheme on two public topologies."""

from statistics import fmean, median
from typing import NamedTuple

from benchmarks.report import Row, print_rows
from sparelight import Network, load_network
from sparelight.analysis import analyze
from sparelight.analysis.provisioning import protected_by
from sparelight.planning import design
from sparelight.simulation import simulate
from sparelight_protocol.schemes import SCHEMES, SchemeName

YEARS = {"sndlib/polska": 40_000, "sndlib/nobel-us": 6_000}
_DESIGNED = ("ring", "p-cycle", "span")


class Agreement(NamedTuple):
    analyzed: float
    simulated: float
    allowed: float
    """For those two means: the simulation's 95% half-width plus the mean higher-order bound."""
    within: int
    """The connections whose own two figures are as close as their own interval and bound allow."""
    connections: int
    pessimism: list[float]
    """Each connection's prediction over its analyzed unavailability, where that is not zero."""


def network_for(topology: str, scheme: SchemeName) -> Network:
    network = load_network(topology, demands=True)
    if scheme in _DESIGNED:
        return design(network, scheme, gap=0.05, time_limit_s=20).network
    return protected_by(network, scheme)


def compare(network: Network, years: float) -> Agreement:
    analysis, simulation = analyze(network), simulate(network, years=years, seed=1, workers=1)
    risks, within = analysis.connections.values(), 0
    for result in simulation.connections:
        risk, measured = analysis.connections[result.id], result.unavailability
        assert measured is not None and measured.ci95 is not None
        low, high = measured.ci95
        within += low - risk.higher_order_bound <= risk.unavailability <= high + risk.higher_order_bound
    overall = simulation.unavailability
    assert overall is not None and overall.ci95 is not None
    return Agreement(
        analysis.mean_unavailability,
        overall.value,
        (overall.ci95[1] - overall.ci95[0]) / 2 + fmean(risk.higher_order_bound for risk in risks),
        within,
        len(risks),
        [risk.predicted_unavailability / risk.unavailability for risk in risks if risk.unavailability],
    )


def measure() -> list[Row]:
    rows = []
    for topology, years in YEARS.items():
        for scheme in SCHEMES:
            found = compare(network_for(topology, scheme), years)
            close, ratios = abs(found.analyzed - found.simulated) <= found.allowed, found.pessimism
            rows += [
                Row(
                    f"{topology}, {scheme}",
                    f"analyze {found.analyzed:.2e}; {found.within} of {found.connections} agree",
                    f"simulate {found.simulated:.2e}",
                    f"{found.analyzed / found.simulated:.2f}",
                    f"within {found.allowed:.1e}",
                    close and found.within >= 0.9 * found.connections,
                ),
                Row(
                    "  its predictions",
                    f"{min(ratios):.3g} to {max(ratios):.3g} times",
                    "analyze",
                    f"{median(ratios):.3g}",
                    "none below 0.95",
                    min(ratios) >= 0.95,
                ),
            ]
    return rows


if __name__ == "__main__":
    print_rows(measure())
