"""Zhou, Held and Sennhauser, "Connection availability analysis of span-restorable mesh networks"."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sparelight.models.checks import fraction, not_negative
from sparelight_protocol.errors import InputError, unknown


class RestorationRoute(NamedTuple):
    """A way round a working span, and the `share` of the connection's traffic that takes it."""

    spans: Sequence[str]
    """The ids of its spans."""
    share: float = 1.0
    """A fraction from 0 to 1."""


def fit_unavailability(fit: float, mttr_h: float = 24.0) -> float:
    """Eq. 13, for something that fails `fit` times in 1e9 hours."""
    odds = not_negative("the failure rate", fit) * 1e-9 * not_negative("the repair time", mttr_h)
    return odds / (1 + odds)


def restored_unavailability(
    spans: Mapping[str, float],
    restoration: Mapping[str, Sequence[RestorationRoute]],
    contention: Mapping[tuple[str, str], float] | None = None,
) -> float:
    """A connection's unavailability from dual failures: parts A, B and C, eq. 16 to 27.

    `spans` has each span's unavailability, and `restoration` the routes round each working span.
    `contention[other, working]` is the share lost when `other` fails first and takes the spare capacity.
    """
    for name, unavailability in spans.items():
        fraction(f"the unavailability of span {name!r}", unavailability)
    lost: defaultdict[tuple[str, str], float] = defaultdict(float)
    for working, routes in restoration.items():
        for other, share in _shares_by_span(working, routes).items():
            for pair in ((working, other), (other, working)):
                # Part C: where two working spans restore each other, the larger loss counts, once.
                lost[pair] = max(lost[pair], share)
    for (other, working), share in (contention or {}).items():
        if working not in restoration:
            raise InputError(f"contention: {unknown('working span', working, restoration)}")
        lost[other, working] = max(lost[other, working], fraction("a share lost to contention", share))
    for name in sorted({name for pair in lost for name in pair} - spans.keys()):
        raise InputError(unknown("span", name, spans))
    return sum(0.5 * spans[first] * spans[second] * share for (first, second), share in lost.items())


def _shares_by_span(working: str, routes: Sequence[RestorationRoute]) -> dict[str, float]:
    total = sum(fraction("a route's share", route.share) for route in routes)
    if abs(total - 1) > 1e-9:
        raise InputError(
            f"the routes round span {working!r} carry {total:g} of its traffic; the model needs every "
            "single failure restored, so their shares must add up to 1"
        )
    shares: defaultdict[str, float] = defaultdict(float)
    for route in routes:
        if working in route.spans:
            raise InputError(f"a route round span {working!r} cannot use that span")
        for span in dict.fromkeys(route.spans):
            shares[span] += route.share
    return shares
