"""GeoJSON (RFC 7946), read and written: points are nodes and lines are spans."""

import functools
import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

from sparelight.formats.attributes import Record
from sparelight.formats.columns import Columns
from sparelight.formats.documents import Document, plain
from sparelight.formats.draft import Draft, Place, error_at
from sparelight.formats.ends import possible_ends
from sparelight.formats.foreign import graphs
from sparelight.formats.foreign.graphs import key_of, member
from sparelight.formats.maps.features import FibreMap, Line, Point, Position, Route, positions, record_of
from sparelight.formats.own import json_text
from sparelight.formats.words import fold, some
from sparelight_protocol.network import Network, Span

_STRAIGHT = "straight"
"""The property of a line that only joins its ends, since the span has no drawn route."""
_DEPTHS = {"point": 0, "multipoint": 1, "linestring": 1, "multilinestring": 2}


def is_geojson(data: object) -> bool:
    has_only_features = key_of(data, "features") and not key_of(data, "nodes", "edges", "links")
    return _type(data) in ("featurecollection", "feature") or bool(has_only_features)


def read_geojson(document: Document, columns: Columns) -> FibreMap | Draft:
    fibre_map, skipped = FibreMap(document.origin, "GeoJSON"), Counter[str]()
    extras = member(document.data, graphs.EXTRAS)
    if isinstance(extras, dict):
        if draft := _read_own(document, columns):
            return draft
        fibre_map.fields = {name: plain(value) for name, value in extras.items()}
    for feature, place in _features(document):
        properties = _properties(feature)
        scope = str(member(properties.pop("network"), "id")) if _has_network(properties) else ""
        points, parts = shapes(member(feature, "geometry"), place)
        if properties.pop(_STRAIGHT, False) is True:
            parts = []
        if parts or (not points and possible_ends(list(properties))):
            fibre_map.lines.append(Line(record_of(properties, place), parts, scope))
        elif points:
            fibre_map.points += [Point(record_of(properties, place), point, scope) for point in points]
        else:
            skipped[str(member(member(feature, "geometry"), "type") or "no geometry")] += 1
    if skipped:
        kinds = some(f"{kind} ({number:,})" for kind, number in skipped.items())
        fibre_map.notes.append(f"left out features that are neither points nor lines: {kinds}")
    return fibre_map


def shapes(geometry: object, place: Place) -> tuple[list[Position], list[Route]]:
    """The points and the lines of a geometry."""
    kind, coordinates = _type(geometry), member(geometry, "coordinates")
    if kind == "geometrycollection" and isinstance(members := member(geometry, "geometries"), list):
        found = [shapes(each, place) for each in members]
        return [p for points, _ in found for p in points], [line for _, lines in found for line in lines]
    if kind not in _DEPTHS or not coordinates:
        return [], []
    for _ in range(2 - _DEPTHS[kind]):
        coordinates = [coordinates]
    routes = [positions(part, place) for part in (coordinates if isinstance(coordinates, list) else [None])]
    if kind.endswith("point"):
        return routes[0], []
    if any(len(route) == 1 for route in routes):
        raise error_at(place, "a line needs two points or more")
    return [], [route for route in routes if route]


def _type(value: object) -> str:
    return fold(str(member(value, "type") or ""))


def _features(document: Document) -> Iterator[tuple[dict[str, Any], Place]]:
    found = graphs.entries(document, document.data, (), "features")
    for feature, place in [(document.data, document.origin)] if _type(document.data) == "feature" else found:
        if not isinstance(feature, dict):
            raise error_at(place, "a feature should have a geometry and properties")
        yield feature, place


def _properties(feature: dict[str, Any]) -> dict[str, Any]:
    given = member(feature, "properties")
    properties = dict(given) if isinstance(given, dict) else {}
    # A feature's own id is often just its number, so a name goes before it.
    id = member(feature, "id")
    if id is not None and member(properties, "id") is None:
        properties["feature id"] = id
    return properties


def _has_network(properties: dict[str, Any]) -> bool:
    """The Open Fibre Data Standard repeats a feature's network in its properties."""
    return isinstance(properties.get("network"), dict)


def _read_own(document: Document, columns: Columns) -> Draft | None:
    """A file that we wrote is read exactly, unless features without our properties have been added."""
    nodes, edges = [], []
    for feature, place in _features(document):
        properties = _properties(feature)
        points, parts = shapes(member(feature, "geometry"), place)
        if "id" not in properties or len(points) + len(parts) > 1:
            return None
        if "a" in properties and "b" in properties:
            if not properties.pop(_STRAIGHT, False) and parts:
                properties["route"] = parts[0]
            edges.append((str(properties.pop("a")), str(properties.pop("b")), Record(properties, place)))
        elif parts:
            return None
        else:
            properties |= dict(zip(("lon", "lat"), points[0] if points else (), strict=False))
            nodes.append((str(properties.pop("id")), Record(properties, place)))
    extras = json.dumps(member(document.data, graphs.EXTRAS))
    return graphs.graph_draft(Draft(document.origin, "GeoJSON"), nodes, edges, extras, columns)


def geojson_text(network: Network) -> str:
    places = {node.id: [node.lon, node.lat] for node in network.nodes if node.lon is not None}
    features = []
    for node in network.nodes:
        properties = {name: value for name, value in node.to_dict().items() if name not in ("lon", "lat")}
        features.append(_feature("Point", places.get(node.id), properties))
    features += map(functools.partial(_span_feature, places), network.spans)
    extras = json.loads(graphs.graph_attributes(network)[graphs.EXTRAS])
    return json_text({"type": "FeatureCollection", graphs.EXTRAS: extras, "features": features})


def _span_feature(places: dict[str, Any], span: Span) -> dict[str, Any]:
    properties = {"id": span.id, "a": span.a, "b": span.b} | graphs.span_attributes(span)
    route = properties.pop("route", None)
    if route is None and span.a in places and span.b in places:
        route, properties[_STRAIGHT] = [places[span.a], places[span.b]], True
    return _feature("LineString", route, properties)


def _feature(kind: str, coordinates: object, properties: dict[str, Any]) -> dict[str, Any]:
    geometry = {"type": kind, "coordinates": coordinates} if coordinates else None
    return {"type": "Feature", "properties": properties, "geometry": geometry}
