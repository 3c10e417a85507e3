"""The attributes of nodes and links, under the names that graph files and tables give them."""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from sparelight.formats import headings
from sparelight.formats.columns import IGNORED, Columns, how_to_map
from sparelight.formats.draft import Draft, DraftLink, Place, Site, error_at, number
from sparelight.formats.headings import LENGTHS, UNIT, Spellings, spellings
from sparelight.formats.units import HOURS, KILOMETRES, split_measure
from sparelight.formats.words import fold, is_nothing, some, warning, words_in

_POSITION = spellings("pos position coordinates coords")
_X, _Y = spellings("x"), spellings("y")
_WEIGHT = spellings("weight")
_ROUTE = spellings("route")
_UNIT_ENDINGS = tuple(UNIT)
_COUNTS = {"channels": headings.SPAN_CHANNELS, "spare_channels": headings.SPARE_CHANNELS}
_FIGURES = {"mttf_h": headings.MTTF, "mttr_h": headings.MTTR}
_TELLING_WORDS = {
    "srlg",
    "srlgs",
    "srg",
    "risk",
    "duct",
    "conduit",
    "mttf",
    "mtbf",
    "mttr",
    "channels",
    *UNIT,
}


class Record:
    """One node's or link's attributes. Each is taken once, so what remains can be reported."""

    def __init__(self, attributes: Mapping[Any, Any], place: Place) -> None:
        self.place = place
        self._fill(attributes)

    def _fill(self, attributes: Mapping[Any, Any]) -> None:
        self.unread = {str(name): value for name, value in attributes.items() if value not in (None, "")}
        self._names: dict[str, str] = {}
        for name in self.unread:
            self._names.setdefault(fold(name), name)
        self._unit_columns = {
            folded: (name, self.unread[name])
            for folded, name in self._names.items()
            if folded.endswith(_UNIT_ENDINGS)
        }

    def rename(self, columns: Columns) -> None:
        if columns:
            self._fill(dict(zip(columns.rename(list(self.unread)), self.unread.values(), strict=True)))

    def name_of(self, names: Spellings) -> str | None:
        """The attribute that `names` mean, by the file's own name."""
        if self._names.keys().isdisjoint(names.keys()):
            return None
        found = [folded for folded in self._names if folded in names and self._names[folded] in self.unread]
        if len(found) > 1:
            found.sort(key=list(names).index)
        return self._names[found[0]] if found else None

    def pop(self, name: str) -> Any:
        return self.unread.pop(name)

    def take(self, names: Spellings) -> Any:
        name = self.name_of(names)
        return None if name is None else self.pop(name)

    def take_text(self, names: Spellings) -> str | None:
        value = self.take(names)
        return None if value is None else str(value)

    def take_number(self, names: Spellings, units: Mapping[str, float] | None = None) -> float | None:
        """The number in our unit; one that states no unit is left as it is.

        `units` are those that the value itself, or an attribute beside it, may state.
        """
        if (name := self.name_of(names)) is None:
            return None
        factor = self.stated_unit(names, units or {}) or 1
        if is_nothing(value := self.pop(name)):
            return None
        measure = split_measure(value, units or {})
        return self.to_number(name, measure[0] if measure else value) * factor

    def stated_unit(self, names: Spellings, units: Mapping[str, float]) -> float | None:
        """The factor of the unit in the value, else in a column of units, else in the name."""
        if (name := self.name_of(names)) is None:
            return None
        if measure := split_measure(self.unread[name], units):
            return measure[1]
        in_name = names[fold(name)]
        return (self._unit_beside(name, names, units) if units else None) or in_name

    def _unit_beside(self, name: str, names: Spellings, units: Mapping[str, float]) -> float | None:
        for folded, (column, unit) in self._unit_columns.items():
            of_what = re.sub(r"(units?|uom)$", "", folded)
            is_its_own = of_what == fold(name) or (of_what in names and names is LENGTHS)
            factor, in_name = units.get(fold(str(unit))), names[fold(name)]
            if is_its_own and factor is None and not is_nothing(unit):
                raise error_at(self.place, f"{column} {unit!r:.40} is no unit that {name} can have")
            if factor is None or (of_what and not is_its_own):
                continue
            if in_name not in (None, factor):
                if is_its_own or names is LENGTHS:
                    raise error_at(self.place, f"{name!r} states one unit and {column!r} another; keep one")
                continue  # A lone column of units may belong to another column of times.
            self.unread.pop(column, None)
            return factor
        return None

    def to_number(self, name: str, value: object) -> float:
        return number(value, name, self.place)


