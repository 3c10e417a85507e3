"""Tornatore, Maier and Pattavina, "Availability design of optical transport networks": eq. 1 to 5."""

from collections.abc import Iterable

from sparelight.models.checks import fraction, not_negative
from sparelight_protocol.reliability import tornatore_span


def channel_unavailability(length_km: float, submarine: bool = False) -> float:
    """Eq. 5 with Table I: both terminals, and the line amplifiers between them."""
    return tornatore_span(not_negative("the length", length_km), submarine).unavailability


def series_unavailability(parts: Iterable[float]) -> float:
    """Eq. 1 and 2, exactly: down when any part is. The sum of the parts is the paper's approximation."""
    total = 0.0
    for part in parts:
        total += (1 - total) * fraction("an unavailability", part)  # 1 - product would lose small values.
    return total


def protected_unavailability(working: float, backup: float, sharers: Iterable[float] = ()) -> float:
    """Eq. 3 for a dedicated backup; eq. 4, a pessimistic bound, with `sharers`.

    Each argument is a whole route's unavailability. `sharers` has the working routes of the connections
    whose backups share a channel with this one.
    """
    return fraction("an unavailability", working) * series_unavailability([backup, *sharers])
