"""KML as Google Earth and GIS programs save it, bare or packed as KMZ. No link in it is followed."""

import re
import zipfile

from sparelight.formats.archives import ZIP_MARK, open_archive, unpack, unreadable_as
from sparelight.formats.draft import error_at
from sparelight.formats.foreign.markup import Tag
from sparelight.formats.limits import MOST_VALUES
from sparelight.formats.maps.features import FibreMap, Line, Point, Route, positions, record_of
from sparelight.formats.words import count, some, warning

_BLANKS_AT_COMMA = re.compile(r"(?<!\s)\s+,\s*|,\s+")


def kml_in_archive(content: bytes, origin: str, notes: list[str]) -> bytes | None:
    """The main document of a KMZ file; `None` for any other file."""
    if not content.startswith(ZIP_MARK):
        return None
    with unreadable_as("xlsx workbook or KMZ map", origin), open_archive(content, origin) as archive:
        names = _documents(archive)
        if names[1:]:
            notes.append(warning(f"only {names[0]} was read from the archive, not {some(names[1:])}"))
        return unpack(archive, names[0]) if names else None


def _documents(archive: zipfile.ZipFile) -> list[str]:
    names = [name for name in archive.namelist() if name.lower().endswith(".kml") and "__MACOSX" not in name]
    return sorted(names, key=lambda name: (name.lower() != "doc.kml", "/" in name))


def read_kml(root: Tag, origin: str) -> FibreMap:
    fibre_map, skipped, total = FibreMap(origin, "KML"), 0, 0
    for placemark in _named(root, "placemark"):
        points, parts = (
            [_coordinates(tag) for shape in _named(placemark, kind) for tag in _named(shape, "coordinates")]
            for kind in ("point", "linestring")
        )
        total += sum(map(len, (*points, *parts)))
        if total > MOST_VALUES:
            raise error_at(placemark.place, f"holds more than the limit of {MOST_VALUES:,} points")
        if any(len(part) == 1 for part in parts):
            raise error_at(placemark.place, "a line needs two points or more")
        record = record_of(_properties(placemark), placemark.place)
        if any(parts):
            fibre_map.lines.append(Line(record, [part for part in parts if part]))
        elif any(points):
            fibre_map.points.append(Point(record, next(filter(None, points))[0]))
        else:
            skipped += 1
    if skipped:
        fibre_map.notes.append(f"left out {count(skipped, 'placemark')} with neither a point nor a line")
    if links := _named(root, "networklink"):
        fibre_map.notes.append(warning(f"did not follow {count(len(links), 'link')} to other files"))
    return fibre_map


def _named(tag: Tag, name: str) -> list[Tag]:
    """The outermost elements of that name within `tag`, in any case."""
    found = []
    for child in tag.children:
        found += [child] if child.name.lower() == name else _named(child, name)
    return found


def _coordinates(tag: Tag) -> Route:
    text = _BLANKS_AT_COMMA.sub(",", tag.text)
    points = [point.split(",") for point in text.split(maxsplit=MOST_VALUES)]
    if len(points) > MOST_VALUES:
        raise error_at(tag.place, f"holds more than the limit of {MOST_VALUES:,} points")
    if any(len(point) > 3 for point in points):
        raise error_at(tag.place, "points should look like 7.1,50.73, with blanks between them")
    return positions(points, tag.place)


def _properties(placemark: Tag) -> dict[str, str]:
    properties = {"name": next((tag.text for tag in placemark.children if tag.name.lower() == "name"), "")}
    for tag in _named(placemark, "data"):
        properties[tag.attribute("name")] = "".join(value.text for value in _named(tag, "value"))
    for tag in _named(placemark, "simpledata"):
        properties[tag.attribute("name")] = tag.text
    return {name: " ".join(text.split()) for name, text in properties.items()}
