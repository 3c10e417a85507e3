"""Networks to and from networkx graphs."""

from typing import TYPE_CHECKING, Any

from sparelight.formats.assembly import assemble
from sparelight.formats.attributes import Record
from sparelight.formats.columns import Columns
from sparelight.formats.doubts import doubts_about
from sparelight.formats.draft import Draft
from sparelight.formats.foreign import graphs
from sparelight_protocol.network import Network

if TYPE_CHECKING:
    import networkx as nx


def from_networkx(graph: "nx.Graph[Any]", *, notes: list[str] | None = None) -> Network:
    """The network of any networkx graph, its attributes read as in a GraphML file.

    Every guess that this takes is added to `notes`.
    """
    draft = Draft(
        "graph", "networkx", str(graph.name)[:200], directions="one-way" if graph.is_directed() else "two-way"
    )
    nodes = [(str(node), _record(data, f"node {node!r}")) for node, data in graph.nodes(data=True)]
    edges = [(str(a), str(b), _record(data, f"edge {a!r} to {b!r}")) for a, b, data in graph.edges(data=True)]
    network = assemble(graphs.graph_draft(draft, nodes, edges, graph.graph.get(graphs.EXTRAS), Columns()))
    if notes is not None:
        notes += [*draft.notes, *doubts_about(network)]
    return network


def to_networkx(network: Network) -> "nx.MultiGraph[str]":
    """A multigraph whose edges are keyed by span id, with the network file's fields as attributes."""
    import networkx as nx

    graph: nx.MultiGraph[str] = nx.MultiGraph()
    graph.graph.update(graphs.graph_attributes(network))
    graph.add_nodes_from((node.id, graphs.node_attributes(node)) for node in network.nodes)
    for span in network.spans:
        graph.add_edge(span.a, span.b, key=span.id, **graphs.span_attributes(span))
    return graph


def _record(data: dict[Any, Any], place: str) -> Record:
    # Layouts give positions as numpy arrays.
    return Record(
        {name: value.tolist() if hasattr(value, "tolist") else value for name, value in data.items()}, place
    )
