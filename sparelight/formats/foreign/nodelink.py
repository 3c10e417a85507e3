"""Node-link JSON, in the dialects of networkx, D3, topohub and optical network simulators."""

import math
import re
from typing import Any

from sparelight.formats.attributes import Record, take_ends
from sparelight.formats.columns import Columns
from sparelight.formats.documents import Document
from sparelight.formats.draft import Draft, Place, Volume, error_at, number
from sparelight.formats.foreign import graphs
from sparelight.formats.geometry import great_circle_km, is_drawing
from sparelight.formats.headings import spellings
from sparelight.formats.own import json_text
from sparelight.formats.words import fold, some, warning
from sparelight_protocol.network import Network

LINK_LISTS = ("edges", "links")
_ID, _NAME, _KEY = spellings("id"), spellings("name label"), spellings("key")
_ENDS = tuple(
    (spellings(first), spellings(second))
    for first, second in (("source src from", "target dst dest destination to"), ("a", "b z"), ("u", "v"))
)
_TELLING_MEMBERS = re.compile("demand|traffic|service|srlg|risk|^rings|cycle|failure|links|edges")
_KNOWN_MEMBERS = {"nodes", "graph", "directed", "multigraph", "name", "alias"}


def read_node_link(document: Document, columns: Columns) -> Draft:
    data, origin = document.data, document.origin
    draft = Draft(origin, "node-link JSON", directions="unknown")
    if graphs.member(data, "directed") is True:
        draft.directions = "one-way"
    elif graphs.member(data, "multigraph") is True or _lists_spans(graphs.member(data, *LINK_LISTS)):
        draft.directions = "two-way"
    nodes = [
        _node(entry, place, i) for i, (entry, place) in enumerate(graphs.entries(document, data, (), "nodes"))
    ]
    edges = [_edge(entry, place) for entry, place in graphs.entries(document, data, (), *LINK_LISTS)]
    keys = [key for key, _ in nodes]
    ends = {end for a, b, _ in edges for end in (a, b)}
    if ends and ends.isdisjoint(keys) and ends <= set(map(str, range(len(keys)))):
        draft.notes.append("links name nodes by their position in the list, counted from 0")
        edges = [(keys[int(a)], keys[int(b)], record) for a, b, record in edges]
    about = graphs.member(data, "graph")
    graphs.graph_draft(draft, nodes, edges, graphs.member(about, graphs.EXTRAS), columns)
    if not nodes:
        draft.add_sites_of_links()
    if graphs.member(about, "stats"):
        _read_topohub_parts(draft, about)
    read = graphs.key_of(data, *LINK_LISTS)
    if unread := [key for key in data if fold(key) not in _KNOWN_MEMBERS and key != read]:
        note = f"not used: {some(unread)}"
        is_telling = any(_TELLING_MEMBERS.search(fold(key)) and data[key] for key in unread)
        draft.notes.append(warning(note) if is_telling else note)
    return draft


def node_link_text(network: Network) -> str:
    edges = [{"source": s.a, "target": s.b, "key": s.id} | graphs.span_attributes(s) for s in network.spans]
    nodes = [{"id": node.id} | graphs.node_attributes(node) for node in network.nodes]
    graph = graphs.graph_attributes(network)
    return json_text({"directed": False, "multigraph": True, "graph": graph, "nodes": nodes, "edges": edges})


def _lists_spans(links: object) -> bool:
    """Whether the links are written as the spans of our own file, each of which is a cable."""
    fields = ("id", "a", "b", "lengthkm")
    return isinstance(links, list) and all(graphs.key_of(link, name) for link in links for name in fields)


def _node(entry: Any, place: Place, position: int) -> tuple[str, Record]:
    if not isinstance(entry, dict):
        return str(entry), Record({}, place)
    record = Record(entry, place)
    key = record.take_text(_ID)
    if key is None and (name := record.name_of(_NAME)):
        key = str(record.unread[name])
    return key or str(position), record


def _edge(entry: Any, place: Place) -> tuple[str, str, Record]:
    if isinstance(entry, list) and len(entry) in (2, 3):
        rest = entry[2] if entry[2:] else {}
        return (
            str(entry[0]),
            str(entry[1]),
            Record(rest if isinstance(rest, dict) else {"length": rest}, place),
        )
    if not isinstance(entry, dict):
        raise error_at(place, 'a link should look like {"source": "A", "target": "B", "length_km": 120}')
    record = Record(entry, place)
    record.take(_KEY)
    # D3 replaces each end by the node itself once it has laid a graph out.
    return *take_ends(
        record, _ENDS, lambda end: str(graphs.member(end, "id", "name") if isinstance(end, dict) else end)
    ), record


def _read_topohub_parts(draft: Draft, about: dict[str, Any]) -> None:
    """topohub's files hold a traffic matrix, and great-circle lengths even between pixels."""
    demands = about.get("demands")
    for source, row in demands.items() if isinstance(demands, dict) else ():
        for target, amount in row.items() if isinstance(row, dict) else ():
            draft.volumes.append(
                Volume(source, target, number(amount, "a demand", draft.origin), draft.origin)
            )
    at = {site.key: site.position for site in draft.sites if site.position}
    if is_drawing(draft) and all(
        link.a in at
        and link.b in at
        and math.isclose(link.length_km or 0, great_circle_km(*at[link.a], *at[link.b]), rel_tol=0.01)
        for link in draft.links
    ):
        draft.notes.append("the file's lengths were worked out from pixels, and were not used")
        for link in draft.links:
            link.length_km = None
