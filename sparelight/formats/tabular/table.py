"""A sheet with a header: finding that header, and reading the rows under it."""

import functools
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

from sparelight.formats.attributes import Record, Spellings, spellings
from sparelight.formats.draft import error_at
from sparelight.formats.files import decode, read_bytes
from sparelight.formats.tabular.numbers import decimal_marks, is_number, read_number
from sparelight.formats.tabular.sheets import (
    Row,
    Sheet,
    delimiters_for,
    is_workbook,
    read_workbook,
    split_text,
)
from sparelight.formats.words import count, fold, some

HeaderTest = Callable[[Sheet, int], bool]
"""Whether the row at a position in a sheet is the header that is wanted."""

MOST_ROWS_ABOVE_HEADER = 50
_WITH_UNIT = re.compile(r"(.{0,40}\d)\s*([^\W\d_]+(?:/s)?)")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$)")  # A spreadsheet's #DIV/0! is a value gone wrong.
_NOTHING = {"-", "\u2013", "\u2014", "n/a", "#n/a", "null", "nan"}


def _end_names(*words: str) -> Spellings:
    nouns = ("node", "site", "city", "end", "id", "name", "nodeid")
    around = [name for word in words for noun in nouns for name in (word + noun, noun + word)]
    return spellings(" ".join([*words, *around]))


ENDS = (
    (
        _end_names("source", "src", "from", "origin", "ingress"),
        _end_names("target", "destination", "dest", "dst", "to", "egress", "sink"),
    ),
    (_end_names("a"), _end_names("b", "z")),
    (spellings("node1 site1 city1 end1 endpoint1 n1"), spellings("node2 site2 city2 end2 endpoint2 n2")),
    (_end_names("start"), _end_names("end")),
    (spellings("u"), spellings("v")),
)


def has_ends(sheet: Sheet, position: int) -> bool:
    """Whether a row heads two columns of nodes. `A B` may also be a link in an edge list."""
    cells = sheet.rows[position].cells
    folded = {fold(cell) for cell in cells}
    if any(map(is_number, cells)) or not any(folded & set(a) and folded & set(b) for a, b in ENDS):
        return False
    if any(cell[:1].isalpha() for cell in cells[2:]) and not cells[2].startswith("{"):
        return True
    return not any(
        cell in cells[:2] for row in sheet.rows if row.cells != cells for cell in row.cells if cell
    )


class Table:
    def __init__(self, sheet: Sheet, position: int, notes: list[str]) -> None:
        self.sheet = sheet
        self.header = sheet.rows[position]
        self.headings = self.header.cells
        if sheet.delimiter == " " and self.headings[0] == "#":
            self.headings = self.headings[1:]
        self.place = sheet.place(self.header)
        self.rows = [row for row in sheet.rows[position + 1 :] if row.cells != self.header.cells]
        self._notes = notes
        self._marks: dict[int, set[str]] = {}
        self._title = [row.cells for row in sheet.rows[:position]]

    def heading(self, names: Spellings) -> str | None:
        """The heading that `names` mean, as the file spells it."""
        return Record(dict.fromkeys(self.headings, True), self.place).name_of(names)

    def ends(self) -> tuple[str, str]:
        for first, second in ENDS:
            if (a := self.heading(first)) and (b := self.heading(second)):
                return a, b
        raise error_at(self.place, "the header names no pair of nodes, such as source and target")

    def data_rows(self, hash_is_comment: bool = True) -> Iterator[Row]:
        """The rows under the header, less comments and totals."""
        skipped = [" ".join(filter(None, cells)) for cells in self._title]
        for row in self.rows:
            filled = [cell for cell in row.cells if cell]
            is_comment = _COMMENT.match(filled[0]) and (hash_is_comment or len(filled) == 1)
            is_total = row is self.rows[-1] and is_total_label(filled[0]) and all(map(is_number, filled[1:]))
            if is_comment or is_total:
                skipped.append(" ".join(filled))
            else:
                yield row
        if skipped:
            shown = some(map(repr, skipped), 3)
            self._notes.append(f"skipped {count(len(skipped), 'row')} of titles, comments or totals: {shown}")

    def records(self, hash_is_comment: bool = True) -> Iterator["Cells"]:
        for heading, uses in Counter(filter(None, map(fold, self.headings))).items():
            if uses > 1:
                raise error_at(self.place, f"{uses} columns are headed {heading!r}; keep one")
        columns = {heading or f"column {index + 1}": index for index, heading in enumerate(self.headings)}
        for row in self.data_rows(hash_is_comment):
            if len(row.cells) > len(self.headings):
                raise error_at(
                    self.sheet.place(row),
                    f"{len(row.cells)} cells under {len(self.headings)} headings; head every column, "
                    "and put a cell that holds the delimiter in quotes",
                )
            yield Cells(self, row, columns)

    def number(self, cell: str, column: int, what: str, place: str) -> float:
        return read_number(cell, what, place, self.sheet.delimiter, functools.partial(self._marks_in, column))

    def _marks_in(self, column: int) -> set[str]:
        if column not in self._marks:
            self._marks[column] = decimal_marks(row.cells[column] for row in self.rows if row.cells[column:])
        return self._marks[column]


