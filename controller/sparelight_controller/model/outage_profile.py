"""How often a connection is out and for how long, and so how its outage in one window is distributed.

Outages begin at random while it is up, and last exponential times. Its outage in a window T exceeds b just
when the outages that begin in its first T - b of up time add up to more than b (Takács, 1957). That sum is
compound Poisson, and its tail comes from its Laplace transform by Euler summation (Abate and Whitt, 1995).
"""

import cmath
import math
from collections.abc import Iterable
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

from sparelight_protocol.request import Request

_BINS_PER_E_FOLD = 8
_DAMPING, _LEAST_TERMS = 18.4, 15
"""Abate and Whitt's A and n, for an error of 1e-8."""
_EULER_WEIGHTS = [math.comb(11, term) / 2**11 for term in range(12)]
_MOST_FOR_SERIES, _NEGLIGIBLE = 50, 1e-12
_PERCENTILE_TOLERANCE = 1e-3


class Outages(NamedTuple):
    """Outages of one kind. A partial loss shortens them in proportion."""

    per_s: float
    mean_s: float


class OutageProfile(NamedTuple):
    kinds: tuple[Outages, ...]
    hits_per_s: float = 0.0
    """Failures that it recovers from, but only after its hold-off."""
    hit_s: float = 0.0

    @classmethod
    def of(cls, kinds: Iterable[Outages]) -> "OutageProfile":
        """Kinds of nearly one length are merged, keeping both their frequency and their total time."""
        bins: dict[int, list[Outages]] = {}
        for kind in kinds:
            if kind.per_s > 0 and kind.mean_s > 0:
                bins.setdefault(round(math.log(kind.mean_s) * _BINS_PER_E_FOLD), []).append(kind)
        merged = []
        for _, alike in sorted(bins.items()):
            per_s = math.fsum(kind.per_s for kind in alike)
            merged.append(Outages(per_s, _share_of_time(alike) / per_s))
        return cls(tuple(merged))

    @property
    def unavailability(self) -> float:
        return min(1.0, _share_of_time(self.kinds) + self.hits_per_s * self.hit_s)

    def scaled_to(self, unavailability: float) -> "OutageProfile":
        """The same lengths, as much more or less often as gives this unavailability apart from hits."""
        factor = unavailability / (_share_of_time(self.kinds) or 1)
        return self._replace(kinds=tuple(Outages(per_s * factor, mean_s) for per_s, mean_s in self.kinds))

    def with_hits(self, unavailability: float, hit_s: float) -> "OutageProfile":
        return OutageProfile(self.kinds, unavailability / hit_s, hit_s) if unavailability else self

    def chance_of_more_than(self, outage_s: float, window_s: float, is_down: bool | None = None) -> float:
        """In a window that starts while it is down, while it is up, or with None at a random moment."""
        if outage_s < 0 or outage_s >= window_s:
            return float(outage_s < 0)
        within, hits_s = _hits_within(self.hits_per_s * window_s, self.hit_s, outage_s)
        return 1 - within + within * self._tail(outage_s - hits_s, window_s - outage_s, is_down)

    def miss_probability(self, request: Request, window_s: float) -> float | None:
        """For a whole window. One that is a connection's whole life starts with it up."""
        if request.availability_target is None:
            return None
        is_whole_life = request.holding_s is not None and request.holding_s <= window_s
        allowed_s = (1 - request.availability_target) * window_s
        return _remembered_chance(self, allowed_s, window_s, False if is_whole_life else None)

    def percentile_min(self, percent: float, window_s: float) -> float:
        """The minutes of outage that this share of windows stay within."""
        return _percentile_s(self, 1 - percent / 100, window_s) / 60

    def _tail(self, outage_s: float, up_s: float, is_down: bool | None) -> float:
        down = _share_of_time(self.kinds)
        if not 0 < down < 1:
            return float(down >= 1)
        down_at_start = down if is_down is None else float(is_down)
        kinds = [
            (per_s * up_s / (1 - down), down_at_start * per_s * mean_s / down, 1 / mean_s)
            for per_s, mean_s in self.kinds
        ]
        expected = sum(count for count, _, _ in kinds)
        if outage_s <= 0:
            return down_at_start - (1 - down_at_start) * math.expm1(-expected)
        if len(kinds) == 1 and expected < _MOST_FOR_SERIES:
            return _tail_by_series(expected, down_at_start, outage_s / self.kinds[0].mean_s)
        return _tail_by_transform(kinds, expected, outage_s)


