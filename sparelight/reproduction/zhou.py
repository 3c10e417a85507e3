"""Zhou, Held and Sennhauser: span restoration and p-cycles."""

from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING

from sparelight.analysis import analyze, zhou_cases
from sparelight.analysis.provisioning import Allocation
from sparelight.models import RestorationRoute as Route
from sparelight.models import fit_unavailability, restored_unavailability
from sparelight.planning import design
from sparelight.plots import new_figure, series_style
from sparelight.reproduction.emulation import STAND_IN, stand_in_network
from sparelight.reproduction.tables import FigureRow

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TITLE = "Zhou: span restoration and p-cycles"

_SPANS = {span: fit_unavailability(fit) for span, fit in zhou_cases.FITS.items()}
_TABLE_2 = (
    ("4", ("2", "3"), 0.5, "2.95e-5"),
    ("3", ("2", "4"), 0.25, "2.55e-5"),
    ("2", ("3", "4"), 0.7, "3.51e-5"),
)
_TABLE_3 = {0.25: "5.00e-5", 0.5: "4.20e-5", 0.6: "3.87e-5"}
_TABLE_4 = {0.2: "3.61e-5", 0.5: "4.03e-5", 0.7: "4.32e-5"}
_TABLE_7_NETWORK = {"span": ("1.08", "0.74"), "p-cycle": ("1.26", "0.75")}
"""Redundancy and R2."""
_TABLE_7: dict[str, dict[Allocation, tuple[str, str, str]]] = {
    "span": {
        "ascending": ("1.34e-4", "1.18", "8.09e3"),
        "descending": ("1.31e-4", "1.15", "8.01e3"),
        "mixed-1": ("1.31e-4", "1.15", "8.00e3"),
        "mixed-2": ("1.36e-4", "1.19", "8.13e3"),
    },
    "p-cycle": {
        "ascending": ("1.60e-4", "1.40", "9.67e3"),
        "descending": ("1.60e-4", "1.40", "9.61e3"),
        "mixed-1": ("1.61e-4", "1.41", "9.71e3"),
        "mixed-2": ("1.61e-4", "1.41", "9.82e3"),
    },
}
"""Mean unavailability, AEDC and ARCTL."""


def rows() -> Iterator[FigureRow]:
    for special, backup, lost, printed in _TABLE_2:
        computed = restored_unavailability(_SPANS, {"1": [Route(backup)]}, {(special, "1"): lost})
        emulated = zhou_cases.part_a(special, backup, lost).unavailability()
        yield FigureRow(f"Part A: span {special} takes {lost}", printed, computed, emulated)
    for part in _PARTS:
        yield from _rows_of(part)
    mutual = restored_unavailability(_SPANS, {"3": [Route(["4"])], "4": [Route(["3"])]})
    yield FigureRow("Equation 22", "1.50366e-5", mutual, zhou_cases.equation_22().unavailability(), digits=6)
    adjacent = restored_unavailability(_SPANS, {"2": [Route(["1", "4"])], "3": [Route(["1", "5"])]})
    yield FigureRow("Equation 30", "7.70e-5", adjacent, zhou_cases.equation_30().unavailability())
    for scheme in _TABLE_7:
        yield from _table_7(scheme)


def figures() -> Iterator[tuple[str, "Figure"]]:
    with new_figure() as figure:
        axes = figure.subplots()
        for index, (part, (model, _, _)) in enumerate(_PARTS.items()):
            style = series_style(index) | {"marker": None}
            axes.plot([0, 1], [model(0) * 1e5, model(1) * 1e5], label=f"part {part}, computed", **style)
        points = [
            pair for part, (_, _, table) in _PARTS.items() for pair in zip(table, _rows_of(part), strict=True)
        ]
        shares = [share for share, _ in points]
        emulated = [(row.emulated or 0) * 1e5 for _, row in points]
        axes.plot(shares, emulated, "ko", markersize=9, markerfacecolor="none", label="emulated")
        axes.plot(shares, [float(row.printed or 0) * 1e5 for _, row in points], "kx", label="printed")
        axes.set(xlabel="Share of the traffic on the first route (ta/d)", ylabel="Unavailability (10⁻⁵)")
        axes.set_title("Two restoration routes (Tables 3 and 4)")
        axes.legend()
    yield "split-restoration", figure


@cache
def _table_7(scheme: str) -> list[FigureRow]:
    """The paper's demands are of one to three channels."""
    designed = design(stand_in_network(1, 2, 3), scheme).network
    by_rule = {rule: analyze(designed, method="fixed-backup", allocation=rule) for rule in _TABLE_7[scheme]}
    first, (redundancy, r2) = by_rule["ascending"], _TABLE_7_NETWORK[scheme]
    found: list[tuple[str, str | None, float | None]] = [
        ("redundancy", redundancy, first.redundancy),
        ("R2", r2, first.r2),
    ]
    for rule, (mean, aedc, arctl) in _TABLE_7[scheme].items():
        found += [
            (f"mean U, {rule}", mean, by_rule[rule].mean_unavailability),
            (f"AEDC, {rule}", aedc, by_rule[rule].aedc_h_per_year),
            (f"ARCTL, {rule}", arctl, by_rule[rule].arctl_channel_s_per_year),
        ]
    each = [
        [analysis.connections[id].unavailability for analysis in by_rule.values()] for id in first.connections
    ]
    found.append(("one connection's U, worst rule over best", None, max(max(u) / min(u) for u in each)))
    return [
        FigureRow(f"{STAND_IN}, {scheme}: {quantity}", printed, None, value, is_designed=True)
        for quantity, printed, value in found
    ]


def _part_b(share: float) -> float:
    return restored_unavailability(_SPANS, {"1": [Route(["2", "3"], share), Route(["4", "5"], 1 - share)]})


def _part_c(share: float) -> float:
    restoration = {"1": [Route(["2", "3"])], "2": [Route(["5"], share), Route(["1", "4"], 1 - share)]}
    return restored_unavailability(_SPANS, restoration)


_PARTS = {"B": (_part_b, zhou_cases.part_b, _TABLE_3), "C": (_part_c, zhou_cases.part_c, _TABLE_4)}


@cache
def _rows_of(part: str) -> list[FigureRow]:
    model, case, table = _PARTS[part]
    return [
        FigureRow(f"Part {part}: ta/d = {share}", printed, model(share), case(share).unavailability())
        for share, printed in table.items()
    ]
