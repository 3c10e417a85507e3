"""Importance sampling of the episodes that have three failures or more.

An episode runs from a failure in a whole network until everything is repaired. Nearly all have one or two
failures, and enumeration covers those exactly. Here every episode is pushed on to a third, failures are
drawn towards one connection's traffic, and the likelihood ratio takes both biases out again.
"""

from collections import defaultdict
from functools import lru_cache, reduce
from itertools import accumulate
from operator import or_
from random import Random
from typing import NamedTuple

from sparelight_controller.bits import bits, mask_of
from sparelight_controller.connection import Connection
from sparelight_controller.recovery.state import Recovery
from sparelight_controller.risk.chances import Chances
from sparelight_controller.risk.enumeration import threats_to

_AIMED_SHARE = 0.5
"""The rest of the failures fall naturally, so aiming at most doubles the weight at each."""
_THIRD_FAILURE_BIAS = 0.7
_LATER_FAILURE_BIAS = 0.4
_MOST_BIASED_FAILURES = 6


class _Urn(NamedTuple):
    """Elements to draw from in proportion to their failure rates."""

    elements: list[int]
    cumulative_per_h: list[float]

    @property
    def failures_per_h(self) -> float:
        return self.cumulative_per_h[-1] if self.elements else 0.0


class EpisodeSampler:
    def __init__(self, recovery: Recovery, chances: Chances, random: Random) -> None:
        self._whole, self._chances, self._random = recovery, chances, random
        self._threats_to = lru_cache(4096)(lambda exposure: threats_to(chances.topology, exposure))
        self._urn = lru_cache(4096)(self._fill_urn)

    def sample(self, target: Connection) -> dict[Connection, float]:
        """For every connection, an unbiased sample of its mean lost channels after a third failure."""
        chances, state = self._chances, self._whole.fork()
        lost = defaultdict[Connection, float](float)
        weight, failures = chances.all_up * chances.all_failures_per_h, 0  # Episodes an hour.
        while state.failed or not failures:
            standing = self._urn(chances.topology.failable & ~mask_of(state.failed))
            repairs_per_h = [chances.repairs_per_h[element] for element in state.failed]
            events_per_h = standing.failures_per_h + sum(repairs_per_h)
            if failures >= 3:
                # The mean stay in a state serves as well as a drawn one, and adds no variance.
                for connection, channels in state.lost.items():
                    lost[connection] += weight * channels / events_per_h
            if not events_per_h:
                break
            natural = standing.failures_per_h / events_per_h
            biased = natural and max(natural, _failure_bias(state, failures, target))
            if self._random.random() < biased:
                element, ratio = self._draw_failure(state, standing, target)
                weight, failures = weight * ratio * natural / biased, failures + 1
                state.fail(element)
            else:
                weight *= (1 - natural) / (1 - biased)
                state.repair(*self._random.choices(state.failed, repairs_per_h))
        return lost

    def _draw_failure(self, state: Recovery, standing: _Urn, target: Connection) -> tuple[int, float]:
        """The next element to fail, and the likelihood ratio of that choice."""
        carrying = (
            reduce(or_, state.detours[target].exposures) if target in state.detours else target.exposure
        )
        threats = self._threats_to(carrying) & ~mask_of(state.failed)
        aimed = self._urn(threats)
        share = _AIMED_SHARE if threats and target not in state.lost else 0.0
        urn = aimed if self._random.random() < share else standing
        (element,) = self._random.choices(urn.elements, cum_weights=urn.cumulative_per_h)
        boost = share * standing.failures_per_h / aimed.failures_per_h if threats >> element & 1 else 0.0
        return element, 1 / (1 - share + boost)

    def _fill_urn(self, elements: int) -> _Urn:
        members = bits(elements)
        return _Urn(members, list(accumulate([self._chances.failures_per_h[member] for member in members])))


def _failure_bias(state: Recovery, failures: int, target: Connection) -> float:
    """The least chance with which the next event is a failure."""
    if failures < 3:
        # A repair of the only failure would end the episode before anything in it counts.
        return 1.0 if len(state.failed) < 2 else _THIRD_FAILURE_BIAS
    return _LATER_FAILURE_BIAS if failures < _MOST_BIASED_FAILURES and target not in state.lost else 0.0
