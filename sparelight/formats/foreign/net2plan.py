"""Net2Plan designs (.n2p), from the first files, which number nodes by position, to those with layers."""

import re
from typing import Any

from sparelight.formats.assembly import parse_at
from sparelight.formats.draft import Draft, DraftLink, Site, Volume, error_at, number
from sparelight.formats.foreign.markup import Tag
from sparelight.formats.tabular.names import Names
from sparelight.formats.units import GBPS
from sparelight.formats.volumes import Traffic, channel_gbps
from sparelight.formats.words import count, fold, some, warning
from sparelight_protocol.errors import unknown
from sparelight_protocol.network import Network, Srlg

_OPTICAL_LAYER = re.compile(r"wdm|optical|physical|fib(re|er)", re.IGNORECASE)
_VIRTUAL = re.compile(r"^ANYCAST(ORIGIN|DESTINATION)\W*$|TAGNODE_INDICATIONVIRTUAL", re.IGNORECASE)
_CHANNEL_UNITS = re.compile(r"wavelength|channel|lambda", re.IGNORECASE)


def read_net2plan(root: Tag, origin: str) -> Draft:
    draft = Draft(origin, "Net2Plan", directions="one-way")
    draft.sites, virtual = _sites(root)
    layer = _lowest_layer(root, virtual, draft.notes)
    links = _read_links(layer, virtual, draft)
    draft.volumes = _volumes(root, layer, virtual, draft.notes)
    if virtual:
        draft.notes.append(f"left out {count(len(virtual), 'virtual node')} for anycast, and their links")
    if draft.volumes and not draft.links:
        draft.notes.append(warning("this file holds traffic but no links; give it with --demands-file"))
    elif draft.volumes and _gbps(layer):
        draft.notes.append(
            "to have the demands in channels of 100 Gb/s, give this file with --demands-file too"
        )
    elif not draft.volumes and root.all("layer", "demand") and not layer.all("demand"):
        draft.notes.append(
            warning("the demands are in another layer; to load them, give this file with --demands-file too")
        )
    _read_risk_groups(root, layer, links, virtual, draft)
    if any(
        tag.name in ("route", "forwardingRule", "protectionSegment", "multicastDemand")
        for tag in root.descendants()
    ):
        draft.notes.append("the design's routes, protection and multicast demands are not used")
    return draft


def read_net2plan_traffic(root: Tag, network: Network, notes: list[str]) -> Traffic:
    """The demands of a design or a traffic file. Its nodes are the network's by name, or else by position."""
    if root.name != "network" or root.all("networkStructure"):
        raise error_at(root.place, "demands in XML should be a Net2Plan file")
    sites, virtual = _sites(root)
    layers = [layer for layer in root.all("layer") if layer.all("demand")] or [root]
    layer = max(layers, key=lambda layer: layer.attributes.get("isDefaultLayer") == "true")
    if len(layers) > 1:
        notes.append(
            warning(f"of {len(layers)} layers with demands, {layer.attributes.get('name')!r} was read")
        )
    ids, factor = _match_sites(sites, network, root.place, notes), _gbps(layer)
    volumes = []
    for volume in _volumes(root, layer, virtual, notes):
        if stray := [end for end in (volume.source, volume.target) if end not in ids]:
            raise error_at(volume.place, unknown("node", stray[0], ids))
        volumes.append(
            Volume(ids[volume.source], ids[volume.target], volume.amount * (factor or 1), volume.place)
        )
    return Traffic(volumes, channel_gbps(network) if factor else None)


def _match_sites(sites: list[Site], network: Network, place: str, notes: list[str]) -> dict[str, str]:
    ids = [node.id for node in network.nodes]
    nodes = Names("node", ids)
    if all((site.label or site.key) in nodes for site in sites):
        return {site.key: nodes.match(site.label or site.key, site.place) for site in sites}
    if len(sites) != len(ids):
        raise error_at(
            place, f"its {len(sites):,} nodes match the network's {len(ids):,} neither in name nor in number"
        )
    note = f"the traffic's nodes were matched by position, as in Net2Plan, to {some(ids, 12)}"
    is_unnamed = all(re.fullmatch(r"(node ?)?\d*", site.label or "", re.IGNORECASE) for site in sites)
    notes.append(note if is_unnamed else warning(note))
    return {site.key: id for site, id in zip(sites, ids, strict=True)}


