"""Plots of a comparison, with error bars for the intervals."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

from sparelight.durations import duration
from sparelight.plots import COLOURS, new_figure, series_style
from sparelight.simulation.measures import ComparisonData, SimulationData
from sparelight.simulation.statistics import Estimate, subtracted_from
from sparelight.simulation.tables import TITLES, telling_measures

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Panel = Callable[["Axes"], None]
_Series = Mapping[str, Sequence[tuple[float, Estimate | None]]]

_TITLES = TITLES | {"target_met": "Missed target"}


def panels(comparison: ComparisonData) -> Iterator[Panel]:
    loads = {result.load_erlang for result in comparison.results}
    for measure in telling_measures(comparison):
        if len(loads) > 1:
            yield partial(_against_load, comparison, measure)
        elif len(comparison.variants) > 1:
            yield partial(_side_by_side, comparison, measure)
    heaviest = {name: max(own, key=lambda r: r.load_erlang or 0) for name, own in comparison.variants.items()}
    if any(result.unavailability for result in heaviest.values()):
        yield partial(_against_hops, heaviest)
    if any(result.worst_year_s for result in heaviest.values()):
        yield partial(_yearly_outage, heaviest)


def figure_of(drawn: Sequence[Panel], warning: str = "") -> "Figure":
    columns = min(2, len(drawn))
    rows = -(-len(drawn) // columns)
    with new_figure(5.2 * columns, 3.5 * rows) as figure:
        for place, draw in enumerate(drawn, 1):
            draw(figure.add_subplot(rows, columns, place))
        if warning:
            figure.suptitle(warning, color="firebrick", fontsize="medium", wrap=True)
    return figure


def _draw_series(axes: "Axes", series: _Series, logarithmic: bool, joined: bool = True) -> None:
    """A zero cannot stand on a logarithmic axis, so it is drawn as an arrow down from its upper bound."""
    handles = []
    for index, points in enumerate(series.values()):
        style, known = series_style(index), sorted((x, e) for x, e in points if e)
        if not joined:
            aside = 0.6 * ((index + 0.5) / len(series) - 0.5)
            style, known = style | {"linestyle": "none"}, [(x + aside, e) for x, e in known]
        seen = [(x, e) for x, e in known if e.value or not logarithmic]
        values = [estimate.value for _, estimate in seen]
        handles.append(axes.errorbar([x for x, _ in seen], values, _errors([e for _, e in seen]), **style))
        for x, estimate in known:
            if logarithmic and not estimate.value and estimate.high:
                axes.errorbar(
                    x, estimate.high, estimate.high / 2, uplims=True, color=style["color"], marker="_"
                )
    if logarithmic and any(e and any(e) for points in series.values() for _, e in points):
        axes.set_yscale("log")
        _keep_floor_near(axes, [e.value or e.high or 1 for own in series.values() for _, e in own if e])
    if len(series) > 1:
        axes.legend(handles, list(series))


def _plotted(result: SimulationData, measure: str) -> Estimate | None:
    """Shares close to 1 all look alike, so targets are plotted by the share missed."""
    estimate: Estimate | None = getattr(result, measure)
    return subtracted_from(1, estimate) if estimate and measure == "target_met" else estimate


def _keep_floor_near(axes: "Axes", values: Sequence[float]) -> None:
    """A lower limit from one or two events can be many decades down, and would squash all the rest."""
    if values:
        axes.set_ylim(bottom=max(axes.get_ylim()[0], min(values) / 30))


def _against_load(comparison: ComparisonData, measure: str, axes: "Axes") -> None:
    series = {
        name: [(result.load_erlang or 0, _plotted(result, measure)) for result in results]
        for name, results in comparison.variants.items()
    }
    _draw_series(axes, series, logarithmic=measure in ("blocking", "unavailability"))
    axes.set(title=_TITLES[measure], xlabel="Offered load (Erlang)")


def _side_by_side(comparison: ComparisonData, measure: str, axes: "Axes") -> None:
    estimates = [_plotted(results[0], measure) or Estimate(0) for results in comparison.variants.values()]
    places = range(len(estimates))
    colours = [COLOURS[place % len(COLOURS)] for place in places]
    axes.barh(places, [e.value for e in estimates], 0.6, xerr=_errors(estimates), color=colours)
    axes.set_yticks(places, list(comparison.variants))
    axes.invert_yaxis()
    axes.grid(visible=False, axis="y")
    axes.ticklabel_format(axis="x", scilimits=(-3, 4))
    axes.set(title=_TITLES[measure])


def _against_hops(results: Mapping[str, SimulationData], axes: "Axes") -> None:
    series = {
        name: [(hops, group.unavailability) for hops, group in r.by_hops.items()]
        for name, r in results.items()
    }
    _draw_series(axes, series, logarithmic=True)
    axes.locator_params(axis="x", integer=True)
    load = next(iter(results.values())).load_erlang
    axes.set(title="Unavailability by length" + (f", at {load:g} Erlang" if load else ""), xlabel="Hops")


def _yearly_outage(results: Mapping[str, SimulationData], axes: "Axes") -> None:
    bands = next(result.yearly_outage for result in results.values() if result.yearly_outage)
    limits = [band.up_to_s for band in bands]
    series = {
        name: [(place, band.share) for place, band in enumerate(result.yearly_outage) if band.share.value]
        for name, result in results.items()
    }
    _draw_series(axes, series, logarithmic=True, joined=False)
    names = ["more" if limit is None else duration(limit) if limit else "none" for limit in limits]
    axes.set_xticks(range(len(limits)), names, fontsize=7)
    axes.set(title="Share of connection-years", xlabel="Outage in the year, up to")


def _errors(estimates: Sequence[Estimate]) -> list[list[float]]:
    limits = [(e.value, *(e.ci95 or (e.value, e.value))) for e in estimates]
    return [[value - low for value, low, _ in limits], [high - value for value, _, high in limits]]
