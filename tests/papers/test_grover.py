"""Grover, "High availability path design in ring-based optical networks"."""

import itertools
import math
import random
from dataclasses import replace

import pytest
from pytest import approx

from sparelight.models import (
    RING_SCENARIOS,
    RingCosts,
    RingCrossing,
    RingElements,
    RingPath,
    cheapest_path,
    efficient_paths,
    mixed_path,
)
from sparelight_protocol.errors import InputError
from tests.papers.digits import to_digits

UNEQUAL = RingElements(span_per_km=3e-6, core=7e-6, interface=2e-5, access=5e-5)
"""Table I has three equal figures, which would hide one used in place of another."""


def ratio(scenario, rings, worse, better):
    estimates = RING_SCENARIOS[scenario].path(rings).estimates()
    return estimates[worse].unavailability / estimates[better].unavailability


def random_path(seed):
    draw = random.Random(seed)
    rings = []
    for _ in range(draw.randint(1, 8)):
        working, separation = draw.randint(1, 5), draw.randint(2, 4)
        spans = working + separation + draw.randint(1, 9)
        rings.append(RingCrossing(spans, working, draw.choice([1, 5, 20, 80]), separation))
    return RingPath(rings, UNEQUAL, RingCosts(draw.choice([0, 1 / 30])), shared_duct=draw.random() < 0.3)


class TestWithinOneRing:
    @pytest.mark.parametrize(
        ("ring", "td1", "td2"),
        [
            (RingCrossing(15, 6, 20), "7.2225e-7", "5.6858e-7"),
            (RingCrossing(5, 2, 20), "8.0646e-8", "2.8616e-8"),
            (RingCrossing(15, 6, 200), "6.6013e-5", "5.1409e-5"),
        ],
    )
    def test_reference_values(self, ring, td1, td2):
        assert ring.single_fed() == to_digits(td1)
        assert ring.dual_fed() == to_digits(td2)

    @pytest.mark.parametrize(("spans", "working", "printed"), [(15, 6, "7.13e-7"), (5, 2, "7.7e-8")])
    def test_the_printed_td1_lacks_the_plus_s_term(self, spans, working, printed):
        without = RingCrossing(spans, working, 20).single_fed() - spans * 1.1e-4 * 5.5e-6
        assert float(printed) <= without < float(printed) * 1.01  # The paper cuts digits off.

    @pytest.mark.parametrize(("spans", "working", "gaps"), [(5, 2, (1, 1)), (9, 1, (2, 1)), (15, 6, (3, 3))])
    def test_equations_11_and_12_count_the_pairs_on_opposite_sides(self, spans, working, gaps):
        ring = RingCrossing(spans, working, 30, sum(gaps))
        round_the_ring = [UNEQUAL.core, UNEQUAL.span(30)] * spans
        forward, reverse = round_the_ring[: 2 * working + 1], round_the_ring[2 * working + 1 :]
        feed_b = reverse[2 * gaps[0] - 1 : len(reverse) - 2 * gaps[1] + 1]
        assert ring.single_fed(UNEQUAL) == approx(
            sum(a * b for a in forward for b in reverse), rel=1e-9, abs=0
        )
        assert ring.dual_fed(UNEQUAL) == approx(sum(a * b for a in forward for b in feed_b), rel=1e-9, abs=0)

    def test_a_four_fibre_ring_survives_two_equipment_faults(self):
        two, four = RingCrossing(15, 6, 20), RingCrossing(15, 6, 20, blsr4_share=0.25)
        assert two.single_fed() - four.single_fed() == approx(6 * 9 * 2.75e-5**2, rel=1e-9, abs=0)
        assert two.dual_fed() - four.dual_fed() == approx(6 * 7 * 2.75e-5**2, rel=1e-9, abs=0)


