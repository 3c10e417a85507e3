"""Does the time to load a network grow in step with its size?

500 nodes against 5,000 in each format, and a fibre map of 500 spans against 5,000 with its SRLGs derived.
"""

import gc
import json
import math
import random
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import networkx as nx
import openpyxl

from benchmarks.report import Row, print_rows
from sparelight.formats import read_network, to_networkx, write_network
from sparelight_protocol.network import Network, Node, Span

SMALL, LARGE = 500, 5000
MOST_GROWTH = 1.5 * LARGE / SMALL
REPEATS = 3
POINTS_IN_ROUTE = 200


def mesh(size: int) -> Network:
    """A ring with chords: two spans for each node."""
    nodes = [Node(id=f"n{i}", lon=i % 100 / 7, lat=40 + i / 701) for i in range(size)]
    spans = [
        Span(id=f"s{i}+{step}", a=f"n{i}", b=f"n{(i + step) % size}", length_km=50.5 + i % 90)
        for i in range(size)
        for step in (1, 17)
    ]
    return Network(nodes=tuple(nodes), spans=tuple(spans))


def _write_gml(network: Network, path: Path) -> None:
    nx.write_gml(to_networkx(network), path)


def _write_edge_list(network: Network, path: Path) -> None:
    path.write_text("".join(f"{span.a} {span.b} {span.length_km}\n" for span in network.spans))


def _write_sndlib(network: Network, path: Path) -> None:
    nodes = "".join(f"{node.id} ( {node.lon} {node.lat} )\n" for node in network.nodes)
    links = "".join(f"{span.id} ( {span.a} {span.b} ) 0 0 0 0 ( )\n" for span in network.spans)
    path.write_text(f"NODES (\n{nodes})\nLINKS (\n{links})\n")


def _write_workbook(network: Network, path: Path) -> None:
    book = openpyxl.Workbook()
    for row in [("from", "to", "km"), *((span.a, span.b, span.length_km) for span in network.spans)]:
        book.active.append(row)
    book.save(path)


FILES: dict[str, tuple[str, Callable[[Network, Path], object]]] = {
    "YAML": ("n.yaml", write_network),
    "JSON": ("n.json", write_network),
    "GraphML": ("n.graphml", write_network),
    "node-link JSON": ("n.node-link.json", write_network),
    "GML": ("n.gml", _write_gml),
    "SNDlib": ("n.sndlib", _write_sndlib),
    "CSV": ("n.csv", write_network),
    "xlsx": ("n.xlsx", _write_workbook),
    "an edge list": ("n.txt", _write_edge_list),
}


def write_fibre_map(spans: int, path: Path) -> int:
    """GeoJSON of winding lines between towns about 20 km apart, with no named ends.

    Every fifth line follows the one before it for half of its way, 10 m aside. Returns how many do.
    """
    choose, side = random.Random(1), math.ceil(math.sqrt(spans / 2)) + 1
    towns, lines = {}, []
    steps = [(x, y, east) for y in range(side) for x in range(side) for east in (1, 0)]
    for number, (x, y, east) in enumerate(steps[: spans - spans // 5]):
        a, b = ((i * 0.25, 40 + j * 0.18) for i, j in ((x, y), (x + east, y + 1 - east)))
        towns |= dict.fromkeys((a, b))
        bends = choose.uniform(-0.01, 0.01), choose.randrange(1, 5)
        lines.append(_winding(a, b, *bends, detour=0))
        if number % 4 == 0:
            lines.append(_winding(a, b, *bends, detour=0.03))
    shapes = [*(("Point", town) for town in towns), *(("LineString", line) for line in lines)]
    features = [
        {"type": "Feature", "properties": {}, "geometry": {"type": kind, "coordinates": coordinates}}
        for kind, coordinates in shapes
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return spans // 5


def _winding(
    a: tuple[float, float], b: tuple[float, float], sway: float, bends: int, detour: float
) -> list[tuple[float, float]]:
    points = []
    for step in range(POINTS_IN_ROUTE):
        share = step / (POINTS_IN_ROUTE - 1)
        aside = sway * math.sin(bends * math.pi * share)
        if detour:
            aside += 0.0001 + detour * max(0, -math.sin(2 * math.pi * share))
        lon, lat = (round(start + (end - start) * share + aside, 6) for start, end in zip(a, b, strict=True))
        points.append((lon, lat))
    return points


def _least_s(load: Callable[[], Network]) -> tuple[float, Network]:
    """The least processor time of a few loads."""
    best_s = math.inf
    for _ in range(REPEATS):
        loaded = None  # The collector would otherwise have the last network to walk through too.
        gc.collect()
        start = time.process_time()
        loaded = load()
        best_s = min(best_s, time.process_time() - start)
    return best_s, loaded


def _load_s(network: Network, path: Path, write: Callable[[Network, Path], object]) -> float:
    write(network, path)
    load_s, loaded = _least_s(lambda: read_network(path).network)
    assert len(loaded.spans) == len(network.spans)
    return load_s


def _load_map_s(spans: int, path: Path) -> float:
    corridors = write_fibre_map(spans, path)
    load_s, loaded = _least_s(lambda: read_network(path, derive_srlgs=True).network)
    pairs = Counter((span.a, span.b, srlg) for span in loaded.spans for srlg in span.srlgs)
    assert (len(loaded.spans), list(pairs.values()).count(2)) == (spans, corridors)
    return load_s


def _row(work: str, small_s: float, large_s: float) -> Row:
    return Row(
        work,
        f"{large_s * 1000:.0f} ms",
        f"{small_s * 1000:.0f} ms for {SMALL}",
        f"{large_s / small_s:.1f}x",
        f"at most {MOST_GROWTH:g}x",
        large_s / small_s <= MOST_GROWTH,
    )


def measure_fibre_map() -> Row:
    with tempfile.TemporaryDirectory() as folder:
        times_s = [_load_map_s(spans, Path(folder, "map.geojson")) for spans in (SMALL, LARGE)]
    return _row(f"Load a map of {LARGE:,} spans of {POINTS_IN_ROUTE} points, and derive SRLGs", *times_s)


def measure() -> list[Row]:
    networks, rows = (mesh(SMALL), mesh(LARGE)), []
    with tempfile.TemporaryDirectory() as folder:
        for format, (name, write) in FILES.items():
            times_s = [_load_s(network, Path(folder, name), write) for network in networks]
            rows.append(_row(f"Load {LARGE:,} nodes from {format}", *times_s))
    return [*rows, measure_fibre_map()]


if __name__ == "__main__":
    print_rows(measure())
