"""What the name of a line port says of the spectrum that it takes.

line/3/AB      channel 3 of span AB, in both directions
line/4-7/AB    slots 4 to 7 of a flexible grid
line/3>/AB     in one direction only: towards the end whose id sorts later, or with `<` the other way
"""

import re
from collections.abc import Collection
from functools import lru_cache
from typing import Literal, NamedTuple

Way = Literal["", ">", "<"]

_NUMBER = "(0|[1-9][0-9]{0,5})"
_NAME = re.compile(f"line/{_NUMBER}(?:-{_NUMBER})?([><]?)/(.+)", re.DOTALL)
_PORTS_KEPT = 1 << 16


class LinePort(NamedTuple):
    span: str
    first: int
    slots: int
    """0 for a channel of a fixed grid."""
    way: Way

    @property
    def numbers(self) -> range:
        return range(self.first, self.first + (self.slots or 1))

    def __str__(self) -> str:
        return line_port(*self)


@lru_cache(_PORTS_KEPT)
def line_port(span: str, channel: int, slots: int = 0, way: Way = "") -> str:
    if slots:
        return f"line/{channel}-{channel + slots - 1}{way}/{span}"
    return f"line/{channel}{way}/{span}"


def way_between(sender: str, receiver: str) -> Way:
    """It goes by the nodes' ids, so that it stays the same if a file swaps a span's `a` and `b`."""
    return ">" if sender < receiver else "<"


@lru_cache(_PORTS_KEPT)
def parse_line_port(port: str) -> LinePort | None:
    match = _NAME.fullmatch(port)
    if match is None:
        return None
    first, last, way, span = match.groups()
    slots = 0 if last is None else int(last) - int(first) + 1
    return LinePort(span, int(first), slots, way) if last is None or slots > 0 else None  # type: ignore[arg-type]


@lru_cache(_PORTS_KEPT)
def footprint(port: str) -> tuple[str, ...]:
    """A name for each slot or channel that a port takes in each direction. Two ports can stand together
    only if their footprints do not meet. A two-way channel's own name is among them."""
    line = parse_line_port(port)
    if line is None:
        return (port,)
    ways: tuple[Way, ...] = ("",) if line.way == ">" else ("<",) if line.way == "<" else ("", "<")
    return tuple([line_port(line.span, number, 0, way) for number in line.numbers for way in ways])


def any_overlap(ports: Collection[str]) -> bool:
    taken = [part for port in ports for part in footprint(port)]
    return len(set(taken)) < len(taken)