_remembered_chance = lru_cache(8192)(OutageProfile.chance_of_more_than)


def _share_of_time(kinds: Iterable[Outages]) -> float:
    return math.fsum([per_s * mean_s for per_s, mean_s in kinds])


def _tail_by_series(expected: float, down_at_start: float, lengths: float) -> float:
    """For outages of one kind, a Poisson mixture of gamma tails is ten times quicker. `lengths` is the outage
    to exceed, in mean lengths."""
    tail, count = 0.0, 0
    chance_of_count, beyond, beyond_with_next = math.exp(-expected), 0.0, math.exp(-lengths)
    while count <= expected or chance_of_count > _NEGLIGIBLE * expected:
        tail += chance_of_count * (beyond + down_at_start * beyond_with_next)
        count += 1
        beyond += beyond_with_next
        beyond_with_next *= lengths / count
        chance_of_count *= expected / count
    return min(1.0, tail)


def _tail_by_transform(kinds: list[tuple[float, float, float]], expected: float, outage_s: float) -> float:
    """Each kind has its expected count, its chance of being under way at first, and its rate of ending."""

    def transform(s: complex) -> float:
        exponent = ongoing = 0j
        for count, at_start, ends_per_s in kinds:
            part = s / (s + ends_per_s)
            exponent += count * part
            ongoing += at_start * part
        some = exponent * (1 - exponent / 2) if abs(exponent) < 1e-5 else 1 - cmath.exp(-exponent)
        return ((some + ongoing * (1 - some)) / s).real

    length = _LEAST_TERMS + int(3 * math.sqrt(expected)) + len(_EULER_WEIGHTS)
    terms = [(-1) ** k * transform(complex(_DAMPING / 2, k * math.pi) / outage_s) for k in range(length)]
    terms[0] /= 2
    sums = list(accumulate(terms))[-len(_EULER_WEIGHTS) :]
    averaged: float = sum(weight * part for weight, part in zip(_EULER_WEIGHTS, sums, strict=True))
    return min(1.0, max(0.0, averaged * math.exp(_DAMPING / 2) / outage_s))


def _hits_within(expected: float, hit_s: float, allowed_s: float) -> tuple[float, float]:
    """The chance that hits alone stay within `allowed_s`, and the mean time that they then take."""
    spread = 8 * math.sqrt(expected) + 20
    if not expected * hit_s or allowed_s > (expected + spread) * hit_s:
        return 1.0, expected * hit_s
    counts = range(max(0, int(expected - spread)), int(allowed_s / hit_s) + 1)
    chances = {n: math.exp(n * math.log(expected) - expected - math.lgamma(n + 1)) for n in counts}
    within = min(1.0, sum(chances.values()))
    return within, hit_s * sum(n * chance for n, chance in chances.items()) / (within or 1)


@lru_cache(8192)
def _percentile_s(profile: OutageProfile, beyond: float, window_s: float) -> float:
    if profile.chance_of_more_than(0.0, window_s) <= beyond:
        return 0.0
    low, high = 0.0, min(window_s, profile.unavailability * window_s / beyond)  # Markov's inequality
    while high - low > _PERCENTILE_TOLERANCE * high:
        middle = (low + high) / 2
        low, high = (
            (middle, high) if profile.chance_of_more_than(middle, window_s) > beyond else (low, middle)
        )
    return high
