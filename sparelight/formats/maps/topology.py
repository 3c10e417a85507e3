"""From a map's points and lines to nodes and spans."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from typing import Any

from sparelight.formats.attributes import Collector, Record
from sparelight.formats.columns import Columns
from sparelight.formats.doubts import is_far_from
from sparelight.formats.draft import Draft, DraftLink, Site, error_at
from sparelight.formats.ends import possible_ends
from sparelight.formats.foreign.graphs import member
from sparelight.formats.geometry import route_km
from sparelight.formats.headings import LABEL, LENGTHS, LINK_ID, REFERENCE, SPAN_NAME, spellings
from sparelight.formats.limits import MOST_NODES, MOST_SPANS
from sparelight.formats.maps.features import FibreMap, Line, Point, Position, Route, record_of
from sparelight.formats.maps.geojson import shapes
from sparelight.formats.maps.snapping import Junctions, distance_m, join_parts, nearest
from sparelight.formats.tabular.names import loosely
from sparelight.formats.units import KILOMETRES
from sparelight.formats.words import count, fold, some, warning

DEFAULT_SNAP_M = 250.0
_MOST_GAP_M = 5000
"""Between a line's end and the node that it names, which may be placed at the middle of its town."""
_HOW_TO_SNAP = "`sparelight network convert IN OUT.yaml --snap-m METRES`"

_POINT_ID, _FEATURE_ID = spellings("id nodeid siteid"), spellings("featureid")
_POINT_NAME = spellings("nodename sitename site node title")
_START, _END = spellings("start from"), spellings("end to")
_STATUS, _DIRECTED, _FEATURE_TYPE = spellings("status"), spellings("directed"), spellings("featuretype")
_OUT_OF_SERVICE = {"planned", "proposed", "underconstruction", "decommissioned", "inactive"}


@dataclass(slots=True)
class _Cable:
    """A link, whose ends are empty until they are found."""

    link: DraftLink
    route: Route | None


def map_draft(fibre_map: FibreMap, columns: Columns, snap_m: float) -> Draft:
    if not fibre_map.lines:
        raise error_at(fibre_map.origin, f"read as {fibre_map.format}, but it holds no lines, so no spans")
    if (
        len(fibre_map.points) > MOST_NODES
        or sum(len(line.parts) or 1 for line in fibre_map.lines) > MOST_SPANS
    ):
        raise error_at(
            fibre_map.origin, f"beyond the limit of {MOST_NODES:,} points and {MOST_SPANS:,} lines"
        )
    draft = Draft(fibre_map.origin, fibre_map.format, positions="geographic", notes=fibre_map.notes)
    draft.fields = fibre_map.fields
    collector = Collector(draft)
    nodes = _Nodes(collector, columns)
    for point in fibre_map.points:
        nodes.add(point)
    lines = _Lines(collector, nodes, snap_m)
    for line in fibre_map.lines:
        line.record.rename(columns)
        lines.add(line)
    cables = lines.finish()
    _place_named_nodes(cables, nodes.by_key)
    _snap(cables, nodes, snap_m, draft.notes)
    _orient(cables, nodes.by_key, max(snap_m, _MOST_GAP_M), draft.notes)
    draft.links = [cable.link for cable in cables]
    if not all(link.two_way for link in draft.links):
        draft.directions = "one-way"
    _doubt(draft, nodes)
    return collector.finish()


class _Nodes:
    """The sites, by the ids and the names that lines call them."""

    def __init__(self, collector: Collector, columns: Columns) -> None:
        self.by_key: dict[str, Site] = {}
        self.undrawn: list[str] = []
        """The names of ends that are no point of the map."""
        self._collector, self._columns = collector, columns
        self._by_id: dict[tuple[str, str], Site] = {}
        self._by_name: defaultdict[tuple[str, str], list[Site]] = defaultdict(list)
        self._unnamed = Counter[str]()

    def add(self, point: Point, kind: str = "P") -> Site:
        record = point.record
        record.rename(self._columns)
        record.take(_FEATURE_TYPE)
        id = record.take_text(_POINT_ID) or record.take_text(_FEATURE_ID)
        name = None if record.name_of(LABEL) else record.take_text(_POINT_NAME)
        site = self._collector.add_site(str(len(self.by_key)), record)
        site.position = point.position or site.position
        site.label = site.label or name or id or self._number(kind)
        self.by_key[site.key] = site
        if id is not None:
            self._by_id.setdefault((point.scope, id), site)
        for known in {loosely(site.label), loosely(id or site.label)}:
            self._by_name[point.scope, known].append(site)
        return site

    def named(self, end: Any, line: Line) -> str:
        """The key of the node that a line names, or describes in full as the fibre data standard does."""
        place = line.record.place
        name = member(end, "id", "name") if isinstance(end, dict) else end
        if name is None or isinstance(name, list | dict):
            raise error_at(place, "the end of a line should be the id or the name of a node")
        key = line.scope, str(name)
        sites = [self._by_id[key]] if key in self._by_id else self._by_name.get((line.scope, loosely(key[1])))
        if not sites:
            described = dict(end) if isinstance(end, dict) else {"id": str(name)}
            points, _ = shapes(described.pop("location", None), place)
            sites = [self.add(Point(record_of(described, place), next(iter(points), None), line.scope))]
            self._by_id[key] = sites[0]
            self.undrawn += [] if points else [str(name)]
        # Of two places with one name, the line means the one that it reaches.
        tips = [tip for part in line.parts[:1] + line.parts[-1:] for tip in (part[0], part[-1])]
        return min(sites[:100], key=lambda site: _gap_m(site, tips)).key

    def _number(self, kind: str) -> str:
        self._unnamed[kind] += 1
        return f"{kind}{self._unnamed[kind]}"