class Collector:
    """Adds records to a draft as sites and links, and notes what it assumed and what it left."""

    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self._unread: dict[str, dict[str, None]] = {"node": {}, "link": {}}
        self._assumed: dict[str, None] = {}

    def add_site(self, key: str, record: Record) -> Site:
        label = (record.take_text(headings.LABEL) or "").strip()
        site = Site(key, record.place, label if label not in ("", "None") else None)
        site.position = self._position(record)
        if drawn := take_pair(record, _X, _Y):
            site.fields["x"], site.fields["y"] = drawn
        site.fields |= self._figures(record)
        self.draft.sites.append(site)
        self._unread["node"] |= dict.fromkeys(record.unread)
        return site

    def add_link(self, a: str, b: str, record: Record) -> DraftLink:
        link = DraftLink(a, b, record.place, record.take_text(headings.LINK_ID), fields=self._figures(record))
        # A weight may be any cost, so it stands for a length only where nothing better can.
        has_better = record.name_of(LENGTHS) or self.draft.positions == "geographic"
        link.length_km = self._measure(record, LENGTHS if has_better else _WEIGHT, KILOMETRES, "km")
        for field, names in _COUNTS.items():
            if (channels := record.take_number(names)) is not None:
                link.fields[field] = channels
        if not is_nothing(submarine := record.take(headings.SUBMARINE)):
            link.fields["submarine"] = submarine
        if not is_nothing(srlgs := record.take(headings.SRLGS)):
            link.fields["srlgs"] = split_ids(srlgs)
        if route := _take_route(record):
            link.fields["route"] = route
        self.draft.links.append(link)
        self._unread["link"] |= dict.fromkeys(record.unread)
        return link

    def finish(self) -> Draft:
        notes = self.draft.notes
        notes += self._assumed
        notes += [f"{kind} data not used: {some(names, 12)}" for kind, names in self._unread.items() if names]
        notes += map(warning, self._doubts())
        return self.draft

    def _doubts(self) -> Iterator[str]:
        """About unread attributes that may well change the answer."""
        lacks_lengths = any(link.length_km is None for link in self.draft.links)
        for name in list(self._unread["link"])[:100]:
            if name.endswith(IGNORED):
                continue
            if lacks_lengths and headings.may_be_a_length(name):
                meaning = f"length_{headings.length_unit(name) or 'km'}"
                yield f"{name!r} was not read as the length; if it is, use {how_to_map(f'{name}={meaning}')}"
            elif not _TELLING_WORDS.isdisjoint(words_in(name)):
                yield f"{name!r} was not used; to say what it means, use {how_to_map(f'{name}=MEANING')}"

    def _position(self, record: Record) -> tuple[float, float] | None:
        if on_globe := take_pair(record, headings.LONGITUDE, headings.LATITUDE):
            self.draft.positions = "geographic"
            return on_globe
        name = record.name_of(_POSITION)
        if name and isinstance(pair := record.unread[name], list | tuple) and len(pair) == 2:
            del record.unread[name]
            return record.to_number(name, pair[0]), record.to_number(name, pair[1])
        return None

    def _figures(self, record: Record) -> dict[str, Any]:
        if fold(name := record.name_of(headings.MTTF) or "").startswith("mtbf"):
            self._assumed[f"{name!r} was read as the mean time to failure"] = None
        figures = {field: self._measure(record, names, HOURS, "hours") for field, names in _FIGURES.items()}
        return {field: hours for field, hours in figures.items() if hours is not None}

    def _measure(
        self, record: Record, names: Spellings, units: Mapping[str, float], unit: str
    ) -> float | None:
        if (name := record.name_of(names)) is None:
            return None
        if record.stated_unit(names, units) is None and not is_nothing(record.unread[name]):
            self._assumed[f"{name!r} states no unit, and was read as {unit}"] = None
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
    x, y = record.take_number(first), record.take_number(second)
    return None if x is None or y is None else (x, y)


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
    return [part.strip() for part in re.split(r"[|;,]", text) if not is_nothing(part)]


def join_ids(ids: tuple[str, ...]) -> str:
    """The text that `split_ids` reads as `ids`."""
    text = "|".join(ids)
    return text if split_ids(text) == list(ids) else json.dumps(ids, ensure_ascii=False)
