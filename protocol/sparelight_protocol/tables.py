"""CSV that is safe to open in a spreadsheet: no cell runs as a formula."""

import csv
import io
import math
from collections.abc import Iterable, Sequence

_FORMULA_STARTS = ("=", "+", "-", "@")
_TEXT_MARK = "'"


def csv_text(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A header and rows. Numbers stay numbers, at full precision; `None` and NaN are empty cells."""
    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    quoting_writer = csv.writer(output, lineterminator="\n", quoting=csv.QUOTE_ALL)
    for row in (columns, *rows):
        cells = [_cell(value) for value in row]
        # Some locales' spreadsheets also split at these, which would start a new cell in mid-text.
        splittable = any(mark in cell for cell in cells for mark in ";\t\r")
        (quoting_writer if splittable else writer).writerow(cells)
    return output.getvalue()


def unescape_cell(cell: str) -> str:
    """The text that `csv_text` was given for `cell`."""
    return cell[1:] if cell.startswith(_TEXT_MARK) and _needs_mark(cell) else cell


def _cell(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    text = str(value)
    is_number = hasattr(value, "__float__") and not isinstance(value, str)
    return _TEXT_MARK + text if not is_number and _needs_mark(text) else text


def _needs_mark(text: str) -> bool:
    # Looking past the text's own apostrophes keeps the escape reversible.
    bare = text.lstrip(_TEXT_MARK)
    return bare.startswith(("\t", "\r")) or bare.lstrip().startswith(_FORMULA_STARTS)
