"""Joining the two directions of a span, without ever merging parallel spans."""

from collections import defaultdict, deque
from dataclasses import replace

from sparelight.formats.draft import Draft, DraftLink, error_at
from sparelight.formats.words import count, some


def pair_directions(draft: Draft, names: dict[str, str]) -> list[DraftLink]:
    """The draft's links as two-way spans, in the file's order. `names` gives each site's id."""
    links = draft.links
    if draft.directions == "two-way":
        return links

    def described(positions: list[int]) -> str:
        return some(f"{names[links[i].a]} to {names[links[i].b]}" for i in positions)

    partners: dict[int, int] = {}
    _match(links, partners, same_length=True)
    _match(links, partners, same_length=False)
    pairs = [(i, j) for i, j in sorted(partners.items()) if i < j]
    # Where most spans are listed once, another length or another id means another cable.
    is_listed_once = draft.directions == "unknown" and 2 * len(partners) <= len(links)
    if is_listed_once and (apart := [i for i, j in pairs if not _could_be_one(links[i], links[j])]):
        draft.notes.append(f"opposite entries of another length or id are parallel spans: {described(apart)}")
        for i in apart:
            del partners[partners.pop(i)]
    if unequal := [i for i, j in pairs if i in partners and _length(links[i]) != _length(links[j])]:
        draft.notes.append(f"where two directions differ in length the longer was kept: {described(unequal)}")
    if partners:
        draft.notes.append(
            f"{len(partners):,} one-way links were paired into {count(len(partners) // 2, 'span')}"
        )
    lone = [i for i in range(len(links)) if i not in partners]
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


def _match(links: list[DraftLink], partners: dict[int, int], same_length: bool) -> None:
    waiting: defaultdict[tuple[str, str, float | None], deque[int]] = defaultdict(deque)
    unmatched = [i for i in range(len(links)) if i not in partners]
    # Shortest first, so that among parallel spans each direction finds its own cable.
    for position in sorted(unmatched, key=lambda i: links[i].length_km or 0):
        link = links[position]
        length_km = _length(link) if same_length else None
        if opposites := waiting.get((link.b, link.a, length_km)):
            partners[position] = opposites.popleft()
            partners[partners[position]] = position
        else:
            waiting[link.a, link.b, length_km].append(position)


def _length(link: DraftLink) -> float | None:
    """To the millimetre: tools that compute each direction's length differ in the last digits."""
    return None if link.length_km is None else round(link.length_km, 6)


def _could_be_one(first: DraftLink, second: DraftLink) -> bool:
    return (_length(first), first.id) == (_length(second), second.id)


def _join(first: DraftLink, second: DraftLink) -> DraftLink:
    fields = second.fields | first.fields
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
        second.fields.get(name, value) != value for name, value in first.fields.items() if name != "srlgs"
    )
