"""Finding the header of a table, in text or in a workbook."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from sparelight.formats.columns import Columns, how_to_map
from sparelight.formats.draft import error_at
from sparelight.formats.ends import is_place, possible_ends, usual_ends
from sparelight.formats.files import decode, read_bytes
from sparelight.formats.headings import is_known, is_other_figure
from sparelight.formats.tabular.numbers import is_number
from sparelight.formats.tabular.sheets import BLANKS, Row, Sheet, delimiters_for, split_text
from sparelight.formats.tabular.table import Table
from sparelight.formats.tabular.workbooks import is_workbook, read_workbook
from sparelight.formats.words import fold, is_nothing, some, warning, words_in

HeaderTest = Callable[[Sheet, int], bool]
"""Whether the row at a position in a sheet is the header that is wanted."""

MOST_ROWS_ABOVE_HEADER = 50
_ROWS_TRIED = 4 * MOST_ROWS_ABOVE_HEADER


def has_ends(sheet: Sheet, position: int) -> bool:
    """Whether a row heads two columns of nodes. `A B` may also be a link in an edge list."""
    cells = sheet.rows[position].cells
    if any(map(is_number, cells)):
        return False
    if not usual_ends(cells):
        return _has_other_ends(sheet, position)
    if any(cell[:1].isalpha() and not is_nothing(cell) for cell in cells[2:]) and cells[2][:1] != "{":
        return True
    return not any(
        cell in cells[:2] for row in sheet.rows if row.cells != cells for cell in row.cells if cell
    )


def _has_other_ends(sheet: Sheet, position: int) -> bool:
    cells = sheet.rows[position].cells
    has_known = any(map(is_known, cells))
    pairs = possible_ends(cells, any_noun=has_known)
    if not (pairs or sum(map(is_place, cells)) == 2) or not _is_all_headings(sheet, position):
        return False
    for row in sheet.rows[position + 1 : MOST_ROWS_ABOVE_HEADER + 1]:
        if (ends := usual_ends(row.cells)) and not any(map(is_number, row.cells)):
            is_header = len(ends[0]) > 1 or any(map(is_known, row.cells))
            if is_header and any(map(is_known, row.cells)) >= has_known:
                return False  # This row is a title above the header.
    if sheet.delimiter == BLANKS and (cells[0].startswith(("#", "%", "//")) or tuple(cells[:2]) not in pairs):
        return bool(pairs) and has_known and len(cells) > 3 and cells[0][0].isalpha()
    if len(cells) > 2:
        return True
    # `PoP 1,PoP 2` is a link if it follows others, or if there is a `PoP 3`.
    others = {
        tuple(words_in(cell)[:1]) for row in sheet.rows[position + 1 : _ROWS_TRIED] for cell in row.cells
    }
    is_first = all(len(row.cells) != 2 for row in sheet.rows[:position])
    is_edge_list = not pairs and cells[0] != cells[1]
    return is_first and not is_edge_list and tuple(words_in(cells[0])[:1]) not in others


def heads_columns(sheet: Sheet, position: int) -> bool:
    """Whether a row is a header, although its names for the ends are new to us."""
    cells = sheet.rows[position].cells
    if len(cells) < 3 or not _is_all_headings(sheet, position) or cells[0].startswith(("#", "%", "//")):
        return False
    below = sheet.rows[position + 1].cells
    if sheet.delimiter == BLANKS:  # Any title is a row of words.
        return len(below) == len(cells) and any(map(is_other_figure, cells))
    is_first = all(len(row.cells) < 3 for row in sheet.rows[:position])
    fits = is_first and len(below) == len(cells) and any(map(is_number, below))
    return 2 < len(below) <= len(cells) and (fits or any(map(is_known, cells)))


def _is_all_headings(sheet: Sheet, position: int) -> bool:
    """Whether a row has rows below it, and nothing that is a value or that they hold too."""
    cells = sheet.rows[position].cells
    filled = {cell for cell in cells if cell}
    if any(is_nothing(cell) or re.match(r"[-+{]|\d(?!st|nd)", cell) for cell in filled):
        return False
    below = [row.cells for row in sheet.rows[position + 1 : _ROWS_TRIED] if row.cells != cells]
    return bool(below) and all(filled.isdisjoint(row[:2] if len(cells) < 4 else row[:3]) for row in below)


def header_position(sheet: Sheet, is_header: HeaderTest) -> int | None:
    candidates = range(min(len(sheet.rows), MOST_ROWS_ABOVE_HEADER + 1))
    # A title or comment such as `Links from here to there` can pass for a header; the real one fits its rows.
    first = None
    for position in candidates:
        if is_header(sheet, position):
            if _fits(sheet, position):
                return position
            first = position if first is None else first
    return first


def _fits(sheet: Sheet, position: int) -> bool:
    header, *below = sheet.rows[position : position + 4]
    is_comment = header.cells[0].startswith("#") and (header.cells[0] != "#" or sheet.delimiter == BLANKS)
    return not is_comment and all(len(row.cells) > 1 for row in below[:1])


def with_columns(sheet: Sheet, columns: Columns) -> Sheet:
    """The sheet, with the headings that the user has mapped renamed."""
    top = [row.cells for row in sheet.rows[: MOST_ROWS_ABOVE_HEADER + 1]]
    if not columns or not top or not columns.count_in(header := max(top, key=columns.count_in)):
        return sheet
    renamed = columns.rename(header)
    rows = [Row(row.line, renamed) if row.cells == header else row for row in sheet.rows]
    return Sheet(sheet.origin, rows, sheet.delimiter, sheet.name)


class Tables:
    """The tables that a file may hold: a workbook's sheets, or a text under each delimiter."""

    def __init__(self, content: str | list[Sheet], origin: str, columns: Columns, notes: list[str]) -> None:
        self.origin, self.columns, self.notes = origin, columns, notes
        self.text = content if isinstance(content, str) else None
        if isinstance(content, str):
            start = content[:1_000_000]
            content = [split_text(start, origin, mark, _ROWS_TRIED) for mark in delimiters_for(content)]
        self.sheets = [with_columns(sheet, columns) for sheet in content]
        """Of a text, only the first rows."""

    @classmethod
    def open(cls, path: str | Path, columns: Columns, notes: list[str]) -> "Tables":
        content, origin = read_bytes(path), str(path)
        opened = read_workbook(content, origin) if is_workbook(content) else decode(content, origin, notes)
        return cls(opened, origin, columns, notes)

    def likeliest_first(self, likely_names: str) -> list[Sheet]:
        return sorted(self.sheets, key=lambda sheet: not re.search(likely_names, fold(sheet.name or "")))

    def whole(self, sheet: Sheet) -> Sheet:
        if self.text is None or sheet.delimiter is None:
            return sheet
        return with_columns(split_text(self.text, self.origin, sheet.delimiter), self.columns)

    def find(self, is_header: HeaderTest, likely_names: str = "") -> Table | None:
        """The first table with such a header, trying first the sheets whose name matches `likely_names`."""
        for sheet in self.likeliest_first(likely_names):
            position = header_position(sheet, is_header)
            if position is not None and (sheet.delimiter != BLANKS or _is_regular(sheet, position)):
                return Table(self.whole(sheet), position, self.notes)
        return None

    def require(self, tests: Sequence[HeaderTest], likely_names: str, expected: str) -> Table:
        """The table that passes the earliest test. Any other sheet is noted as unused."""
        for is_header in tests:
            if table := self.find(is_header, likely_names):
                self.note_unused([table])
                return table
        raise error_at(
            self.origin,
            f"found no header; expected {expected}. Name other headings as in "
            f"{how_to_map('HEADING=from', 'HEADING=to')}",
        )

    def note_unused(self, used: Sequence[Table | None], telling_names: str = "(?!)") -> None:
        """Name the other sheets, with a warning for those whose name matches `telling_names`."""
        names = {table.sheet.name for table in used if table}
        unused = [
            sheet.name for sheet in self.sheets if sheet.rows and sheet.name and sheet.name not in names
        ]
        if unused:
            self.notes.append(f"sheets not used: {some(unused)}")
        if telling := [name for name in unused if re.search(telling_names, fold(name))]:
            self.notes.append(
                warning(
                    f"the network lacks what is on the sheets {some(telling)}. Spans come from one sheet, "
                    "nodes from a sheet Nodes with a column `id`, and demands with --demands-file"
                )
            )


def _is_regular(sheet: Sheet, position: int) -> bool:
    """Whether words between blanks are a header, not a sentence: a row below is as wide."""
    words = [cell for cell in sheet.rows[position].cells if cell != "#"]
    below = [row.cells for row in sheet.rows[position + 1 :] if not row.cells[0].startswith("#")]
    return bool(below) and len(below[0]) - len(words) in (0, 1)  # A matrix has no corner.
