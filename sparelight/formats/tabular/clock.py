"""When each row of a trace starts, and how long it lasts."""

import re
from collections.abc import Iterable

from sparelight.formats.draft import error_at
from sparelight.formats.headings import DURATION, END, START, Spellings
from sparelight.formats.tabular.numbers import is_number
from sparelight.formats.tabular.table import Cells, Table
from sparelight.formats.tabular.times import (
    day_comes_first,
    is_clock,
    is_short_clock,
    read_date,
    read_duration_s,
)
from sparelight.formats.units import SECONDS
from sparelight.formats.words import fold

_DATE_OR_CLOCK = re.compile(r"\d+[-/]\w+[-/]\d+|\d+ \w{3,9} \d{4}|\d+:\d")


class Clock:
    """Reads both in seconds."""

    def __init__(self, table: Table) -> None:
        if not table.heading(START):
            raise error_at(table.place, "no column gives the time; head one at_s, at_min, at_h or at_days")
        if not table.heading(DURATION) and not table.heading(END):
            raise error_at(
                table.place, "no column says how long each lasts; head one duration_s, duration_h or end_h"
            )
        self._table = table
        self._has_duration = table.heading(DURATION) is not None
        self._uses_dates: bool | None = None
        self._guesses: dict[str, None] = {}
        moments = [heading for heading in table.headings if fold(heading) in START or fold(heading) in END]
        self._day_first = day_comes_first(cell for heading in moments for cell in table.column(heading))

    def read(self, cells: Cells) -> tuple[float, float]:
        at_s = self._moment(cells, START)
        lasts_s = self._seconds(cells, DURATION) if self._has_duration else self._moment(cells, END) - at_s
        if (at_s < 0 and not self._uses_dates) or not 0 < lasts_s < 1e15 or at_s > 1e15:
            raise error_at(cells.place, "a row must start at 0 or later and last for a positive, finite time")
        return at_s, lasts_s

    def origin_s(self, starts_s: Iterable[float], notes: list[str]) -> float:
        notes += self._guesses
        if not self._uses_dates:
            return 0.0
        notes.append("dates count from the earliest, and are UTC unless they state an offset")
        return min(starts_s)

    def _moment(self, cells: Cells, names: Spellings) -> float:
        name = cells.name_of(names)
        used, text = _date_and_time(cells, name, names) if name else ([], "")
        date = None if text.startswith("1900-") else read_date(text, self._day_first)
        if name and self._uses_dates not in (None, date is not None):
            raise error_at(
                cells.place, f"{name} mixes dates with other times; write dates as 2024-03-31 14:00"
            )
        self._uses_dates = date is not None
        if date is None:
            if len(used) > 1:
                raise error_at(cells.place, f"{text!r} is unclear; write a date as 2024-03-31 14:00")
            return self._seconds(cells, names)
        for heading in used:
            cells.pop(heading)
        return date.timestamp()

    def _seconds(self, cells: Cells, names: Spellings) -> float:
        if (name := cells.name_of(names)) is None:
            raise error_at(cells.place, f"the cell under {self._table.heading(names)!r} is empty")
        cell, unit_s = cells.unread[name], cells.stated_unit(names, SECONDS)
        if (seconds := read_duration_s(cell, unit_s)) is not None:
            if is_short_clock(cell) and unit_s is None:
                self._guesses[f"times such as 1:30 under {name!r} were read as hours and minutes"] = None
            cells.pop(name)
            return seconds
        if unit_s is None and is_number(cell):
            raise error_at(
                self._table.place,
                f"{name!r} states no unit; head it {name}_s, {name}_min, {name}_h or {name}_days",
            )
        if _DATE_OR_CLOCK.match(cell):
            raise error_at(
                cells.place, f"{name} {cell!r} is unclear; write a number, or a date as 2024-03-31 14:00"
            )
        if (seconds := cells.take_number(names, SECONDS)) is None:
            raise error_at(cells.place, f"the cell under {name!r} is empty")
        return seconds


def _date_and_time(cells: Cells, name: str, names: Spellings) -> tuple[list[str], str]:
    """The headings that give a moment, and its text. The day and the time of day may have a column each."""
    others = [heading for heading in cells.unread if fold(heading) in names]
    clocks = [heading for heading in others if is_clock(cells.unread[heading])]
    days = [heading for heading in others if heading not in clocks and not is_number(cells.unread[heading])]
    if len(clocks) == len(days) == 1 and name in (*clocks, *days):
        day = cells.unread[days[0]].removesuffix(" 00:00:00")
        if ":" not in day:
            return [*days, *clocks], f"{day} {cells.unread[clocks[0]]}"
    return [name], cells.unread[name]
