"""A sheet with a header, and the rows under it."""

import functools
import itertools
from collections import Counter
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import Any

from sparelight.formats.attributes import Record
from sparelight.formats.columns import IGNORED, how_to_map
from sparelight.formats.draft import error_at
from sparelight.formats.ends import is_place, possible_ends, usual_ends
from sparelight.formats.headings import Spellings, is_known
from sparelight.formats.tabular.numbers import decimal_marks, is_number, read_number
from sparelight.formats.tabular.rows import Sifted, sift
from sparelight.formats.tabular.sheets import BLANKS, Row, Sheet, Unsaved
from sparelight.formats.units import GBPS, KILOMETRES, SECONDS
from sparelight.formats.words import count, fold, is_placeholder, some, warning, words_in

_UNITS = KILOMETRES | SECONDS | GBPS
MOST_COLUMNS_COMPARED = 30


class Table:
    def __init__(self, sheet: Sheet, position: int, notes: list[str]) -> None:
        self.sheet = sheet
        self.header = sheet.rows[position]
        self.headings = self.header.cells
        if sheet.delimiter == BLANKS and self.headings[0] == "#":
            self.headings = self.headings[1:]
        self.place = sheet.place(self.header)
        self.rows = [row for row in sheet.rows[position + 1 :] if row.cells != self.header.cells]
        self.titles = [" ".join(filter(None, row.cells)) for row in sheet.rows[:position]]
        self.notes = notes
        self._marks: dict[int, set[str]] = {}
        self._join_row_of_units()

    def heading(self, names: Spellings) -> str | None:
        """The heading that `names` mean, as the file spells it."""
        return Record(dict.fromkeys(self.headings, True), self.place).name_of(names)

    def rename(self, heading: str, new: str) -> None:
        self.headings = [new if each == heading else each for each in self.headings]

    def column(self, heading: str) -> list[str]:
        index = self.headings.index(heading)
        return [row.cells[index] if index < len(row.cells) else "" for row in self.rows]

    @property
    def has_usual_ends(self) -> bool:
        return usual_ends(self.header.cells) is not None

    def ends(self) -> tuple[str, str]:
        """The headings of the two columns of nodes. Several pairs will do if they describe the same nodes."""
        self._number_twin_headings()
        pairs = possible_ends(self.headings, any_noun=True) or self._ends_by_content()
        if [tuple(map(fold, pair)) for pair in pairs] == [("start", "end")]:  # These may be times.
            others = possible_ends([heading for heading in self.headings if heading not in pairs[0]])
            pairs = (
                others
                if others and all(not cell[:1].isalpha() for cell in self.column(pairs[0][0]))
                else pairs
            )
        if pairs and all(self._name_the_same_nodes(pairs[0], other) for other in pairs[1:]):
            if not self.has_usual_ends:
                self.notes.append("the columns {!r} and {!r} were read as the two ends".format(*pairs[0]))
            return pairs[0]
        choices = some((f"{a!r} and {b!r}" for a, b in pairs), 3)
        problem = f"the ends could be any of {choices}" if pairs else "the header names no pair of nodes"
        a, b = pairs[0] if pairs else ("HEADING", "HEADING")
        raise error_at(
            self.place,
            f"{problem}; head two columns from and to, or use {how_to_map(f'{a}=from', f'{b}=to')}",
        )

    def data_rows(
        self, ends: Sequence[int] = (), nodes: Container[str] = (), hash_is_comment: bool = True
    ) -> list[Row]:
        """The rows under the header, less comments and totals. `ends` are the columns of nodes."""
        sifted = sift(self.rows, ends, nodes, hash_is_comment)
        note_skipped(sifted, self.notes, self.titles)
        return sifted.data

    def records(self, rows: Sequence[Row]) -> Iterator["Cells"]:
        for heading, uses in Counter(filter(None, map(fold, self.headings))).items():
            if uses > 1:
                raise error_at(self.place, f"{uses} columns are headed {heading!r}; keep one")
        columns = {heading or f"column {index + 1}": index for index, heading in enumerate(self.headings)}
        for row in rows:
            if any(cell and not isinstance(cell, Unsaved) for cell in row.cells[len(self.headings) :]):
                raise error_at(
                    self.sheet.place(row),
                    f"{len(row.cells)} cells under {len(self.headings)} headings; head every column, "
                    "and put a cell that holds the delimiter in quotes",
                )
            yield Cells(self, row, columns)

    def records_between(self, ends: Sequence[str], nodes: Container[str] = ()) -> Iterator["Cells"]:
        """The records of the data rows, whose nodes stand under the headings `ends`."""
        return self.records(self.data_rows(list(map(self.headings.index, ends)), nodes))

    def number(self, cell: str, column: int, what: str, place: str) -> float:
        _refuse_unsaved(cell, what, place)
        return read_number(cell, what, place, self.sheet.delimiter, functools.partial(self._marks_in, column))

    def _marks_in(self, column: int) -> set[str]:
        if column not in self._marks:
            self._marks[column] = decimal_marks(row.cells[column] for row in self.rows if row.cells[column:])
        return self._marks[column]

    def _join_row_of_units(self) -> None:
        """A row such as `,,m,days` under the header belongs to it."""
        units = self.rows[0].cells if self.rows else []
        stated = {column: cell for column, cell in enumerate(units) if cell and not is_placeholder(cell)}
        if stated and 0 not in stated and all(fold(cell) in _UNITS for cell in stated.values()):
            self.rows = self.rows[1:]
            self.headings = [
                self._with_unit(heading, stated.get(column)) for column, heading in enumerate(self.headings)
            ]

    def _with_unit(self, heading: str, unit: str | None) -> str:
        if unit is None:
            return heading
        own = next((word for word in words_in(heading)[-1:] if word in _UNITS), None)
        if own and _UNITS[own] != _UNITS[fold(unit)]:
            raise error_at(self.place, f"{heading!r} states one unit and the row below it {unit!r}; keep one")
        return heading if own else f"{heading} {unit}"

    def _number_twin_headings(self) -> None:
        """`Endpoint,Endpoint` becomes `Endpoint 1,Endpoint 2`."""
        twins = [column for column, heading in enumerate(self.headings) if is_place(heading)]
        if len(twins) == 2 and len({fold(self.headings[column]) for column in twins}) == 1:
            self.headings = [
                f"{heading} {twins.index(column) + 1}" if column in twins else heading
                for column, heading in enumerate(self.headings)
            ]

    def _ends_by_content(self) -> list[tuple[str, str]]:
        """The pairs of unknown columns that have a name in common."""
        unknown = [
            name for name in self.headings if name and not is_known(name) and not name.endswith(IGNORED)
        ]
        names = {
            heading: {
                cell
                for cell in self.column(heading)
                if cell and not is_placeholder(cell) and (len(unknown) == 2 or not is_number(cell))
            }
            for heading in unknown[:MOST_COLUMNS_COMPARED]
        }
        return [(a, b) for a, b in itertools.combinations(names, 2) if names[a] & names[b]]

    def _name_the_same_nodes(self, first: tuple[str, str], second: tuple[str, str]) -> bool:
        ours, theirs = ([*self.column(a), *self.column(b)] for a, b in (first, second))
        return len(set(ours)) == len(set(theirs)) == len(set(zip(ours, theirs, strict=True)))


