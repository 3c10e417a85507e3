"""SRLGs derived from drawn routes, against plane geometry and brute force."""

import itertools
import math
import random

import numpy as np
import pytest

from sparelight.formats import load_network, write_network
from sparelight.formats.maps.corridors import shared_corridors
from tests.formats.specimens import MAPS, feature, geojson

DEGREE_KM = 6371 * math.pi / 180


def on_globe(points_km, lon=0.0, lat=0.0):
    """Points given in km east and north of a place."""
    east = DEGREE_KM * math.cos(math.radians(lat))
    return [(math.remainder(lon + x / east, 360), lat + y / DEGREE_KM) for x, y in points_km]


@pytest.mark.parametrize("place", [(0, 0), (179.99, 65)])
@pytest.mark.parametrize(
    ("others", "groups"),
    [
        ([[(3, 0.04), (2, 0.04), (1.5, 0.04)]], [[0, 1]]),
        ([[(0, 0.06), (5, 0.06)]], []),
        ([[(2, 3), (2, 0), (2.5, 0), (2.5, 3)]], []),
        ([[(2, -3), (2, 3)], [(0, 0), (5, 5)]], []),
        ([[(0, 0), (2, 0)], [(3, 0), (5, 0)]], [[0, 1], [0, 2]]),
        ([[(0, 0), (4, 0)], [(2, 0.01), (5, 0.01)], [(3, -3), (3, 3)]], [[0, 1, 2]]),
        ([[(1, 0), (1, 0)]], []),
    ],
    ids=["beside", "too far", "too short", "crossing", "in turn", "all together", "no length"],
)
def test_what_shares_a_corridor_with_a_straight_route(place, others, groups):
    routes = [on_globe(route, *place) for route in [[(0, 0), (2.5, 0), (5, 0)], *others]]
    assert shared_corridors(routes, width_km=0.05, min_shared_km=1) == groups


def test_a_long_segment_follows_the_globe():
    assert shared_corridors([[(0, 0), (60, 0)], [(11, 0), (11.02, 0)]], 0.05, 1) == [[0, 1]]


def shared_km(route, other, width_km):
    """By every segment of `other` against a point every 10 m of `route`, in the plane."""
    total = 0
    starts, chords = np.array(other[:-1]), np.diff(other, axis=0)
    for start, end in itertools.pairwise(route):
        points = np.linspace(start, end, round(math.dist(start, end) * 100) + 1)[:, None]
        share = np.clip(((points - starts) * chords).sum(2) / (chords**2).sum(1), 0, 1)
        gaps = np.linalg.norm(points - starts - share[..., None] * chords, axis=2).min(1)
        total += (gaps <= width_km).mean() * math.dist(start, end)
    return total


@pytest.mark.parametrize("seed", range(6))
def test_random_routes_along_streets_agree_with_brute_force(seed):
    choose = random.Random(seed)
    width_km, least_km = choose.uniform(0.03, 0.1), choose.uniform(0.8, 1.6)
    routes = []
    for _ in range(12):
        x, y, aside = choose.randrange(3), choose.randrange(3), choose.choice([0, 0.02, 0.25])
        routes.append([(x + aside, y + aside)])
        for east in choose.choices([0, 1], k=5):
            x, y = x + east, y + 1 - east
            routes[-1].append((x + aside, y + aside))
    groups = shared_corridors([on_globe(route) for route in routes], width_km, least_km)
    together = {pair for group in groups for pair in itertools.combinations(group, 2)}
    km = {(i, j): shared_km(routes[i], routes[j], width_km) for i, j in itertools.combinations(range(12), 2)}
    # Each end of a shared run is placed to within a fifth of the least length.
    surely, possibly = ({pair for pair in km if km[pair] > share * least_km} for share in (1.4, 0.6))
    assert surely
    assert surely <= together <= possibly < set(km)


def test_deriving_keeps_stated_srlgs_and_adds_nothing_twice(save, tmp_path):
    path = save(MAPS["named-geojson"].replace('"id": "west"', '"id": "west", "srlg": "corridor-1"'))
    network = load_network(path, derive_srlgs=True)
    expected = [("corridor-2",), ("corridor-1", "corridor-3"), ("corridor-2", "corridor-3")]
    assert [span.srlgs for span in network.spans] == expected
    write_network(network, tmp_path / "out.yaml")
    assert load_network(tmp_path / "out.yaml", derive_srlgs=True) == network


@pytest.mark.parametrize("limit", ["STRETCHES", "NEIGHBOURS", "COMPARISONS"])
def test_the_work_is_bounded(refusal, monkeypatch, limit):
    monkeypatch.setattr(f"sparelight.formats.maps.corridors.MOST_CORRIDOR_{limit}", 1000)
    bundle = geojson(*[feature([(0, 0), (0.1, 0)])] * 20)
    assert "raise --min-shared-km" in refusal(bundle, derive_srlgs=True)
