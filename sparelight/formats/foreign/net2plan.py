"""Net2Plan designs (.n2p), from the first files, which number nodes by position, to those with layers."""

import re
from typing import Any

from sparelight.formats.assembly import parse_at
from sparelight.formats.draft import Draft, DraftLink, Site, Volume, error_at, number
from sparelight.formats.foreign.markup import Tag
from sparelight.formats.words import count, some
from sparelight_protocol.network import Srlg

_OPTICAL_LAYER = re.compile(r"wdm|optical|physical|fib(re|er)", re.IGNORECASE)
_CHANNEL_UNITS = re.compile(r"wavelength|channel|lambda", re.IGNORECASE)


def read_net2plan(root: Tag, origin: str) -> Draft:
    draft = Draft(origin, "Net2Plan", directions="one-way")
    for position, node in enumerate(root.all("node") or root.all("physicalTopology", "node")):
        x, y = _number(node, "xCoord"), _number(node, "yCoord")
        label = node.attributes.get("name", "").strip() or None
        point = None if x is None or y is None else (x, y)
        draft.sites.append(Site(node.attributes.get("id", str(position)), node.place, label, point))
    layer = _lowest_layer(root, draft.notes)
    links = _read_links(layer, draft)
    for demand in layer.all("demand") or root.all("demandSet", "demandEntry"):
        ends = demand.attribute("ingressNodeId"), demand.attribute("egressNodeId")
        amount = _number(demand, "offeredTraffic", "offeredTrafficInErlangs") or 0
        draft.volumes.append(Volume(*ends, amount, demand.place))
    _read_risk_groups(root, layer, links, draft)
    if any(
        tag.name in ("route", "forwardingRule", "protectionSegment", "multicastDemand")
        for tag in root.descendants()
    ):
        draft.notes.append("the design's routes, protection and multicast demands are not used")
    return draft


def _number(tag: Tag, *names: str) -> float | None:
    name = next((name for name in names if name in tag.attributes), None)
    return None if name is None else number(tag.attributes[name], name, tag.place)


def _lowest_layer(root: Tag, notes: list[str]) -> Tag:
    """The layer of the fibres: the one whose links no other layer carries."""
    layers = root.all("layer") or root.all("physicalTopology") or [root]
    carried = {tag.attributes.get("upperLayerLinkId") for tag in root.all("layerCouplingDemand")} - {None}

    def merit(layer: Tag) -> tuple[bool, ...]:
        return (
            bool(layer.all("link")),
            bool(_OPTICAL_LAYER.search(layer.attributes.get("name", ""))),
            not any(link.attributes.get("id") in carried for link in layer.all("link")),
            layer.attributes.get("isDefaultLayer") == "true",
        )

    def name(layer: Tag) -> str:
        return layer.attributes.get("name") or f"number {layers.index(layer) + 1}"

    chosen = max(layers, key=merit)
    if others := [name(layer) for layer in layers if layer is not chosen]:
        notes.append(f"read the layer {name(chosen)}; left out the layer {some(others)}")
    return chosen


def _read_links(layer: Tag, draft: Draft) -> dict[str, DraftLink]:
    links = {}
    in_channels = _CHANNEL_UNITS.search(layer.attributes.get("linkCapacityUnitsName", ""))
    has_other_capacity = False
    for position, tag in enumerate(layer.all("link")):
        ends = tag.attribute("originNodeId"), tag.attribute("destinationNodeId")
        link = DraftLink(*ends, tag.place, length_km=_number(tag, "lengthInKm", "linkLengthInKm"))
        if capacity := _number(tag, "capacity", "linkCapacityInErlangs"):
            if in_channels:
                link.fields["channels"] = capacity
            else:
                has_other_capacity = True
        links[tag.attributes.get("id", str(position))] = link
        draft.links.append(link)
    if has_other_capacity:
        draft.notes.append("link capacities are not stated in channels or wavelengths, and were not used")
    return links


def _read_risk_groups(root: Tag, layer: Tag, links: dict[str, DraftLink], draft: Draft) -> None:
    sites = {site.key: site for site in draft.sites}
    links_at: dict[str, list[DraftLink]] = {}
    for link in draft.links:
        for end in (link.a, link.b):
            links_at.setdefault(end, []).append(link)
    every_link = {tag.attributes.get("id") for tag in root.all("layer", "link")} | set(links)
    groups, with_nodes, elsewhere = [], [], []
    for position, tag in enumerate(root.all("srg") or root.all("srgInfo", "srg")):
        name = f"srg{tag.attributes.get('id', position)}"
        node_ids, link_ids = _members(tag, layer)
        if missing := [id for id in node_ids if id not in sites] + [
            id for id in link_ids if id not in every_link
        ]:
            raise error_at(tag.place, f"the risk group names {some(missing)}, which the file does not hold")
        figures = _figures(tag)
        if len(node_ids) == 1 and not link_ids and not sites[node_ids[0]].fields:
            sites[node_ids[0]].fields |= figures
            continue
        members = [links[id] for id in link_ids if id in links]
        members += [link for id in node_ids for link in links_at.get(id, ())]
        if not members:
            elsewhere.append(name)
            continue
        for link in members:
            if link.fields.setdefault("srlgs", [name])[-1] != name:
                link.fields["srlgs"].append(name)
        groups.append(parse_at(Srlg, {"id": name} | figures, tag.place))
        with_nodes += [name] if node_ids else []
    if groups:
        draft.fields["srlgs"] = groups
        draft.notes.append(
            f"kept {count(len(groups), 'risk group')} as SRLGs, whose failures add to the spans' own"
        )
    if with_nodes:
        draft.notes.append(f"risk groups that hold nodes cut every span at those nodes: {some(with_nodes)}")
    if elsewhere:
        draft.notes.append(f"left out risk groups with nothing in this layer: {some(elsewhere)}")


def _members(group: Tag, layer: Tag) -> tuple[list[str], list[str]]:
    """A risk group's node ids and link ids. Older files list them as elements."""
    nodes, links = (group.attributes.get(name, "").split() for name in ("nodes", "links"))
    for tag in group.children:
        given = tag.attributes
        if tag.name.lower().endswith("node"):
            nodes.append(given.get("nodeId") or tag.attribute("id"))
        elif tag.name.lower().endswith("link") and given.get("layerId") in (None, layer.attributes.get("id")):
            links.append(given.get("linkId") or tag.attribute("id"))
    return nodes, links


def _figures(group: Tag) -> dict[str, Any]:
    figures = {
        "mttf_h": _number(group, "meanTimeToFailInHours", "mttf"),
        "mttr_h": _number(group, "meanTimeToRepairInHours", "mttr"),
    }
    return {name: hours for name, hours in figures.items() if hours is not None}