class _Lines:
    """Reads each line's properties and measures its route."""

    def __init__(self, collector: Collector, nodes: _Nodes, snap_m: float) -> None:
        self._collector, self._nodes, self._snap_m = collector, nodes, snap_m
        self._cables: list[_Cable] = []
        self._remarks: defaultdict[str, list[str]] = defaultdict(list)
        self._count = self._measured = 0

    def add(self, line: Line) -> None:
        self._count += 1
        record = line.record
        a, b = ("" if end is None else self._nodes.named(end, line) for end in _take_ends(record))
        name = record.take_text(LINK_ID) or record.take_text(SPAN_NAME) or record.take_text(REFERENCE)
        name = name or record.take_text(_FEATURE_ID)
        called = name or f"line {self._count}"
        routes = join_parts(line.parts, math.inf if a and b else self._snap_m)
        if not routes and not (a and b):
            self._remarks[warning("left out lines with neither a route nor two ends")].append(called)
            return
        if fold(record.take_text(_STATUS) or "") in _OUT_OF_SERVICE:
            self._remarks[warning("spans that are not in service were read as if they were")].append(called)
        two_way = str(record.take(_DIRECTED)).lower() != "true"
        record.take(_FEATURE_TYPE)
        if routes and _lacks_unit(record):
            self._remarks["lengths with no unit gave way to the drawn route"].append(called)
            record.take(LENGTHS)
        link = self._collector.add_link(a, b, record)
        link.id, link.two_way = name and name[:190], two_way
        if len(routes) > 1:
            self._remarks["lines in parts that do not meet became several spans"].append(called)
            link = replace(link, a="", b="", length_km=None)
        for route in routes:
            part = replace(link, fields=dict(link.fields))
            self._measure(part, route, called)
            self._cables.append(_Cable(part, route))
        self._cables += [] if routes else [_Cable(link, None)]

    def finish(self) -> list[_Cable]:
        notes = self._collector.draft.notes
        if self._measured:
            notes.append(f"{count(self._measured, 'span')} took the length of the drawn route")
        notes += [f"{remark}: {some(names)}" for remark, names in self._remarks.items()]
        return self._cables

    def _measure(self, link: DraftLink, route: Route, called: str) -> None:
        drawn_km = round(route_km(route), 3)
        if link.length_km and not is_far_from(link.length_km, drawn_km):
            return
        if link.length_km:
            remark = warning("stated lengths that are far from the drawn route gave way to it")
            self._remarks[remark].append(f"{called[:25]} ({link.length_km:,g} km, drawn {drawn_km:,.1f})")
        link.length_km = drawn_km
        self._measured += 1


def _take_ends(record: Record) -> list[Any]:
    if pairs := possible_ends(list(record.unread)):
        return [record.pop(name) for name in pairs[0]]
    # A lone `source` is as likely to say where the data came from.
    return [record.take(_START), record.take(_END)]


def _lacks_unit(record: Record) -> bool:
    """A GIS measures in the unit of its projection. The fibre data standard's `fibreLength` is in km."""
    name = record.name_of(LENGTHS)
    return name is not None and fold(name) != "fibrelength" and not record.stated_unit(LENGTHS, KILOMETRES)


def _gap_m(site: Site, tips: list[Position]) -> float:
    return min((distance_m(site.position, tip) for tip in tips), default=0) if site.position else 0


