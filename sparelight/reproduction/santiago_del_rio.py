"""Santiago del Río et al.: the DRDA."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING

from sparelight.generators import drda_network
from sparelight.models import Drda
from sparelight.models.charts import (
    draw_disconnection_chance,
    draw_mttd,
    draw_saturation,
    draw_survival,
    draw_unavailability,
)
from sparelight.models.drda import DISCONNECTED, MOST_FAILURES, State
from sparelight.models.failure_counts import Measured, simulate_disconnection_chance, simulate_drda
from sparelight.plots import new_figure
from sparelight.reproduction.emulation import provisioned
from sparelight.reproduction.tables import FigureRow
from sparelight_controller.core.recovery import Recovery
from sparelight_protocol.request import Request

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TITLE = "Santiago del Río: DRDA"

_PRINTED_MTTD_DAYS = {Drda(8, 60, 0.5): 1933, Drda(8, 60, 1): 577, Drda(32, 60, 0.5): 35}
_FIGURE_10 = Drda(8, 60, 2)
_FIGURE_10_PERIODS_DAYS = (30, 180, 360)
_DISCONNECTIONS_SIMULATED = 500
_LEAST_DAYS_SIMULATED = 1e6
_WORKING_CHANNELS = 2  # The least that can be split between two arcs.


def rows() -> Iterator[FigureRow]:
    for drda, printed in _PRINTED_MTTD_DAYS.items():
        yield FigureRow(
            f"{_name(drda)}: days to disconnection", str(printed), drda.mttd_days, *_simulated_mttd(drda)
        )
    for mtbf_days, chance in ((90, "0.796"), (180, "0.970")):
        drda = Drda(8, mtbf_days, 1)
        yield FigureRow(
            f"{_name(drda)}: none in 360 days", chance, 1 - drda.disconnection_probability(360), digits=4
        )
    for days in _FIGURE_10_PERIODS_DAYS:
        quantity, computed = (
            f"{_name(_FIGURE_10)}: one in {days} days",
            _FIGURE_10.disconnection_probability(days),
        )
        yield FigureRow(quantity, None, computed, *_simulated_chance(days), digits=4)
    drda = Drda(8, 60, 0.5)
    yield FigureRow(f"{_name(drda)}: time in (2:2)", None, drda.unavailability, _time_with_loss(drda, 4))
    drda = Drda(8, 60, 0.25)
    for backup, share in ((1, "1.28e-3"), (4, "9.17e-6")):
        quantity = f"{_name(drda)}: saturation with {backup} C"
        yield FigureRow(quantity, share, drda.saturation(backup), _time_with_loss(drda, backup))
    losing = losing_sets(8, 4)
    yield FigureRow(
        "k=8, 4 C: (2:2) sets that lose traffic", None, _sets(8, DISCONNECTED), losing[DISCONNECTED]
    )
    yield FigureRow("k=8, 4 C: other sets that lose traffic", None, 0, losing.total() - losing[DISCONNECTED])


def figures() -> Iterator[tuple[str, "Figure"]]:
    repairs = (0.25, 0.5, 1, 2, 7)
    by_mtbf = {f"MTBF {days} d": Drda(8, days, 1) for days in (15, 30, 60, 180)}
    with new_figure(9.0, 6.8) as figure:
        (survival, mttd), (unavailability, saturation) = figure.subplots(2, 2)
        draw_survival(survival, by_mtbf, 1800)
        survival.set_title("k = 8, MTTR 1 d (Fig. 9)")
        draw_mttd(mttd, by_mtbf, repairs)
        mttd.set_title("k = 8 (Fig. 11)")
        draw_unavailability(unavailability, by_mtbf, repairs)
        unavailability.set_title("k = 8 (Fig. 12)")
        draw_saturation(saturation, {f"MTTR {days} d": Drda(8, 60, days) for days in repairs[:4]})
        saturation.set_title("k = 8, MTBF 60 d (Fig. 14)")
        for axes in figure.axes:
            axes.legend()
    yield "chain", figure

    with new_figure() as figure:
        axes = figure.subplots()
        draw_disconnection_chance(axes, _FIGURE_10, _FIGURE_10_PERIODS_DAYS, repairs)
        means, margins = zip(*map(_simulated_chance, _FIGURE_10_PERIODS_DAYS), strict=True)
        days = [_FIGURE_10.mttr_days] * len(means)
        axes.errorbar(days, means, margins, fmt="ko", markersize=9, markerfacecolor="none", label="simulated")
        axes.set_title("k = 8, MTBF 60 d (Fig. 10)")
        axes.legend()
    yield "repair-times", figure

    with new_figure() as figure:
        axes = figure.subplots()
        draw_mttd(axes, {f"chain, k = {nodes}": Drda(nodes, 60, 1) for nodes in (8, 32)}, repairs[:4])
        days = [drda.mttr_days for drda in _PRINTED_MTTD_DAYS]
        means, margins = zip(*map(_simulated_mttd, _PRINTED_MTTD_DAYS), strict=True)
        axes.errorbar(days, means, margins, fmt="ko", markersize=9, markerfacecolor="none", label="simulated")
        axes.plot(days, list(_PRINTED_MTTD_DAYS.values()), "kx", markersize=7, label="printed")
        for drda, printed in _PRINTED_MTTD_DAYS.items():
            place = drda.mttr_days, printed
            axes.annotate(
                f"k = {drda.nodes}", place, (-7, -3), textcoords="offset points", fontsize=8, ha="right"
            )
        axes.set_title("MTBF 60 d (Fig. 13)")
        axes.legend()
    yield "sizes", figure


@cache
def losing_sets(nodes: int, backup_capacity: int) -> Counter[State]:
    """Cut every set of up to four spans of a full DRDA. For each state: how many sets lose traffic."""
    network = drda_network(nodes, _WORKING_CHANNELS, backup_capacity * _WORKING_CHANNELS)
    demands = [
        Request(
            source=s.a, target=s.b, channels=_WORKING_CHANNELS, protection="p-cycle", working_spans=(s.id,)
        )
        for s in network.spans
    ]
    on_first_cycle = [span.id in network.p_cycles[0].spans for span in network.spans]

    def losses(recovery: Recovery) -> Iterator[State]:
        first = sum(on_first_cycle[span] for span in recovery.failed)
        second = len(recovery.failed) - first
        if recovery.lost:
            yield max(first, second), min(first, second)
        if len(recovery.failed) < MOST_FAILURES:
            for span in range(max(recovery.failed, default=-1) + 1, len(network.spans)):
                fork = recovery.fork()
                fork.fail(span)
                yield from losses(fork)

    return Counter(losses(provisioned(network.replace(demands=demands)).recovery))


def _time_with_loss(drda: Drda, backup_capacity: int) -> float:
    losing = losing_sets(drda.nodes, backup_capacity)
    shares = drda.state_probabilities()
    return sum(shares[state] * count / _sets(drda.nodes, state) for state, count in losing.items())


def _sets(nodes: int, state: State) -> int:
    return len({state, state[::-1]}) * math.comb(nodes, state[0]) * math.comb(nodes, state[1])


@cache
def _simulated_mttd(drda: Drda) -> Measured:
    days = max(_LEAST_DAYS_SIMULATED, round(_DISCONNECTIONS_SIMULATED * drda.mttd_days, -6))
    return simulate_drda(drda, days).mttd_days


@cache
def _simulated_chance(days: int) -> Measured:
    return simulate_disconnection_chance(_FIGURE_10, days, round(2 * _LEAST_DAYS_SIMULATED / days))


def _name(drda: Drda) -> str:
    return f"k={drda.nodes}, {drda.mtbf_days:g} d, {drda.mttr_days:g} d"
