"""Taking traffic that is flowing from one wiring to another without a hit.

One lane may want the channel
that another is leaving, or the new route may run through what was the dark backup.
"""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import combinations

from sparelight_controller.model.connection import Connection
from sparelight_controller.schemes.wiring import CrossConnects, Placed
from sparelight_controller.signalling.make_before_break import bridge_and_roll
from sparelight_controller.signalling.signal_path import SignalPaths
from sparelight_controller.signalling.transitions import Wiring

_ByNode = dict[str, CrossConnects]

_MOST_AT_ONCE = 6


def rewiring_steps(
    paths: SignalPaths, connection: Connection, old: Wiring, new: Wiring
) -> list[Wiring] | None:
    """First clear away what carries nothing, then move the lanes, each once its new channels are vacant, and
    then add the rest. None if the lanes cannot be moved without breaking them."""
    ports = old.ports | new.ports
    now, wanted = paths.lanes(connection, old.by_node), paths.lanes(connection, new.by_node)
    carrying = {placed for lanes in (now, wanted) for lane in lanes.values() for placed in lane}
    staying = (_placed(old) & _placed(new)) - carrying

    def wiring(lanes: dict[int, set[Placed]]) -> Wiring:
        return Wiring(_by_node(staying.union(*lanes.values())), ports)

    steps = [wiring(now)]
    while waiting := [unit for unit in now if now[unit] != wanted.get(unit, now[unit])]:
        held_by = {
            (node, port): unit for unit, lane in now.items() for node, one in lane for port in one.ports
        }
        moving = [
            unit
            for unit in waiting
            if all(
                held_by.get((node, port), unit) == unit for node, one in wanted[unit] for port in one.ports
            )
        ]
        now = now | {unit: wanted[unit] for unit in moving}
        three = bridge_and_roll(steps[-1], wiring(now)) if moving else None
        if three is None:
            return None
        bridged, rolled, moved = three
        if (rolls := _rolls(partial(paths.carries, connection, moving), bridged, rolled)) is None:
            return None
        steps += [bridged, *rolls, moved]
    return [*steps[:-1], new] if len(steps) > 1 else [*steps, new]


def _rolls(carries: Callable[[_ByNode], bool], bridged: Wiring, rolled: Wiring) -> list[Wiring] | None:
    """All the nodes at once, if the traffic gets through whichever of them are first; else one by one."""
    rolling = sorted(node for node, held in bridged.by_node.items() if held != rolled.by_node[node])

    def after(nodes: Iterable[str]) -> _ByNode:
        return bridged.by_node | {node: rolled.by_node[node] for node in nodes}

    some = (nodes for count in range(len(rolling) + 1) for nodes in combinations(rolling, count))
    if len(rolling) <= _MOST_AT_ONCE and all(carries(after(nodes)) for nodes in some):
        return [rolled]
    done: list[str] = []
    steps = []
    while len(done) < len(rolling):
        node = next((node for node in rolling if node not in done and carries(after([*done, node]))), None)
        if node is None or not carries(bridged.by_node):
            return None
        done.append(node)
        steps.append(Wiring(after(done), rolled.ports))
    return steps or None


def _placed(wiring: Wiring) -> set[Placed]:
    return {(node, one) for node, held in wiring.by_node.items() for one in held}


def _by_node(placed: set[Placed]) -> dict[str, CrossConnects]:
    by_node: dict[str, CrossConnects] = {}
    for node, one in sorted(placed, key=lambda entry: (entry[0], entry[1].port)):
        by_node[node] = (*by_node.get(node, ()), one)
    return by_node
