"""Telling the rows that hold data from comments and totals."""

import re
from collections.abc import Container, Sequence
from typing import NamedTuple

from sparelight.formats.tabular.numbers import is_number
from sparelight.formats.tabular.sheets import Row, Unsaved
from sparelight.formats.words import fold, is_placeholder, words_in

_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$)")  # A spreadsheet's #DIV/0! is a value gone wrong.
_TOTALS = "total|totals|subtotal|grandtotal|sum|summe|gesamt|totale|totaal"
_TOTAL = re.compile(
    f"({_TOTALS})(of)?(all|route|fibre|fiber)?(length|distance|spans|links|traffic|demands)?(km)?"
)


class Sifted(NamedTuple):
    data: list[Row]
    skipped: list[Row]
    doubtful: list[Row]
    """Skipped as comments, though they may be data whose first name begins with `#`."""


def is_total_label(cell: str) -> bool:
    return bool(_TOTAL.fullmatch(fold(cell)))


def sift(
    rows: Sequence[Row], ends: Sequence[int], nodes: Container[str] = (), hash_is_comment: bool = True
) -> Sifted:
    """`ends` are the columns that name nodes, and `nodes` any that are known from elsewhere."""
    rows = [row for row in rows if _first(row)]
    marked = {row.line for row in rows if _COMMENT.match(_first(row))}
    labelled = {row.line for row in rows if _has_total_label(row, ends)}
    if rows and ends and any(words_in(cell)[:1] == ["total"] for cell in _at(rows[-1], [0, *ends])):
        labelled.add(rows[-1].line)
    names = _Names(rows, marked | labelled, ends, nodes)
    sifted = Sifted([], [], [])
    for row in rows:
        if row.line in marked:
            is_data = names.is_data(row) if hash_is_comment else sum(map(bool, row.cells)) > 1
            if is_data is None:
                sifted.doubtful.append(row)
        else:
            is_data = row.line not in labelled or not _is_total(row, ends, names)
        (sifted.data if is_data else sifted.skipped).append(row)
    return sifted


class _Names:
    """The names of nodes, from the cells that can be neither a comment nor a total."""

    def __init__(self, rows: Sequence[Row], suspect: set[int], ends: Sequence[int], nodes: Container[str]):
        plain = [row for row in rows if row.line not in suspect] if suspect else []
        self._ends, self._nodes = ends, nodes
        self._names = {cell for row in plain for cell in _at(row, ends) if cell}
        self._names |= {cell for row in rows for cell in _at(row, ends[1:]) if re.match(r"#\w", cell)}
        joined = [_at(row, ends) for row in rows if row.line in suspect and not _COMMENT.match(_first(row))]
        self._names |= {pair[0] for pair in joined if pair[1:] and pair[1] in self and not is_number(pair[1])}
        self._has_plain_rows = bool(plain)
        self._is_numbered = any(_first(row).isdigit() for row in plain)

    def __contains__(self, name: str) -> bool:
        return name in self._names or name in self._nodes

    def is_data(self, row: Row) -> bool | None:
        """Whether a row that begins with `#` holds data; `None` if nothing tells."""
        first, ends = _first(row), _at(row, self._ends)
        if first in self:
            return all(ends)
        if not all(ends) or sum(map(bool, row.cells)) < 2 or not re.match(r"#\w", first) or first[1:] in self:
            return False
        if not self._has_plain_rows:
            return True
        if ends and not any(end in self for end in ends):
            return False
        return True if first[1].isdigit() and not self._is_numbered else None


def _first(row: Row) -> str:
    return next((cell for cell in row.cells if cell and not is_placeholder(cell)), "")


def _at(row: Row, columns: Sequence[int]) -> list[str]:
    return [row.cells[column] if column < len(row.cells) else "" for column in columns]


def _lacks_end(row: Row, ends: Sequence[int]) -> bool:
    return any(not end or is_placeholder(end) for end in _at(row, ends))


def _has_total_label(row: Row, ends: Sequence[int]) -> bool:
    if is_total_label(_first(row)):
        return True
    # A row that lacks an end may be labelled more freely, as in a spreadsheet's `Bonn Total`.
    return _lacks_end(row, ends) and any(
        is_total_label(word) for cell in row.cells for word in words_in(cell)
    )


def _is_total(row: Row, ends: Sequence[int], names: _Names) -> bool:
    """A site may be called Total too, but then a row joins it to the rest."""
    rest = [cell for cell in row.cells if cell and not is_placeholder(cell) and cell != _first(row)]
    is_label = is_total_label(_first(row)) and _first(row) not in names
    if is_label and all(is_number(cell) or isinstance(cell, Unsaved) for cell in rest):
        return True
    return bool(ends) and (_lacks_end(row, ends) or not any(end in names for end in _at(row, ends)))
