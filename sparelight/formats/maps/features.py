"""What a map holds before its lines are joined to its points."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sparelight.formats.attributes import Record
from sparelight.formats.draft import Place, error_at
from sparelight.formats.words import is_placeholder

Position = tuple[float, float]
"""Longitude and latitude."""
Route = list[Position]


@dataclass(slots=True)
class Point:
    record: Record
    position: Position | None
    scope: str = ""
    """The network within which its id is unique, in a file of several."""


@dataclass(slots=True)
class Line:
    record: Record
    parts: list[Route]
    scope: str = ""


@dataclass
class FibreMap:
    origin: str
    format: str
    points: list[Point] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    fields: dict[str, Any] = field(default_factory=dict)
    """Fields of `Network` that the file states, other than its nodes and spans."""


def record_of(properties: Mapping[str, Any], place: Place) -> Record:
    trimmed = {name: value.strip() if isinstance(value, str) else value for name, value in properties.items()}
    return Record({name: value for name, value in trimmed.items() if not is_placeholder(value)}, place)


def positions(coordinates: object, place: Place) -> Route:
    """A list of points on the globe, without their heights."""
    try:
        if not isinstance(coordinates, list) or not all(type(point) is list for point in coordinates):
            raise TypeError
        route = [(float(point[0]), float(point[1])) for point in coordinates]
    except (TypeError, ValueError, IndexError, OverflowError):
        raise error_at(place, "each point should be a longitude and a latitude, as in 7.1,50.73") from None
    for lon, lat in route:
        if not (-180 <= lon <= 180 and -90 <= lat <= 90):
            return [_wrapped(position, place) for position in route]
    return route


def _wrapped(position: Position, place: Place) -> Position:
    """A line across the Pacific is often drawn on past 180 degrees."""
    lon, lat = position
    if not (abs(lon) <= 360 and abs(lat) <= 90):
        raise error_at(
            place,
            f"longitude {lon:g}, latitude {lat:g} is off the globe; longitude comes first, and a map in a "
            "projection must be saved in WGS 84 (EPSG:4326)",
        )
    return math.remainder(lon, 360), lat
