"""How a network hangs together: its connected parts, and its bridges."""

from typing import Any

from sparelight_protocol.network import Network


def find_bridges(network: Network) -> list[str]:
    """The ids of the spans whose cut splits the network, in the network's order."""
    import networkx as nx

    pairs = set(map(frozenset, nx.bridges(_graph(network))))
    return [span.id for span in network.spans if frozenset((span.a, span.b)) in pairs]


def connected_parts(network: Network) -> list[list[str]]:
    """The nodes of each part, in the network's order. The largest part comes first."""
    import networkx as nx

    order = {node.id: position for position, node in enumerate(network.nodes)}
    parts = [sorted(part, key=order.__getitem__) for part in nx.connected_components(_graph(network))]
    return sorted(parts, key=len, reverse=True)


def _graph(network: Network) -> Any:
    """A multigraph, since neither of two parallel spans is a bridge."""
    import networkx as nx

    graph: nx.MultiGraph[str] = nx.MultiGraph()
    graph.add_nodes_from(node.id for node in network.nodes)
    graph.add_edges_from((span.a, span.b) for span in network.spans)
    return graph
