"""What a reader found in a foreign file, before ids, lengths and directions are settled."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, Literal, NamedTuple

from sparelight_protocol.errors import InputError
from sparelight_protocol.network import Network
from sparelight_protocol.request import Request

Place = str | Callable[[], str]
"""Where something stands in its file. A function defers the cost of finding the line to an error."""


def error_at(place: Place, problem: str) -> InputError:
    return InputError(f"{place() if callable(place) else place}: {problem}")


def number(value: object, what: str, place: Place) -> float:
    """`value` as a finite number."""
    try:
        result = float(str(value))
    except ValueError:
        result = math.nan
    if not math.isfinite(result):
        raise error_at(place, f"{what} should be a number, not {value!r:.60}")
    return result


@dataclass(slots=True)
class Site:
    key: str
    """What the file's links call it."""
    place: Place
    label: str | None = None
    position: tuple[float, float] | None = None
    """Coordinates whose meaning the draft's `positions` gives."""
    fields: dict[str, Any] = field(default_factory=dict)
    """Fields of `Node` that the file states."""


@dataclass(slots=True)
class DraftLink:
    a: str
    b: str
    place: Place
    id: str | None = None
    length_km: float | None = None
    fields: dict[str, Any] = field(default_factory=dict)
    """Fields of `Span` that the file states."""
    reference: str | None = None
    """The name of its row in a table. Rows with different names are different cables."""
    two_way: bool = False
    """Whether the file says that it is a whole span."""


class Volume(NamedTuple):
    """Traffic between two nodes, in the file's own unit."""

    source: str
    target: str
    amount: float
    place: Place
    id: str | None = None
    fields: Mapping[str, Any] = MappingProxyType({})
    """Other fields of `Request` that the file states."""
    reference: str | None = None
    """As for a link."""


@dataclass
class Draft:
    origin: str
    format: str
    name: str | None = None
    sites: list[Site] = field(default_factory=list)
    links: list[DraftLink] = field(default_factory=list)
    directions: Literal["one-way", "two-way", "unknown"] = "two-way"
    positions: Literal["geographic", "drawing", "unknown"] = "unknown"
    volumes: list[Volume] = field(default_factory=list)
    fields: dict[str, Any] = field(default_factory=dict)
    """Fields of `Network` that the file states, other than its nodes and spans."""
    notes: list[str] = field(default_factory=list)
    read_services: Callable[[Network], list[Request]] | None = None
    """Reads the demands that a file lists apart from its network."""

    def add_sites_of_links(self) -> None:
        """For formats that name nodes only at the ends of links."""
        known = {site.key for site in self.sites}
        for link in self.links:
            for end in (link.a, link.b):
                if end not in known:
                    known.add(end)
                    self.sites.append(Site(end, link.place))
