"""What GraphML, GML, node-link JSON and networkx graphs have in common, read and written."""

import functools
import json
from collections.abc import Iterable, Iterator
from typing import Any

from sparelight.formats.attributes import Collector, Record
from sparelight.formats.columns import Columns
from sparelight.formats.documents import Document, Step, parse_document, plain
from sparelight.formats.draft import Draft, error_at
from sparelight.formats.words import fold
from sparelight_protocol.network import FORMAT, Network, Node, Span

EXTRAS = "sparelight"
"""The graph attribute that holds, as JSON, all of a network that is neither a node nor a span."""


def graph_draft(
    draft: Draft,
    nodes: Iterable[tuple[str, Record]],
    edges: Iterable[tuple[str, str, Record]],
    extras: object,
    columns: Columns,
) -> Draft:
    collector = Collector(draft)
    for key, record in nodes:
        record.rename(columns)
        collector.add_site(key, record)
    for a, b, record in edges:
        record.rename(columns)
        collector.add_link(a, b, record)
    if extras is None:
        _drop_unhelpful_ids(draft)
    else:
        fields = plain(parse_document(str(extras), f"{draft.origin}, attribute {EXTRAS}").data)
        if not isinstance(fields, dict):
            raise error_at(draft.origin, f"the graph attribute {EXTRAS!r} should hold a JSON object")
        draft.fields |= fields
    return collector.finish()


def _drop_unhelpful_ids(draft: Draft) -> None:
    """Graph tools number their edges. Such ids are kept only if each names one span and no node."""
    ids = {link.id for link in draft.links}
    if ids <= {None}:
        return
    if (
        None in ids
        or len(ids) < len(draft.links)
        or any((site.label or site.key) in ids for site in draft.sites)
    ):
        draft.notes.append(
            "the file's link ids are incomplete, repeated or also node ids, so spans are named by their ends"
        )
        for link in draft.links:
            link.id = None


def graph_attributes(network: Network) -> dict[str, str]:
    rest = {name: value for name, value in network.to_dict().items() if name not in ("nodes", "spans")}
    return {"name": network.name, EXTRAS: json.dumps({"format": FORMAT, "name": network.name} | rest)}


def node_attributes(node: Node) -> dict[str, Any]:
    return {name: value for name, value in node.to_dict().items() if name != "id"}


def span_attributes(span: Span) -> dict[str, Any]:
    given = span.to_dict() | {"channels": span.channels}
    return {name: value for name, value in given.items() if name not in ("a", "b") and value != []}


def key_of(data: object, *names: str) -> str | None:
    """The key of a mapping that folds to one of `names`."""
    keys = {fold(key): key for key in data} if isinstance(data, dict) else {}
    return next((keys[name] for name in names if name in keys), None)


def member(data: Any, *names: str) -> Any:
    key = key_of(data, *names)
    return None if key is None else data[key]


def entries(document: Document, data: Any, path: tuple[Step, ...], *names: str) -> Iterator[tuple[Any, Any]]:
    """The entries of the list that `data` has under one of `names`, each with its place."""
    key = key_of(data, *names)
    if key is None or data[key] is None:
        return
    if not isinstance(data[key], list):
        raise error_at(document.place(*path, key), f"{key} should be a list")
    for position, entry in enumerate(data[key]):
        yield entry, functools.partial(document.place, *path, key, position)


def records(document: Document, data: Any, path: tuple[Step, ...], name: str) -> Iterator[Record]:
    for entry, place in entries(document, data, path, name):
        if not isinstance(entry, dict):
            raise error_at(place, f"each of {name} should be a mapping of names to values")
        yield Record(entry, place)
