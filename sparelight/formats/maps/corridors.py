"""SRLGs for the spans whose drawn routes run in one corridor.

Each route is cut into equal stretches. A stretch is shared with every other route that passes within the
corridor's width of its middle. A k-d tree finds the candidates, so the work grows with the length of fibre,
not with the number of pairs of spans.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from sparelight.formats.geometry import EARTH_RADIUS_KM
from sparelight.formats.limits import (
    MOST_CORRIDOR_COMPARISONS,
    MOST_CORRIDOR_NEIGHBOURS,
    MOST_CORRIDOR_STRETCHES,
)
from sparelight.formats.words import count, some, warning
from sparelight_protocol.errors import InputError
from sparelight_protocol.network import Network, Srlg

DEFAULT_CORRIDOR_M = 50.0
DEFAULT_MIN_SHARED_KM = 1.0
_STRETCHES_IN_MIN_SHARED = 5
_STRETCHES_SAMPLED = 1000
_COMPARISONS_AT_ONCE = 200_000
_TOO_MUCH = "too much fibre runs too close together to compare; raise --min-shared-km or lower --corridor-m"

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


def with_corridor_srlgs(
    network: Network, origin: str, notes: list[str], corridor_m: float | None, min_shared_km: float | None
) -> Network:
    """The network with an SRLG for each group of spans that share a corridor and no SRLG yet."""
    corridor_m, min_shared_km = corridor_m or DEFAULT_CORRIDOR_M, min_shared_km or DEFAULT_MIN_SHARED_KM
    drawn = [span for span in network.spans if span.route]
    if not drawn:
        raise InputError(f"{origin}: SRLGs are derived from drawn routes, and no span has one")
    if undrawn := [span.id for span in network.spans if not span.route]:
        notes.append(warning(f"spans with no drawn route are in no derived SRLG: {some(undrawn)}"))
    try:
        groups = shared_corridors([span.route or () for span in drawn], corridor_m / 1000, min_shared_km)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    taken = {srlg.id for srlg in network.srlgs}
    free_ids = (id for number in itertools.count(1) if (id := f"corridor-{number}") not in taken)
    added, of_span = [], defaultdict(list)
    for group in groups:
        if not set.intersection(*(set(drawn[index].srlgs) for index in group)):
            added.append(Srlg(id=next(free_ids)))
            for index in group:
                of_span[drawn[index].id].append(added[-1].id)
    notes.append(
        f"derived {count(len(added), 'SRLG')} from routes within {corridor_m:g} m of each other for "
        f"{min_shared_km:g} km or more" + ("; they fail at random only once given an mttf_h" if added else "")
    )
    spans = [
        span.model_copy(update={"srlgs": (*span.srlgs, *of_span[span.id])}) if span.id in of_span else span
        for span in network.spans
    ]
    return network.replace(spans=spans, srlgs=[*network.srlgs, *added]) if added else network


def shared_corridors(
    routes: Sequence[Sequence[tuple[float, float]]], width_km: float, min_shared_km: float
) -> list[list[int]]:
    """The largest groups of routes that all run together. Two that share enough are in some group."""
    stretches = _Stretches(routes, min_shared_km / _STRETCHES_IN_MIN_SHARED)
    beside: defaultdict[int, list[int]] = defaultdict(list)
    for stretch, route in zip(*stretches.beside_other_routes(width_km), strict=True):
        beside[stretch].append(route)
    route_of, length_km = stretches.route.tolist(), stretches.length_km.tolist()
    company_km = defaultdict[tuple[int, tuple[int, ...]], float](float)
    for stretch, others in beside.items():
        company_km[route_of[stretch], tuple(others)] += length_km[stretch]
    return _largest(_groups(company_km, min_shared_km * (1 - 1e-9)))


def _groups(company_km: dict[tuple[int, tuple[int, ...]], float], least_km: float) -> set[frozenset[int]]:
    """From the length for which each route has each set of others beside it."""
    pair_km = defaultdict[tuple[int, int], float](float)
    for (route, others), km in company_km.items():
        for other in others:
            pair_km[route, other] += km
    pairs = {frozenset(pair) for pair, km in pair_km.items() if km >= least_km}
    group_km = defaultdict[tuple[int, frozenset[int]], float](float)
    for (route, others), km in company_km.items():
        # A route that merely crosses the corridor is no part of it.
        along = [other for other in others if frozenset((route, other)) in pairs]
        group_km[route, frozenset((route, *along))] += km
    return pairs | {group for (_, group), km in group_km.items() if km >= least_km and len(group) > 1}


def _largest(groups: set[frozenset[int]]) -> list[list[int]]:
    """Those that lie within no other."""
    kept, holding = [], defaultdict[int, list[frozenset[int]]](list)
    for group in sorted(groups, key=len, reverse=True):
        if not any(group <= larger for larger in holding[min(group)]):
            kept.append(sorted(group))
            for route in group:
                holding[route].append(group)
    return sorted(kept)


class _Stretches:
    """All routes end to end, as points in space in km, and cut into stretches of at most `most_km`."""

    def __init__(self, routes: Sequence[Sequence[tuple[float, float]]], most_km: float) -> None:
        lon, lat = np.radians(np.concatenate([np.asarray(route, dtype=float) for route in routes])).T
        axes = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
        self._points = EARTH_RADIUS_KM * np.column_stack(axes)
        last = np.cumsum([len(route) for route in routes]) - 1
        first = np.concatenate([[0], last[:-1] + 1])
        chord_km = np.linalg.norm(np.diff(self._points, axis=0), axis=1)
        angle = 2 * np.arcsin(np.minimum(1, chord_km / (2 * EARTH_RADIUS_KM)))
        angle[last[:-1]] = 0  # From one route's end to the next one's start.
        along_km = np.concatenate([[0], np.cumsum(angle * EARTH_RADIUS_KM)])
        route_km = along_km[last] - along_km[first]
        counts = np.ceil(route_km / most_km).astype(np.int64)
        if counts.sum() > MOST_CORRIDOR_STRETCHES:
            raise InputError("the routes are too long to compare so finely; raise --min-shared-km")
        self.route, number = _each_of(counts)
        self.length_km = route_km[self.route] / counts[self.route]
        start_km = along_km[first[self.route]] + number * self.length_km

        def segment_at(km: Floats) -> Integers:
            found = np.searchsorted(along_km, km, side="right") - 1
            return np.asarray(np.clip(found, first[self.route], last[self.route] - 1))

        self._first_segment = segment_at(start_km)
        self._segments = segment_at(start_km + self.length_km) - self._first_segment + 1
        middle_km = start_km + self.length_km / 2
        at = segment_at(middle_km)
        turned = (middle_km - along_km[at]) / EARTH_RADIUS_KM
        before, after = np.sin(angle[at] - turned)[:, None], np.sin(turned)[:, None]
        self._middles = _on_globe(before * self._points[at] + after * self._points[at + 1])
        self._most_km = most_km

    def beside_other_routes(self, width_km: float) -> tuple[list[int], list[int]]:
        """Pairs, in order, of a stretch and another route that passes within `width_km` of its middle."""
        routes = int(self.route.max(initial=0)) + 1
        found = [np.empty(0, dtype=np.int64)]
        for ours, theirs in self._candidates(width_km):
            pair, offset = _each_of(self._segments[theirs])
            segment = self._first_segment[theirs[pair]] + offset
            gap_km = _gap_km(self._middles[ours[pair]], self._points[segment], self._points[segment + 1])
            near = pair[gap_km <= width_km]
            found.append(np.unique(ours[near] * routes + self.route[theirs[near]]))
        stretch, route = np.divmod(np.unique(np.concatenate(found)), routes)
        return stretch.tolist(), route.tolist()

    def _candidates(self, width_km: float) -> Iterator[tuple[Integers, Integers]]:
        """Batches of pairs of stretches on different routes, near enough to need a closer look."""
        if not len(self.route):
            return
        tree, reach_km = KDTree(self._middles, balanced_tree=False), width_km + self._most_km / 2
        every = max(1, len(self.route) // _STRETCHES_SAMPLED)
        crowds = tree.query_ball_point(self._middles[::every], reach_km, return_length=True)
        if crowds.sum() * every > MOST_CORRIDOR_NEIGHBOURS:  # Estimated before any memory is spent on them.
            raise InputError(_TOO_MUCH)
        pairs = tree.query_pairs(reach_km, output_type="ndarray")
        pairs = pairs[self.route[pairs[:, 0]] != self.route[pairs[:, 1]]]
        for ours, theirs in (pairs.T, pairs.T[::-1]):
            work = np.cumsum(self._segments[theirs])
            if work[-1:].sum() > MOST_CORRIDOR_COMPARISONS:
                raise InputError(_TOO_MUCH)
            cuts = np.flatnonzero(np.diff(work // _COMPARISONS_AT_ONCE)) + 1
            yield from zip(np.split(ours, cuts), np.split(theirs, cuts), strict=True)


def _each_of(counts: Integers) -> tuple[Integers, Integers]:
    """For counts of 2 and 3, the owners 0 0 1 1 1 and the numbers 0 1 0 1 2."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def _on_globe(points: Floats) -> Floats:
    radius = np.linalg.norm(points, axis=1, keepdims=True)
    return np.asarray(points * (EARTH_RADIUS_KM / np.maximum(radius, 1e-30)))


def _gap_km(points: Floats, starts: Floats, ends: Floats) -> Floats:
    """From each point to the great-circle arc between a start and an end."""
    chords = ends - starts
    # Seen from the centre of the globe, a point near the arc lies in line with this point near the chord.
    middles = (starts + ends) / 2
    scale = _dot(middles, middles) / np.maximum(_dot(points, middles), 1e-9)
    share = _dot(points * scale[:, None] - starts, chords) / np.maximum(_dot(chords, chords), 1e-18)
    closest = _on_globe(starts + np.clip(share, 0, 1)[:, None] * chords)
    return np.asarray(np.linalg.norm(points - closest, axis=1))


def _dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", first, second))
