"""Importance sampling of the episodes that have three failures or more.

An episode runs from a failure in a whole network until everything is repaired. Nearly all have one or two
failures, and enumeration covers those exactly. Here every episode is pushed on to more, its failures are
aimed at one connection, and the likelihood ratio takes both biases out again.
"""

from collections import defaultdict
from functools import lru_cache, reduce
from operator import or_
from random import Random

from sparelight_controller.bits import bits, mask_of
from sparelight_controller.connection import Connection
from sparelight_controller.recovery.state import Recovery
from sparelight_controller.risk.chances import Chances
from sparelight_controller.risk.enumeration import threats_to

_FAILURE_BIAS = 0.7
_MOST_BIASED_FAILURES = 6
"""After so many the episode runs its natural course, which keeps the weights bounded."""


class _Urn:
    """Elements to draw from in proportion to their weights."""

    def __init__(self, weights: dict[int, float]) -> None:
        self.weights, self.total = weights, sum(weights.values())

    def draw(self, random: Random) -> int:
        return random.choices(list(self.weights), list(self.weights.values()))[0]

    def chance(self, element: int) -> float:
        return self.weights.get(element, 0.0) / self.total


class EpisodeSampler:
    def __init__(self, recovery: Recovery, chances: Chances, random: Random) -> None:
        self._whole, self._chances, self._random = recovery, chances, random
        self._threats_to = lru_cache(4096)(lambda exposure: threats_to(chances.topology, exposure))
        self._by_failure_rate = lru_cache(1024)(
            lambda elements: _Urn({element: chances.failures_per_h[element] for element in bits(elements)})
        )
        self._blame = defaultdict[Connection, defaultdict[int, float]](lambda: defaultdict(float))
        """For each connection, how much of its sampled loss each element was down for (cross-entropy)."""

    def sample(self, target: Connection) -> dict[Connection, float]:
        """For every connection, an unbiased sample of its mean lost channels after a third failure."""
        chances, state, failures = self._chances, self._whole.fork(), 0
        lost = defaultdict[Connection, float](float)
        weight = chances.all_up * chances.all_failures_per_h  # Episodes an hour.
        while chances.failable and (state.failed or not failures):
            standing = self._by_failure_rate(chances.topology.failable & ~mask_of(state.failed))
            repairs = _Urn({element: chances.repairs_per_h[element] for element in state.failed})
            events_per_h = standing.total + repairs.total
            if failures >= 3:
                # The mean stay in a state serves as well as a drawn one, and adds no variance.
                self._count_losses(state, weight / events_per_h, lost)
            pushing = failures < _MOST_BIASED_FAILURES
            natural = biased = standing.total / events_per_h
            if pushing and natural:
                # Repairing the only failure would end the episode, and a draw that adds nothing is wasted.
                biased = max(natural, _FAILURE_BIAS) if len(state.failed) > 1 else 1.0
            if self._random.random() < biased:
                urns = [standing, *self._aims(state, target)] if pushing else [standing]
                element = self._random.choice(urns).draw(self._random)
                drawn = biased * sum([urn.chance(element) for urn in urns]) / len(urns)
                weight, failures = weight * natural * standing.chance(element) / drawn, failures + 1
                state.fail(element)
            else:
                weight *= (1 - natural) / (1 - biased)
                state.repair(repairs.draw(self._random))
        return lost

    def _count_losses(self, state: Recovery, share_of_time: float, lost: dict[Connection, float]) -> None:
        for connection, channels in state.lost.items():
            lost[connection] += share_of_time * channels
            blame = self._blame[connection]
            for element in state.failed:
                blame[element] += share_of_time * channels

    def _aims(self, state: Recovery, target: Connection) -> list[_Urn]:
        """What its traffic depends on now, and, twice as often, what has taken it down before."""
        if target in state.lost:
            return []
        detour = state.detours.get(target)
        threats = self._threats_to(reduce(or_, detour.exposures) if detour else target.exposure)
        culprits = _Urn({e: blame for e, blame in self._blame[target].items() if e not in state.failed})
        aims = self._by_failure_rate(threats & ~mask_of(state.failed)), culprits, culprits
        return [urn for urn in aims if urn.total]
