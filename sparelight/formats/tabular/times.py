"""Dates and durations as people and spreadsheets write them."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime

from sparelight.formats.units import SECONDS

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEAR = r"(?P<year>\d{4}|\d\d)(?![\d:])"
_NAMED_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", re.IGNORECASE)
_CLEAR_DATES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        rf"(?P<day>\d\d?)\.(?P<month>\d\d?)\.{_YEAR}",
        rf"(?P<day>\d\d?)\.?[- /]{_NAMED_MONTH}[- /]{_YEAR}",
        rf"{_NAMED_MONTH} (?P<day>\d\d?),? {_YEAR}",
    )
]
_EITHER_ORDER = re.compile(rf"(?P<first>\d\d?)[-/](?P<second>\d\d?)[-/]{_YEAR}")
_TIME_OF_DAY = re.compile(
    r"(?:(?:,? +|T)(?P<hour>\d\d?)(?P<rest>[\d:.,]*?)\s*(?P<half>[ap]m)?"
    r"\s*(?:UTC|GMT)?(?P<zone>Z|[-+][\d:]+)?)?",
    re.IGNORECASE,
)
_CLOCK = re.compile(r"(?:(\d{1,9}) ?(?:days?|d),? )?(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
_PART = r"(\d{1,12}(?:[.,]\d+)?) ?([a-z]+)"
_ISO_DURATION = re.compile(r"p(?:([\d.,]+d))?(?:t(.+))?")
_SPREADSHEET_DAY_0 = datetime(1899, 12, 31, tzinfo=UTC)


def day_comes_first(cells: Iterable[str]) -> bool | None:
    """The order in dates such as 01/02/2024, if a day above 12 among them settles it."""
    dates = [found for cell in cells if (found := _EITHER_ORDER.match(_WEEKDAY.sub("", cell)))]
    day_first, month_first = (any(int(date[part]) > 12 for date in dates) for part in ("first", "second"))
    return day_first if day_first != month_first else None


def read_date(cell: str, day_first: bool | None) -> datetime | None:
    """The moment that a cell names, in UTC unless it states an offset; `None` if that is not clear."""
    cell = _WEEKDAY.sub("", cell)
    if found := next(filter(None, (form.match(cell) for form in _CLEAR_DATES)), None):
        day, month = found["day"], found["month"].lower()
    elif (found := _EITHER_ORDER.match(cell)) and day_first is not None:
        day, month = found.group("first", "second") if day_first else found.group("second", "first")
    else:
        return None
    if not (time := _TIME_OF_DAY.fullmatch(cell[found.end() :][:60])):
        return None
    year = found["year"] if len(found["year"]) == 4 else datetime.strptime(found["year"], "%y").year
    month_number = _MONTHS.index(month) + 1 if month in _MONTHS else month
    hour = int(time["hour"] or 0)
    if time["half"]:
        hour = hour % 12 + (12 if time["half"].lower() == "pm" else 0)
    try:
        clock = f"{hour:02}{time['rest'] or ''}{(time['zone'] or '').upper()}"
        date = datetime.fromisoformat(f"{year}-{month_number:0>2}-{day:0>2}T{clock}")
    except ValueError:
        return None
    return date.replace(tzinfo=date.tzinfo or UTC)


def is_clock(cell: str) -> bool:
    """Whether a cell is a time of day with no date."""
    return bool(re.match(r"\d\d?:\d\d", cell))


def is_short_clock(cell: str) -> bool:
    """`1:30`, which may be hours and minutes or minutes and seconds."""
    return bool(re.fullmatch(r"\d+:\d\d", cell))


def read_duration_s(cell: str, heading_unit_s: float | None) -> float | None:
    """The seconds in `26:30:00`, `1 day, 2:30:00`, `1h 30m` or `PT1H30M`; `None` for anything else."""
    text = cell.lower()[:100]
    if clock := _CLOCK.fullmatch(text):
        days, hours, minutes, seconds = (float((part or "0").replace(",", ".")) for part in clock.groups())
        if is_short_clock(text) and heading_unit_s in (SECONDS["min"], SECONDS["s"]):
            return hours * 60 + minutes
        return days * 86400 + hours * 3600 + minutes * 60 + seconds
    # A duration of a day or more, in a cell formatted as a time of day, is saved as a date early in 1900.
    if text.startswith(("1900-01", "1900-02")) and (date := read_date(cell, None)):
        return (date - _SPREADSHEET_DAY_0).total_seconds()
    if iso := _ISO_DURATION.fullmatch(text):
        text = "".join(filter(None, iso.groups()))
    parts = re.findall(_PART, text)
    units = SECONDS | {"m": SECONDS["min"]}
    if (
        len(parts) < (1 if iso else 2)
        or re.sub(_PART, "", text).strip(", ")
        or any(u not in units for _, u in parts)
    ):
        return None
    return sum(float(amount.replace(",", ".")) * units[unit] for amount, unit in parts)
