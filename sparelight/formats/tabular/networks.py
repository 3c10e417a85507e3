"""Telling which kind of table holds a network: spans under a header, a matrix, or an edge list."""

import functools
import re

from sparelight.formats.columns import Columns, how_to_map
from sparelight.formats.draft import Draft, error_at
from sparelight.formats.ends import is_place, possible_ends, usual_ends
from sparelight.formats.headings import LENGTHS, is_known, is_other_figure
from sparelight.formats.tabular.demands import read_demand_list
from sparelight.formats.tabular.distances import find_distance_matrix, read_distance_matrix
from sparelight.formats.tabular.edgelist import is_link
from sparelight.formats.tabular.headers import Tables, has_ends, header_position, heads_columns
from sparelight.formats.tabular.sheets import Sheet
from sparelight.formats.tabular.spans import GNPY_WORKBOOK, NODE_ID, read_span_table
from sparelight.formats.tabular.table import Table
from sparelight.formats.words import fold

_SPAN_SHEETS = "^(link|span|edge|fib|cable)"
_TELLING_SHEETS = "^(link|span|edge|fib|cable|node|site|demand|traffic|service|srlg|srg|risk|ring|pernode)"
_NET2PLAN_SHEETS = {"vnftypes", "userservices", "pernodeandservicetimeintensity"}


def read_text_table(text: str, origin: str, columns: Columns, new_ends: bool = False) -> Draft | None:
    """The network in a table, or `None`. With `new_ends`, any header will do."""
    tables = Tables(text, origin, columns, [])
    if not new_ends and (matrix := find_distance_matrix(tables)):
        return read_distance_matrix(matrix)
    table = tables.find(heads_columns if new_ends else has_ends)
    if table is None or (not columns and _is_edge_list(table)):
        return None
    return read_span_table(table)


def read_network_workbook(sheets: list[Sheet], origin: str, columns: Columns) -> Draft:
    tables = Tables(sheets, origin, columns, [])
    by_name = {fold(sheet.name or ""): sheet for sheet in reversed(tables.sheets) if sheet.rows}
    if _is_net2plan(by_name):
        return _read_net2plan(by_name["fibers"], by_name["nodes"], tables)
    table, matrix = tables.find(has_ends, _SPAN_SHEETS), find_distance_matrix(tables)
    if matrix and (table is None or table.sheet.name == matrix.sheet.name or _lists_demands(table)):
        tables.note_unused([matrix], _TELLING_SHEETS)
        return read_distance_matrix(matrix)
    if not (table := table or tables.find(heads_columns, _SPAN_SHEETS)):
        raise error_at(
            origin,
            "no sheet has a header that names both ends of a span; head two columns from and to, or use "
            + how_to_map("HEADING=from", "HEADING=to"),
        )
    nodes = _nodes_beside(table, tables)
    draft = read_span_table(table, nodes)
    services = _table_on(by_name.get("service"), tables) if draft.format == GNPY_WORKBOOK else None
    if services and services.rows:
        draft.read_services = functools.partial(read_demand_list, services)
    tables.note_unused([table, nodes, services], _TELLING_SHEETS)
    return draft


def _is_edge_list(table: Table) -> bool:
    """Whether a header that is new to us stands over `A B length`, which the reader of edge lists knows."""
    if table.has_usual_ends or len(table.headings) != 3 or table.headings != table.header.cells:
        return False
    *ends, third = table.headings
    if is_other_figure(third) or (is_known(third) and fold(third) not in (*LENGTHS, "weight", "value")):
        return False
    ends_come_first = possible_ends(table.headings) in ([], [tuple(ends)])
    return ends_come_first and any(len(row.cells) == 3 and is_link(row.cells) for row in table.rows)


def _lists_demands(table: Table) -> bool:
    return bool(re.match("demand|traffic|service", fold(table.sheet.name or "")))


def _table_on(sheet: Sheet | None, tables: Tables) -> Table | None:
    position = header_position(sheet, has_ends) if sheet else None
    return Table(sheet, position, tables.notes) if sheet and position is not None else None


def _nodes_beside(spans: Table, tables: Tables) -> Table | None:
    def heads_nodes(sheet: Sheet, position: int) -> bool:
        cells = sheet.rows[position].cells
        return any(fold(cell) in NODE_ID or (not spans.has_usual_ends and is_place(cell)) for cell in cells)

    for sheet in tables.sheets:
        is_named = fold(sheet.name or "") in ("nodes", "sites", "cities") and sheet is not spans.sheet
        if is_named and (position := header_position(sheet, heads_nodes)) is not None:
            return Table(sheet, position, tables.notes)
    return None


def _is_net2plan(by_name: dict[str, Sheet]) -> bool:
    if not {"nodes", "fibers"} <= by_name.keys():
        return False
    header = by_name["fibers"].rows[_first_wide_row(by_name["fibers"])].cells
    has_its_marks = by_name.keys() & _NET2PLAN_SHEETS or "bidirectional" in fold("".join(header[3:4]))
    return bool(has_its_marks) and not usual_ends(header) and len(header) > 2


def _read_net2plan(fibres: Sheet, sites: Sheet, tables: Tables) -> Draft:
    """Net2Plan reads its workbooks by the position of each column, whatever the headings say."""
    links, nodes = (Table(sheet, _first_wide_row(sheet), tables.notes) for sheet in (fibres, sites))
    length = links.headings[2] if LENGTHS.get(fold(links.headings[2])) else "length_km"
    links.headings = ["from", "to", length, "bidirectional", *links.headings[4:]]
    axes = {1: "lon", 2: "lat"}
    named = {
        column: axis[:3]
        for column, heading in enumerate(nodes.headings)
        for axis in ("longitude", "latitude")
        if axis in fold(heading)
    }
    renamed = {0: "id"} | (named or axes)
    nodes.headings = [renamed.get(column, heading) for column, heading in enumerate(nodes.headings)]
    draft = read_span_table(links, nodes)
    draft.format = "Net2Plan workbook"
    if draft.directions == "unknown":
        draft.directions = "one-way"
    tables.note_unused([links, nodes], _TELLING_SHEETS)
    return draft


def _first_wide_row(sheet: Sheet) -> int:
    return next((position for position, row in enumerate(sheet.rows) if len(row.cells) > 1), 0)
