"""A connection's cross-connects across the whole network, and what it takes to change them for others."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from sparelight_controller.schemes.wiring import CrossConnects
from sparelight_protocol.fabric import CrossConnect, pass_throughs
from sparelight_protocol.line_ports import footprint
from sparelight_protocol.plant import Plant

Loop = tuple[str, int]
"""A ring or p-cycle, and one of its pre-connected channels."""


@dataclass(slots=True)
class Wiring:
    by_node: dict[str, CrossConnects]
    ports: frozenset[str]
    """The footprint of its line ports, and the channels that it passes through pre-connected."""
    prepared: "Transition | None" = field(default=None, compare=False, repr=False)
    """The way to it that a fault is expected to call for."""


NO_WIRING = Wiring({}, frozenset())


class Transition(NamedTuple):
    start: Wiring
    by_node: dict[str, CrossConnects]
    """What the nodes that have to change hold afterwards."""
    gained: frozenset[str]
    held: frozenset[str]
    """The ports of both wirings."""
    loops: frozenset[Loop]
    """Those that it changes."""


class Transitions:
    def __init__(self, plant: Plant) -> None:
        self._loop_of = {
            entry.cross_connect.port: (entry.structure, entry.channel) for entry in pass_throughs(plant)
        }

    def uses_loops(self, ports: frozenset[str]) -> bool:
        return not self._loop_of.keys().isdisjoint(ports)

    def between(self, old: Wiring, new: Wiring) -> Transition:
        if new.prepared and new.prepared.start is old:
            return new.prepared
        by_node = {}
        for node in {**old.by_node, **new.by_node}:
            if differ(after := new.by_node.get(node, ()), old.by_node.get(node, ())):
                by_node[node] = after
        held = new.ports if old.ports <= new.ports else old.ports | new.ports
        loops = filter(None, map(self._loop_of.get, held)) if self._loop_of and by_node else ()
        return Transition(old, by_node, new.ports - old.ports, held, frozenset(loops))


def differ(one: CrossConnects, other: CrossConnects) -> bool:
    return one != other and (len(one) != len(other) or len(one) < 2 or set(one) != set(other))


def line_ports(cross_connects: Iterable[CrossConnect]) -> list[str]:
    return [
        part
        for one in cross_connects
        for port in one.ports
        if port.startswith("line/")
        for part in footprint(port)
    ]
