"""Removing the amplifier and splice sites of a GNPy workbook, which switch nothing."""

from dataclasses import replace

from sparelight.formats.draft import Draft
from sparelight.formats.words import count, some


def collapse_line_sites(draft: Draft, types: dict[str, str]) -> None:
    """Join the two links at each such site. As in GNPy, it is one with two links and no type ROADM."""
    if not any(types.values()):
        draft.notes.append("no site has a Type, so every site is a node")
        return
    links = dict(enumerate(draft.links))
    links_at: dict[str, list[int]] = {site.key: [] for site in draft.sites}
    for position, link in links.items():
        links_at[link.a].append(position)
        links_at[link.b].append(position)
    removed: dict[str, None] = {}
    for key, positions in links_at.items():
        if types[key] == "roadm" or len(positions) != 2:
            continue
        kept, dropped = sorted(positions)
        near, far = (links[i].b if links[i].a == key else links[i].a for i in (kept, dropped))
        if near == far:
            continue  # The span would be a loop.
        length_km = (links[kept].length_km or 0) + (links.pop(dropped).length_km or 0)
        a, b = (near, far) if links[kept].a == near else (far, near)
        links[kept] = replace(links[kept], a=a, b=b, length_km=length_km)
        links_at[far][links_at[far].index(dropped)] = kept
        removed[key] = None
    if removed:
        draft.links = list(links.values())
        draft.sites = [site for site in draft.sites if site.key not in removed]
        draft.notes.append(
            f"{count(len(removed), 'amplifier or splice site')} became part of longer spans: {some(removed)}"
        )
