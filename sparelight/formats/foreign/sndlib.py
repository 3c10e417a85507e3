"""SNDlib networks, in the XML and the native form."""

import re
from collections.abc import Iterator

from sparelight.formats.draft import Draft, DraftLink, Site, Volume, error_at, number
from sparelight.formats.foreign.markup import Tag
from sparelight.formats.words import count

_SECTION = re.compile(r"(\w+)\s*\(\s*(\))?")
_PAIR = r"\(\s*([^\s()]+)\s+([^\s()]+)\s*\)"
_NODE = re.compile(rf"([^\s()]+)(?:\s*{_PAIR})?")
_BETWEEN_NODES = re.compile(rf"([^\s()]+)\s*{_PAIR}(.*)")
_EXAMPLES = {
    "NODES": "North ( 18.60 54.20 )",
    "LINKS": "L1 ( North South ) 0.00 0.00 0.00 0.00 ( )",
    "DEMANDS": "D1 ( North South ) 1 195.00 UNLIMITED",
}


def read_sndlib_xml(root: Tag, origin: str) -> Draft:
    draft = Draft(origin, "SNDlib XML", directions="unknown")
    for nodes in root.all("networkStructure", "nodes"):
        if kind := nodes.attributes.get("coordinatesType"):
            draft.positions = "geographic" if kind.lower() == "geographical" else "drawing"
        for node in nodes.all("node"):
            site = Site(node.attribute("id").strip(), node.place)
            for point in node.all("coordinates"):
                site.position = _position(point.child_text("x"), point.child_text("y"), point.place)
            draft.sites.append(site)
    for link in root.all("networkStructure", "links", "link"):
        ends = link.child_text("source"), link.child_text("target")
        draft.links.append(DraftLink(*ends, link.place, link.attributes.get("id")))
    for demand in root.all("demands", "demand"):
        ends = demand.child_text("source"), demand.child_text("target")
        amount = number(demand.child_text("demandValue"), "demandValue", demand.place)
        draft.volumes.append(Volume(*ends, amount, demand.place, demand.attributes.get("id")))
    installed = root.all("networkStructure", "links", "link", "preInstalledModule", "capacity")
    return _note_unused(draft, [number(tag.text, "capacity", tag.place) for tag in installed])


def read_sndlib_native(text: str, origin: str) -> Draft:
    draft = Draft(origin, "SNDlib native", directions="unknown")
    installed = []
    for section, line, place in _entries(text, origin):
        entry = (_NODE if section == "NODES" else _BETWEEN_NODES).fullmatch(line)
        if entry is None or (section == "DEMANDS" and len(entry[4].split()) < 2):
            raise error_at(place, f"an entry of {section} should look like `{_EXAMPLES[section]}`")
        if section == "NODES":
            draft.sites.append(
                Site(entry[1], place, None, _position(entry[2], entry[3], place) if entry[2] else None)
            )
        elif section == "LINKS":
            draft.links.append(DraftLink(entry[2], entry[3], place, entry[1]))
            installed += [
                number(word, "installed capacity", place) for word in entry[4].split("(")[0].split()[:1]
            ]
        else:
            amount = number(entry[4].split()[1], "the demand value", place)
            draft.volumes.append(Volume(entry[2], entry[3], amount, place, entry[1]))
    return _note_unused(draft, installed)


def _entries(text: str, origin: str) -> Iterator[tuple[str, str, str]]:
    """The lines of the sections that matter, each with its section and its place."""
    section, opened_at, depth = "", origin, 0
    for line_number, raw in enumerate(text.split("\n"), 1):
        line, place = raw.partition("#")[0].strip(), f"{origin}, line {line_number}"
        if not line or line.startswith("?"):
            continue
        if depth == 0:
            if not (heading := _SECTION.fullmatch(line)):
                raise error_at(place, "expected the start of a section, such as `NODES (`")
            section, opened_at, depth = heading[1].upper(), place, 0 if heading[2] else 1
            if section not in (*_EXAMPLES, "META", "ADMISSIBLE_PATHS"):
                raise error_at(place, f"an SNDlib network has no section {heading[1]!r}")
        elif line == ")":
            depth -= 1
        elif section in _EXAMPLES:
            yield section, line, place
        elif section != "META":  # Its free text may hold any brackets.
            depth = max(0, depth + line.count("(") - line.count(")"))
    if depth:
        raise error_at(opened_at, f"{section} is never closed; is the file cut short?")


def _position(x: str, y: str, place: str) -> tuple[float, float]:
    return number(x, "x", place), number(y, "y", place)


def _note_unused(draft: Draft, installed: list[float]) -> Draft:
    if stated := sum(capacity > 0 for capacity in installed):
        draft.notes.append(
            f"the installed capacity of {count(stated, 'link')} is not in channels, and was not used"
        )
    draft.notes.append("SNDlib's costs, capacity modules and routing limits are not used")
    return draft
