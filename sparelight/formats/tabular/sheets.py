"""Rows of text from a CSV file or a workbook."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from sparelight.formats.limits import MOST_VALUES
from sparelight_protocol.errors import InputError
from sparelight_protocol.tables import unescape_cell

BLANKS = " "
DELIMITERS = ("\t", ";", ",", "|", BLANKS)
_STATED_DELIMITER = re.compile(r'"?sep=(.)"?[ ,;\t]*\n', re.IGNORECASE)
_WORD = re.compile(r'"([^"]*)"|(\S+)')


class Exact(str):
    """A number that a workbook stored as a number, so its point is certainly a decimal point."""

    __slots__ = ()


class Unsaved(str):
    """A formula whose result the workbook does not hold."""

    __slots__ = ()


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Trimmed, and without the empty cells at the end."""


@dataclass
class Sheet:
    """The rows that are not empty."""

    origin: str
    rows: list[Row]
    delimiter: str | None = None
    name: str | None = None

    def place(self, row: Row) -> str:
        return (
            f"{self.origin}, line {row.line}"
            if self.name is None
            else f"{self.origin}, sheet {self.name}, row {row.line}"
        )


def delimiters_for(text: str) -> tuple[str, ...]:
    stated = _STATED_DELIMITER.match(text)
    return (stated[1],) if stated and stated[1] in DELIMITERS else DELIMITERS


def split_text(text: str, origin: str, delimiter: str, most_rows: int | None = None) -> Sheet:
    """`text` as a sheet. With `most_rows` it is a trial of the delimiter, which never fails."""
    rows = (
        _split_at_blanks(text)
        if delimiter == BLANKS
        else _split_csv(text, origin, delimiter, most_rows is None)
    )
    if _STATED_DELIMITER.match(text):
        rows = (row for row in rows if row[0] > 1)
    return Sheet(origin, list(itertools.islice(tidy(rows, origin), most_rows)), delimiter)


def _split_at_blanks(text: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(io.StringIO(text), 1):
        yield (
            number,
            [quoted or bare for quoted, bare in _WORD.findall(line)] if '"' in line else line.split(),
        )


def _split_csv(text: str, origin: str, delimiter: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line, has_odd_quotes = 1, text.count('"') % 2
    try:
        for cells in reader:
            if strict and has_odd_quotes and reader.line_num > line:
                raise InputError(f"{origin}, line {line}: a quotation mark is never closed")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(f"{origin}, line {line}: not valid CSV: {error}") from None


def tidy(rows: Iterable[tuple[int, list[str]]], origin: str) -> Iterator[Row]:
    count = 0
    for line, raw in rows:
        count += len(raw) or 1
        if count > MOST_VALUES:
            raise InputError(f"{origin}: holds more than the limit of {MOST_VALUES:,} cells")
        cells = [cell if isinstance(cell, Exact | Unsaved) else unescape_cell(cell.strip()) for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(line, cells)
