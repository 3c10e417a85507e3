"""Finding what lies near the end of a line, and joining a line's parts."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence

from sparelight.formats.geometry import EARTH_RADIUS_KM, great_circle_km
from sparelight.formats.maps.features import Position, Route


def distance_m(first: Position, second: Position) -> float:
    return 1000 * great_circle_km(*first, *second)


def _in_space_m(position: Position) -> tuple[float, float, float]:
    """Coordinates in which neither the poles nor the 180th meridian are special."""
    lon, lat, radius_m = *map(math.radians, position), 1000 * EARTH_RADIUS_KM
    return (
        radius_m * math.cos(lat) * math.cos(lon),
        radius_m * math.cos(lat) * math.sin(lon),
        radius_m * math.sin(lat),
    )


def nearest(places: Sequence[Position], wanted: Sequence[Position]) -> list[tuple[int, float]]:
    """For each of `wanted`, the position in `places` of the nearest, and the metres to it."""
    from scipy.spatial import KDTree

    _, found = KDTree([_in_space_m(place) for place in places]).query([_in_space_m(each) for each in wanted])
    return [(int(i), distance_m(places[i], each)) for i, each in zip(found, wanted, strict=True)]


class Junctions:
    """The places where lines meet away from any point. An end joins the nearest in reach, or starts one."""

    def __init__(self, reach_m: float) -> None:
        self.places: list[Position] = []
        self._reach_m = reach_m
        self._cells: defaultdict[tuple[int, ...], list[int]] = defaultdict(list)

    def at(self, position: Position) -> int:
        cell = tuple(math.floor(axis / self._reach_m) for axis in _in_space_m(position))
        around = itertools.product(*((axis - 1, axis, axis + 1) for axis in cell))
        near = [
            (distance_m(self.places[i], position), i) for each in around for i in self._cells.get(each, ())
        ]
        if near and min(near)[0] <= self._reach_m:
            return min(near)[1]
        self._cells[cell].append(len(self.places))
        self.places.append(position)
        return len(self.places) - 1


def join_parts(parts: Sequence[Route], reach_m: float) -> list[Route]:
    """Parts that touch, in any order and direction, become one route; so do neighbours within reach."""
    routes: list[Route] = []
    for part in _join_touching(parts) if len(parts) > 1 else parts:
        if routes:
            last = routes[-1]
            gap_m, at_start, at_end = min(
                (distance_m(last[ours], part[theirs]), ours == 0, theirs == -1)
                for ours in (-1, 0)
                for theirs in (0, -1)
            )
            if gap_m <= reach_m:
                if at_start:
                    last.reverse()
                last += part[::-1] if at_end else part
                continue
        routes.append(list(part))
    return routes


def _join_touching(parts: Sequence[Route]) -> list[Route]:
    ending_at = defaultdict(list)
    for index, part in enumerate(parts):
        for end in (part[0], part[-1]):
            ending_at[end].append(index)
    unused, routes = set(range(len(parts))), []
    for index, part in enumerate(parts):
        if index not in unused:
            continue
        unused.remove(index)
        route = list(part)
        for _ in ("forwards", "backwards"):
            while len(meeting := ending_at[route[-1]]) == 2 and (others := unused.intersection(meeting)):
                unused -= others
                following = parts[others.pop()]
                route += following[1:] if following[0] == route[-1] else following[-2::-1]
            route.reverse()
        routes.append(route)
    return routes
