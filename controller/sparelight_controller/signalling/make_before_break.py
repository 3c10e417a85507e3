"""Changing a connection's cross-connects without a hit."""

from sparelight_controller.signalling.transitions import Wiring
from sparelight_protocol.bridging import bridged_and_rolled


def bridge_and_roll(old: Wiring, new: Wiring) -> list[Wiring] | None:
    """Make before break: send on both routes, then select the new one, then take down the old.

    Each step must be confirmed everywhere before the next. None if the two cannot stand side by side.
    """
    bridged, rolled = {}, {}
    for node in old.by_node.keys() | new.by_node.keys():
        merged = bridged_and_rolled(old.by_node.get(node, ()), new.by_node.get(node, ()))
        if merged is None:
            return None
        bridged[node], rolled[node] = merged
    ports = old.ports | new.ports
    return [Wiring(bridged, ports), Wiring(rolled, ports), new]
