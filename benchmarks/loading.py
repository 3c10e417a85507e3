"""Does the time to load a network grow in step with its size? 500 nodes against 5,000, in each format."""

import gc
import math
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import networkx as nx
import openpyxl

from benchmarks.report import Row, print_rows
from sparelight.formats import load_network, to_networkx, write_network
from sparelight_protocol.network import Network, Node, Span

SMALL, LARGE = 500, 5000
MOST_GROWTH = 1.5 * LARGE / SMALL
REPEATS = 3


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


def _load_s(network: Network, path: Path, write: Callable[[Network, Path], object]) -> float:
    """The least processor time of a few loads."""
    write(network, path)
    best_s = math.inf
    for _ in range(REPEATS):
        gc.collect()
        start = time.process_time()
        loaded = load_network(path)
        best_s = min(best_s, time.process_time() - start)
        assert len(loaded.spans) == len(network.spans)
    return best_s


def measure() -> list[Row]:
    networks, rows = (mesh(SMALL), mesh(LARGE)), []
    with tempfile.TemporaryDirectory() as folder:
        for format, (name, write) in FILES.items():
            small_s, large_s = (_load_s(network, Path(folder, name), write) for network in networks)
            rows.append(
                Row(
                    f"Load {LARGE:,} nodes from {format}",
                    f"{large_s * 1000:.0f} ms",
                    f"{small_s * 1000:.0f} ms for {SMALL}",
                    f"{large_s / small_s:.1f}x",
                    f"at most {MOST_GROWTH:g}x",
                    large_s / small_s <= MOST_GROWTH,
                )
            )
    return rows


if __name__ == "__main__":
    print_rows(measure())
