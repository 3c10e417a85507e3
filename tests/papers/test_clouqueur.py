"""Clouqueur and Grover, "Quantitative comparison of end-to-end availability of service paths"."""

import heapq
import random

import pytest

from sparelight.models import expected_multiple_failures, service_unavailability
from tests.papers.digits import to_digits


def test_switching_time_hardly_matters_beside_one_outage():
    assert service_unavailability(5, hits=12, hit_s=0.05, outage_h=6) == to_digits("1.36896e-4")
    assert service_unavailability(5, hits=12, hit_s=1, outage_h=6) == to_digits("1.36969e-4")


@pytest.mark.parametrize(("spans", "expected", "observed"), [(45, "2625", 2619), (50, "3237", 3180)])
def test_the_papers_counts_of_multiple_failures_are_as_expected(spans, expected, observed):
    count = expected_multiple_failures(spans, 8766, 12, 1000)
    assert count == to_digits(expected)
    assert abs(observed - count) < 2 * count**0.5


def test_the_expectation_matches_a_count_where_overlaps_are_common():
    draw = random.Random(1)
    events = sorted((draw.expovariate(1 / 100), 1) for _ in range(5))
    down = count = 0
    while events[0][0] < 50 * 8766:
        time, change = heapq.heappop(events)
        count += change == 1 and down > 0
        down += change
        heapq.heappush(events, (time + draw.expovariate(1 / (20 if change == 1 else 100)), -change))
    assert count == pytest.approx(expected_multiple_failures(5, 100, 20, 50), rel=0.04)
