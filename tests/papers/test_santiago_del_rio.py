"""Santiago del Río et al., "A reliability analysis of Double-Ring topologies with Dual Attachment"."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.stats import binom

from sparelight.models import Drda
from sparelight.models.drda import backup_needed
from sparelight.models.failure_counts import simulate_drda
from sparelight.reproduction.santiago_del_rio import losing_sets
from sparelight_protocol.errors import InputError
from tests.papers.digits import to_digits


def ordered_chain(drda, most_failures):
    """The generator over (failed on one cycle, failed on the other), with no use of symmetry."""
    states = [s for s in itertools.product(range(drda.nodes + 1), repeat=2) if sum(s) <= most_failures]
    generator = np.zeros((len(states), len(states)))
    for (row, (m, n)), (column, target) in itertools.product(enumerate(states), repeat=2):
        generator[row, column] = {
            (m + 1, n): (drda.nodes - m) / drda.mtbf_days,
            (m, n + 1): (drda.nodes - n) / drda.mtbf_days,
            (m - 1, n): m / drda.mttr_days,
            (m, n - 1): n / drda.mttr_days,
        }.get(target, 0)
    return states, generator - np.diag(generator.sum(axis=1))


def solved_mttd(drda, most_failures):
    states, generator = ordered_chain(drda, most_failures)
    alive = [index for index, state in enumerate(states) if min(state) < 2]
    return np.linalg.solve(generator[np.ix_(alive, alive)], -np.ones(len(alive)))[0]


def test_reference_values():
    assert Drda(8, 60, 0.5).mttd_days == to_digits("38527")
    assert Drda(8, 60, 1).mttd_days == to_digits("5615")
    assert Drda(32, 60, 0.5).mttd_days == to_digits("197.9")
    assert 1 - Drda(8, 90, 1).disconnection_probability(360) == to_digits("0.9861")
    assert Drda(8, 60, 0.5).unavailability == to_digits("3.3107e-6")
    assert Drda(8, 60, 0.25).saturation(1) == to_digits("3.8415e-5")


def test_table_1():
    needed = {
        (0, 0): 0,
        (1, 0): 0.5,
        (0, 3): 1.5,
        (4, 0): 2,
        (1, 1): 1,
        (2, 1): 3,
        (1, 3): 4,
        (2, 2): math.inf,
    }
    assert {state: backup_needed(state) for state in needed} == needed


@pytest.mark.parametrize("drda", [Drda(4, 15, 7), Drda(8, 60, 1), Drda(16, 30, 0.25)])
class TestAgainstLinearAlgebra:
    def test_state_probabilities_solve_equations_1_and_2(self, drda):
        states, generator = ordered_chain(drda, 4)
        generator[:, 0] = 1
        shares = np.linalg.solve(generator.T, np.eye(len(states))[0])
        for state, probability in drda.state_probabilities().items():
            assert probability == approx(sum(shares[states.index(s)] for s in {state, state[::-1]}))

    def test_the_mean_time_to_disconnection(self, drda):
        assert drda.mttd_days == approx(solved_mttd(drda, 4))

    def test_the_distribution_has_that_mean(self, drda):
        mean, _ = quad(lambda days: 1 - drda.disconnection_probability(days), 0, 30 * drda.mttd_days)
        assert mean == approx(drda.mttd_days, rel=1e-4)


def test_precision_holds_when_repairs_are_far_faster_than_failures():
    drda = Drda(8, 1e6, 0.01)
    entries_per_day = math.comb(8, 2) ** 2 * 1e-8**4 * 4 / 0.01
    assert drda.mttd_days == approx(1 / entries_per_day)
    for days in (1e3, 1e12):
        assert drda.disconnection_probability(days) == approx(days * entries_per_day, rel=1e-4, abs=0)


def test_the_repair_time_for_a_target_just_meets_it():
    drda = Drda(8, 60, 1)
    assert replace(drda, mttr_days=drda.mttr_for_availability(0.99999)).unavailability == approx(1e-5)
    assert replace(drda, mttr_days=drda.mttr_for_availability(0.999, 1)).saturation(1) == approx(1e-3)
    assert drda.mttr_for_mttd(38526.756) == approx(0.5)
    assert drda.mttr_for_mttd(1) == math.inf


class TestSimulatedFailureCounts:
    @pytest.mark.parametrize(
        ("drda", "days", "printed"),
        [(Drda(8, 60, 0.5), 1e7, 1933), (Drda(8, 60, 1), 4e6, 577), (Drda(32, 60, 0.5), 4e5, 35)],
    )
    def test_they_side_with_the_chain_against_the_printed_figures(self, drda, days, printed):
        mttd = simulate_drda(drda, days).mttd_days
        # The simulation has no limit of four failures, so it is held to a chain with room for eight.
        assert abs(mttd.mean - solved_mttd(drda, 8)) < 1.5 * mttd.half_width < 0.25 * mttd.mean
        assert drda.mttd_days == approx(solved_mttd(drda, 8), rel=0.1)
        assert mttd.mean - mttd.half_width > 4 * printed

    def test_the_shares_of_time_are_binomial(self):
        simulated = simulate_drda(Drda(8, 30, 1), 5e5)
        on_a_cycle = binom(8, 1 / 31)
        within_c = 2 * on_a_cycle.pmf(0) * on_a_cycle.cdf(2) - on_a_cycle.pmf(0) ** 2 + on_a_cycle.pmf(1) ** 2
        for measured, exact in (
            (simulated.unavailability, on_a_cycle.sf(1) ** 2),
            (simulated.saturation, 1 - within_c),
        ):
            assert abs(measured.mean - exact) < 1.5 * measured.half_width < 0.2 * exact

    def test_a_period_with_no_disconnection_claims_nothing(self):
        simulated = simulate_drda(Drda(8, 6000, 0.5), 100)
        assert simulated.disconnections == 0
        assert simulated.mttd_days.half_width == simulated.unavailability.half_width == math.inf


def test_the_printed_figures_scale_like_three_failures_not_four():
    printed = math.log(0.796) / math.log(0.970)
    short, long = (math.log1p(-Drda(8, mtbf, 1).disconnection_probability(360)) for mtbf in (90, 180))
    assert round(math.log2(printed)) == 3
    assert round(math.log2(short / long)) == 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((10, 60, 1), "try 8 or 12"),
        ((8, 0, 1), "MTBF"),
        ((8, 1e308, 1e300), "out of range"),
        ((4 * 10**12, 60, 1), "at most"),
        ((8, 60, math.nan), "MTTR"),
        ((8, 1e30, 1), "differ"),
    ],
)
def test_bad_parameters_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Drda(*arguments)


def test_on_the_emulator_the_chain_is_a_worst_case():
    for backup_capacity in (1, 4):
        losing = losing_sets(8, backup_capacity)
        assert all(backup_needed(state) > backup_capacity for state in losing)
        assert 0 < losing[2, 2] < math.comb(8, 2) ** 2
