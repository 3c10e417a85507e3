"""The sheets of an xlsx or xls workbook, with the saved result of each formula."""

import contextlib
import datetime
import io
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from sparelight.formats.archives import ZIP_MARK, open_archive, unpack, unreadable_as
from sparelight.formats.limits import MOST_VALUES
from sparelight.formats.tabular.sheets import Exact, Sheet, Unsaved, tidy
from sparelight_protocol.errors import InputError

_XLS_MARK = b"\xd0\xcf\x11\xe0"
_FORMULA_WITHOUT_RESULT = re.compile(rb"(</f>|<f\b[^<>]*/>)\s*(<v\s*/>|<v></v>|</c>)")

_Values = Iterator[tuple[str, Iterable[Sequence[object]]]]
"""Each sheet's name and rows."""


def is_workbook(content: bytes) -> bool:
    return content.startswith((ZIP_MARK, _XLS_MARK))


def read_workbook(content: bytes, origin: str) -> list[Sheet]:
    """Every sheet. No formula is run, and links to other files are not followed."""
    is_old = content.startswith(_XLS_MARK)
    kind = "xls workbook; if it is encrypted, save it as xlsx or CSV" if is_old else "xlsx workbook"
    sheets, count = [], 0
    with unreadable_as(kind, origin), warnings.catch_warnings(action="ignore"):
        for name, values in _xls_values(content) if is_old else _xlsx_values(content, origin):
            rows = []
            for line, row in enumerate(values, 1):
                count += len(row) or 1
                if count > MOST_VALUES:
                    raise InputError(f"{origin}: holds more than the limit of {MOST_VALUES:,} cells")
                if row:
                    rows.append((line, [_cell_text(value) for value in row]))
            sheets.append(Sheet(origin, list(tidy(rows, origin)), name=name))
    return sheets


def _xlsx_values(content: bytes, origin: str) -> _Values:
    with open_archive(content, origin) as archive:
        parts = [name for name in archive.namelist() if "worksheets/" in name]
        lacks_results = any(_FORMULA_WITHOUT_RESULT.search(unpack(archive, name)) for name in parts)
    formulas = _worksheets(content, data_only=False) if lacks_results else []
    for position, sheet in enumerate(_worksheets(content, data_only=True)):
        if formulas:
            rows = zip(sheet.iter_rows(), formulas[position].iter_rows(), strict=True)
            yield sheet.title, (list(map(_result, *pair)) for pair in rows)
        else:
            yield sheet.title, sheet.iter_rows(values_only=True)


def _worksheets(content: bytes, data_only: bool) -> list[Any]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # The stated size may be wrong, or vast.
    return list(book.worksheets)


def _result(saved: Any, typed: Any) -> object:
    # A result that is empty text was saved, and has the type `str`.
    if typed.data_type == "f" and saved.value is None and saved.data_type != "str":
        return Unsaved(getattr(typed.value, "text", typed.value))
    return saved.value


def _xls_values(content: bytes) -> _Values:
    import xlrd

    _refuse_circular_streams(content)
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), on_demand=True, ragged_rows=True)

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
        if cell.ctype == xlrd.XL_CELL_DATE:
            with contextlib.suppress(OverflowError):
                if cell.value < 366:  # No trace is from the calendar's first year, so this is a duration.
                    return datetime.timedelta(seconds=round(cell.value * 86400, 3))
                return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return cell.value

    for position in range(book.nsheets):
        sheet = book.sheet_by_index(position)
        yield sheet.name, (list(map(value, row)) for row in sheet.get_rows())
        book.unload_sheet(position)


def _refuse_circular_streams(content: bytes) -> None:
    """xlrd follows the sectors of a short stream without noticing that it has met one before."""
    from xlrd.compdoc import CompDoc

    document, met = CompDoc(content, logfile=io.StringIO()), set()
    for entry in document.dirlist:
        is_short_stream = entry.etype == 2 and entry.tot_size < document.min_size_std_stream
        sector = entry.first_SID if is_short_stream and entry.name.lower() in ("workbook", "book") else -1
        while sector >= 0:
            if sector in met:
                raise ValueError("a stream runs in a circle")
            met.add(sector)
            sector = document.SSAT[sector]


def _cell_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return Exact(str(value).removesuffix(".0"))
    return value if isinstance(value, str) else str(value)