class Cells(Record):
    """A row by its headings."""

    def __init__(self, table: Table, row: Row, columns: Mapping[str, int]) -> None:
        self._table, self._columns, self._place = table, columns, table.sheet.place(row)
        super().__init__(dict(zip(columns, row.cells, strict=False)), self._place)

    def require(self, heading: str) -> str:
        if heading not in self.unread:
            raise error_at(self.place, f"the cell under {heading!r} is empty")
        return str(self.unread.pop(heading))

    def take_number(self, names: Spellings, units: Mapping[str, float] | None = None) -> float | None:
        """As for any record, but a unit in the cell itself, as in `75 mi`, goes before the heading's."""
        if (name := self.name_of(names)) is None:
            return None
        if is_nothing(self.unread[name]):
            del self.unread[name]
            return None
        if units and (measure := _WITH_UNIT.fullmatch(self.unread[name])) and fold(measure[2]) in units:
            del self.unread[name]
            return self.to_number(name, measure[1]) * units[fold(measure[2])]
        return super().take_number(names)

    def to_number(self, name: str, value: object) -> float:
        cell = value if isinstance(value, str) else str(value)
        return self._table.number(cell, self._columns[name], name, self._place)


def is_nothing(cell: str) -> bool:
    return not cell or cell.lower() in _NOTHING


def is_total_label(cell: str) -> bool:
    return fold(cell) in ("total", "totals", "sum", "grandtotal")


def header_position(sheet: Sheet, is_header: HeaderTest) -> int | None:
    candidates = range(min(len(sheet.rows), MOST_ROWS_ABOVE_HEADER + 1))
    found = [position for position in candidates if is_header(sheet, position)]
    # A title or comment such as `Links from here to there` can pass for a header; the real one fits its rows.
    return next((position for position in found if _fits(sheet, position)), found[0] if found else None)


def _fits(sheet: Sheet, position: int) -> bool:
    header, *below = sheet.rows[position : position + 4]
    return not header.cells[0].startswith("#") and all(len(row.cells) > 1 for row in below[:1])


def table_in_text(text: str, origin: str, is_header: HeaderTest, notes: list[str]) -> Table | None:
    """The table under the first delimiter that reveals a header."""
    for delimiter in delimiters_for(text):
        trial = split_text(text[:1_000_000], origin, delimiter, most_rows=4 * MOST_ROWS_ABOVE_HEADER)
        position = header_position(trial, is_header)
        if position is not None and (delimiter != " " or _is_regular(trial, position)):
            return Table(split_text(text, origin, delimiter), position, notes)
    return None


def _is_regular(sheet: Sheet, position: int) -> bool:
    """Whether words between blanks are a header, not a sentence: a row below is as wide."""
    words = [cell for cell in sheet.rows[position].cells if cell != "#"]
    below = [row.cells for row in sheet.rows[position + 1 :] if not row.cells[0].startswith("#")]
    return bool(below) and len(below[0]) - len(words) in (0, 1)  # A matrix has no corner.


def table_in_workbook(
    sheets: Sequence[Sheet], is_header: HeaderTest, likely_names: str, notes: list[str]
) -> Table | None:
    """The table of the first sheet with a header, trying first those whose name matches `likely_names`."""
    for sheet in sorted(sheets, key=lambda sheet: not re.search(likely_names, fold(sheet.name or ""))):
        if (position := header_position(sheet, is_header)) is not None:
            return Table(sheet, position, notes)
    return None


def open_table(
    path: str | Path, is_header: HeaderTest, likely_names: str, expected: str, notes: list[str]
) -> Table:
    content, origin = read_bytes(path), str(path)
    if is_workbook(content):
        sheets = read_workbook(content, origin)
        table = table_in_workbook(sheets, is_header, likely_names, notes)
        note_unused_sheets(sheets, [table], notes)
    else:
        table = table_in_text(decode(content, origin, notes), origin, is_header, notes)
    if table is None:
        raise error_at(origin, f"found no header; expected {expected}")
    return table


def note_unused_sheets(sheets: Sequence[Sheet], used: Sequence[Table | None], notes: list[str]) -> None:
    names = {table.sheet.name for table in used if table}
    if unused := [str(sheet.name) for sheet in sheets if sheet.rows and sheet.name not in names]:
        notes.append(f"sheets not used: {some(unused)}")
