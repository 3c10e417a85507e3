"""Matrices of distances or traffic, with the nodes along the top and side, or with no names at all."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sparelight.formats.draft import Volume, error_at
from sparelight.formats.tabular.headers import Tables
from sparelight.formats.tabular.names import Names
from sparelight.formats.tabular.numbers import is_number
from sparelight.formats.tabular.rows import is_total_label
from sparelight.formats.tabular.sheets import Row, Sheet, Unsaved
from sparelight.formats.tabular.table import Table
from sparelight.formats.units import split_measure
from sparelight.formats.words import is_nothing, some

_NO_ENTRY = {"x", "inf", "infinity", "\u221e"}


class Entry(NamedTuple):
    volume: Volume
    states_unit: bool


class BareMatrix(NamedTuple):
    """A square of numbers with nothing on its diagonal, and no names down its side."""

    sheet: Sheet
    start: int

    @property
    def rows(self) -> list[Row]:
        return self.sheet.rows[self.start :]

    @property
    def names_above(self) -> list[str] | None:
        above = self.sheet.rows[self.start - 1].cells if self.start else []
        return above if len(above) == len(self.rows) and all(above) and above[0][0] != "#" else None

    @property
    def may_have_numbered_nodes(self) -> bool:
        """Whether its first row and column could be names, under an empty corner."""
        corner, *top = self.rows[0].cells
        side = [row.cells[0] for row in self.rows[1:]]
        return not is_number(corner) and all(map(str.isdigit, top)) and sorted(set(top)) == sorted(side)

    def table(self, names: Sequence[str], notes: list[str]) -> Table:
        """The same, with `names` along its top and side."""
        rows = self.sheet.rows[: self.start - bool(self.names_above)]
        position = len(rows)
        rows.append(Row(self.rows[0].line, ["", *names]))
        rows += [Row(row.line, [name, *row.cells]) for name, row in zip(names, self.rows, strict=True)]
        return Table(Sheet(self.sheet.origin, rows, self.sheet.delimiter, self.sheet.name), position, notes)


def is_empty(cell: str) -> bool:
    return is_nothing(cell) or cell.lower() in _NO_ENTRY


def is_zero(cell: str) -> bool:
    return is_empty(cell) or (is_number(cell) and not cell.lower().partition("e")[0].strip("0.,+-"))


def is_entry(cell: str, units: Mapping[str, float]) -> bool:
    return is_empty(cell) or is_number(cell) or isinstance(cell, Unsaved) or bool(split_measure(cell, units))


def find_bare_matrix(tables: Tables, units: Mapping[str, float], likely_names: str) -> BareMatrix | None:
    for trial in tables.likeliest_first(likely_names):
        numeric = [
            len(row.cells) > 1 and all(is_entry(c, units) for c in row.cells) for row in trial.rows[:60]
        ]
        if True not in numeric:
            continue
        start = numeric.index(True)
        if not all(
            is_zero(cell) for i, row in enumerate(trial.rows[start:]) for cell in row.cells[i : i + 1]
        ):
            continue
        matrix = BareMatrix(tables.whole(trial), start)
        widths = [len(row.cells) for row in matrix.rows]
        is_square = max(widths) == len(widths) and min(widths) >= len(widths) - 1
        if is_square and all(is_entry(cell, units) for row in matrix.rows for cell in row.cells):
            return matrix
    return None


def lacks_corner(headings: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Between blanks, and in R's tables, the header is one cell shorter than the rows."""
    return all(len(cells) == len(headings) + 1 for cells in below)


def corner_of(table: Table, nodes: Names) -> list[str]:
    """The headings up to that of the column of names."""
    return _headings(table, nodes)[: _side(table) + 1]


def read_matrix(table: Table, nodes: Names, units: Mapping[str, float], what: str) -> list[Entry]:
    """The entries that are not 0, row by row. One that states its own unit is in ours."""
    headings, side = _headings(table, nodes), _side(table)
    targets = _targets(table, nodes, {column: name for column, name in enumerate(headings) if column > side})
    entries, sources = [], set()
    for row in table.data_rows([side], nodes):
        place = table.sheet.place(row)
        if not side < len(row.cells) <= len(headings) or any(row.cells[:side]):
            raise error_at(place, f"expected a node and up to {len(headings) - side - 1} {what}s")
        if (source := nodes.match(row.cells[side], place)) in sources:
            raise error_at(place, f"{source!r} has an earlier row too")
        sources.add(source)
        for column, cell in enumerate(row.cells):
            if column in targets and not is_empty(cell):
                measure = split_measure(cell, units)
                text, factor = measure or (cell, 1.0)
                if amount := table.number(text, column, f"the {what} to {targets[column]}", place) * factor:
                    entries.append(Entry(Volume(source, targets[column], amount, place), bool(measure)))
    return entries


def _headings(table: Table, nodes: Names) -> list[str]:
    return ["", *table.headings] if table.headings[0] in nodes else table.headings


def _side(table: Table) -> int:
    first_row = table.rows[0].cells if table.rows else table.headings
    return next(column for column, cell in enumerate(first_row) if cell)


def _targets(table: Table, nodes: Names, columns: dict[int, str]) -> dict[int, str]:
    unused = [
        column for column, name in columns.items() if name not in nodes and _is_aside(table, column, name)
    ]
    if unused:
        table.notes.append(f"columns not used: {some(repr(columns[column]) for column in unused)}")
    targets = {
        column: nodes.match(columns[column], table.place) for column in sorted(columns.keys() - unused)
    }
    if len(set(targets.values())) < len(targets):
        raise error_at(table.place, "a node heads two columns")
    return targets


def _is_aside(table: Table, column: int, heading: str) -> bool:
    """Whether a column holds totals or remarks. One of numbers under an unknown name is a mistake."""
    return is_total_label(heading) or not any(
        is_number(row.cells[column]) for row in table.rows if row.cells[column:]
    )
