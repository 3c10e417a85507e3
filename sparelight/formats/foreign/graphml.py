"""GraphML, as the Internet Topology Zoo, networkx, Gephi and yEd save it.

networkx's reader is not used: it merges edges that share a key, and forgets their order and lines.
"""

import json
from collections.abc import Mapping
from typing import Any
from xml.etree import ElementTree

from sparelight.formats.attributes import Record, join_ids
from sparelight.formats.columns import Columns
from sparelight.formats.draft import Draft, error_at
from sparelight.formats.foreign import graphs
from sparelight.formats.foreign.markup import Tag
from sparelight_protocol.errors import InputError
from sparelight_protocol.network import Network

_NAMESPACE = "http://graphml.graphdrawing.org/xmlns"
_MOST_KEYS = 500
_TYPES = {bool: "boolean", int: "long", float: "double", str: "string"}


def read_graphml(root: Tag, origin: str, columns: Columns) -> Draft:
    found = root.all("graph")
    if len(found) != 1:
        raise error_at(root.place, f"a GraphML file should hold one <graph>, not {len(found)}")
    graph, keys = found[0], _Keys(root)
    tags = list(graph.descendants())
    if hyperedge := next((tag for tag in tags if tag.name == "hyperedge"), None):
        raise error_at(hyperedge.place, "a hyperedge is no span; replace it by edges between two nodes")
    edge_tags = [tag for tag in tags if tag.name == "edge"]
    by_default = "true" if graph.attributes.get("edgedefault") == "directed" else "false"
    directed = {tag.attributes.get("directed", by_default) == "true" for tag in edge_tags}
    draft = Draft(origin, "GraphML")
    if True in directed:
        draft.directions = "unknown" if False in directed else "one-way"
    nodes = [(tag.attribute("id"), keys.record(tag)) for tag in tags if tag.name == "node"]
    edges = [(tag.attribute("source"), tag.attribute("target"), keys.record(tag)) for tag in edge_tags]
    return graphs.graph_draft(draft, nodes, edges, keys.record(graph).unread.get(graphs.EXTRAS), columns)


class _Keys:
    """The file's declarations of attribute names and defaults."""

    def __init__(self, root: Tag) -> None:
        self._names: dict[str, str] = {}
        self._defaults: dict[str, dict[str, str]] = {"graph": {}, "node": {}, "edge": {}}
        if len(root.all("key")) > _MOST_KEYS:  # Every node and edge takes a copy of the defaults.
            raise error_at(root.place, f"declares more than the limit of {_MOST_KEYS} attributes")
        for key in root.all("key"):
            name = self._names[key.attribute("id")] = key.attributes.get("attr.name", key.attribute("id"))
            for kind, defaults in self._defaults.items():
                if key.attributes.get("for", "all") in (kind, "all"):
                    defaults.update((name, default.text.strip()) for default in key.all("default"))

    def record(self, tag: Tag) -> Record:
        values = dict(self._defaults[tag.name])
        for data in tag.all("data"):
            key = data.attribute("key")
            if data.children:
                values |= _drawn_by_yed(data)
            else:
                values[self._names.get(key, key)] = data.text.strip()
        values.pop("key", None)  # networkx's number for one of several parallel edges.
        if tag.name == "node":
            values.pop("id", None)
        elif "id" in tag.attributes and values.get("id", "") in ("", tag.attributes["id"].strip()):
            values["id"] = tag.attributes["id"]
        return Record(values, tag.place)


def _drawn_by_yed(data: Tag) -> dict[str, str]:
    values: dict[str, str] = {}
    for tag in data.descendants():
        if tag.name in ("NodeLabel", "EdgeLabel"):
            values.setdefault("label", tag.text.strip())
        elif tag.name == "Geometry":
            values |= {axis: tag.attributes.get(axis, "") for axis in ("x", "y")}
    return values


def graphml_text(network: Network) -> str:
    root = ElementTree.Element("graphml", xmlns=_NAMESPACE)
    graph = ElementTree.Element("graph", edgedefault="undirected")
    declared: set[str] = set()

    def describe(element: ElementTree.Element, attributes: Mapping[str, Any]) -> None:
        for name, value in attributes.items():
            key = f"{element.tag}_{name}"
            if key not in declared:
                declared.add(key)
                declaration = {
                    "id": key,
                    "for": element.tag,
                    "attr.name": name,
                    "attr.type": _TYPES[type(value)],
                }
                ElementTree.SubElement(root, "key", declaration)
            text = str(value).lower() if isinstance(value, bool) else str(value)
            ElementTree.SubElement(element, "data", key=key).text = text

    describe(graph, graphs.graph_attributes(network))
    for node in network.nodes:
        describe(ElementTree.SubElement(graph, "node", id=node.id), graphs.node_attributes(node))
    for span in network.spans:
        edge = ElementTree.SubElement(graph, "edge", id=span.id, source=span.a, target=span.b)
        attributes = graphs.span_attributes(span) | ({"srlgs": join_ids(span.srlgs)} if span.srlgs else {})
        attributes |= {"route": json.dumps(span.route)} if span.route else {}
        describe(edge, {name: value for name, value in attributes.items() if name != "id"})
    root.append(graph)
    ElementTree.indent(root)
    text = ElementTree.tostring(root, encoding="unicode")
    if "\ufffe" in text or "\uffff" in text:
        raise InputError("an id holds U+FFFE or U+FFFF, which XML cannot; write YAML or JSON instead")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'
