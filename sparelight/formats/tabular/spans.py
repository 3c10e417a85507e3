"""Span tables in CSV or a workbook, with a sheet of nodes if there is one. GNPy's workbooks are such."""

from typing import Any

from sparelight.formats import headings
from sparelight.formats.attributes import Collector, join_ids, take_pair
from sparelight.formats.columns import IGNORED, how_to_map
from sparelight.formats.draft import Draft, DraftLink, Site, error_at
from sparelight.formats.ends import is_place, side_of
from sparelight.formats.headings import LATITUDE, LENGTHS, LINK_ID, LONGITUDE, Spellings, spellings
from sparelight.formats.tabular.line_sites import collapse_line_sites
from sparelight.formats.tabular.names import Names, as_whole
from sparelight.formats.tabular.numbers import is_number
from sparelight.formats.tabular.table import Cells, Table
from sparelight.formats.units import KILOMETRES, LENGTH, Quantity
from sparelight.formats.words import count, fold, some, warning
from sparelight_protocol.network import Network
from sparelight_protocol.tables import csv_text

GNPY_DEFAULT_KM = 80.0
GNPY_WORKBOOK = "GNPy workbook"
NODE_ID = spellings("id nodeid node city site name nodename label")

_NODE_TYPE = spellings("type")
_WEST_LENGTHS = Quantity(tuple(f"west{name}" for name in LENGTH.names if name), KILOMETRES).spellings()
_OWN_HEADINGS = ["id", "a", "b", "length_km", "channels"]


def read_span_table(table: Table, nodes: Table | None = None) -> Draft:
    ends = table.ends()
    is_gnpy = tuple(map(fold, ends)) == ("nodea", "nodez") and nodes is not None
    draft = Draft(table.sheet.origin, GNPY_WORKBOOK if is_gnpy else "span table", notes=table.notes)
    draft.directions = "two-way" if is_gnpy else "unknown"
    collector = Collector(draft)
    types = _read_nodes(nodes, collector, is_gnpy) if nodes else {}
    if is_gnpy:
        _mark_west_columns(table)
    _find_length_column(table)
    positions = _read_links(table, ends, Names("node", types) if nodes else None, collector)
    if not draft.links:
        raise error_at(table.place, "there are no spans under this header")
    if all(link.two_way for link in draft.links):
        draft.directions = "two-way"
    draft.add_sites_of_links()
    _place_sites(draft.sites, positions)
    if is_gnpy:
        _apply_gnpy_rules(draft, types)
    note_lookalikes(draft)
    _doubt_lone_figure(table, ends, draft)
    return collector.finish()


def note_lookalikes(draft: Draft) -> None:
    if alike := Names("node", (site.key for site in draft.sites)).lookalikes():
        pairs = (" and ".join(map(repr, names)) for names in alike)
        draft.notes.append(warning(f"these look alike but were kept as separate nodes: {some(pairs)}"))


def _read_links(
    table: Table, ends: tuple[str, str], names: Names | None, collector: Collector
) -> dict[str, tuple[float, float]]:
    """Adds a link for each row, and gives the positions that the rows state."""
    # In the tables that we write, an id that looks like a placeholder, a total or a comment is none.
    is_own = table.headings[:5] == _OWN_HEADINGS and "bidirectional" in table.headings
    known = {cell for end in ends for cell in table.column(end) if cell} if is_own else names or ()
    columns = [table.headings.index(end) for end in ends]
    rows = table.data_rows(columns, known, hash_is_comment=fold(table.headings[0]) not in LINK_ID)
    located = [(_beside(heading, LONGITUDE), _beside(heading, LATITUDE)) for heading in ends]
    names_spans = not table.has_usual_ends
    positions: dict[str, tuple[float, float]] = {}
    for cells in table.records(rows):
        a, b = (cells.require(heading, known) for heading in ends)
        two_way = fold(cells.take_text(headings.TWO_WAY) or "") in ("true", "yes", "1")
        if names:
            a, b = names.match(a, cells.place), names.match(b, cells.place)
        elif not two_way:  # Our own tables say that they are two-way, and their ids are exact.
            a, b = as_whole(a), as_whole(b)
        for end, axes in zip((a, b), located, strict=True):
            if position := take_pair(cells, *axes):
                collector.draft.positions = "geographic"
                if positions.setdefault(end, position) != position:
                    raise error_at(cells.place, f"{end!r} has other coordinates in an earlier row")
        link = _add_link(collector, a, b, cells, names_spans)
        link.two_way = two_way
        if is_own:
            link.id = cells.as_typed["id"] or None
    return positions


