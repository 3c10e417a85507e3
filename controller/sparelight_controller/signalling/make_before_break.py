"""A connection's cross-connects across the network, and how to change them without a hit."""

from typing import NamedTuple

from sparelight_controller.model.connection import Connection, Detour
from sparelight_protocol.fabric import MOST_LEGS, CrossConnect

CrossConnects = tuple[CrossConnect, ...]


class Wiring(NamedTuple):
    by_node: dict[str, CrossConnects]
    ports: frozenset[str]
    """The line ports that it occupies, those it passes through pre-connected included."""


NO_WIRING = Wiring({}, frozenset())


class Wirings(NamedTuple):
    normal: Wiring
    planned_detour: Detour | None
    planned: Wiring


def wiring_of(connection: Connection, detour: Detour | None) -> Wiring:
    if connection.wirings is None:
        normal = _over(NO_WIRING, connection, None)
        planned = connection.mechanism.planned_detour(connection)
        connection.wirings = Wirings(
            normal, planned, _over(normal, connection, planned) if planned else normal
        )
    wirings = connection.wirings
    if detour is None:
        return wirings.normal
    return wirings.planned if detour == wirings.planned_detour else _over(wirings.normal, connection, detour)


def _over(base: Wiring, connection: Connection, detour: Detour | None) -> Wiring:
    """The detour's cross-connects, and those of `base` that are not in their way."""
    mechanism, added = connection.mechanism, dict[str, CrossConnects]()
    for node, cross_connect in mechanism.cross_connects(connection, detour):
        added[node] = (*added[node], cross_connect) if node in added else (cross_connect,)
    by_node, all_ports = dict(base.by_node), set[str]()
    for node, cross_connects in added.items():
        standing = by_node.get(node, ())
        if (
            fresh := [cross_connect for cross_connect in cross_connects if cross_connect not in standing]
            if standing
            else cross_connects
        ):
            ports = {port for cross_connect in fresh for port in (cross_connect.port, *cross_connect.legs)}
            by_node[node] = (
                *[j for j in standing if j.port not in ports and ports.isdisjoint(j.legs)],
                *fresh,
            )
            all_ports |= ports
    lines = [port for port in all_ports if port.startswith("line/")]
    if detour is not None:
        lines += mechanism.pre_connected_ports(detour)
    return Wiring(by_node, base.ports.union(lines))


def line_ports(cross_connects: CrossConnects) -> frozenset[str]:
    return frozenset(
        port
        for cross_connect in cross_connects
        for port in (cross_connect.port, *cross_connect.legs)
        if port.startswith("line/")
    )


def bridge_and_roll(old: Wiring, new: Wiring) -> list[Wiring] | None:
    """Make before break: send on both routes, then select the new one, then take down the old.

    Each step must be confirmed everywhere before the next. None if the two cannot stand side by side.
    """
    bridged, rolled = {}, {}
    for node in old.by_node.keys() | new.by_node.keys():
        merged = _merge(old.by_node.get(node, ()), new.by_node.get(node, ()))
        if merged is None:
            return None
        bridged[node], rolled[node] = merged
    ports = old.ports | new.ports
    return [Wiring(bridged, ports), Wiring(rolled, ports), new]


def _merge(old: CrossConnects, new: CrossConnects) -> tuple[CrossConnects, CrossConnects] | None:
    """One node's cross-connects while both routes stand: selecting the old, and selecting the new."""
    if old == new or not old or not new:
        return old or new, old or new
    leaving = [cross_connect for cross_connect in old if cross_connect not in new]
    bridged = [cross_connect for cross_connect in old if cross_connect in new]
    rolled = bridged.copy()
    for cross_connect in new:
        if cross_connect in old:
            continue
        in_the_way = [other for other in old if _ports(other) & _ports(cross_connect)]
        if not in_the_way:
            pair = cross_connect, cross_connect
        elif (
            len(in_the_way) == 1
            and in_the_way[0] in leaving
            and (both := _side_by_side(in_the_way[0], cross_connect))
        ):
            leaving.remove(in_the_way[0])
            pair = both
        else:
            return None
        bridged.append(pair[0])
        rolled.append(pair[1])
    return (*bridged, *leaving), (*rolled, *leaving)


def _side_by_side(old: CrossConnect, new: CrossConnect) -> tuple[CrossConnect, CrossConnect] | None:
    """One bridge with the legs of both: selecting as the old does, and as the new does."""
    if _ports(old) == _ports(new):
        return old, new
    for before in _either_way_round(old):
        for after in _either_way_round(new):
            legs = tuple(dict.fromkeys(before.legs + after.legs))
            if before.port == after.port and len(legs) <= MOST_LEGS:
                selected = legs.index(after.legs[after.selected])
                return (
                    CrossConnect(before.port, legs, before.selected, new.through),
                    CrossConnect(before.port, legs, selected, new.through),
                )
    return None


def _either_way_round(cross_connect: CrossConnect) -> list[CrossConnect]:
    return (
        [cross_connect]
        if len(cross_connect.legs) > 1
        else [cross_connect, CrossConnect(cross_connect.legs[0], (cross_connect.port,))]
    )


def _ports(cross_connect: CrossConnect) -> set[str]:
    return {cross_connect.port, *cross_connect.legs}
