"""Demand lists and traffic matrices, matched to a network's nodes by name."""

import functools
import re
from pathlib import Path

from sparelight.formats.draft import Volume, error_at
from sparelight.formats.tabular.names import Names
from sparelight.formats.tabular.numbers import is_number
from sparelight.formats.tabular.requests import CHANNELS, RequestColumns
from sparelight.formats.tabular.sheets import Sheet
from sparelight.formats.tabular.table import Table, has_ends, is_nothing, is_total_label, open_table
from sparelight.formats.units import GBPS
from sparelight.formats.volumes import CHANNEL_GBPS, carried, demands_from, request_for
from sparelight.formats.words import fold, some
from sparelight_protocol.network import Network
from sparelight_protocol.request import Request

_EXPECTED = (
    "columns such as `source,target,channels`, or a matrix with the network's nodes along its top and side"
)


def read_demands(path: str | Path, network: Network, notes: list[str]) -> list[Request]:
    """The connections that a list or a matrix asks for."""
    volumes, channel_volume, are_requests = _read_volumes(path, network, notes)
    if are_requests:
        demands = [request_for(volume, volume.amount) for volume in carried(volumes, notes)]
    else:
        demands = demands_from(volumes, notes, channel_volume, first_number=len(network.demands) + 1)
    if not demands:
        raise error_at(str(path), "it holds no traffic between two different nodes")
    return demands


def read_traffic_matrix(
    path: str | Path, network: Network, *, notes: list[str] | None = None
) -> dict[tuple[str, str], float]:
    """The volume from source to target for each pair with traffic, from a matrix or a list in CSV or xlsx.

    A pair's rows add up. Whatever was skipped is added to `notes`.
    """
    notes = [] if notes is None else notes
    matrix: dict[tuple[str, str], float] = {}
    for volume in carried(_read_volumes(path, network, notes)[0], notes):
        matrix[volume.source, volume.target] = matrix.get((volume.source, volume.target), 0) + volume.amount
    if not matrix:
        raise error_at(str(path), "it holds no traffic between two different nodes")
    return matrix


def _read_volumes(
    path: str | Path, network: Network, notes: list[str]
) -> tuple[list[Volume], float | None, bool]:
    """The volumes, what a channel carries if the file tells, and whether each is a request as it stands."""
    nodes = Names("node", (node.id for node in network.nodes))
    heads_matrix = functools.partial(_heads_matrix, nodes)
    table = open_table(
        path,
        lambda sheet, at: heads_matrix(sheet, at) or has_ends(sheet, at),
        "demand|traffic|matrix|service",
        _EXPECTED,
        notes,
    )
    if heads_matrix(table.sheet, table.sheet.rows.index(table.header)):
        return *_read_matrix(table, nodes, notes), False
    columns = RequestColumns(table, network, notes)
    volumes = [columns.read(cells) for cells in table.records()]
    columns.finish()
    return volumes, columns.channel_volume, columns.in_channels


def _heads_matrix(nodes: Names, sheet: Sheet, position: int) -> bool:
    """Whether most of a row is node names, after a corner that is not one."""
    corner, *names = sheet.rows[position].cells
    below = [row.cells for row in sheet.rows[position + 1 :]]
    if not below or (corner in nodes and not _lacks_corner(sheet.rows[position].cells, below)):
        return False
    margin = next(column for column, cell in enumerate(below[0]) if cell)
    names = [name for name in names[margin:] if name and not is_total_label(name)]
    # In a list headed `id,a,b`, names stand where a matrix has volumes.
    is_list = any(cell in nodes and not is_number(cell) for cell in below[0][margin + 2 :]) and bool(corner)
    return not is_list and 2 * sum(name in nodes for name in names) > len(names) > 0


def _lacks_corner(headings: list[str], below: list[list[str]]) -> bool:
    """Between blanks, and in R's tables, the header is one cell shorter than the rows."""
    return all(len(cells) == len(headings) + 1 for cells in below)


def _read_matrix(table: Table, nodes: Names, notes: list[str]) -> tuple[list[Volume], float | None]:
    headings = table.headings
    if headings[0] in nodes:
        headings = ["", *headings]
    first_row = table.rows[0].cells if table.rows else []
    side = next(column for column, cell in enumerate(first_row or headings) if cell)
    unit, channel_volume = _unit_in(" ".join(headings[: side + 1]))
    columns = {column: heading for column, heading in enumerate(headings) if column > side}
    unused = [
        column
        for column, heading in columns.items()
        if heading not in nodes and _is_aside(table, column, heading)
    ]
    if unused:
        notes.append(f"columns not used: {some(repr(columns[column]) for column in unused)}")
    targets = {
        column: nodes.match(columns[column], table.place) for column in sorted(columns.keys() - unused)
    }
    if len(set(targets.values())) < len(targets):
        raise error_at(table.place, "a node heads two columns")
    volumes, sources = [], set()
    for row in table.data_rows():
        place = table.sheet.place(row)
        if not side < len(row.cells) <= len(headings) or any(row.cells[:side]):
            raise error_at(place, f"expected a node and up to {len(headings) - side - 1} volumes")
        if (source := nodes.match(row.cells[side], place)) in sources:
            raise error_at(place, f"{source!r} has an earlier row too")
        sources.add(source)
        for column, cell in enumerate(row.cells):
            if column in targets and not is_nothing(cell):
                amount = table.number(cell, column, f"the volume to {targets[column]}", place) * unit
                volumes += [Volume(source, targets[column], amount, place)] if amount else []
    return volumes, channel_volume


def _is_aside(table: Table, column: int, heading: str) -> bool:
    """Whether a column holds totals or remarks. One of volumes under an unknown name is a mistake."""
    return is_total_label(heading) or not any(
        is_number(row.cells[column]) for row in table.rows if row.cells[column:]
    )


def _unit_in(corner: str) -> tuple[float, float | None]:
    """The factor for a matrix's cells and what a channel carries, from a corner such as `Gb/s`."""
    for word in map(fold, re.split(r"[\s_()\[\]]+", corner)):
        if word in GBPS:
            return GBPS[word], CHANNEL_GBPS
        if word in CHANNELS:
            return 1.0, 1.0
    return 1.0, None