def _read_nodes(table: Table, collector: Collector, is_gnpy: bool) -> dict[str, str]:
    """Adds the sites, and gives each one's GNPy type."""
    types = {}
    heading = table.heading(NODE_ID) or next(filter(is_place, table.headings))
    for cells in table.records(table.data_rows()):
        key = cells.require(heading)
        types[key] = fold(cells.take_text(_NODE_TYPE) or "") if is_gnpy else ""
        collector.add_site(key, cells)
    return types


def _find_length_column(table: Table) -> None:
    """Take a unit from the title for a length that has none, or know a column of lengths by its unit."""
    if heading := table.heading(LENGTHS):
        if LENGTHS[fold(heading)] is None and (unit := headings.unit_in_title("\n".join(table.titles))):
            table.rename(heading, f"{heading} ({unit})")
            table.notes.append(f"{heading!r} was read in {unit}, as the title says")
    elif len(found := list(filter(headings.is_a_length, table.headings))) == 1:
        table.rename(found[0], f"length ({headings.length_unit(found[0])})")
        table.notes.append(f"{found[0]!r} was read as the length")


def _doubt_lone_figure(table: Table, ends: tuple[str, str], draft: Draft) -> None:
    """In a table with no lengths, an unknown column of numbers beside the ends may well hold them."""
    others = [heading for heading in table.headings if heading and heading not in ends]
    if len(others) != 1 or any(link.length_km is not None for link in draft.links):
        return
    (heading,) = others
    is_explained = (
        headings.is_known(heading) or headings.is_other_figure(heading) or heading.endswith(IGNORED)
    )
    if (
        not is_explained
        and not headings.may_be_a_length(heading)
        and any(map(is_number, table.column(heading)))
    ):
        mapping = how_to_map(f"{heading}=length_km")
        draft.notes.append(warning(f"{heading!r} was not read as the length; if it is, use {mapping}"))


def _beside(heading: str, axis: Spellings) -> Spellings:
    """The names of an end's coordinate column: `from_lon` or `lon_from` beside `from`."""
    end = fold(heading)
    stems = {end, end.replace("node", "").replace("site", "").replace("city", ""), side_of(heading) or end}
    return spellings(
        " ".join(name for stem in sorted(stems) for word in axis for name in (stem + word, word + stem))
    )


def _add_link(collector: Collector, a: str, b: str, cells: Cells, reference_is_id: bool) -> DraftLink:
    name = None if cells.name_of(LINK_ID) else cells.take_text(headings.SPAN_NAME)
    reference = cells.unread.get(cells.name_of(headings.REFERENCE) or "")
    if reference_is_id and not name and not cells.name_of(LINK_ID):
        name = cells.take_text(headings.REFERENCE)
    west_km = cells.take_number(_WEST_LENGTHS, KILOMETRES)
    link = collector.add_link(a, b, cells)
    link.id = link.id or name
    link.reference = link.id or reference
    if west_km is not None and west_km != link.length_km:
        link.length_km = max(west_km, GNPY_DEFAULT_KM if link.length_km is None else link.length_km)
        collector.draft.notes.append(
            f"the two directions of {a} to {b} differ in length; the longer was kept"
        )
    return link


def _place_sites(sites: list[Site], positions: dict[str, tuple[float, float]]) -> None:
    for site in sites:
        site.position = site.position or positions.get(site.key)


def _mark_west_columns(table: Table) -> None:
    """GNPy repeats its headings for the direction from Z to A."""
    names = table.headings
    table.headings = [f"west {name}" if name and name in names[:i] else name for i, name in enumerate(names)]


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