def _place_named_nodes(cables: list[_Cable], sites: dict[str, Site]) -> None:
    """A node that has only a name lies where its lines meet, whichever way each was drawn."""
    lines_at: defaultdict[str, list[tuple[Position, Position, str]]] = defaultdict(list)
    for link, route in ((cable.link, cable.route) for cable in cables):
        for end, other, tip in ((link.a, link.b, 0), (link.b, link.a, -1)):
            if route and end and sites[end].position is None:
                lines_at[end].append((route[tip], route[-1 - tip], other))
    # Nodes with several neighbours go first: a dead end is the tip that is far from its one neighbour.
    for key in sorted(lines_at, key=lambda key: len({other for *_, other in lines_at[key]}) == 1):
        lines = lines_at[key]
        as_drawn, reversed_, other = lines[0]
        if len({other for *_, other in lines}) > 1:
            misses = [
                sum(min(distance_m(tip, near), distance_m(tip, far)) for near, far, _ in lines)
                for tip in (as_drawn, reversed_)
            ]
        else:
            misses = [-_gap_m(sites[other], [tip]) if other else 0 for tip in (as_drawn, reversed_)]
        sites[key].position = as_drawn if misses[0] <= misses[1] else reversed_


def _snap(cables: list[_Cable], nodes: _Nodes, snap_m: float, notes: list[str]) -> None:
    """Give each end that has no name the nearest point in reach, or else a junction."""
    loose: list[tuple[DraftLink, str, Position]] = []
    for link, route in ((cable.link, cable.route) for cable in cables):
        if route and (named := nodes.by_key.get(link.a or link.b)):
            far_tip = max((route[-1], route[0]), key=lambda tip: _gap_m(named, [tip]))
            loose += [(link, end, far_tip) for end in "ab" if not getattr(link, end)]
        elif route:
            loose += [(link, "a", route[0]), (link, "b", route[-1])]
    if not loose:
        return
    sites = {site.position: site for site in reversed(nodes.by_key.values()) if site.position}
    places = list(sites)
    found = nearest(places, [tip for *_, tip in loose]) if places else [(0, math.inf)] * len(loose)
    junctions, made = Junctions(snap_m), list[Site]()
    for (link, end, tip), (index, gap_m) in zip(loose, found, strict=True):
        if gap_m > snap_m and (junction := junctions.at(tip)) == len(made):
            made.append(nodes.add(Point(Record({}, link.place), tip), kind="J"))
        setattr(link, end, (sites[places[index]] if gap_m <= snap_m else made[junction]).key)
    if near := [gap_m for _, gap_m in found if gap_m <= snap_m]:
        notes.append(
            f"{count(len(near), 'line end')} with no name snapped to a point within {snap_m:,g} m; "
            f"the farthest lay {max(near):,.0f} m away"
        )
    if made:
        names = some(str(site.label) for site in made)
        note = f"line ends with no point within {snap_m:,g} m became the nodes {names}"
        least_m = min(gap_m for _, gap_m in found if gap_m > snap_m)
        notes.append(
            warning(f"{note}. The nearest miss is {least_m:,.0f} m; to reach further, use {_HOW_TO_SNAP}")
            if places
            else f"{note}; --snap-m sets the distance"
        )


def _orient(cables: list[_Cable], sites: dict[str, Site], most_gap_m: float, notes: list[str]) -> None:
    """Give each link its route, running from `a` to `b`."""
    astray = []
    for link, route in ((cable.link, cable.route) for cable in cables):
        if route:
            a, b = sites[link.a], sites[link.b]
            forwards, backwards = (
                (_gap_m(a, [first]), _gap_m(b, [last]))
                for first, last in ((route[0], route[-1]), (route[-1], route[0]))
            )
            link.fields["route"] = route if sum(forwards) <= sum(backwards) else route[::-1]
            if max(min(forwards, backwards, key=sum)) > most_gap_m:
                astray.append(link.id or f"{a.label} to {b.label}")
    if astray:
        notes.append(
            warning(f"routes that end over {most_gap_m / 1000:g} km from their node: {some(astray)}")
        )


def _doubt(draft: Draft, nodes: _Nodes) -> None:
    linked = {end for link in draft.links for end in (link.a, link.b)}
    if alone := [str(site.label) for site in draft.sites if site.key not in linked]:
        draft.notes.append(
            warning(f"no line ends at {some(alone)}; a line that only passes a point is not split there")
        )
    if loops := [link.id or str(nodes.by_key[link.a].label) for link in draft.links if link.a == link.b]:
        draft.notes.append(
            warning(f"left out lines that end where they start: {some(loops)}; if short, use {_HOW_TO_SNAP}")
        )
        draft.links = [link for link in draft.links if link.a != link.b]
    if nodes.undrawn:
        note = f"these ends are no point of the map, and became nodes of their own: {some(nodes.undrawn)}"
        draft.notes.append(warning(note) if len(nodes.undrawn) < len(draft.sites) else note)
