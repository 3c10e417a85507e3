"""The attributes of nodes and links, under the names that graph files and tables give them."""

import json
import re
from collections.abc import Callable, Mapping
from typing import Any

from sparelight.formats.draft import Draft, DraftLink, Place, Site, error_at, number
from sparelight.formats.units import HOURS, KILOMETRES, LENGTH, Quantity
from sparelight.formats.words import fold, some

Spellings = Mapping[str, float | None]


def spellings(names: str) -> Spellings:
    return Quantity(tuple(names.split())).spellings()


LONGITUDE = spellings("lon longitude lng long")
LATITUDE = spellings("lat latitude")
LINK_ID = spellings("id spanid linkid edgeid")
LENGTHS = LENGTH.spellings()
_LABEL = spellings("label name city")
_POSITION = spellings("pos position coordinates coords")
_X, _Y = spellings("x"), spellings("y")
_WEIGHT = spellings("weight")
_SRLGS = spellings("srlgs srlg srlgid riskgroups riskgroup")
_ROUTE = spellings("route")
_SUBMARINE = spellings("submarine")
_COUNTS = {
    "channels": spellings("channels wavelengths lambdas numchannels numwavelengths"),
    "spare_channels": spellings("sparechannels spare"),
}
_FIGURES = {
    "mttf_h": Quantity(("mttf",), HOURS).spellings(),
    "mttr_h": Quantity(("mttr",), HOURS).spellings(),
}


class Record:
    """One node's or link's attributes. Each is taken once, so what remains can be reported."""

    def __init__(self, attributes: Mapping[Any, Any], place: Place) -> None:
        self.place = place
        self.unread = {str(name): value for name, value in attributes.items() if value not in (None, "")}
        self._names: dict[str, str] = {}
        for name in self.unread:
            self._names.setdefault(fold(name), name)

    def name_of(self, names: Spellings) -> str | None:
        """The attribute that `names` mean, by the file's own name."""
        if self._names.keys().isdisjoint(names.keys()):
            return None
        found = [folded for folded in self._names if folded in names and self._names[folded] in self.unread]
        if len(found) > 1:
            found.sort(key=list(names).index)
        return self._names[found[0]] if found else None

    def take(self, names: Spellings) -> Any:
        name = self.name_of(names)
        return None if name is None else self.unread.pop(name)

    def take_text(self, names: Spellings) -> str | None:
        value = self.take(names)
        return None if value is None else str(value)

    def take_number(self, names: Spellings, units: Mapping[str, float] | None = None) -> float | None:
        """The number in our unit; one whose name states no unit is left as it is.

        `units` are those that a table's cell may state for itself.
        """
        if (name := self.name_of(names)) is None:
            return None
        return self.to_number(name, self.unread.pop(name)) * (names[fold(name)] or 1)

    def to_number(self, name: str, value: object) -> float:
        return number(value, name, self.place)


