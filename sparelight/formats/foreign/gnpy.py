"""GNPy's JSON: services, and chains of one-way fibres and amplifiers, collapsed from ROADM to ROADM."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from sparelight.formats.attributes import Record, take_pair
from sparelight.formats.documents import Document, Step
from sparelight.formats.draft import Draft, DraftLink, Place, Site, Volume, error_at
from sparelight.formats.foreign.graphs import key_of, member, records
from sparelight.formats.headings import LATITUDE, LONGITUDE, spellings
from sparelight.formats.tabular.names import Names
from sparelight.formats.units import KILOMETRES
from sparelight.formats.volumes import Traffic, channel_gbps
from sparelight.formats.words import count, fold, some, warning
from sparelight_protocol.errors import unknown
from sparelight_protocol.network import Network

_UID, _TYPE, _CITY = spellings("uid"), spellings("type"), spellings("city")
_FROM, _TO = spellings("fromnode"), spellings("tonode")
_LENGTH, _LENGTH_UNITS = spellings("length"), spellings("lengthunits")
_PARAMS, _METADATA = spellings("params"), spellings("metadata")
_REQUEST_ID, _CONSTRAINTS = spellings("requestid"), spellings("pathconstraints")
_SERVICE_ENDS = spellings("source"), spellings("destination")
_BANDWIDTH, _EXPLICIT_ROUTE = spellings("pathbandwidth"), spellings("explicitrouteobjects")
_LINE_KINDS = ("fiber", "ramanfiber", "edfa", "multibandamplifier", "fused")
_SITE_PREFIX = re.compile(r"^(roadm|trx)[ _]+(?=.)", re.IGNORECASE)


@dataclass(slots=True)
class _Element:
    uid: str
    kind: str
    record: Record
    successors: list["_Element"] = field(default_factory=list, repr=False)


def read_gnpy(document: Document, data: dict[str, Any], path: tuple[Step, ...]) -> Draft:
    draft = Draft(document.origin, "GNPy JSON", directions="one-way", positions="geographic")
    elements = _elements(document, data, path)
    ends = {uid: element for uid, element in elements.items() if _is_site(element)}
    draft.sites = _sites(list(ends.values()))
    passed: set[str] = set()
    for start in ends.values():
        for first in start.successors:
            if first.uid in ends or first.kind != "transceiver":
                draft.links += _follow(start, first, ends, passed)
    if passed:
        draft.notes.append(
            f"{count(len(passed), 'line element')} (fibres, amplifiers, splices) became links between ROADMs"
        )
    linked = {uid for uid, element in elements.items() if element.kind == "transceiver"} | passed | set(ends)
    if stray := [uid for uid in elements if uid not in linked]:
        draft.notes.append(f"left out {count(len(stray), 'element')} that no ROADM leads to: {some(stray)}")
    return draft


def read_gnpy_services(document: Document, network: Network, notes: list[str]) -> Traffic:
    """A volume in Gb/s for each path request. One that states no bandwidth takes a channel."""
    wrapper = key_of(document.data, "gnpypathcomputationservices")  # GNPy's YANG form.
    data, path = (document.data[wrapper], (wrapper,)) if wrapper else (document.data, ())
    if not key_of(data, "pathrequest"):
        raise error_at(document.origin, "demands in JSON should be GNPy's services, under `path-request`")
    nodes = Names("node", (node.id for node in network.nodes))
    volumes, unsized, is_constrained = [], 0, bool(member(data, "synchronization"))
    for record in records(document, data, path, "pathrequest"):
        ends = [" ".join((record.take_text(names) or "").split()) for names in _SERVICE_ENDS]
        source, target = (
            nodes.match(end if end in nodes else _SITE_PREFIX.sub("", end), record.place) for end in ends
        )
        bits = _part(member(record.take(_CONSTRAINTS), "tebandwidth"), record.place).take_number(_BANDWIDTH)
        id = record.take_text(_REQUEST_ID)
        volumes.append(
            Volume(
                source, target, bits / 1e9 if bits else channel_gbps(network), record.place, id, reference=id
            )
        )
        unsized += not bits
        is_constrained |= bool(record.take(_EXPLICIT_ROUTE))
    if unsized:
        notes.append(f"{count(unsized, 'service')} with no bandwidth took one channel")
    if is_constrained:
        notes.append(warning("the services' explicit routes and disjointness are not used"))
    return Traffic(volumes, channel_gbps(network))


def _elements(document: Document, data: dict[str, Any], path: tuple[Step, ...]) -> dict[str, _Element]:
    elements: dict[str, _Element] = {}
    for record in records(document, data, path, "elements"):
        uid, kind = record.take_text(_UID), record.take_text(_TYPE)
        if uid is None or kind is None:
            raise error_at(record.place, "a GNPy element needs a uid and a type")
        if uid in elements:
            raise error_at(record.place, f"the uid {uid!r} is used twice")
        elements[uid] = _Element(uid, fold(kind.rpartition(":")[2]), record)
    joined = set()
    for record in records(document, data, path, "connections"):
        source, target = record.take_text(_FROM), record.take_text(_TO)
        if source is None or target is None:
            raise error_at(record.place, "a GNPy connection needs from_node and to_node")
        for uid in (source, target):
            if uid not in elements:
                raise error_at(record.place, unknown("element", uid, elements))
        if (source, target) not in joined:
            joined.add((source, target))
            elements[source].successors.append(elements[target])
    # A transceiver on no ROADM is the end of a point-to-point line.
    on_roadm = {uid for pair in joined if any(elements[uid].kind == "roadm" for uid in pair) for uid in pair}
    for element in elements.values():
        if element.kind == "transceiver" and element.uid not in on_roadm:
            element.kind = "terminal"
    return elements


def _is_site(element: _Element) -> bool:
    return element.kind in ("roadm", "terminal")


def _sites(elements: list[_Element]) -> list[Site]:
    """Named by city where that tells them apart, and otherwise by uid."""
    locations = [_part(member(e.record.take(_METADATA), "location"), e.record.place) for e in elements]
    cities = [(location.take_text(_CITY) or "").strip() for location in locations]
    uses = Counter(cities)
    return [
        Site(
            element.uid,
            element.record.place,
            city if city and uses[city] == 1 else _SITE_PREFIX.sub("", element.uid),
            take_pair(location, LONGITUDE, LATITUDE),
        )
        for element, location, city in zip(elements, locations, cities, strict=True)
    ]


def _follow(
    start: _Element, element: _Element, ends: dict[str, _Element], passed: set[str]
) -> list[DraftLink]:
    place, length_km = element.record.place, 0.0
    while element.uid not in ends:
        if element.kind == "transceiver":
            return []  # An amplifier on a drop port.
        if element.uid in passed or len(element.successors) != 1:
            raise error_at(
                element.record.place,
                f"{element.uid!r} must lie between two ROADMs, with one connection in and one out",
            )
        if element.kind not in _LINE_KINDS:
            raise error_at(element.record.place, unknown("element type", element.kind, _LINE_KINDS))
        passed.add(element.uid)
        length_km += _length_km(element) if element.kind.endswith("fiber") else 0
        element = element.successors[0]
    return [DraftLink(start.uid, element.uid, place, length_km=round(length_km, 6))]


def _length_km(fibre: _Element) -> float:
    params = _part(fibre.record.take(_PARAMS), fibre.record.place)
    length, unit = params.take_number(_LENGTH), params.take_text(_LENGTH_UNITS) or "km"
    if length is None or length < 0:
        raise error_at(params.place, f"the fibre {fibre.uid!r} needs a params.length of 0 or more")
    if fold(unit) not in KILOMETRES:
        raise error_at(params.place, unknown("length_units", unit, ("km", "m")))
    return length * KILOMETRES[fold(unit)]


def _part(value: object, place: Place) -> Record:
    return Record(value if isinstance(value, dict) else {}, place)