class TestPaths:
    @pytest.mark.parametrize(
        ("interconnect", "unavailability", "cost"),
        [
            ("sf", "1.5624e-4", 11.3),
            ("sf-mn", "1.1224e-4", 18.5),
            ("df-mn", "9.2182e-8", 34.0),
            ("df-dt", "1.0245e-7", 19.6),
            ("ra-mn", "2.4900e-7", 22.6),
        ],
    )
    def test_three_small_metro_rings(self, interconnect, unavailability, cost):
        estimate = RING_SCENARIOS["metro-small"].path(3).estimate(interconnect)
        assert estimate.unavailability == to_digits(unavailability)
        assert estimate.cost == approx(cost)

    def test_the_gains_of_section_5(self):
        assert ratio("metro-large", 20, "sf", "sf-mn") == to_digits("4.31")
        assert ratio("metro-large", 20, "sf", "ra-mn") == to_digits("37.65")
        assert ratio("metro-large", 1, "sf", "ra-mn") == to_digits("154.7")
        assert ratio("long-haul-small", 6, "sf", "df-dt") == to_digits("17.97")

    @pytest.mark.parametrize(("rings", "expected"), [(1, "1.506"), (20, "1.475")])
    def test_the_cost_of_redundant_access(self, rings, expected):
        estimates = RING_SCENARIOS["metro-large"].path(rings).estimates()
        assert estimates["ra-mn"].cost / estimates["sf"].cost == to_digits(expected)

    def test_equations_1_to_10_as_printed_on_unlike_rings(self):
        rings = [RingCrossing(15, 6, 60, 4), RingCrossing(5, 2, 60), RingCrossing(8, 1, 60, 3)]
        nl, na, al, k = UNEQUAL.core, UNEQUAL.interface, UNEQUAL.access, 3
        td1, td2 = sum(r.single_fed(UNEQUAL) for r in rings), sum(r.dual_fed(UNEQUAL) for r in rings)
        hop, beta, link, w, s, e = 1 + 60 / 30, 0.7, 1.3, 9, 28, 9
        matched = (k - 1) * (2 * nl**2 + 4 * na**2 + 8 * na * nl)
        dual_access = 2 * ((na + al) ** 2 + 2 * nl * (na + al))
        direct = 4 * (al + k * na) ** 2 + 4 * nl * (na + al) + 2 * (k - 1) * (nl**2 + 2 * nl * na)
        printed = {
            "sf": (2 * (al + k * (na + nl)) + td1, hop * w + 2 * k * beta + 2 * link),
            "sf-mn": (
                2 * (al + na + nl) + matched + td1,
                hop * (w + 2 * (k - 1)) + (4 * k - 2) * beta + 2 * link,
            ),
            "df-mn": (
                dual_access + (k - 1) * 2 * nl**2 + td2,
                hop * (s - 2 * k + 4 * (k - 1)) + (8 * k - 4) * beta + 4 * link,
            ),
            "df-dt": (direct + td2, hop * (s - e) + 4 * k * beta + 4 * link),
            "ra-mn": (dual_access + matched + td1, hop * (w + 2 * k) + 4 * k * beta + 4 * link),
        }
        for name, estimate in RingPath(rings, UNEQUAL, RingCosts(1 / 30, beta, link)).estimates().items():
            assert (estimate.unavailability, estimate.cost) == approx(printed[name], rel=1e-12, abs=0), name

    def test_a_shared_duct_touches_only_equations_3_and_9(self):
        path = RING_SCENARIOS["metro-small"].path(3)
        for name, estimate in replace(path, shared_duct=True).estimates().items():
            added = 2 * 1.1e-4 * 2 * 1.1e-5 if name in ("sf-mn", "ra-mn") else 0
            assert estimate.unavailability - path.estimate(name).unavailability == approx(added, abs=1e-18)


class TestChoosingRingByRing:
    @pytest.mark.parametrize("seed", range(10))
    def test_one_choice_throughout_gives_the_papers_equations(self, seed):
        path = random_path(seed)
        for feeding, name in (("df", "df-dt"), ("mn", "ra-mn")):
            plan, estimate = mixed_path(path, [feeding] * len(path.rings)), path.estimate(name)
            assert plan.interconnect == name
            assert plan.cost == approx(estimate.cost)
            assert plan.unavailability == approx(estimate.unavailability, rel=1e-12, abs=0)

    def test_a_selector_keeps_the_two_ends_from_combining(self):
        only_links = RingElements(span_per_km=0, core=0, interface=0, access=1e-3)
        path = RingPath([RingCrossing(5, 2, 20)] * 3, only_links)
        assert mixed_path(path, ["df", "df", "df"]).unavailability == approx(4e-6)
        assert mixed_path(path, ["df", "mn", "df"]).unavailability == approx(2e-6)

    @pytest.mark.parametrize("seed", range(25))
    def test_the_choice_matches_brute_force(self, seed):
        path = random_path(seed)
        mixtures = [mixed_path(path, way) for way in itertools.product(["df", "mn"], repeat=len(path.rings))]
        options = [*mixtures, *path.estimates().values()]
        levels = sorted(option.unavailability for option in options)
        for allowed in [levels[0] * 0.99, *(level * 1.00001 for level in levels[:: 1 + len(levels) // 12])]:
            best = min((o.cost for o in options if o.unavailability <= allowed), default=math.inf)
            plan = cheapest_path(path, 1 - allowed)
            assert (plan.cost if plan else math.inf) == approx(best)
            assert plan is None or plan.unavailability <= allowed

    def test_a_mixture_can_beat_all_five_schemes(self):
        path = RingPath([RingCrossing(15, 3, 20), RingCrossing(5, 2, 20)])
        plan = cheapest_path(path, 0.99999)
        assert plan.rings == ("mn", "df")
        assert plan.cost < min(path.estimate(name).cost for name in ("df-mn", "df-dt", "ra-mn"))
        assert plan in efficient_paths(path)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: RingCrossing(5, 4, 20), "at least 6 spans, not 5"),
        (lambda: RingCrossing(5, 0, 20), "at least one span"),
        (lambda: RingCrossing(5, 2, math.nan), "span length"),
        (lambda: RingCrossing(5, 2, 20, separation=1), "2 spans or more"),
        (lambda: RingCrossing(10**400, 2, 20), "at most"),
        (lambda: RingPath([]), "at least one ring"),
        (lambda: RingPath([RingCrossing(15, 6, 1e5)]).estimates(), "above 1"),
        (lambda: RING_SCENARIOS["metro-small"].path(2).estimate("ra_mn"), "did you mean 'ra-mn'"),
        (lambda: mixed_path(RING_SCENARIOS["metro-small"].path(2), ["df"]), "2 rings, but 1"),
        (lambda: cheapest_path(RING_SCENARIOS["metro-small"].path(2), 99.999), "write 0.99999"),
    ],
)
def test_bad_parameters_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
