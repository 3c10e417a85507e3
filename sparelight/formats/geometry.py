"""Places on the globe, places in a drawing, and lengths for spans that state none."""

import math
import statistics
from collections.abc import Mapping, Sequence

from sparelight.formats.draft import Draft, DraftLink, error_at
from sparelight.formats.words import count
from sparelight_protocol.network import Node

EARTH_RADIUS_KM = 6371.0
DEFAULT_LENGTH_KM = 100.0
_FEWEST_NODES_ON_A_GRID = 10


def great_circle_km(lon_a: float, lat_a: float, lon_b: float, lat_b: float) -> float:
    lon_a, lat_a, lon_b, lat_b = map(math.radians, (lon_a, lat_a, lon_b, lat_b))
    haversine = (
        math.sin((lat_b - lat_a) / 2) ** 2
        + math.cos(lat_a) * math.cos(lat_b) * math.sin((lon_b - lon_a) / 2) ** 2
    )
    return 2 * EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(haversine)))


def route_km(route: Sequence[Sequence[float]]) -> float:
    """The length along points of longitude and latitude."""
    import numpy as np

    lon, lat = np.radians(np.asarray(route, dtype=float)).T
    haversine = (
        np.sin(np.diff(lat) / 2) ** 2 + np.cos(lat[:-1]) * np.cos(lat[1:]) * np.sin(np.diff(lon) / 2) ** 2
    )
    return 2 * EARTH_RADIUS_KM * float(np.arcsin(np.sqrt(np.clip(haversine, 0, 1))).sum())


def is_drawing(draft: Draft) -> bool:
    """Whether the draft's positions are pixels rather than longitude and latitude."""
    placed = [(site, site.position) for site in draft.sites if site.position]
    off_globe = [(site, (x, y)) for site, (x, y) in placed if abs(x) > 180 or abs(y) > 90]
    if draft.positions == "geographic":
        if 0 < 2 * len(off_globe) < len(placed) and any(link.length_km is None for link in draft.links):
            site, (lon, lat) = off_globe[0]
            raise error_at(
                site.place, f"longitude {lon:g}, latitude {lat:g} is off the globe; are they swapped?"
            )
        return bool(off_globe)
    values = [value for _, position in placed for value in position]
    on_grid = len(placed) >= _FEWEST_NODES_ON_A_GRID and all(value % 1 == 0 for value in values)
    is_layout = bool(values) and max(map(abs, values)) <= 1  # networkx lays graphs out within -1 to 1.
    return draft.positions == "drawing" or bool(off_globe) or on_grid or is_layout


def fill_lengths(links: list[DraftLink], nodes: Mapping[str, Node], notes: list[str]) -> None:
    """Give every link a length: its own, else the great circle, else a typical one."""
    measured = 0
    for link in links:
        a, b = nodes[link.a], nodes[link.b]
        if link.length_km is None and a.lon is not None and b.lon is not None:
            link.length_km = round(great_circle_km(a.lon, a.lat or 0, b.lon, b.lat or 0), 3)
            measured += 1
    if measured:
        notes.append(f"{count(measured, 'span')} with no stated length took the great-circle distance")
    lacking = [link for link in links if link.length_km is None]
    if not lacking:
        return
    known = [link.length_km for link in links if link.length_km]
    guess_km = round(statistics.median(known), 3) if known else DEFAULT_LENGTH_KM
    drawn = any(node.x is not None for node in nodes.values())
    cause = "pixel coordinates, which are no distances," if drawn else "no coordinates at an end"
    basis = "the median of the others" if known else "the default"
    notes.append(
        f"{count(len(lacking), 'span')} with {cause} and no length took {basis}, {guess_km:g} km; "
        "availability figures rest on this guess"
    )
    for link in lacking:
        link.length_km = guess_km
