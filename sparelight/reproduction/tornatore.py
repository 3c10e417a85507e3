"""Tornatore, Maier and Pattavina: the channel model, shared backups, and the design study."""

from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING

from sparelight.analysis import analyze
from sparelight.models import channel_unavailability, protected_unavailability
from sparelight.plots import new_figure, series_style
from sparelight.reproduction import fibre_study
from sparelight.reproduction.tables import FigureRow
from sparelight_protocol.network import Network
from sparelight_protocol.reliability import RECEIVER_SIDE, TRANSMITTER_SIDE, in_series

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TITLE = "Tornatore: channel model and shared backup"

_SPAN_KM = 500


def rows() -> Iterator[FigureRow]:
    yield FigureRow("Transponder", "1.02e-5", in_series(TRANSMITTER_SIDE[0]).unavailability)
    for kind, submarine, spacing_km, printed in (
        ("land", False, 100, "9.48e-6"),
        ("sea", True, 57, "1.68e-5"),
    ):
        shorter, longer = (channel_unavailability(n * spacing_km, submarine) for n in (1, 2))
        yield FigureRow(f"One more {kind} amplifier", printed, longer - shorter)
    yield FigureRow("Transmitter side", None, in_series(*TRANSMITTER_SIDE).unavailability)
    yield FigureRow("Receiver side", None, in_series(*RECEIVER_SIDE).unavailability)
    for length_km, submarine in ((_SPAN_KM, False), (570, True)):
        quantity = f"A channel over {length_km} km of {'sea' if submarine else 'land'}"
        yield FigureRow(quantity, None, channel_unavailability(length_km, submarine))
    yield FigureRow("Equation 3: dedicated backup", None, _bound(0), _sharing(0))
    for sharers in (1, 4):
        yield FigureRow(f"Equation 4: shared with {sharers} more", None, _bound(sharers), _sharing(sharers))
    yield from fibre_study.rows()


def figures() -> Iterator[tuple[str, "Figure"]]:
    with new_figure(9.0, 3.8) as figure:
        channel, sharing = figure.subplots(1, 2)
        lengths_km = range(0, 1501, 2)
        for index, (label, submarine) in enumerate((("land", False), ("submarine", True))):
            values = [channel_unavailability(length_km, submarine) * 1e4 for length_km in lengths_km]
            channel.plot(lengths_km, values, label=label, markevery=100, **series_style(index))
        channel.set(xlabel="Span length (km)", ylabel="Unavailability (10⁻⁴)", ylim=(0, None))
        channel.set_title("One channel (equation 5)")
        groups = range(9)
        sharing.plot(
            groups, [_bound(others) * 1e8 for others in groups], label="equation 4", **series_style(0)
        )
        sharing.plot(
            groups, [_sharing(others) * 1e8 for others in groups], label="emulated", **series_style(1)
        )
        sharing.set(xlabel="Other connections on the backup", ylabel="Unavailability (10⁻⁸)", ylim=(0, None))
        sharing.set_title(f"A shared backup; every route is {_SPAN_KM} km")
        channel.legend()
        sharing.legend()
    yield "channel-and-sharing", figure
    yield "mcad-and-acpro", fibre_study.figure()


def _bound(sharers: int) -> float:
    route = channel_unavailability(_SPAN_KM)
    return protected_unavailability(route, route, [route] * sharers)


@cache
def _sharing(sharers: int) -> float:
    """Connections on parallel spans, with one channel on one more span as the backup of them all."""
    working = [f"w{number}" for number in range(sharers + 1)]
    spans = [
        {"id": id, "a": "A", "b": "B", "length_km": _SPAN_KM, "channels": 1} for id in (*working, "backup")
    ]
    scheme = "shared" if sharers else "dedicated"
    demand = {"source": "A", "target": "B", "protection": scheme, "backup_spans": ["backup"]}
    network = {
        "failure_model": "tornatore",
        "nodes": [{"id": "A"}, {"id": "B"}],
        "spans": spans,
        "demands": [{**demand, "working_spans": [id]} for id in working],
    }
    return analyze(Network.parse(network)).mean_unavailability
