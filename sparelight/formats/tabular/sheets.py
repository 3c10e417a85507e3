"""Rows of text from a CSV file or an xlsx workbook."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from sparelight.formats.limits import MOST_UNPACKED_BYTES, MOST_VALUES
from sparelight_protocol.errors import InputError
from sparelight_protocol.tables import unescape_cell

BLANKS = " "
DELIMITERS = ("\t", ";", ",", "|", BLANKS)
_STATED_DELIMITER = re.compile(r'"?sep=(.)"?[ ,;\t]*\n', re.IGNORECASE)
_WORD = re.compile(r'"([^"]*)"|(\S+)')


class Exact(str):
    """A number that a workbook stored as a number, so its point is certainly a decimal point."""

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


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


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
    return Sheet(origin, list(itertools.islice(_tidy(rows, origin), most_rows)), delimiter)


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


def _tidy(rows: Iterable[tuple[int, list[str]]], origin: str) -> Iterator[Row]:
    count = 0
    for line, raw in rows:
        count += len(raw) or 1
        if count > MOST_VALUES:
            raise InputError(f"{origin}: holds more than the limit of {MOST_VALUES:,} cells")
        cells = [cell if isinstance(cell, Exact) else unescape_cell(cell.strip()) for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(line, cells)


def read_workbook(content: bytes, origin: str) -> list[Sheet]:
    """Every sheet, with the saved result of each formula. Links to other files are not followed."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # zipfile never unpacks more than a member declares.
            if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
                limit_mb = MOST_UNPACKED_BYTES // 10**6
                raise InputError(f"{origin}: the workbook unpacks to more than the limit of {limit_mb} MB")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True, keep_links=False
            )
            return _sheets(book, origin)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part happens to raise.
        cause = str(error).partition("\n")[0][:100] or "damaged"
        raise InputError(f"{origin}: not a readable xlsx workbook ({cause})") from None


def _sheets(book: Any, origin: str) -> list[Sheet]:
    sheets, count = [], 0
    for worksheet in book.worksheets:
        worksheet.reset_dimensions()  # The stated size may be wrong, or vast.
        rows = []
        for line, values in enumerate(worksheet.iter_rows(values_only=True), 1):
            count += len(values) or 1
            if count > MOST_VALUES:
                raise InputError(f"{origin}: holds more than the limit of {MOST_VALUES:,} cells")
            if values:
                rows.append((line, [_cell_text(value) for value in values]))
        sheets.append(Sheet(origin, list(_tidy(rows, origin)), name=worksheet.title))
    return sheets


def _cell_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    return Exact(str(value).removesuffix(".0")) if isinstance(value, int | float) else str(value)
