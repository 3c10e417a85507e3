"""Importance sampling of which elements are down at a random moment.

A draw picks a connection and forces a few failures on it, one after another. Every other element is down
with its own probability. The weight counts every way in which the same set could have been drawn, for any
connection (Veach's balance heuristic), so a set that was met by luck weighs no more than one aimed at.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache, reduce
from itertools import combinations
from operator import or_

import numpy as np
from numpy.typing import NDArray

from sparelight_controller.core.recovery import Recovery
from sparelight_controller.model.bits import bits, mask_of
from sparelight_controller.model.connection import Connection
from sparelight_controller.risk.enumeration import threats_to
from sparelight_controller.risk.probabilities import StateProbabilities

_SIZE_PRIOR = (0.15, 0.25, 0.3, 0.2, 0.06, 0.04)
"""How often one to six failures are forced, before anything is learnt."""
_UNAIMED = 0.25
"""The share of choices that ignore what was learnt and what is aimed at. It bounds the weights."""
_UNBLAMED_THREAT, _BLAMED_ELSEWHERE = 0.1, 0.25
"""Against 1 for an element on the connection's present route that was down in all of its outage."""
_LARGE_SET, _MOST_FORCED_IN_LARGE_SET = 8, 3
"""A large set has too many subsets to weigh, so it counts only if few of its failures were forced."""
_CACHED_NUMBERS = 5_000_000

_Array = NDArray[np.float64]


class FailureSets:
    """A set is a bit mask of elements. Arrays have a row for each target and a column for each element."""

    def __init__(
        self,
        whole: Recovery,
        probabilities: StateProbabilities,
        targets: Sequence[Connection],
        random: np.random.Generator,
    ) -> None:
        self._whole, self._probabilities, self._random = whole, probabilities, random
        self._rows = {target: row for row, target in enumerate(targets)}
        self._down, self._odds = np.array(probabilities.down), np.array(probabilities.odds)
        self._threats = lru_cache(4096)(self._find_threats)
        self._normal_threats = np.array([self._threats(target.risk_mask) for target in targets])
        self._state = lru_cache(2048)(self._find_state)
        self._next_failure = lru_cache(8 + _CACHED_NUMBERS // self._normal_threats.size)(self._find_next)
        self._weight = lru_cache(4096)(self._find_weight)
        self._prior = _shares(np.array(_SIZE_PRIOR[: len(probabilities.failable)]))
        self._loss_by_element = np.zeros(self._normal_threats.shape)
        self._loss_by_size = np.zeros((len(targets), len(self._prior)))
        self.adapt()

    def draw(self) -> tuple[int, float]:
        """A set, and its true probability over that of drawing it."""
        row, forced = self._random.integers(len(self._rows)), 0
        size = 1 + self._pick(self._sizes[row])
        for _ in range(size):
            forced |= 1 << self._pick(self._next_failure(forced)[row])
        down = forced | mask_of(np.flatnonzero(self._random.random(len(self._down)) < self._down).tolist())
        return down, self._weight(down) if size <= self._most_forced(down) else 0.0

    def note(self, down: int, losses: Mapping[Connection, float]) -> None:
        """Remember the weighted losses that a set caused, for `adapt`."""
        rows, lost = [self._rows[target] for target in losses], np.array(list(losses.values()))
        self._loss_by_size[rows, min(down.bit_count(), len(self._prior)) - 1] += lost
        for element in bits(down):
            self._loss_by_element[rows, element] += lost

    def adapt(self) -> None:
        """Aim later draws at the elements and the sizes that have cost each target most (cross-entropy)."""
        total = self._loss_by_size.sum(axis=1, keepdims=True)
        self._blame = self._loss_by_element / np.where(total, total, 1)
        self._sizes = _shares(_UNAIMED * self._prior + (1 - _UNAIMED) * _shares(self._loss_by_size))
        self._next_failure.cache_clear()
        self._weight.cache_clear()

    def _pick(self, shares: _Array) -> int:
        totals = shares.cumsum()
        return int(totals.searchsorted(self._random.random() * totals[-1], side="right"))

    def _most_forced(self, down: int) -> int:
        count = down.bit_count()
        return min(count, len(self._prior)) if count < _LARGE_SET else _MOST_FORCED_IN_LARGE_SET

    def _find_weight(self, down: int) -> float:
        """Forcing a subset makes the whole set likelier by one over the chance that the subset is down."""
        ratios, total = {0: np.ones(len(self._rows))}, np.zeros(len(self._rows))
        for size in range(1, self._most_forced(down) + 1):
            for elements in combinations(bits(down), size):
                forced = mask_of(elements)
                ratios[forced] = np.zeros(len(self._rows))
                for last in elements:
                    before = forced ^ 1 << last
                    ratios[forced] += ratios[before] * self._next_failure(before)[:, last] / self._down[last]
                total += self._sizes[:, size - 1] * ratios[forced]
        return float(1 / total.mean())

    def _find_next(self, forced: int) -> _Array:
        """For each target, the chance that each element is the next to be forced."""
        state, threats = self._state(forced), self._normal_threats.copy()
        for target in state.detours.keys() & self._rows.keys():
            threats[self._rows[target]] = self._threats(reduce(or_, state.detours[target].risk_masks))
        aimed = threats * (_UNBLAMED_THREAT + self._blame) + _BLAMED_ELSEWHERE * self._blame
        aimed[[self._rows[target] for target in state.lost if target in self._rows]] = 0
        unaimed = self._odds.copy()
        aimed[:, list(state.failed)] = unaimed[list(state.failed)] = 0
        return _shares(_UNAIMED * _shares(unaimed) + (1 - _UNAIMED) * _shares(aimed))

    def _find_state(self, down: int) -> Recovery:
        """Where the traffic runs with these down. Any one order of failure is near enough to aim by."""
        if not down:
            return self._whole.fork()
        last = down.bit_length() - 1
        state = self._state(down ^ 1 << last).fork()
        state.fail(last)
        return state

    def _find_threats(self, risk_mask: int) -> NDArray[np.bool_]:
        threats = np.zeros(len(self._down), dtype=np.bool_)
        threats[list(bits(threats_to(self._probabilities.topology, risk_mask)))] = True
        return threats


def _shares(weights: _Array) -> _Array:
    """Each row scaled to add up to 1, unless it is all zero."""
    totals = weights.sum(axis=-1, keepdims=True)
    shares: _Array = weights / np.where(totals, totals, 1)
    return shares
