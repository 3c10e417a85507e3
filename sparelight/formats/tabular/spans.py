"""Span tables in CSV or xlsx, with a sheet of nodes if there is one. GNPy's workbooks are such tables."""

from typing import Any

from sparelight.formats.attributes import (
    LATITUDE,
    LINK_ID,
    LONGITUDE,
    Collector,
    Spellings,
    join_ids,
    spellings,
    take_pair,
)
from sparelight.formats.draft import Draft, Site, error_at
from sparelight.formats.tabular.line_sites import collapse_line_sites
from sparelight.formats.tabular.names import Names, as_whole
from sparelight.formats.tabular.sheets import Sheet
from sparelight.formats.tabular.table import Cells, Table, has_ends, note_unused_sheets, table_in_workbook
from sparelight.formats.units import KILOMETRES, LENGTH, Quantity
from sparelight.formats.words import count, fold, some
from sparelight_protocol.network import Network
from sparelight_protocol.tables import csv_text

GNPY_DEFAULT_KM = 80.0

_NODE_ID = spellings("id nodeid node city site name nodename label")
_NODE_TYPE = spellings("type")
_SPAN_NAME = spellings("span link name spanname linkname")
_TWO_WAY = spellings("bidirectional")
_WEST_LENGTHS = Quantity(tuple(f"west{name}" for name in LENGTH.names if name), KILOMETRES).spellings()


def read_span_table(table: Table, notes: list[str], nodes: Table | None = None) -> Draft:
    a_heading, b_heading = table.ends()
    is_gnpy = (fold(a_heading), fold(b_heading)) == ("nodea", "nodez") and nodes is not None
    draft = Draft(table.sheet.origin, "GNPy workbook" if is_gnpy else "span table", notes=notes)
    draft.directions = "two-way" if is_gnpy else "unknown"
    collector = Collector(draft)
    types = _read_nodes(nodes, collector, is_gnpy) if nodes else {}
    names = Names("node", types) if nodes else None
    if is_gnpy:
        _mark_west_columns(table)
    located = [
        (_beside(heading, LONGITUDE), _beside(heading, LATITUDE)) for heading in (a_heading, b_heading)
    ]
    positions: dict[str, tuple[float, float]] = {}
    two_way = []
    for cells in table.records(hash_is_comment=fold(table.headings[0]) not in LINK_ID):
        ends = [cells.require(heading) for heading in (a_heading, b_heading)]
        two_way.append(fold(cells.take_text(_TWO_WAY) or "") in ("true", "yes", "1"))
        # Only our own tables say that they are two-way, and their ids are exact.
        ends = ends if names or two_way[-1] else [as_whole(end) for end in ends]
        a, b = [names.match(end, cells.place) for end in ends] if names else ends
        for end, axes in zip((a, b), located, strict=True):
            if position := take_pair(cells, *axes):
                draft.positions = "geographic"
                if positions.setdefault(end, position) != position:
                    raise error_at(cells.place, f"{end!r} has other coordinates in an earlier row")
        _add_link(collector, a, b, cells)
    if not draft.links:
        raise error_at(table.place, "there are no spans under this header")
    if all(two_way):
        draft.directions = "two-way"
    draft.add_sites_of_links()
    _place_sites(draft.sites, positions)
    if is_gnpy:
        _apply_gnpy_rules(draft, types)
    note_lookalikes(draft)
    return collector.finish()


def read_span_workbook(sheets: list[Sheet], origin: str, notes: list[str]) -> Draft:
    table = table_in_workbook(sheets, has_ends, "^(link|span|edge|fib|cable)", notes)
    if table is None:
        raise error_at(origin, "no sheet has a header that names both ends of a span, such as from and to")
    named = [sheet for sheet in sheets if fold(sheet.name or "") in ("nodes", "sites", "cities")]
    nodes = table_in_workbook([sheet for sheet in named if sheet is not table.sheet], _heads_nodes, "", notes)
    note_unused_sheets(sheets, [table, nodes], notes)
    return read_span_table(table, notes, nodes)


def note_lookalikes(draft: Draft) -> None:
    if alike := Names("node", (site.key for site in draft.sites)).lookalikes():
        pairs = (" and ".join(map(repr, names)) for names in alike)
        draft.notes.append(f"these look alike but were kept as separate nodes: {some(pairs)}")


def _heads_nodes(sheet: Sheet, position: int) -> bool:
    return any(fold(cell) in _NODE_ID for cell in sheet.rows[position].cells)


def _read_nodes(table: Table, collector: Collector, is_gnpy: bool) -> dict[str, str]:
    """Adds the sites, and gives each one's GNPy type."""
    types = {}
    heading = table.heading(_NODE_ID) or ""
    for cells in table.records():
        key = cells.require(heading)
        types[key] = fold(cells.take_text(_NODE_TYPE) or "") if is_gnpy else ""
        collector.add_site(key, cells)
    return types


def _beside(heading: str, axis: Spellings) -> Spellings:
    """The names of an end's coordinate column: `from_lon` or `lon_from` beside `from`."""
    end = fold(heading)
    stems = {end, end.replace("node", "").replace("site", "").replace("city", "")}
    return spellings(
        " ".join(name for stem in sorted(stems) for word in axis for name in (stem + word, word + stem))
    )


def _add_link(collector: Collector, a: str, b: str, cells: Cells) -> None:
    name = None if cells.name_of(LINK_ID) else cells.take_text(_SPAN_NAME)
    west_km = cells.take_number(_WEST_LENGTHS, KILOMETRES)
    link = collector.add_link(a, b, cells)
    link.id = link.id or name
    if west_km is not None and west_km != link.length_km:
        link.length_km = max(west_km, GNPY_DEFAULT_KM if link.length_km is None else link.length_km)
        collector.draft.notes.append(
            f"the two directions of {a} to {b} differ in length; the longer was kept"
        )


def _place_sites(sites: list[Site], positions: dict[str, tuple[float, float]]) -> None:
    for site in sites:
        site.position = site.position or positions.get(site.key)


def _mark_west_columns(table: Table) -> None:
    """GNPy repeats its headings for the direction from Z to A."""
    headings = table.headings
    table.headings = [
        f"west {name}" if name and name in headings[:i] else name for i, name in enumerate(headings)
    ]


def _apply_gnpy_rules(draft: Draft, types: dict[str, str]) -> None:
    if blank := [link for link in draft.links if link.length_km is None]:
        draft.notes.append(f"{count(len(blank), 'link')} with no distance took GNPy's {GNPY_DEFAULT_KM:g} km")
        for link in blank:
            link.length_km = GNPY_DEFAULT_KM
    collapse_line_sites(draft, types)


def span_table_text(network: Network) -> str:
    nodes = {node.id: node for node in network.nodes}
    rows: list[dict[str, Any]] = []
    for span in network.spans:
        a, b = nodes[span.a], nodes[span.b]
        rows.append(
            span.model_dump(exclude={"route"})
            | {"spare_channels": span.spare_channels or None, "submarine": span.submarine or None}
            | {"srlgs": join_ids(span.srlgs) or None, "bidirectional": True}
            | {"a_lon": a.lon, "a_lat": a.lat, "b_lon": b.lon, "b_lat": b.lat}
        )
    columns = [name for name in rows[0] if any(row[name] is not None for row in rows)]
    return csv_text(columns, ([row[name] for name in columns] for row in rows))
