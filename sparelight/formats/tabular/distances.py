"""Networks given as a matrix of distances, or of ones for the nodes that are joined."""

from sparelight.formats.draft import Draft, DraftLink, Site, error_at
from sparelight.formats.headings import LENGTHS, is_other_figure, length_unit, unit_in_title
from sparelight.formats.tabular.headers import Tables
from sparelight.formats.tabular.matrices import (
    corner_of,
    find_bare_matrix,
    is_entry,
    is_zero,
    lacks_corner,
    read_matrix,
)
from sparelight.formats.tabular.names import Names, as_whole, loosely
from sparelight.formats.tabular.numbers import is_number
from sparelight.formats.tabular.rows import is_total_label
from sparelight.formats.tabular.sheets import Sheet
from sparelight.formats.tabular.table import Table
from sparelight.formats.units import KILOMETRES
from sparelight.formats.words import fold, some, warning

_LIKELY_SHEETS = "dist|length|km|matrix"
_FEWEST_NODES_IN_A_DOUBTFUL_MESH = 5


def find_distance_matrix(tables: Tables) -> Table | None:
    matrix = find_bare_matrix(tables, KILOMETRES, _LIKELY_SHEETS)
    is_bare = matrix and not matrix.may_have_numbered_nodes
    if not is_bare and (table := tables.find(_heads_distances, _LIKELY_SHEETS)):
        return table
    if not matrix:
        return None
    cells = [row.cells for row in matrix.rows]
    # Rows of two or three numbers are links in an edge list, unless they mirror each other.
    if len(cells) < 3 or (len(cells) == 3 and cells != list(map(list, zip(*cells, strict=False)))):
        return None
    if not matrix.names_above:
        tables.notes.append("the matrix names no nodes, so they are numbered from 1")
    return matrix.table(matrix.names_above or [str(row + 1) for row in range(len(cells))], tables.notes)


def read_distance_matrix(table: Table) -> Draft:
    draft = Draft(table.sheet.origin, "distance matrix", notes=table.notes)
    top, side = _names(table.headings, [row.cells for row in table.rows])
    _check_names(top, side, table)
    ids: dict[str, str] = {}
    for name in [*side, *top]:
        ids.setdefault(loosely(name), as_whole(name))
    nodes = Names("node", ids.values())
    draft.sites = [Site(id, table.place) for id in ids.values()]
    unit = _unit(table, " ".join(corner_of(table, nodes)))
    entries = read_matrix(table, nodes, KILOMETRES, "distance")
    if not entries:
        raise error_at(table.place, "the matrix holds no distance")
    is_adjacency = unit is None and all(
        entry.volume.amount == 1 and not entry.states_unit for entry in entries
    )
    if is_adjacency:
        draft.notes.append("the matrix holds only 0 and 1, so it says which nodes are joined, and no lengths")
    elif unit is None and not all(entry.states_unit for entry in entries):
        draft.notes.append("the matrix states no unit, and was read as km; a unit may stand in its corner")
    for volume, states_unit in entries:
        length_km = volume.amount * (1 if states_unit else unit or 1)
        draft.links.append(
            DraftLink(volume.source, volume.target, volume.place, None, None if is_adjacency else length_km)
        )
    joined = {frozenset((link.a, link.b)) for link in draft.links}
    if len(joined) < len(draft.links):
        draft.directions = "one-way"
    if len(ids) >= _FEWEST_NODES_IN_A_DOUBTFUL_MESH and 2 * len(joined) == len(ids) * (len(ids) - 1):
        draft.notes.append(
            warning(
                "every node became joined to every other; leave a cell empty or 0 where there is no cable"
            )
        )
    return draft


def _check_names(top: list[str], side: list[str], table: Table) -> None:
    """The top and the side name the same nodes, except that a triangle may lack the first or the last."""
    along, down = ([loosely(name) for name in names] for names in (top, side))
    if all(map(str.isdecimal, along)) and max(map(float, along)) > len(along) + 1:
        table.notes.append(warning(f"the first row and column were read as the names of nodes: {some(top)}"))
    if along[1:] == down[:-1] or down[1:] == along[:-1] or set(along) <= set(down):
        return
    for name in side:
        Names("node", top).match(name, table.place)


def _unit(table: Table, corner: str) -> float | None:
    if is_other_figure(corner):
        raise error_at(
            table.place,
            f"this matrix holds {corner.strip()}, not distances; give traffic with --demands-file",
        )
    word = (
        length_unit(corner) or unit_in_title("\n".join(table.titles)) or length_unit(table.sheet.name or "")
    )
    return KILOMETRES[word] if word else LENGTHS.get(fold(corner))


def _is_distance(cell: str) -> bool:
    return bool(cell) and is_entry(cell, KILOMETRES)


def _names(header: list[str], below: list[list[str]]) -> tuple[list[str], list[str]]:
    """The names along the top, and those down the side."""
    margin = next(column for column, cell in enumerate(below[0]) if cell)
    top = header if header[0] and lacks_corner(header, below) else header[margin + 1 :]
    beside = {loosely(cells[margin]) for cells in below if cells[margin:]}
    # A column that is no row too, and holds no number, is one of remarks.
    top = [
        name
        for column, name in enumerate(top, margin + 1)
        if loosely(name) in beside or any(_is_distance(cells[column]) for cells in below if cells[column:])
    ]
    with_entries = {cells[margin] for cells in below if cells[margin + 1 :]}
    side = [cells[margin] for cells in below if cells[margin:] and not cells[margin].startswith("# ")]
    side = [name for name in side if name in top or name in with_entries]
    along, down = ([name for name in names if name and not is_total_label(name)] for names in (top, side))
    return along, down


def _heads_distances(sheet: Sheet, position: int) -> bool:
    """Whether the names along a row come again down the side, with nothing where each meets itself."""
    header = sheet.rows[position].cells
    below = [row.cells for row in sheet.rows[position + 1 : position + 2 * len(header) + 3]]
    if len(below) < 2 or len(header) < 2:
        return False
    has_corner = not (header[0] and lacks_corner(header, below))
    if has_corner and is_number(header[0]):
        return False
    top, side = ([loosely(name) for name in names] for names in _names(header, below))
    if has_corner and loosely(header[0]) in side:
        return False  # A link in an edge list.
    if any(is_number(name) and not name.isdigit() for name in top):
        return False
    # A triangle may leave out its first column and its last row.
    if len(set(side)) < len(side) or len(set(side) - set(top)) > 1 or len({*side} & {*top}) < 2:
        return False
    margin = next(column for column, cell in enumerate(below[0]) if cell)
    columns = {loosely(name): column for column, name in enumerate(header, 0 if has_corner else 1)}
    rows = [cells for cells in below if cells[margin:] and loosely(cells[margin]) in columns]
    diagonal = [cell for cells in rows for cell in cells[columns[loosely(cells[margin])] :][:1]]
    numbers = [cell for cells in rows for name in top for cell in cells[columns[name] :][:1]]
    is_square = len(side) > 1 and (len(top) - len(side) <= 1 or len(below) > 100)
    return is_square and all(map(is_zero, diagonal)) and all(is_entry(cell, KILOMETRES) for cell in numbers)
