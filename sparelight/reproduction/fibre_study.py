"""Tornatore's section V: MCAD, then ACPRO with three margins, by `design` on a public NSFNet."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import TYPE_CHECKING

from sparelight.analysis import analyze
from sparelight.formats import load_network
from sparelight.planning import design
from sparelight.planning.result import Design, FibreCount
from sparelight.plots import new_figure, series_style
from sparelight.reproduction.emulation import STAND_IN
from sparelight.reproduction.tables import FigureRow
from sparelight_protocol.network import Network

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SCHEMES = ("dedicated", "shared")
WAVELENGTHS = (2, 8, 32)
_MARGINS = (1, 10, 100)
_PHASES = {"MCAD": None} | {f"M={margin}": margin for margin in _MARGINS}
_PLOTTED: dict[str, Callable[[FibreCount, int], float]] = {
    "Mean unavailability (10⁻⁷)": lambda count, _: count.mean_unavailability * 1e7,
    "Channels in use": lambda count, _: count.channels,
    "Channels installed": lambda count, wavelengths: count.fibres * wavelengths,
}


def rows() -> Iterator[FigureRow]:
    fewest, most = WAVELENGTHS[0], WAVELENGTHS[-1]
    for scheme in _SCHEMES:
        for phase, margin in _PHASES.items():
            yield _row(f"{scheme}, W={most}, {phase}: fibres", None, outcome(scheme, most, margin).fibres)
        predicted = outcome(scheme, most, 10).mean_unavailability
        emulated = analyze(_designed(scheme, most, 10).network).mean_unavailability
        yield _row(f"{scheme}, W={most}, M=10: mean U", None, predicted)._replace(emulated=emulated)
    means = [outcome("dedicated", w, m).mean_unavailability for w in WAVELENGTHS for m in _PHASES.values()]
    yield _row("dedicated: greatest mean U less least", "7e-9", max(means) - min(means))
    dedicated, shared = (outcome(scheme, fewest, None) for scheme in _SCHEMES)
    yield _row(
        "MCAD, shared over dedicated: mean U",
        "10",
        shared.mean_unavailability / dedicated.mean_unavailability,
    )
    yield _row("MCAD, shared over dedicated: channels", "0.75", shared.channels / dedicated.channels)
    yield _row(f"MCAD, shared over dedicated: fibres, W={fewest}", "0.8", shared.fibres / dedicated.fibres)


def figure() -> "Figure":
    with new_figure(10.0, 6.4) as drawn:
        for scheme, panels in zip(_SCHEMES, drawn.subplots(2, len(_PLOTTED)), strict=True):
            for axes, (label, value_of) in zip(panels, _PLOTTED.items(), strict=True):
                for index, (phase, margin) in enumerate(_PHASES.items()):
                    values = [value_of(outcome(scheme, w, margin), w) for w in WAVELENGTHS]
                    axes.plot(WAVELENGTHS, values, label=phase, **series_style(index))
                axes.set(xscale="log", xlabel="Wavelengths a fibre (W)", ylabel=label, title=scheme)
                axes.set_xticks(WAVELENGTHS, map(str, WAVELENGTHS))
                axes.set_xticks([], minor=True)
        handles, labels = drawn.axes[0].get_legend_handles_labels()
        drawn.legend(handles, labels, loc="outside lower center", ncols=len(labels))
        drawn.suptitle(f"MCAD, and ACPRO with margin M, on {STAND_IN} (Fig. 13)")
    return drawn


def _row(quantity: str, printed: str | None, computed: float) -> FigureRow:
    return FigureRow(quantity, printed, computed, is_designed=True)


def outcome(scheme: str, wavelengths: int, margin: int | None) -> FibreCount:
    """After ACPRO with this margin, or without one after MCAD."""
    report = _designed(scheme, wavelengths, margin or _MARGINS[0]).fibres
    assert report is not None
    return report.final if margin else report.mcad


@cache
def _designed(scheme: str, wavelengths: int, margin: int) -> Design:
    pairs = "heuristic" if scheme == "dedicated" else None
    return design(_network(), scheme, wavelengths=wavelengths, margin=margin, pairs=pairs)


@cache
def _network() -> Network:
    """As in the paper, each channel of the traffic matrix is a connection of its own."""
    network = load_network(f"sndlib/{STAND_IN}", demands=True)
    demands = [d.replace(id=None, channels=1) for d in network.demands for _ in range(d.channels)]
    return network.replace(failure_model="tornatore", demands=demands)
