"""What the headings of tables, and the attributes in graph files and maps, may be called."""

import re
from collections.abc import Mapping

from sparelight.formats.units import GBPS, HOURS, KILOMETRES, LENGTH, SECONDS, Quantity
from sparelight.formats.words import fold, words_in

Spellings = Mapping[str, float | None]
"""Folded names, best first, each with the factor of the unit that it states."""


def spellings(names: str) -> Spellings:
    return Quantity(tuple(names.split())).spellings()


def _times(names: str) -> Spellings:
    endings = ("", "time", "at", "date")
    return Quantity(tuple(name + ending for name in names.split() for ending in endings), SECONDS).spellings()


# Nodes and spans.
LONGITUDE = spellings("lon longitude lng long")
LATITUDE = spellings("lat latitude")
LABEL = spellings("label name city")
LINK_ID = spellings("id spanid linkid edgeid")
SPAN_NAME = spellings("span link name spanname linkname")
REFERENCE = spellings(
    " ".join(
        thing + ending
        for thing in ("circuit", "cable", "segment", "section", "service", "order")
        for ending in ("id", "ref", "code", "name", "no", "number", "")
    )
    + " routeid fibreid fiberid ref reference"
)
"""An operator's own name for a row."""
TWO_WAY = spellings("bidirectional isbidirectional")
SRLGS = spellings("srlgs srlg srlgid riskgroups riskgroup")
SUBMARINE = spellings("submarine")
_COUNTS = "noofchannels numberofchannels channelcount noofwavelengths numberofwavelengths wavelengthcount"
SPAN_CHANNELS = spellings(f"channels wavelengths lambdas numchannels numwavelengths {_COUNTS}")
SPARE_CHANNELS = spellings("sparechannels spare")
MTTF = Quantity(("mttf",), HOURS).spellings() | Quantity(("mtbf",), HOURS).spellings()
MTTR = Quantity(("mttr",), HOURS).spellings()
UNIT = spellings("unit units uom")

_LENGTH_WORDS = ("length", "distance", "dist", "len")
_TRANSLATED = "länge laenge entfernung strecke longueur distancia lunghezza distanza lengte comprimento"
LENGTHS = (
    LENGTH.spellings()
    | Quantity(tuple(_TRANSLATED.split()), KILOMETRES).spellings()
    | Quantity(("route", "span", "link", "fibre", "fiber", "cable", "sheath"), KILOMETRES).stated()
)

# Requests and traces.
CHANNELS = spellings(f"channels wavelengths lambdas lightpaths numchannels {_COUNTS}")
GNPY_BANDWIDTH = "pathbandwidth"
_VOLUMES = (
    "volume traffic demand demandvalue value bandwidth bitrate rate capacity load erlang erlangs weight"
)
VOLUME = (
    Quantity((*_VOLUMES.split(), ""), GBPS).spellings()
    | Quantity(("offeredtraffic", GNPY_BANDWIDTH), GBPS).spellings()
)
VOLUME[GNPY_BANDWIDTH] = 1.0  # GNPy's Service sheet gives it in Gb/s.
DEMAND_ID = spellings("id demandid requestid connectionid routeid name")
PROTECTION = spellings("protection scheme protectionscheme")
AVAILABILITY = spellings("availabilitytarget availability targetavailability")
START = _times("at time t start arrival timestamp date datetime failed failure down")
DURATION = _times("holding duration hold lifetime downtime outage ttr")
END = _times("end departure until repaired restored up")
ELEMENT = spellings("element elementid id name")

_FIGURES = (SPAN_CHANNELS, SPARE_CHANNELS, MTTF, MTTR, CHANNELS, VOLUME)
MEANINGS: tuple[Spellings, ...] = (
    *(LENGTHS, LONGITUDE, LATITUDE, LINK_ID, LABEL, SPAN_NAME, TWO_WAY, SRLGS, SUBMARINE, UNIT),
    *(*_FIGURES, DEMAND_ID, PROTECTION, AVAILABILITY, START, DURATION, END, ELEMENT),
)

_NO_LENGTHS = {
    "cost",
    "price",
    "metric",
    "latency",
    "delay",
    "loss",
    "attenuation",
    "fibres",
    "fibers",
    "count",
}
_NO_LENGTHS |= {"db", "ms", "gbps", "slots", "pairs", "channels", "wavelengths", "mttf", "mtbf", "mttr"}
_LARGE_UNITS = {word for word, km in KILOMETRES.items() if km >= 1}
_UNIT_IN_TITLE = re.compile(r"(?:\b[Ii][Nn] |[(\[]|(?:length|distance|dist)_)([^\W\d_]+)\b(?!/)")


def is_known(heading: str) -> bool:
    return any(fold(heading) in names for names in (*MEANINGS, REFERENCE))


def is_other_figure(heading: str) -> bool:
    """Whether the numbers under a heading are certainly no lengths."""
    if fold(heading) in LENGTHS or fold(heading) in ("weight", "value"):
        return False
    return any(fold(heading) in names for names in _FIGURES) or not _NO_LENGTHS.isdisjoint(words_in(heading))


def length_unit(heading: str) -> str | None:
    """The unit of length that a heading ends in, as `Trasse [m]` does and `dB/km` does not."""
    words = words_in(heading)
    is_qualified = "/" in heading or "per" in words or any(re.fullmatch("10+", word) for word in words)
    return words[-1] if words and words[-1] in KILOMETRES and not is_qualified else None


def is_a_length(heading: str) -> bool:
    """Whether a heading that is new to us still says that it holds lengths, and in which unit."""
    unit = length_unit(heading)
    return unit in _LARGE_UNITS or (unit is not None and may_be_a_length(heading.rpartition(unit)[0]))


def may_be_a_length(heading: str) -> bool:
    return length_unit(heading) is not None or any(word in _LENGTH_WORDS for word in words_in(heading))


def has_unknown_unit(heading: str) -> bool:
    """Whether a heading is a length in something that we cannot convert, as `Length (rods)` is."""
    name, bracket, _ = heading.replace("[", "(").partition("(")
    return bool(bracket) and fold(name) in LENGTHS and not length_unit(heading)


def rate_unit(heading: str) -> str | None:
    """The bit rate that a heading ends in, as `Line rate (Gb/s)` does."""
    found = re.search(r"(?:^|[\s_(\[])([a-z]+(?:/s)?)[)\]]?$", heading.lower()[-40:])
    return found[1] if found and fold(found[1]) in GBPS else None


def unit_in_title(text: str) -> str | None:
    """The unit of length in a title such as `Distances in miles`, unless it names another as well."""
    stated = [word.lower() for word in _UNIT_IN_TITLE.findall(text) if word.lower() in KILOMETRES]
    named = {KILOMETRES[word] for word in words_in(text) if word in KILOMETRES}
    return stated[0] if stated and len(named) == 1 else None
