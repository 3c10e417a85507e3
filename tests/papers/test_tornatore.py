"""Tornatore, Maier and Pattavina, "Availability design of optical transport networks"."""

import itertools
import math

import pytest
from pytest import approx

from sparelight.models import channel_unavailability, protected_unavailability, series_unavailability
from sparelight_protocol.reliability import RECEIVER_SIDE, TRANSMITTER_SIDE, in_series
from tests.papers.digits import to_digits


def test_table_1_and_equation_5():
    assert in_series(*TRANSMITTER_SIDE).unavailability == to_digits("2.2983e-5")
    assert in_series(*RECEIVER_SIDE).unavailability == to_digits("2.2098e-5")
    assert channel_unavailability(500) == to_digits("8.2995e-5")
    assert channel_unavailability(570, submarine=True) == to_digits("1.9628e-4")


@pytest.mark.parametrize("length_km", [0, 20, 49, 149])
def test_a_short_span_has_no_amplifier_rather_than_minus_one(length_km):
    assert channel_unavailability(length_km) == to_digits("4.5081e-5")


def test_equations_1_and_2():
    assert series_unavailability([0.1, 0.2]) == approx(1 - 0.9 * 0.8)
    assert series_unavailability([1e-20, 2e-20]) == approx(3e-20, rel=1e-9, abs=0)


def test_equation_4_is_equation_3_when_nothing_is_shared():
    assert protected_unavailability(1e-3, 2e-3) == approx(2e-6)


def test_equation_4_is_the_worst_case_of_every_way_to_settle_contention():
    routes = working, backup, *sharers = 0.02, 0.03, 0.01, 0.04

    def enumerated(chance_to_win):
        total = 0
        for state in itertools.product([False, True], repeat=4):
            own, spare, *others = state
            lost = own * (1 if spare else 1 - chance_to_win(sum(others)))
            total += lost * math.prod(u if down else 1 - u for u, down in zip(routes, state, strict=True))
        return total

    bound = protected_unavailability(working, backup, sharers)
    assert bound == approx(enumerated(lambda rivals: rivals == 0))
    assert bound > enumerated(lambda rivals: 1 / (1 + rivals)) > protected_unavailability(working, backup)