def _sites(root: Tag) -> tuple[list[Site], set[str]]:
    """The real nodes, and the ids of the virtual ones."""
    sites, virtual = [], set()
    for position, node in enumerate(root.all("node") or root.all("physicalTopology", "node")):
        key, label = node.attributes.get("id", str(position)), node.attributes.get("name", "").strip()
        marks = [label, *(tag.attributes.get("value", "") for tag in node.all("tag"))]
        if any(map(_VIRTUAL.search, marks)):
            virtual.add(key)
            continue
        x, y = _number(node, "xCoord"), _number(node, "yCoord")
        sites.append(Site(key, node.place, label or None, None if x is None or y is None else (x, y)))
    return sites, virtual


def _volumes(root: Tag, layer: Tag, virtual: set[str], notes: list[str]) -> list[Volume]:
    volumes = []
    for demand in layer.all("demand") or root.all("demandSet", "demandEntry"):
        ends = demand.attribute("ingressNodeId"), demand.attribute("egressNodeId")
        amount = _number(demand, "offeredTraffic", "offeredTrafficInErlangs") or 0
        volumes.append(Volume(*ends, amount, demand.place))
    real = [volume for volume in volumes if virtual.isdisjoint((volume.source, volume.target))]
    if len(real) < len(volumes):
        notes.append(
            warning(f"left out {count(len(volumes) - len(real), 'anycast demand')} with no real ends")
        )
    return real


def _gbps(layer: Tag) -> float | None:
    """The factor of a layer's unit of traffic, if that is a bit rate."""
    return GBPS.get(fold(layer.attributes.get("demandTrafficUnitsName", "")))


def _real_links(layer: Tag, virtual: set[str]) -> list[tuple[str, Tag]]:
    """The links between real nodes, each with its id."""
    return [
        (tag.attributes.get("id", str(position)), tag)
        for position, tag in enumerate(layer.all("link"))
        if virtual.isdisjoint(tag.attributes.get(end) for end in ("originNodeId", "destinationNodeId"))
    ]


def _number(tag: Tag, *names: str) -> float | None:
    name = next((name for name in names if name in tag.attributes), None)
    return None if name is None else number(tag.attributes[name], name, tag.place)


def _lowest_layer(root: Tag, virtual: set[str], notes: list[str]) -> Tag:
    """The layer of the fibres: the one whose links no other layer carries."""
    layers = root.all("layer") or root.all("physicalTopology") or [root]
    carried = {tag.attributes.get("upperLayerLinkId") for tag in root.all("layerCouplingDemand")} - {None}

    def merit(layer: Tag) -> tuple[bool, ...]:
        return (
            bool(_real_links(layer, virtual)),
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


def _read_links(layer: Tag, virtual: set[str], draft: Draft) -> dict[str, DraftLink]:
    links = {}
    in_channels = _CHANNEL_UNITS.search(layer.attributes.get("linkCapacityUnitsName", ""))
    has_other_capacity = False
    for id, tag in _real_links(layer, virtual):
        ends = tag.attribute("originNodeId"), tag.attribute("destinationNodeId")
        link = DraftLink(*ends, tag.place, length_km=_number(tag, "lengthInKm", "linkLengthInKm"))
        if capacity := _number(tag, "capacity", "linkCapacityInErlangs"):
            if in_channels:
                link.fields["channels"] = capacity
            else:
                has_other_capacity = True
        links[id] = link
        draft.links.append(link)
    if has_other_capacity:
        draft.notes.append("link capacities are not stated in channels or wavelengths, and were not used")
    return links


def _read_risk_groups(
    root: Tag, layer: Tag, links: dict[str, DraftLink], virtual: set[str], draft: Draft
) -> None:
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
        node_ids = [id for id in node_ids if id not in virtual]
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