class Collector:
    """Adds records to a draft as sites and links, and notes what it assumed and what it left."""

    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self._unread: dict[str, dict[str, None]] = {"node": {}, "link": {}}
        self._assumed_units: dict[str, str] = {}

    def add_site(self, key: str, record: Record) -> None:
        label = (record.take_text(_LABEL) or "").strip()
        site = Site(key, record.place, label if label not in ("", "None") else None)
        site.position = self._position(record)
        if drawn := take_pair(record, _X, _Y):
            site.fields["x"], site.fields["y"] = drawn
        site.fields |= self._figures(record)
        self.draft.sites.append(site)
        self._unread["node"] |= dict.fromkeys(record.unread)

    def add_link(self, a: str, b: str, record: Record) -> DraftLink:
        link = DraftLink(a, b, record.place, record.take_text(LINK_ID), fields=self._figures(record))
        # A weight may be any cost, so it stands for a length only where nothing better can.
        has_better = record.name_of(LENGTHS) or self.draft.positions == "geographic"
        link.length_km = self._measure(record, LENGTHS if has_better else _WEIGHT, KILOMETRES, "km")
        for field, names in _COUNTS.items():
            if (channels := record.take_number(names)) is not None:
                link.fields[field] = channels
        if (submarine := record.take(_SUBMARINE)) is not None:
            link.fields["submarine"] = submarine
        if (srlgs := record.take(_SRLGS)) is not None:
            link.fields["srlgs"] = split_ids(srlgs)
        if route := _take_route(record):
            link.fields["route"] = route
        self.draft.links.append(link)
        self._unread["link"] |= dict.fromkeys(record.unread)
        return link

    def finish(self) -> Draft:
        notes = self.draft.notes
        notes += [
            f"{name!r} states no unit, and was read as {unit}" for name, unit in self._assumed_units.items()
        ]
        notes += [f"{kind} data not used: {some(names, 12)}" for kind, names in self._unread.items() if names]
        return self.draft

    def _position(self, record: Record) -> tuple[float, float] | None:
        if on_globe := take_pair(record, LONGITUDE, LATITUDE):
            self.draft.positions = "geographic"
            return on_globe
        name = record.name_of(_POSITION)
        if name and isinstance(pair := record.unread[name], list | tuple) and len(pair) == 2:
            del record.unread[name]
            return record.to_number(name, pair[0]), record.to_number(name, pair[1])
        return None

    def _figures(self, record: Record) -> dict[str, Any]:
        figures = {field: self._measure(record, names, HOURS, "hours") for field, names in _FIGURES.items()}
        return {field: hours for field, hours in figures.items() if hours is not None}

    def _measure(
        self, record: Record, names: Spellings, units: Mapping[str, float], unit: str
    ) -> float | None:
        if (name := record.name_of(names)) is None:
            return None
        if names[fold(name)] is None and not str(record.unread[name])[-1].isalpha():
            self._assumed_units[name] = unit
        return record.take_number(names, units)


def _take_route(record: Record) -> object:
    """A list of points, or the same as JSON text. Any other `route`, such as a road's name, stays unread."""
    route = record.unread[name] if (name := record.name_of(_ROUTE)) else None
    if isinstance(route, str) and route.startswith("[["):
        try:
            route = json.loads(route)
        except (ValueError, RecursionError):
            raise error_at(record.place, "a route should look like [[7.1, 50.7], [8.3, 50.0]]") from None
    if not isinstance(route, list | tuple) or not all(isinstance(point, list | tuple) for point in route):
        return None
    record.take(_ROUTE)
    return route


def take_pair(record: Record, first: Spellings, second: Spellings) -> tuple[float, float] | None:
    """Two coordinates. One without the other stays among the record's unread attributes."""
    if record.name_of(first) is None or record.name_of(second) is None:
        return None
    return record.take_number(first) or 0.0, record.take_number(second) or 0.0


def take_ends(
    record: Record, pairs: tuple[tuple[Spellings, Spellings], ...], as_key: Callable[[Any], str]
) -> tuple[str, str]:
    for first, second in pairs:
        if record.name_of(first) and record.name_of(second):
            return as_key(record.take(first)), as_key(record.take(second))
    raise error_at(record.place, "a link needs both its ends, such as source and target")


def split_ids(value: object) -> list[Any]:
    """A list of ids from a list, from a JSON list in a cell, or from text such as `duct|bridge`."""
    if isinstance(value, list | tuple):
        return list(value)
    text = str(value)
    if text.startswith('["'):
        try:
            return list(json.loads(text))
        except (ValueError, RecursionError):
            pass
    return [part.strip() for part in re.split(r"[|;,]", text) if part.strip()]


def join_ids(ids: tuple[str, ...]) -> str:
    """The text that `split_ids` reads as `ids`."""
    text = "|".join(ids)
    return text if split_ids(text) == list(ids) else json.dumps(ids, ensure_ascii=False)
