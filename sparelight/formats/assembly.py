"""Turns a draft into a network, noting every guess. All foreign formats pass through here."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

from sparelight.formats.draft import Draft, DraftLink, Place, Site, error_at
from sparelight.formats.geometry import fill_lengths, is_drawing
from sparelight.formats.limits import MOST_NODES, MOST_SPANS
from sparelight.formats.pairing import pair_directions
from sparelight.formats.words import count, some
from sparelight_protocol.errors import InputError, unknown
from sparelight_protocol.network import Network, Node, Span
from sparelight_protocol.validation import Model

M = TypeVar("M", bound=Model)

_LONGEST_END_IN_ID = 90


def assemble(draft: Draft) -> Network:
    """The draft's network. Its volumes are changed to name the network's nodes."""
    _check_size(draft)
    nodes = _nodes(draft)
    names = {key: node.id for key, node in nodes.items()}
    for link in draft.links:
        _check_ends(link.a, link.b, link.place, names)
    for volume in draft.volumes:
        _check_ends(volume.source, volume.target, volume.place, names)
    draft.volumes = [v._replace(source=names[v.source], target=names[v.target]) for v in draft.volumes]
    if loops := [names[link.a] for link in draft.links if link.a == link.b]:
        draft.notes.append(f"left out {count(len(loops), 'link')} from a node to itself, at {some(loops)}")
        draft.links = [link for link in draft.links if link.a != link.b]
    links = pair_directions(draft, names)
    fill_lengths(links, nodes, draft.notes)
    spans = _spans(links, names, draft.notes)
    fields = {"name": (draft.name or "").strip() or Path(draft.origin).stem.strip(". ") or "network"}
    if groups := dict.fromkeys(srlg for span in spans for srlg in span.srlgs):
        draft.fields.setdefault("srlgs", [{"id": srlg} for srlg in groups])
    return Network.parse(
        fields | draft.fields | {"nodes": list(nodes.values()), "spans": spans}, draft.origin
    )


def parse_at(model: type[M], fields: dict[str, Any], place: Place) -> M:
    try:
        return model.parse(fields)
    except InputError as error:
        raise error_at(place, str(error)) from None


def unique(wanted: Sequence[str]) -> list[str]:
    """The same names, with `-2`, `-3`... after those that repeat an earlier one."""
    taken, repeats, result = set(wanted), Counter[str](), []
    for name in wanted:
        chosen = name
        if not repeats[name]:
            repeats[name] = 1
        else:
            while chosen in taken:
                repeats[name] += 1
                chosen = f"{name}-{repeats[name]}"
            taken.add(chosen)
        result.append(chosen)
    return result


def _check_size(draft: Draft) -> None:
    if not draft.sites:
        raise InputError(f"{draft.origin}: read as {draft.format}, but it holds no nodes")
    if len(draft.sites) > MOST_NODES or len(draft.links) > MOST_SPANS:
        raise InputError(f"{draft.origin}: beyond the limit of {MOST_NODES:,} nodes and {MOST_SPANS:,} links")


def _check_ends(a: str, b: str, place: Place, names: dict[str, str]) -> None:
    for end in (a, b):
        if end not in names:
            raise error_at(place, unknown("node", end, names))


def _nodes(draft: Draft) -> dict[str, Node]:
    wanted = [site.label or site.key for site in draft.sites]
    ids = unique(wanted)
    if renamed := [new for old, new in zip(wanted, ids, strict=True) if old != new]:
        draft.notes.append(f"renamed {count(len(renamed), 'node')} with a duplicate name: {some(renamed)}")
    if any(site.label for site in draft.sites) and (keys := [s.key for s in draft.sites if not s.label]):
        draft.notes.append(f"{count(len(keys), 'node')} with no name kept the file's id: {some(keys)}")
    needs_distances = any(link.length_km is None for link in draft.links)
    if needs_distances and len(draft.sites) > 1 and {site.position for site in draft.sites} == {(0, 0)}:
        draft.notes.append("every node is at 0, 0, so the coordinates were not used")
        for site in draft.sites:
            site.position = None
    axes = ("x", "y") if is_drawing(draft) else ("lon", "lat")
    if axes == ("x", "y") and draft.positions != "drawing":
        draft.notes.append(
            "the coordinates are not longitude and latitude, so they only place nodes in drawings"
        )
    elif axes == ("lon", "lat") and draft.positions == "unknown" and any(s.position for s in draft.sites):
        draft.notes.append("the coordinates were taken as longitude, then latitude")
    nodes: dict[str, Node] = {}
    for site, node_id in zip(draft.sites, ids, strict=True):
        if site.key in nodes:
            raise error_at(site.place, f"node {site.key!r} is declared twice; give each node its own id")
        nodes[site.key] = _node(site, node_id, axes)
    return nodes


def _node(site: Site, node_id: str, axes: tuple[str, str]) -> Node:
    position = dict(zip(axes, site.position or (), strict=False))
    return parse_at(Node, {"id": node_id} | position | site.fields, site.place)


def _spans(links: list[DraftLink], names: dict[str, str], notes: list[str]) -> list[Span]:
    wanted = [
        link.id or f"{names[link.a][:_LONGEST_END_IN_ID]}-{names[link.b][:_LONGEST_END_IN_ID]}"
        for link in links
    ]
    ids = unique(wanted)
    if renamed := [new for link, new in zip(links, ids, strict=True) if link.id and link.id != new]:
        notes.append(f"renamed {count(len(renamed), 'span')} with a duplicate id: {some(renamed)}")
    spans = []
    for link, span_id in zip(links, ids, strict=True):
        fields = {"id": span_id, "a": names[link.a], "b": names[link.b], "length_km": link.length_km}
        spans.append(parse_at(Span, fields | link.fields, link.place))
    between = Counter(frozenset((span.a, span.b)) for span in spans)
    if parallel := [span.id for span in spans if between[frozenset((span.a, span.b))] > 1]:
        notes.append(f"{len(parallel):,} parallel spans were kept apart: {some(parallel)}")
    if zero := [span.id for span in spans if span.length_km == 0 and span.mttf_h is None]:
        notes.append(f"spans of 0 km never fail at random under the zhou model: {some(zero)}")
    return spans
