"""A design's unavailability histogram and growth sweep (Tornatore figures 8, 11 and 14)."""

from pathlib import Path
from typing import TYPE_CHECKING

from sparelight.planning.result import Design, FibreReport, histogram
from sparelight.plots import COLOURS, new_figure, save_figure, series_style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_design(design: Design, path: str | Path) -> Path:
    report = design.fibres if design.fibres and design.fibres.growth else None
    with new_figure(9.6 if report else 6.4, 3.6) as figure:
        _draw_histogram(figure.add_subplot(1, 2 if report else 1, 1), design)
        if report:
            _draw_growth(figure.add_subplot(1, 2, 2), report)
    return save_figure(figure, path)


def _draw_histogram(axes: "Axes", design: Design) -> None:
    series, report = {"design": design.unavailability}, design.fibres
    if report and report.margin is not None:
        series = {
            f"ACPRO, margin {report.margin:g}: {report.final.fibres} fibres": design.unavailability,
            f"MCAD: {report.mcad.fibres} fibres": report.mcad_unavailability,
        }
    for number, (label, predictions) in enumerate(series.items()):
        if bins := histogram([value for value in predictions.values() if value]):
            counts, edges = [bin.connections for bin in bins], [bins[0].low, *(bin.high for bin in bins)]
            filled, colour = number == 0, COLOURS[number]
            axes.stairs(counts, edges, fill=filled, color=colour, alpha=0.6 if filled else 1, label=label)
            axes.set_xscale("log")
    axes.set(xlabel="Predicted unavailability", ylabel="Connections")
    axes.set_title(f"{design.network.name}, {design.scheme} protection")
    if len(series) > 1:
        axes.margins(y=0.25)
        axes.legend(loc="upper left")


def _draw_growth(axes: "Axes", report: FibreReport) -> None:
    means = [point.mean_unavailability for point in report.growth]
    axes.plot([point.factor for point in report.growth], means, **series_style(0))
    axes.set(xlabel="Traffic factor", ylabel="Mean unavailability", yscale="log" if all(means) else "linear")
    axes.set_title("Traffic growth on the same spans")
