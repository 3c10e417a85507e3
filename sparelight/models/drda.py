"""Santiago del Río et al., "A reliability analysis of Double-Ring topologies with Dual Attachment".

The Markov chain of section 3.3, built from its text. A state (m:n), with m >= n, counts the failed spans
on the two p-cycles. At most four spans are down at once, and (2:2) is disconnection.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

from sparelight.models.checks import MOST_NODES, allowed_unavailability, not_negative, positive
from sparelight_protocol.errors import InputError

State = tuple[int, int]

INTACT: State = (0, 0)
DISCONNECTED: State = (2, 2)
STATES: tuple[State, ...] = (INTACT, (1, 0), (1, 1), (2, 0), (2, 1), (3, 0), (3, 1), (4, 0), DISCONNECTED)
MOST_FAILURES = 4

_WIDEST_RATIO = 1e12
"""Of MTBF to MTTR, either way round. Far beyond it, the chain's probabilities leave floating point."""


def check_drda_size(nodes: int) -> None:
    if nodes > MOST_NODES:
        raise InputError(f"a DRDA may have at most {MOST_NODES} nodes, not {nodes}")
    if nodes < 4 or nodes % 4:
        below = nodes // 4 * 4
        fix = f"{below} or {below + 4}" if below >= 4 else "4 or 8"
        raise InputError(
            f"a DRDA has two rings with the same even number of nodes, so its size is a multiple of 4, "
            f"not {nodes}; try {fix}"
        )


def backup_needed(state: State) -> float:
    """Table 1: the backup capacity that recovers `state`, in units of a span's working capacity."""
    more, fewer = max(state), min(state)
    if fewer == 0:
        return more / 2
    if fewer == 1:
        return 1.0 if more == 1 else more + 1.0
    return math.inf


@dataclass(frozen=True)
class Drda:
    """A DRDA of `nodes` nodes. As in the paper, `mtbf_days` is the mean time that a span works."""

    nodes: int
    """The number of nodes, which is also the number of spans in each of its two rings."""
    mtbf_days: float
    """The mean time from a span's repair to its next failure."""
    mttr_days: float
    """The mean time to repair a span."""

    def __post_init__(self) -> None:
        check_drda_size(self.nodes)
        ratio = positive("the MTBF", self.mtbf_days) / positive("the MTTR", self.mttr_days)
        if not 1 / _WIDEST_RATIO <= ratio <= _WIDEST_RATIO:
            raise InputError(f"MTBF and MTTR differ by more than {_WIDEST_RATIO:g} times; both are in days")
        if not 1 / _WIDEST_RATIO <= self.mtbf_days <= _WIDEST_RATIO:
            raise InputError(f"an MTBF of {self.mtbf_days:g} days is out of range")

    def state_probabilities(self) -> dict[State, float]:
        """The share of time in each state (eq. 1 and 2). The chain is reversible, hence the product form."""
        odds = self.mttr_days / self.mtbf_days
        weights = {
            (m, n): (1 if m == n else 2)
            * math.comb(self.nodes, m)
            * math.comb(self.nodes, n)
            * odds ** (m + n)
            for m, n in STATES
        }
        total = sum(weights.values())
        return {state: weight / total for state, weight in weights.items()}

    @property
    def unavailability(self) -> float:
        """Eq. 3: the share of time in (2:2)."""
        return self.state_probabilities()[DISCONNECTED]

    @property
    def beyond_four_failures(self) -> float:
        """The share of time with five spans down or more, which the chain leaves out."""
        from scipy.special import bdtrc

        return float(bdtrc(MOST_FAILURES, 2 * self.nodes, self.mttr_days / (self.mtbf_days + self.mttr_days)))

    def saturation(self, backup_capacity: float) -> float:
        """The share of time in states that need more than `backup_capacity` times C (section 4.4)."""
        not_negative("the backup capacity", backup_capacity)
        shares = self.state_probabilities()
        return sum(share for state, share in shares.items() if backup_needed(state) > backup_capacity)

    @property
    def mttd_days(self) -> float:
        """The mean time from (0:0) to disconnection.

        States are folded away one by one. Unlike a linear solver this never subtracts, so it keeps its
        precision when repairs are many orders faster than failures.
        """
        rates = {state: self._rates(state) for state in STATES if state != DISCONNECTED}
        work = dict.fromkeys(rates, 1.0)  # Divided by the state's rate of leaving, it is the time spent.
        for folded in reversed([state for state in rates if state != INTACT]):
            exits = rates.pop(folded)
            leaving = sum(exits.values())
            for state, onward in rates.items():
                weight = onward.pop(folded, 0.0) / leaving
                work[state] += weight * work[folded]
                for target in exits:
                    if target != state:
                        onward[target] += weight * exits[target]
        return work[INTACT] / rates[INTACT][DISCONNECTED]

    def disconnection_probability(self, days: float) -> float:
        """The distribution of the time to disconnection: the chance of one within `days` of (0:0)."""
        import numpy as np
        from scipy.linalg import expm

        if not_negative("the period", days) > 1e7 * min(self.mttr_days, self.mtbf_days):
            # The chain forgot its start long ago, and the matrix exponential would lose its digits.
            return -math.expm1(-days / self.mttd_days)
        generator = np.zeros((len(STATES), len(STATES)))
        for row, state in enumerate(STATES[:-1]):
            for target, rate in self._rates(state).items():
                generator[row, STATES.index(target)] += rate
                generator[row, row] -= rate
        return min(1.0, max(0.0, float(expm(generator * days)[0, -1])))

    def mttr_for_availability(self, target: float, backup_capacity: float = 4) -> float:
        """The longest repair time, in days, at which availability still reaches `target`."""
        allowed = allowed_unavailability(target)
        return self._longest_repair(lambda drda: drda.saturation(backup_capacity) <= allowed)

    def mttr_for_mttd(self, mttd_days: float) -> float:
        """The longest repair time, in days, at which the mean time to disconnection reaches `mttd_days`."""
        positive("the target for the mean time to disconnection", mttd_days)
        return self._longest_repair(lambda drda: drda.mttd_days >= mttd_days)

    def _longest_repair(self, is_enough: Callable[["Drda"], bool]) -> float:
        """By bisection. Infinity stands for longer than the MTBF, which is past the chain's range."""
        short, long = self.mtbf_days / _WIDEST_RATIO * 2, self.mtbf_days
        if is_enough(replace(self, mttr_days=long)):
            return math.inf
        if not is_enough(replace(self, mttr_days=short)):
            raise InputError(f"no repair time meets that target, not even {short:.1g} days")
        while long > short * (1 + 1e-12):
            middle = math.sqrt(short) * math.sqrt(long)
            short, long = (middle, long) if is_enough(replace(self, mttr_days=middle)) else (short, middle)
        return short

    def _rates(self, state: State) -> defaultdict[State, float]:
        """Per day. Each working span fails at 1/MTBF, and each failed one is repaired at 1/MTTR."""
        rates: defaultdict[State, float] = defaultdict(float)
        for failed, other in (state, state[::-1]):
            if failed:
                rates[max(failed - 1, other), min(failed - 1, other)] += failed / self.mttr_days
            if sum(state) < MOST_FAILURES:
                rates[max(failed + 1, other), min(failed + 1, other)] += (
                    self.nodes - failed
                ) / self.mtbf_days
        return rates
