"""Plain edge lists: two nodes and perhaps a length to a line, after optional node and link counts."""

import functools
import re
from collections import Counter

from sparelight.formats.attributes import Collector, Record
from sparelight.formats.columns import how_to_map
from sparelight.formats.documents import parse_document
from sparelight.formats.draft import Draft, DraftLink, Site, error_at
from sparelight.formats.headings import LENGTHS, has_unknown_unit, length_unit, unit_in_title
from sparelight.formats.limits import MOST_NODES
from sparelight.formats.tabular.names import as_whole
from sparelight.formats.tabular.numbers import decimal_marks, is_number, read_number
from sparelight.formats.tabular.rows import Sifted, sift
from sparelight.formats.tabular.sheets import BLANKS, Row, Sheet, delimiters_for, split_text
from sparelight.formats.tabular.spans import note_lookalikes
from sparelight.formats.tabular.table import note_skipped
from sparelight.formats.units import KILOMETRES, split_measure
from sparelight.formats.words import count, fold, is_nothing, is_placeholder, some, warning
from sparelight_protocol.errors import InputError

# A line such as `#1 #2 80` stays for now, since a name may begin with `#`.
_COMMENT = re.compile(r'^[ \t]*(?!#\w[^"\n]*$)"?(#|%|//).*|[ \t]#[ \t].*', re.MULTILINE)
_WHOLE = re.compile(r"[0-9]{1,9}")
_SHAPE = "a line should hold two nodes and perhaps a length, as in `A B 120`"


def read_edge_list(text: str, origin: str, notes: list[str]) -> Draft:
    comments = [found[0] for found in _COMMENT.finditer(text[:10_000]) if found[1]]
    text = _COMMENT.sub("", text)
    sheet = split_text(text, origin, _delimiter(text, origin))
    _drop_comments_and_totals(sheet, comments, notes)
    draft = Draft(origin, "edge list", directions="unknown", notes=notes)
    lead, rows = _split_lead(sheet)
    _read_links(sheet, rows, draft, _unit(sheet, lead, comments, notes))
    if not lead:
        _doubt_first_link(draft)
    draft.add_sites_of_links()
    counts = [int(cell) for row in lead if all(map(_WHOLE.fullmatch, row.cells)) for cell in row.cells]
    if titles := [" ".join(row.cells) for row in lead if not all(map(_WHOLE.fullmatch, row.cells))]:
        notes.append(f"skipped {count(len(titles), 'line')} above the links: {some(map(repr, titles), 3)}")
    if counts:
        _apply_counts(counts, draft, sheet.place(lead[0]))
    if all(_WHOLE.fullmatch(site.key) for site in draft.sites):
        draft.sites.sort(key=lambda site: int(site.key))
    note_lookalikes(draft)
    return draft


def is_link(cells: list[str]) -> bool:
    if len(cells) < 2 or not all(cells[:2]):
        return False
    if len(cells) == 2 or cells[2].startswith("{") or split_measure(" ".join(cells[2:]), KILOMETRES):
        return True
    return len(cells) == 3 and (is_number(cells[2]) or is_nothing(cells[2]))


def _drop_comments_and_totals(sheet: Sheet, comments: list[str], notes: list[str]) -> None:
    sifted = sift(sheet.rows, (0, 1))
    remarks = {row.line for row in sheet.rows if row.cells[0].startswith("#") and not is_link(row.cells)}
    marked = [row for row in sifted.skipped if row.cells[0].startswith("#")]
    comments += [" ".join(row.cells) for row in marked[:100]]
    totals = [row for row in sifted.skipped if not row.cells[0].startswith("#")]
    note_skipped(Sifted([], totals, [row for row in sifted.doubtful if row.line not in remarks]), notes)
    sheet.rows = [row for row in sifted.data if row.line not in remarks]


def _unit(sheet: Sheet, lead: list[Row], comments: list[str], notes: list[str]) -> str | None:
    """The unit of the third column, from its heading or from a title."""
    heading = lead[-1].cells[2] if lead and len(lead[-1].cells) == 3 else ""
    titles = [*comments, *(" ".join(row.cells) for row in lead)]
    unit = length_unit(heading) or unit_in_title("\n".join(titles))
    if not unit and (factor := LENGTHS.get(fold(heading))):
        unit = next(word for word in KILOMETRES if KILOMETRES[word] == factor)
    if not unit and has_unknown_unit(heading):
        mapping = how_to_map(f"{heading}=length_km")
        raise error_at(
            sheet.place(lead[-1]), f"{heading!r} is in no unit that we know; if it is km, use {mapping}"
        )
    if not unit and heading and fold(heading) not in (*LENGTHS, "weight") and not is_number(heading):
        mapping = how_to_map(f"{heading}=MEANING")
        notes.append(
            warning(f"the numbers under {heading!r} were taken for km; if they are not, use {mapping}")
        )
    return unit


def _doubt_first_link(draft: Draft) -> None:
    first, *rest = draft.links
    is_alone = all({first.a, first.b}.isdisjoint((link.a, link.b)) for link in rest)
    if rest and is_alone and first.length_km is None and not is_number(first.a):
        mapping = how_to_map(f"{first.a}=from", f"{first.b}=to")
        draft.notes.append(
            warning(
                f"the first line became a span that is joined to no other; if it is a header, use {mapping}"
            )
        )


