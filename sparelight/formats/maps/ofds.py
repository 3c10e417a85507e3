"""The JSON of the Open Fibre Data Standard: a package of networks, or one network alone."""

from typing import Any

from sparelight.formats.documents import Document, Step
from sparelight.formats.draft import error_at
from sparelight.formats.foreign.graphs import entries, key_of, member
from sparelight.formats.maps.features import FibreMap, Line, Point, record_of
from sparelight.formats.maps.geojson import shapes


def is_ofds(data: object) -> bool:
    spans = member(data, "spans")
    if not isinstance(spans, list):
        return isinstance(member(data, "networks"), list) and key_of(data, "nodes") is None
    return any(
        key_of(span, "start", "end") or isinstance(member(span, "route"), dict) for span in spans[:100]
    )


def read_ofds(document: Document) -> FibreMap:
    fibre_map, data = FibreMap(document.origin, "Open Fibre Data Standard"), document.data
    networks: list[tuple[Any, tuple[Step, ...]]] = [(data, ())]
    if (key := key_of(data, "networks")) and isinstance(data[key], list):
        networks = [(network, (key, position)) for position, network in enumerate(data[key])]
    if len(networks) > 1:
        fibre_map.notes.append(f"the file's {len(networks):,} networks were read as one")
    for position, (network, path) in enumerate(networks):
        scope = str(position)
        for kind, geometry in (("nodes", "location"), ("spans", "route")):
            for entry, place in entries(document, network, path, kind):
                if not isinstance(entry, dict):
                    raise error_at(place, f"each of {kind} should be a mapping of names to values")
                properties = dict(entry)
                points, parts = shapes(properties.pop(key_of(entry, geometry), None), place)
                if kind == "nodes":
                    fibre_map.points.append(
                        Point(record_of(properties, place), next(iter(points), None), scope)
                    )
                else:
                    fibre_map.lines.append(Line(record_of(properties, place), parts, scope))
    return fibre_map
