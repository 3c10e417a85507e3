"""Joining the two directions of a span, without ever merging parallel spans."""

import re
from collections import defaultdict, deque
from collections.abc import Callable, Hashable
from dataclasses import replace

from sparelight.formats.columns import how_to_map
from sparelight.formats.draft import Draft, DraftLink, error_at
from sparelight.formats.words import count, fold, some, warning


def pair_directions(draft: Draft, names: dict[str, str]) -> list[DraftLink]:
    """The draft's links as two-way spans, in the file's order. `names` gives each site's id."""
    links = draft.links
    if draft.directions == "two-way":
        return links

    def described(positions: list[int]) -> str:
        return some(f"{names[links[i].a]} to {names[links[i].b]}" for i in positions)

    partners: dict[int, int] = {}
    if any(link.reference for link in links):
        _match(links, partners, lambda link: link.reference)
    _match(links, partners, _length)
    _match(links, partners, lambda link: 0)
    pairs = [(i, j) for i, j in sorted(partners.items()) if i < j]
    # Where most spans are listed once, another length or another id means another cable.
    is_listed_once = draft.directions == "unknown" and 2 * len(partners) <= len(links)
    if is_listed_once and (apart := [i for i, j in pairs if not _could_be_one(links[i], links[j])]):
        draft.notes.append(f"opposite entries of another length or id are parallel spans: {described(apart)}")
        for i in apart:
            del partners[partners.pop(i)]
    _keep_named_rows_apart(links, partners, draft.notes)
    if unequal := [i for i, j in pairs if i in partners and _length(links[i]) != _length(links[j])]:
        draft.notes.append(f"where two directions differ in length the longer was kept: {described(unequal)}")
    if partners:
        draft.notes.append(
            f"{len(partners):,} one-way links were paired into {count(len(partners) // 2, 'span')}"
        )
    lone = [i for i in range(len(links)) if i not in partners and not links[i].two_way]
    if lone and (partners or draft.directions == "one-way"):
        draft.notes.append(f"{count(len(lone), 'link')} with no opposite became two-way: {described(lone)}")
    spans = [
        _join(link, links[partners[i]]) if i in partners else link
        for i, link in enumerate(links)
        if partners.get(i, i) >= i
    ]
    if differing := [i for i, j in partners.items() if i < j and _figures_differ(links[i], links[j])]:
        draft.notes.append(
            f"where two directions' figures differ the first's were kept: {described(differing)}"
        )
    return spans


def _match(links: list[DraftLink], partners: dict[int, int], key: Callable[[DraftLink], Hashable]) -> None:
    """Pair the opposite links that are still single and agree in `key`."""
    waiting: defaultdict[tuple[str, str, Hashable], deque[int]] = defaultdict(deque)
    unmatched = [i for i, link in enumerate(links) if i not in partners and not link.two_way]
    # Shortest first, so that among parallel spans each direction finds its own cable.
    for position in sorted(unmatched, key=lambda i: links[i].length_km or 0):
        link = links[position]
        if opposites := waiting.get((link.b, link.a, key(link))):
            partners[position] = opposites.popleft()
            partners[partners[position]] = position
        else:
            waiting[link.a, link.b, key(link)].append(position)


def _keep_named_rows_apart(links: list[DraftLink], partners: dict[int, int], notes: list[str]) -> None:
    """Opposite rows with different names are two cables, unless the names only tell the directions apart."""
    pairs = [(i, j) for i, j in partners.items() if i < j]
    named = [(i, j) for i, j in pairs if len({links[i].reference, links[j].reference} - {None}) == 2]
    if not named:
        return
    is_mirrored = len(partners) == len(links) and all(
        _length(links[i]) == _length(links[j]) for i, j in pairs
    )
    if is_mirrored and all(_names_directions(links[i], links[j]) for i, j in named):
        notes.append(
            warning(
                "every row has an opposite of the same length, so each pair became one span although their "
                "ids differ; if they are two cables, add a column `bidirectional` that is true"
            )
        )
        return
    for i, j in named:
        del partners[i], partners[j]
    note = "opposite rows with different ids are parallel spans"
    if is_mirrored:
        note = warning(f"{note}; if they are the two directions of one, use {how_to_map('id=ignore')}")
    notes.append(note)


def _names_directions(first: DraftLink, second: DraftLink) -> bool:
    """Whether two references are mere row numbers, or are made of the ends as `AB` and `BA` are."""
    ours, theirs = (fold(link.reference or "") for link in (first, second))
    if ours.isdigit() and theirs.isdigit():
        return True
    a, b = fold(first.a), fold(first.b)
    ends = re.fullmatch(f"(.*){re.escape(a)}(.*){re.escape(b)}(.*)", ours[:200])
    return bool(ends and theirs == f"{ends[1]}{b}{ends[2]}{a}{ends[3]}")


def _length(link: DraftLink) -> float | None:
    """To the millimetre: tools that compute each direction's length differ in the last digits."""
    return None if link.length_km is None else round(link.length_km, 6)


def _could_be_one(first: DraftLink, second: DraftLink) -> bool:
    return (_length(first), first.id) == (_length(second), second.id)


def _join(first: DraftLink, second: DraftLink) -> DraftLink:
    fields = second.fields | first.fields
    if "route" in fields and "route" not in first.fields:
        fields["route"] = fields["route"][::-1]
    if "srlgs" in fields:
        fields["srlgs"] = list(
            dict.fromkeys([*first.fields.get("srlgs", ()), *second.fields.get("srlgs", ())])
        )
    lengths = [link.length_km for link in (first, second) if link.length_km is not None]
    if min(lengths, default=0) < 0:
        raise error_at(
            (first if first.length_km == min(lengths) else second).place, "a length cannot be negative"
        )
    return replace(first, length_km=max(lengths, default=None), fields=fields)


def _figures_differ(first: DraftLink, second: DraftLink) -> bool:
    return any(
        second.fields.get(name, value) != value
        for name, value in first.fields.items()
        if name not in ("srlgs", "route")
    )
