"""A check on the failure-count formulas that shares nothing with them.

Each span gets its own history of failures and repairs, and the histories are merged and counted. There
are no states or transition rates here, and no limit on how many spans are down.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from sparelight.models.drda import Drda, backup_needed
from sparelight_protocol.errors import InputError

BATCHES = 20
_EVENTS_PER_HISTORY = 500_000
_MOST_EVENTS = 2e9
_MOST_SPANS = 1024


class Measured(NamedTuple):
    mean: float
    half_width: float
    """Of the 95% interval."""


class SimulatedDrda(NamedTuple):
    disconnections: int
    mttd_days: Measured
    unavailability: Measured
    saturation: Measured


class _History(NamedTuple):
    """Row `i` holds from event `i` to the next."""

    durations: NDArray[np.float64]
    failed: NDArray[np.int64]
    """One column for each group of spans."""


def simulate_drda(drda: Drda, days: float, seed: int = 0, backup_capacity: float = 1) -> SimulatedDrda:
    """Count the failed spans on each p-cycle for `days` in all. Two or more on both is a disconnection."""
    totals = np.zeros((5, BATCHES))
    for batch, (durations, failed) in _histories(2, drda.nodes, drda.mtbf_days, drda.mttr_days, days, seed):
        is_disconnected = (failed[:, 0] >= 2) & (failed[:, 1] >= 2)
        counts = range(int(failed.max()) + 1)
        needed = np.array([[backup_needed((m, n)) for n in counts] for m in counts])[tuple(failed.T)]
        # The clock of the time to disconnection starts when all spans are up, and stops at a disconnection.
        rows = np.arange(1, len(durations) + 1)
        last_intact = np.maximum.accumulate(rows * (failed[:, 0] + failed[:, 1] == 0))
        is_running = last_intact > np.maximum.accumulate(rows * is_disconnected)
        totals[:, batch] += (
            durations.sum(),
            durations[is_running].sum(),
            np.count_nonzero(is_running[:-1] & is_disconnected[1:]),
            durations[is_disconnected].sum(),
            durations[needed > backup_capacity].sum(),
        )
    elapsed, running, stops, down, saturated = totals
    return SimulatedDrda(
        int(stops.sum()), _ratio(running, stops), _ratio(down, elapsed), _ratio(saturated, elapsed)
    )


def simulate_disconnection_chance(drda: Drda, days: float, periods: int, seed: int = 0) -> Measured:
    """The share of periods of `days` that hold a disconnection, of those that start with every span up."""
    counts = np.zeros((2, BATCHES))
    histories = _histories(2, drda.nodes, drda.mtbf_days, drda.mttr_days, days * periods, seed)
    for batch, (durations, failed) in histories:
        ends = np.cumsum(durations)
        rows = np.searchsorted(ends, np.arange(0, ends[-1] - 1e-6, days), side="right")
        disconnections = np.cumsum((failed >= 2).all(axis=1))
        starts_intact = ~failed[rows[:-1]].any(axis=1)
        has_one = np.diff(disconnections[rows]) > 0
        counts[:, batch] += np.count_nonzero(starts_intact & has_one), np.count_nonzero(starts_intact)
    return _ratio(*counts)


def count_multiple_failures(
    spans: int, mttf_h: float, mttr_h: float, hours: float, seed: int = 0
) -> Measured:
    """How many times in `hours` a span fails while another is down."""
    counts = np.zeros(BATCHES)
    for batch, history in _histories(1, spans, mttf_h, mttr_h, hours, seed):
        down = history.failed[:, 0]
        counts[batch] += np.count_nonzero((down[1:] > down[:-1]) & (down[:-1] > 0))
    return _ratio(counts, np.full(BATCHES, 1 / BATCHES))


def _histories(
    groups: int, spans: int, up: float, down: float, length: float, seed: int
) -> Iterator[tuple[int, _History]]:
    """Independent histories of `length` in all, each with its batch. Each is short enough to hold."""
    events = 2 * groups * spans * length / (up + down)
    if groups * spans > _MOST_SPANS:
        raise InputError(f"at most {_MOST_SPANS} spans can be simulated, not {groups * spans}")
    if events > _MOST_EVENTS:
        raise InputError(
            f"that period holds {events:.1g} failures and repairs; simulate at most {_MOST_EVENTS:g}"
        )
    random = np.random.RandomState(seed)  # Unlike a Generator's, its stream is fixed across numpy versions.
    count = BATCHES * math.ceil(events / BATCHES / _EVENTS_PER_HISTORY)
    for number in range(count):
        timelines = [_timeline(random, up, down, length / count) for _ in range(groups * spans)]
        yield number % BATCHES, _merged(timelines, groups, length / count)


def _timeline(random: np.random.RandomState, up: float, down: float, length: float) -> NDArray[np.float64]:
    """When one span fails, is repaired, fails again... It starts in the steady state."""
    cycles = int(1.1 * length / (up + down)) + 10
    gaps = np.empty(0)
    starts_down = random.random() < down / (up + down)
    while gaps[1:].sum() < length:
        gaps = np.append(gaps, random.exponential(size=(cycles, 2)) * (up, down))
    if starts_down:
        gaps[0] = 0
    times = np.cumsum(gaps)
    return times[times < length]


def _merged(timelines: list[NDArray[np.float64]], groups: int, length: float) -> _History:
    times = np.concatenate([[0.0], *timelines])
    changes = np.zeros((len(times), groups), dtype=np.int64)
    row = 1
    for span, timeline in enumerate(timelines):
        changes[row : row + len(timeline) : 2, span % groups] = 1
        changes[row + 1 : row + len(timeline) : 2, span % groups] = -1
        row += len(timeline)
    order = np.argsort(times, kind="stable")
    durations = np.diff(times[order], append=length)
    lasts = durations > 0  # Drops the steps by which the spans that start down are counted.
    return _History(durations[lasts], np.cumsum(changes[order], axis=0)[lasts])


def _ratio(numerators: NDArray[np.float64], denominators: NDArray[np.float64]) -> Measured:
    """A ratio of sums over independent batches. With nothing to count, nothing is known."""
    if not numerators.any() or not denominators.any():
        return Measured(0.0 if denominators.any() else math.inf, math.inf)
    ratio = numerators.sum() / denominators.sum()
    spread = np.std(numerators - ratio * denominators, ddof=1) / denominators.mean() / math.sqrt(BATCHES)
    return Measured(float(ratio), float(stdtrit(BATCHES - 1, 0.975) * spread))
