"""How long light takes between nodes."""

from collections.abc import Set
from functools import lru_cache

import networkx as nx

from sparelight_protocol.network import Network
from sparelight_protocol.request import LATENCY_MS_PER_KM

FIBRE_S_PER_KM = LATENCY_MS_PER_KM / 1000
"""Light in fibre of group index 1.468."""


class FibreDelays:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._distances_km = lru_cache(1024)(self._find_distances_km)

    def from_node(self, node: str, dark: Set[str] = frozenset()) -> dict[str, float]:
        """To each node that can be reached without the `dark` spans."""
        return {to: km * FIBRE_S_PER_KM for to, km in self._distances_km(node, frozenset(dark)).items()}

    def between(self, sender: str, receiver: str, dark: Set[str]) -> float | None:
        """By the shortest fibre route that is left. For neighbours, that is nearly always their span."""
        km = self._distances_km(sender, frozenset(dark)).get(receiver)
        return None if km is None else km * FIBRE_S_PER_KM

    def _find_distances_km(self, node: str, dark: frozenset[str]) -> dict[str, float]:
        graph: nx.MultiGraph[str] = nx.MultiGraph()
        graph.add_node(node)
        graph.add_weighted_edges_from(
            (s.a, s.b, s.length_km) for s in self._network.spans if s.id not in dark
        )
        distances_km: dict[str, float] = nx.single_source_dijkstra_path_length(graph, node)
        return distances_km