class Cells(Record):
    """A row by its headings. A placeholder is an empty cell."""

    def __init__(self, table: Table, row: Row, columns: Mapping[str, int]) -> None:
        self._table, self._columns, self._place = table, columns, table.sheet.place(row)
        self.as_typed = dict(zip(columns, row.cells, strict=False))
        filled = {heading: cell for heading, cell in self.as_typed.items() if not is_placeholder(cell)}
        super().__init__(filled, self._place)

    def pop(self, name: str) -> Any:
        _refuse_unsaved(self.unread[name], name, self._place)
        return super().pop(name)

    def require(self, heading: str, names: Container[str] = ()) -> str:
        """The cell's text. One of `names` stands even if it looks like a placeholder."""
        if heading in self.unread:
            return str(self.pop(heading))
        if (typed := self.as_typed.get(heading, "")) and typed in names:
            return typed
        raise error_at(
            self.place, f"the cell under {heading!r} is empty" + (f" ({typed!r})" if typed else "")
        )

    def to_number(self, name: str, value: object) -> float:
        cell = value if isinstance(value, str) else str(value)
        return self._table.number(cell, self._columns[name], name, self._place)


def note_skipped(sifted: Sifted, notes: list[str], titles: Sequence[str] = ()) -> None:
    def shown(rows: Sequence[Row]) -> list[str]:
        return [repr(" ".join(filter(None, row.cells))) for row in rows]

    if skipped := [*map(repr, titles), *shown(sifted.skipped)]:
        notes.append(
            f"skipped {count(len(skipped), 'row')} of titles, comments or totals: {some(skipped, 3)}"
        )
    if sifted.doubtful:
        notes.append(
            warning(
                f"taken for comments: {some(shown(sifted.doubtful), 3)}. If a name begins with #, put it "
                "second in one of its rows; to mark a comment, put a blank after the #"
            )
        )


def _refuse_unsaved(cell: object, what: str, place: str) -> None:
    if isinstance(cell, Unsaved):
        raise error_at(
            place,
            f"{what} is the formula {cell[:60]}, and the workbook's formulas have no saved result; "
            "open it in a spreadsheet program and save it again",
        )