def _delimiter(text: str, origin: str) -> str:
    """The one under which most lines are links; of equals, the one that finds lengths."""

    def merit(delimiter: str) -> tuple[int, int]:
        rows = [row.cells for row in split_text(text[:100_000], origin, delimiter, most_rows=200).rows]
        # `A,B,1 2` is no link between `A,B,1` and `2`.
        rows = [cells for cells in rows if not cells[0].startswith("#")] or rows
        links = [c for c in rows if is_link(c) and not re.search(r"[;\t]|,$|,.*,|\{", " ".join(c[:2]))]
        if delimiter == BLANKS:
            links = [cells for cells in links if "," not in "".join(cells[:2])]
        return len(links), sum(len(cells) > 2 for cells in links)

    return max(delimiters_for(text), key=merit)


def _split_lead(sheet: Sheet) -> tuple[list[Row], list[Row]]:
    """The counts and titles at the top, and the rows from the first link on."""
    links = [row for row in sheet.rows if is_link(row.cells)]
    uses = Counter(cell for row in links for cell in row.cells[:2])
    has_lengths = 2 * sum(len(row.cells) > 2 for row in links) >= len(links) > 0
    if not has_lengths and max(uses.values(), default=0) < 2 and not (uses and all(map(is_number, uses))):
        raise _not_a_network(sheet)
    start = 0
    while _is_lead(sheet.rows[start].cells, len(sheet.rows) - start - 1, uses, has_lengths):
        start += 1
        if start == len(sheet.rows):
            raise _not_a_network(sheet)
    if start > len(sheet.rows) - start + 2:
        raise _not_a_network(sheet)
    return sheet.rows[:start], sheet.rows[start:]


def _is_lead(cells: list[str], rows_below: int, uses: Counter[str], has_lengths: bool) -> bool:
    if not is_link(cells):  # A title, unless it names known nodes: then it is a link with a mistake.
        return len(cells) < 2 or not (uses[cells[0]] and uses[cells[1]])
    if len(cells) > 2:
        return False
    if all(map(_WHOLE.fullmatch, cells)):
        nodes_below = len(uses) - sum(uses[cell] == 1 for cell in set(cells))
        return has_lengths or (int(cells[1]) == rows_below and int(cells[0]) >= nodes_below)
    return has_lengths and uses[cells[0]] == uses[cells[1]] == 1


def _not_a_network(sheet: Sheet) -> InputError:
    return error_at(
        sheet.place(sheet.rows[0]) if sheet.rows else sheet.origin,
        "not a network in any known format. A table needs a header that names both ends of a span, "
        f"such as `from,to,km`, or its columns mapped with {how_to_map('HEADING=from', 'HEADING=to')}; "
        f"in an edge list {_SHAPE}",
    )


def _read_links(sheet: Sheet, rows: list[Row], draft: Draft, unit: str | None) -> None:
    collector = Collector(draft)
    marks = functools.cache(lambda: decimal_marks(row.cells[2] for row in rows if row.cells[2:]))
    for row in rows:
        place, cells = sheet.place(row), [*map(as_whole, row.cells[:2]), *row.cells[2:]]
        if (len(cells) not in (2, 3) and not is_link(cells)) or not all(cells[:2]):
            raise error_at(place, f"{_SHAPE}; other columns need a header, such as `id,from,to,km`")
        if placeholder := next(filter(is_placeholder, cells[:2]), None):
            raise error_at(place, f"an end of this link is empty ({placeholder!r})")
        if len(cells) == 2 or is_nothing(cells[2]):
            draft.links.append(DraftLink(cells[0], cells[1], place))
        elif cells[2].startswith("{"):  # networkx writes each edge's attributes as a dict.
            attributes = parse_document((sheet.delimiter or "").join(cells[2:]), place).data
            collector.add_link(
                cells[0], cells[1], Record(attributes if isinstance(attributes, dict) else {}, place)
            )
        else:
            text, factor = split_measure(" ".join(cells[2:]), KILOMETRES) or (
                cells[2],
                KILOMETRES[unit or "km"],
            )
            length_km = read_number(text, "the length", place, sheet.delimiter, marks) * factor
            draft.links.append(DraftLink(cells[0], cells[1], place, length_km=length_km))
    if any(len(row.cells) == 3 and is_number(row.cells[2]) for row in rows):
        draft.notes.append(f"the third column was read as {unit or 'km'}")
    collector.finish()


def _apply_counts(counts: list[int], draft: Draft, place: str) -> None:
    nodes, links = len(draft.sites), len(draft.links)
    if len(counts) > 2:
        raise error_at(place, f"expected a count of nodes and a count of links, not {len(counts)} numbers")
    if counts[1:] and links not in (counts[1], 2 * counts[1]):
        raise error_at(place, f"the file announces {counts[1]:,} links but lists {links:,}")
    if counts[0] == nodes or counts == [links]:
        return
    keys = {site.key for site in draft.sites}
    first = 0 if "0" in keys else 1
    numbered = [str(number) for number in range(first, first + min(counts[0], MOST_NODES + 1))]
    if not keys <= set(numbered):
        raise error_at(place, f"the file announces {counts[0]:,} nodes but its links name {nodes:,}")
    unlinked = [key for key in numbered if key not in keys]
    draft.sites += [Site(key, place) for key in unlinked]
    draft.notes.append(f"the count of nodes includes some with no link: {some(unlinked)}")
