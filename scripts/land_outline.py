"""Makes the dashboard's `map/land.json` from Natural Earth's coasts and borders, which are public domain.

    npm install --no-save world-atlas@2
    python scripts/land_outline.py node_modules/world-atlas/countries-50m.json

The input is TopoJSON. Each line of the output is a flat list of longitude and latitude steps, in
`unit_degrees`: the first pair from zero, and each later one from the point before.
"""

import json
import math
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import accumulate, chain, pairwise
from pathlib import Path
from typing import Any

OUTPUT = Path(__file__).parents[1] / "controller" / "sparelight_controller" / "web" / "map" / "land.json"
UNIT_DEGREES = 0.02
TOLERANCE_DEGREES = 0.035
SMALLEST_ISLAND_DEGREES = 0.3

Point = tuple[float, float]


def main(source: Path) -> None:
    topology = json.loads(source.read_text())
    arcs = [simplified(decoded(arc, topology["transform"])) for arc in topology["arcs"]]
    coasts = (unwrapped(joined(ring, arcs)) for ring in rings_of(topology["objects"]["land"]))
    uses = Counter(max(n, ~n) for ring in rings_of(topology["objects"]["countries"]) for n in ring)
    outline = {
        "source": "Natural Earth 1:50m (public domain), by way of the npm package world-atlas",
        "unit_degrees": UNIT_DEGREES,
        "land": [encoded(coast) for coast in coasts if is_worth_drawing(coast)],
        "borders": [encoded(unwrapped(arcs[number])) for number, count in uses.items() if count > 1],
    }
    OUTPUT.write_text(json.dumps(outline, separators=(",", ":")) + "\n")


def decoded(arc: Sequence[Sequence[int]], transform: dict[str, Point]) -> list[Point]:
    (x_scale, y_scale), (x_start, y_start) = transform["scale"], transform["translate"]
    xs, ys = (accumulate(steps) for steps in zip(*arc, strict=True))
    return [(x * x_scale + x_start, y * y_scale + y_start) for x, y in zip(xs, ys, strict=True)]


def rings_of(collection: dict[str, Any]) -> Iterator[list[int]]:
    for shape in collection["geometries"]:
        for polygon in shape["arcs"] if shape["type"] == "MultiPolygon" else [shape["arcs"]]:
            yield from polygon


def joined(ring: Sequence[int], arcs: Sequence[list[Point]]) -> list[Point]:
    """A negative number is the complement of an arc that is taken backwards."""
    return list(chain.from_iterable(arcs[n] if n >= 0 else arcs[~n][::-1] for n in ring))


def unwrapped(points: Sequence[Point]) -> list[Point]:
    """A line that crosses the date line carries on past 180 degrees."""
    line = [points[0]]
    for lon, lat in points[1:]:
        line.append((lon + 360 * round((line[-1][0] - lon) / 360), lat))
    return line


def is_worth_drawing(coast: Sequence[Point]) -> bool:
    """Not a speck, and not Antarctica, which never closes on a flat map."""
    size = max(max(axis) - min(axis) for axis in zip(*coast, strict=True))
    return size >= SMALLEST_ISLAND_DEGREES and math.dist(coast[0], coast[-1]) < 180


def simplified(points: list[Point]) -> list[Point]:
    """Douglas-Peucker."""
    if len(points) < 3:
        return points
    gap, place = max((distance(points[n], points[0], points[-1]), n) for n in range(1, len(points) - 1))
    if gap < TOLERANCE_DEGREES:
        return [points[0], points[-1]]
    return simplified(points[: place + 1])[:-1] + simplified(points[place:])


def distance(point: Point, start: Point, end: Point) -> float:
    offset, run = complex(*point) - complex(*start), complex(*end) - complex(*start)
    share = min(1, max(0, (offset / run).real)) if run else 0
    return abs(offset - share * run)


def encoded(points: Sequence[Point]) -> list[int]:
    grid = [(round(lon / UNIT_DEGREES), round(lat / UNIT_DEGREES)) for lon, lat in points]
    steps = ((x - x0, y - y0) for (x0, y0), (x, y) in pairwise(grid) if (x, y) != (x0, y0))
    return [*grid[0], *chain.from_iterable(steps)]


if __name__ == "__main__":
    main(Path(sys.argv[1]))
