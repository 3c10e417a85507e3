"""Zhou, Held and Sennhauser: span restoration and p-cycles."""

from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING

from sparelight.analysis import analyze, zhou_cases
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
_TABLE_7 = {"span": ("1.08", "0.74", "1.34e-4"), "p-cycle": ("1.26", "0.75", "1.60e-4")}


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
    for scheme, figures in _TABLE_7.items():
        designed = design(stand_in_network(channels=2), scheme).network
        analysis = analyze(designed, method="fixed-backup", allocation="ascending")
        found = {"redundancy": analysis.redundancy, "R2": analysis.r2, "mean U": analysis.mean_unavailability}
        for (quantity, value), printed in zip(found.items(), figures, strict=True):
            yield FigureRow(f"{STAND_IN}, {scheme}: {quantity}", printed, None, value, is_designed=True)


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
