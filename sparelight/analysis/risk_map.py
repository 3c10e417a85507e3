"""A map of the network, with each span drawn by its share of the unavailability."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING

from sparelight.plots import GREY, new_figure
from sparelight_protocol.network import Network, Span

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Point = complex
"""East is real and north is imaginary."""

MOST_RANKED = 10
_MOST_NODES_NAMED = 60
_LONGEST_NAME = 24
_BOW = 0.16
"""How far apart the middles of parallel spans are, as a share of their length."""
_ALONG = [step / 12 for step in range(13)]


def risk_map(network: Network, shares: Mapping[str, float]) -> "Figure":
    """`shares` is by span id, costliest first. The first few are numbered."""
    from matplotlib import colormaps
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import LinearSegmentedColormap, Normalize
    from matplotlib.ticker import PercentFormatter

    places = node_places(network)
    curves, greatest = _curves(network, places), max(shares.values(), default=1.0)
    heat = LinearSegmentedColormap.from_list("heat", colormaps["YlOrRd"]([0.3, 0.5, 0.75, 1.0]))
    colours = ScalarMappable(Normalize(0, greatest), heat)
    with new_figure(9.0, 5.6) as figure:
        axes = figure.subplots()
        for id in sorted(curves, key=lambda id: shares.get(id, 0)):
            share = shares.get(id, 0) / greatest
            colour = heat(share) if share else "#BBBBBB"
            axes.plot(*_columns(curves[id]), color=colour, linewidth=1 + 5 * share, solid_capstyle="round")
        axes.plot(*_columns(list(places.values())), "o", color="#333333", markersize=4)
        for id, place in places.items() if len(places) <= _MOST_NODES_NAMED else ():
            name = id if len(id) <= _LONGEST_NAME else id[: _LONGEST_NAME - 1] + "…"
            backing = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}
            axes.annotate(
                name, (place.real, place.imag), (4, 5), textcoords="offset points", fontsize=7, bbox=backing
            )
        for rank, id in enumerate(list(shares)[:MOST_RANKED], 1):
            middle = curves[id][len(_ALONG) // 2]
            badge = {"boxstyle": "circle,pad=0.2", "facecolor": "white", "edgecolor": GREY}
            axes.text(middle.real, middle.imag, str(rank), ha="center", va="center", fontsize=8, bbox=badge)
        axes.set_aspect("equal", adjustable="datalim")
        axes.set_axis_off()
        if shares:
            label = "Share of the unavailability that the span is part of"
            figure.colorbar(colours, ax=axes, shrink=0.7, label=label, format=PercentFormatter(1))
    return figure


def node_places(network: Network) -> dict[str, Point]:
    """By longitude and latitude, or by `x` and `y`. Nodes that have neither are placed by springs."""
    import networkx as nx

    drawn = {n.id: complex(n.x, n.y) for n in network.nodes if n.x is not None and n.y is not None}
    given = max(_projected(network), drawn, key=len)
    corner = next(iter(given.values()), 0)
    size = max((abs(place - corner) for place in given.values()), default=0)
    given = {id: (place - corner) / size for id, place in given.items()} if size else {}
    if len(given) == len(network.nodes):
        return given
    graph = nx.Graph([(span.a, span.b) for span in network.spans])
    graph.add_nodes_from(node.id for node in network.nodes)
    fixed = {id: (place.real, place.imag) for id, place in given.items()} or None
    laid_out = nx.spring_layout(graph, pos=fixed, fixed=fixed, iterations=200, seed=0)
    return {id: complex(*place) for id, place in laid_out.items()}


def _projected(network: Network) -> dict[str, Point]:
    """Equirectangular, and not cut at the date line if the network crosses that."""
    degrees = {n.id: (n.lon, n.lat) for n in network.nodes if n.lon is not None and n.lat is not None}
    if not degrees:
        return {}
    longitudes, latitudes = zip(*degrees.values(), strict=True)
    eastwards = [longitude % 360 for longitude in longitudes]
    east = min(longitudes, eastwards, key=lambda values: round(max(values) - min(values), 6))
    scale = math.cos(math.radians((min(latitudes) + max(latitudes)) / 2))
    return {id: complex(x * scale, y) for id, x, y in zip(degrees, east, latitudes, strict=True)}


def _curves(network: Network, places: Mapping[str, Point]) -> dict[str, list[Point]]:
    """Each span's line. Parallel ones bow apart."""
    between = defaultdict[tuple[str, str], list[Span]](list)
    for span in network.spans:
        between[min(span.a, span.b), max(span.a, span.b)].append(span)
    curves = {}
    for (a, b), spans in between.items():
        for number, span in enumerate(spans):
            bow = 4j * _BOW * (number - (len(spans) - 1) / 2)
            curves[span.id] = [places[a] + (places[b] - places[a]) * t * (1 + bow * (1 - t)) for t in _ALONG]
    return curves


def _columns(points: list[Point]) -> tuple[list[float], list[float]]:
    return [point.real for point in points], [point.imag for point in points]
