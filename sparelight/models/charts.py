"""The models' plots. Each `draw_` function fills one pair of axes, so that they can be combined."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from sparelight.models.drda import Drda
from sparelight.models.ring_choice import MOST_RINGS_TO_CHOOSE, efficient_paths
from sparelight.models.rings import RingPath
from sparelight.plots import GREY, new_figure, series_style
from sparelight_protocol.errors import InputError
from sparelight_protocol.request import INTERCONNECTS, Interconnect

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BACKUP_CAPACITIES = (0, 0.5, 1, 1.5, 2, 3, 4)
"""Those at which a DRDA recovers a further state."""


def ring_path_figure(path: RingPath, availability_target: float | None = None) -> "Figure":
    if not path.estimate("sf").unavailability:
        raise InputError("nothing on this path can fail, so there is no unavailability to plot")
    with new_figure(9.6, 4.0) as figure:
        options, growth = figure.subplots(1, 2)
        draw_path_options(options, path, availability_target)
        draw_relative_costs(growth, path)
        growth.set_title("Relative to sf, from one ring (hollow) to all")
        figure.legend(handles=options.get_lines(), loc="outside lower center", ncols=7)
    return figure


def draw_path_options(axes: "Axes", path: RingPath, availability_target: float | None = None) -> None:
    """The five schemes, and the ring-by-ring mixtures that nothing beats."""
    for index, (name, estimate) in enumerate(path.estimates().items()):
        style = series_style(index) | {"linestyle": "none", "markersize": 7}
        axes.plot(estimate.cost, estimate.unavailability, label=name, **style)
    plans = efficient_paths(path) if len(path.rings) <= MOST_RINGS_TO_CHOOSE else []
    if mixed := [(plan.cost, plan.unavailability) for plan in plans if plan.interconnect == "mixed"]:
        axes.plot(*zip(*mixed, strict=True), "k+", label="mixed, ring by ring")
    if availability_target:
        axes.axhline(1 - availability_target, color=GREY, linestyle="--", linewidth=1, label="target")
    axes.set(yscale="log", xlabel="Cost (ADM core transits)", ylabel="Unavailability")
    axes.set_title(f"The path through {len(path.rings)} {'ring' if len(path.rings) == 1 else 'rings'}")


def draw_relative_costs(axes: "Axes", path: RingPath, wide_separation: int | None = None) -> None:
    """Grover's Fig. 7 to 10: cost against unavailability, both over sf's, for the first 1, 2... rings."""
    curves: list[tuple[str, Interconnect, RingPath]] = [(name, name, path) for name in INTERCONNECTS]
    if wide_separation:
        wide = replace(path, rings=[replace(ring, separation=wide_separation) for ring in path.rings])
        curves.append((f"df-dt, E = {wide_separation}", "df-dt", wide))
    lengths = np.unique(np.linspace(1, len(path.rings), 20).round().astype(int))
    for index, (label, interconnect, whole) in enumerate(curves):
        parts = [replace(whole, rings=whole.rings[:length]) for length in lengths]
        pairs = [(part.estimate(interconnect), part.estimate("sf")) for part in parts]
        unavailabilities = [own.unavailability / base.unavailability for own, base in pairs]
        costs = [own.cost / base.cost for own, base in pairs]
        style = series_style(index)
        axes.plot(unavailabilities, costs, label=label, **style | {"markersize": 3})
        axes.plot(unavailabilities[0], costs[0], **style | {"markersize": 7, "markerfacecolor": "none"})
    axes.set(xscale="log", xlabel="Unavailability relative to sf", ylabel="Cost relative to sf")


def drda_figure(drda: Drda, days: float) -> "Figure":
    series = {f"{drda.nodes}-DRDA, MTBF {drda.mtbf_days:g} d": drda}
    repairs = np.geomspace(drda.mttr_days / 4, drda.mttr_days * 4, 9).tolist()
    with new_figure(9.0, 6.4) as figure:
        (survival, mttd), (unavailability, saturation) = figure.subplots(2, 2)
        draw_survival(survival, series, max(days, 3 * drda.mttd_days))
        draw_mttd(mttd, series, repairs)
        draw_unavailability(unavailability, series, repairs)
        draw_saturation(saturation, series)
        for axes in (mttd, unavailability):
            axes.axvline(drda.mttr_days, color=GREY, linestyle=":", linewidth=1)
        figure.suptitle(f"{drda.nodes}-DRDA, MTBF {drda.mtbf_days:g} d, MTTR {drda.mttr_days:g} d")
    return figure


def draw_survival(axes: "Axes", series: Mapping[str, Drda], days: float) -> None:
    times = np.linspace(0, days, 61).tolist()
    _draw(axes, series, times, lambda drda, time: 1 - drda.disconnection_probability(time), markevery=6)
    axes.set(xlabel="Days", ylabel="Probability of no disconnection", ylim=(-0.02, 1.02))


def draw_disconnection_chance(
    axes: "Axes", drda: Drda, periods_days: Sequence[float], mttrs_days: Sequence[float]
) -> None:
    for index, days in enumerate(periods_days):
        chances = [replace(drda, mttr_days=mttr).disconnection_probability(days) for mttr in mttrs_days]
        axes.plot(mttrs_days, chances, label=f"within {days:g} days", **series_style(index))
    _by_repair_time(axes, mttrs_days, "Probability of a disconnection")


def draw_mttd(axes: "Axes", series: Mapping[str, Drda], mttrs_days: Sequence[float]) -> None:
    _draw(axes, series, mttrs_days, lambda drda, mttr: replace(drda, mttr_days=mttr).mttd_days)
    _by_repair_time(axes, mttrs_days, "Mean time to disconnection (days)")


def draw_unavailability(axes: "Axes", series: Mapping[str, Drda], mttrs_days: Sequence[float]) -> None:
    _draw(axes, series, mttrs_days, lambda drda, mttr: replace(drda, mttr_days=mttr).unavailability)
    _by_repair_time(axes, mttrs_days, "Share of time in (2:2)")


def draw_saturation(axes: "Axes", series: Mapping[str, Drda]) -> None:
    _draw(axes, series, BACKUP_CAPACITIES, Drda.saturation, drawstyle="steps-post")
    axes.set(yscale="log", xlabel="Backup capacity (multiples of C)", ylabel="Share of time saturated")


def _draw(
    axes: "Axes",
    series: Mapping[str, Drda],
    positions: Sequence[float],
    value_at: Callable[[Drda, float], float],
    **extra: object,
) -> None:
    for index, (label, drda) in enumerate(series.items()):
        values = [value_at(drda, position) for position in positions]
        axes.plot(positions, values, label=label, **series_style(index) | extra)


def _by_repair_time(axes: "Axes", mttrs_days: Sequence[float], label: str) -> None:
    axes.set(xscale="log", yscale="log", xlabel="MTTR (days)", ylabel=label)
    ticks = mttrs_days[:: 1 + len(mttrs_days) // 8]
    axes.set_xticks(ticks, [f"{days:.3g}" for days in ticks])
    axes.set_xticks([], minor=True)
