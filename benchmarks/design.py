"""Designs of each scheme on three public networks: their time, and their capacity against no search.

The baseline is what `design` gives with no time at all: shortest routes, each span protected by its
shortest way round; for the path schemes, MCAD without ACPRO.
"""

from benchmarks.report import Row, print_rows
from sparelight.formats import load_network
from sparelight.planning import Design, design
from sparelight.planning.settings import DESIGN_SCHEMES, PATH_SCHEMES
from sparelight_controller.core.controller import Controller
from sparelight_protocol.network import Network

NETWORKS = ("sndlib/nobel-us", "sndlib/cost266", "sndlib/germany50")
TIME_LIMIT_S = 20
TARGET_S = 120
MARGIN = 10


def measure() -> list[Row]:
    networks = [load_network(name, demands=True) for name in NETWORKS]
    return [_row(network, scheme) for network in networks for scheme in DESIGN_SCHEMES]


def _row(network: Network, scheme: str) -> Row:
    margin = MARGIN if scheme in PATH_SCHEMES else None
    result = design(network, scheme, time_limit_s=TIME_LIMIT_S, margin=margin)
    if report := result.fibres:
        figures, baseline = f"{report.final.fibres} fibres", f"MCAD, {report.mcad.fibres} fibres"
        ratio = report.final.fibres / report.mcad.fibres
    else:
        plain = design(network, scheme, time_limit_s=1e-9)
        figures, baseline = f"gap {result.gap:.2%}", f"no search, redundancy {plain.redundancy:.0%}"
        ratio = result.capacity / plain.capacity
    return Row(
        f"Design {scheme}, {network.name}",
        f"{result.elapsed_s:.1f} s, redundancy {result.redundancy:.0%}, {figures}",
        baseline,
        f"{ratio:.2f} of the {'fibres' if result.fibres else 'capacity'}",
        f"survives every cut, in {TARGET_S} s",
        result.elapsed_s <= TARGET_S and _survives(result),
    )


def _survives(result: Design) -> bool:
    controller = Controller(result.network)
    if controller.provision():
        return False
    for span in range(len(result.network.spans)):
        recovery = controller.recovery.fork()
        recovery.fail(span)
        if recovery.lost:
            return False
    return True


if __name__ == "__main__":
    print_rows(measure())
