"""Recorded requests and failures, to be played against a network."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from sparelight.formats.attributes import Spellings, spellings
from sparelight.formats.draft import error_at
from sparelight.formats.tabular.names import Names
from sparelight.formats.tabular.numbers import is_number
from sparelight.formats.tabular.requests import RequestColumns
from sparelight.formats.tabular.sheets import Sheet
from sparelight.formats.tabular.table import ENDS, Cells, Table, has_ends, open_table
from sparelight.formats.units import SECONDS, Quantity
from sparelight.formats.volumes import channel_volume, channels_for, request_for
from sparelight.formats.words import fold, some
from sparelight_protocol.errors import unknown
from sparelight_protocol.network import Network
from sparelight_protocol.plant import KINDS, Kind, Plant
from sparelight_protocol.request import Request


def _times(names: str) -> Spellings:
    return Quantity(
        tuple(name + ending for name in names.split() for ending in ("", "time", "at")), SECONDS
    ).spellings()


_START = _times("at time t start arrival timestamp date datetime failed failure down")
_DURATION = _times("holding duration hold lifetime downtime outage ttr")
_END = _times("end departure until repaired restored up")
_YEAR_FIRST = re.compile(r"(?P<year>\d{4})[-/](?P<month>\d\d?)[-/](?P<day>\d\d?)")
_DAY_FIRST = re.compile(r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})")
_DATE_OR_CLOCK = re.compile(r"\d+[-/]\w+[-/]\d+|\d+ \w{3,9} \d{4}|\d+:\d")
_KIND = spellings("kind type elementtype elementkind")
_ELEMENT = spellings("element elementid id name")
_KINDS: dict[str, Kind] = {kind: kind for kind in KINDS}
_KINDS |= {"link": "span", "fibre": "span", "fiber": "span", "cable": "span", "site": "node", "srg": "srlg"}
_NAMED_BY_KIND = spellings(" ".join(word + ending for word in _KINDS for ending in ("", "id")))


class TracedRequest(NamedTuple):
    at_s: float
    holding_s: float
    request: Request


class TracedFailure(NamedTuple):
    at_s: float
    duration_s: float
    kind: Kind
    id: str


def read_request_trace(
    path: str | Path, network: Network, *, notes: list[str] | None = None
) -> list[TracedRequest]:
    """The requests in a CSV or xlsx file, in order of arrival. Guesses and unused columns go to `notes`."""
    notes = [] if notes is None else notes
    table = open_table(
        path, has_ends, "request|trace", "columns such as `at_s,holding_s,source,target`", notes
    )
    clock, columns = _Clock(table), RequestColumns(table, network, notes)
    rows = [(clock.read(cells), columns.read(cells)) for cells in table.records()]
    columns.finish()
    if not rows:
        raise error_at(table.place, "there are no requests under this header")
    for _, volume in rows:
        if not volume.amount:
            raise error_at(volume.place, "a request needs more than 0 channels or traffic")
    unit = columns.channel_volume or channel_volume([volume.amount for _, volume in rows], notes)
    origin_s = clock.origin_s((at_s for (at_s, _), _ in rows), notes)
    trace = []
    for (at_s, holding_s), volume in rows:
        channels = volume.amount if columns.in_channels else channels_for(volume.amount, unit)
        trace.append(TracedRequest(at_s - origin_s, holding_s, request_for(volume, channels)))
    return sorted(trace, key=lambda entry: entry.at_s)


def read_failure_trace(
    path: str | Path, network: Network, *, notes: list[str] | None = None
) -> list[TracedFailure]:
    """The failures in a CSV or xlsx file, in order of time. Guesses and unused columns go to `notes`."""
    notes = [] if notes is None else notes
    table = open_table(
        path, _heads_failures, "fail|outage|cut|trace", "columns such as `at_h,duration_h,element`", notes
    )
    clock, elements = _Clock(table), _Elements(network)
    trace, unread = [], dict[str, None]()
    for cells in table.records():
        trace.append(TracedFailure(*clock.read(cells), *elements.read(cells)))
        unread |= dict.fromkeys(cells.unread)
    if not trace:
        raise error_at(table.place, "there are no failures under this header")
    if unread:
        notes.append(f"columns not used: {some(unread, 12)}")
    origin_s = clock.origin_s((failure.at_s for failure in trace), notes)
    return sorted((failure._replace(at_s=failure.at_s - origin_s) for failure in trace), key=lambda f: f.at_s)


def _heads_failures(sheet: Sheet, position: int) -> bool:
    folded = set(map(fold, sheet.rows[position].cells))
    names_element = bool(folded & {*_ELEMENT, *_NAMED_BY_KIND}) or has_ends(sheet, position)
    return names_element and bool(folded & {*_START, *_DURATION})


class _Clock:
    """Reads when each row starts and how long it lasts, in seconds."""

    def __init__(self, table: Table) -> None:
        if not table.heading(_START):
            raise error_at(table.place, "no column gives the time; head one at_s, at_min, at_h or at_days")
        if not table.heading(_DURATION) and not table.heading(_END):
            raise error_at(
                table.place, "no column says how long each lasts; head one duration_s, duration_h or end_h"
            )
        self._table = table
        self._has_duration = table.heading(_DURATION) is not None
        self._uses_dates: bool | None = None

    def read(self, cells: Cells) -> tuple[float, float]:
        at_s = self._moment(cells, _START)
        lasts_s = self._seconds(cells, _DURATION) if self._has_duration else self._moment(cells, _END) - at_s
        if (at_s < 0 and not self._uses_dates) or not 0 < lasts_s < 1e15 or at_s > 1e15:
            raise error_at(cells.place, "a row must start at 0 or later and last for a positive, finite time")
        return at_s, lasts_s

    def origin_s(self, starts_s: Iterable[float], notes: list[str]) -> float:
        if not self._uses_dates:
            return 0.0
        notes.append("dates count from the earliest, and are UTC unless they state an offset")
        return min(starts_s)

    def _moment(self, cells: Cells, names: Spellings) -> float:
        name = cells.name_of(names)
        date = _date(cells.unread[name]) if name else None
        if name and self._uses_dates not in (None, date is not None):
            raise error_at(
                cells.place, f"{name} mixes dates with other times; write dates as 2024-03-31 14:00"
            )
        self._uses_dates = date is not None
        if name is None or date is None:
            return self._seconds(cells, names)
        del cells.unread[name]
        return date.timestamp()

    def _seconds(self, cells: Cells, names: Spellings) -> float:
        name = cells.name_of(names)
        if name and names[fold(name)] is None and is_number(cells.unread[name]):
            raise error_at(
                self._table.place,
                f"{name!r} states no unit; head it {name}_s, {name}_min, {name}_h or {name}_days",
            )
        if name and _DATE_OR_CLOCK.match(cells.unread[name]):
            raise error_at(
                cells.place,
                f"{name} {cells.unread[name]!r} is unclear; write a number, or a date as 2024-03-31 14:00",
            )
        seconds = cells.take_number(names, SECONDS)
        if seconds is None:
            raise error_at(cells.place, f"the cell under {self._table.heading(names)!r} is empty")
        return seconds


def _date(cell: str) -> datetime | None:
    """A date with its year first, or day first between dots. 01/02/2024 has two meanings, so it is none."""
    if not (parts := _YEAR_FIRST.match(cell) or _DAY_FIRST.match(cell)):
        return None
    try:
        day = f"{parts['year']}-{parts['month']:0>2}-{parts['day']:0>2}"
        date = datetime.fromisoformat(day + re.sub(r"^ (?=\d:)", " 0", cell[parts.end() :]))
    except ValueError:
        return None
    return date.replace(tzinfo=date.tzinfo or UTC)


class _Elements:
    """Reads what failed: an id with or without its kind, or a span by its two ends."""

    def __init__(self, network: Network) -> None:
        self._plant = Plant(network)
        self._names = {
            kind: Names(kind, (element.id for element in self._plant.of_kind(kind))) for kind in KINDS
        }
        self._all = Names("element", (element.id for element in self._plant.elements))

    def read(self, cells: Cells) -> tuple[Kind, str]:
        if heading := cells.name_of(_NAMED_BY_KIND):
            kind = _KINDS[fold(heading).removesuffix("id")]
            return kind, self._names[kind].match(cells.require(heading), cells.place)
        for first, second in ENDS:
            if cells.name_of(first) and cells.name_of(second):
                return "span", self._span_between(cells.take(first), cells.take(second), cells)
        if (name := cells.take_text(_ELEMENT)) is None:
            raise error_at(cells.place, "the row names no element")
        if word := cells.take_text(_KIND):
            if fold(word) not in _KINDS:
                raise error_at(cells.place, unknown("kind", word, KINDS))
            kinds = [_KINDS[fold(word)]]
        else:
            name = self._all.match(name, cells.place)
            kinds = [kind for kind in KINDS if self._names[kind].has_exactly(name)]
        if len(kinds) > 1:
            raise error_at(
                cells.place, f"{name!r} is both a {kinds[0]} and a {kinds[1]}; add a column `kind`"
            )
        return kinds[0], self._names[kinds[0]].match(name, cells.place)

    def _span_between(self, first: str, second: str, cells: Cells) -> str:
        a, b = (self._names["node"].match(end, cells.place) for end in (first, second))
        spans = self._plant.spans
        found = [id for id in self._plant.spans_at[a] if {spans[id].a, spans[id].b} == {a, b}]
        if len(found) != 1:
            which = f"{some(found)} all join" if found else "no span joins"
            raise error_at(cells.place, f"{which} {a!r} and {b!r}; name one span in a column `span`")
        return found[0]
