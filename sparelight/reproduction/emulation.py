"""Setting a paper's case up on the real controller."""

from collections.abc import Mapping
from itertools import combinations, cycle

from sparelight.formats import read_network
from sparelight_controller.core.controller import Controller
from sparelight_protocol.network import Network
from sparelight_protocol.schemes import SchemeName

STAND_IN = "nobel-us"
"""The public topology that stands in for those that the papers give only as drawings."""


def stand_in_network(*channels: int) -> Network:
    """With a demand between every two nodes. The demands take the widths in `channels` by turns."""
    network = read_network(f"sndlib/{STAND_IN}").network
    pairs = combinations([node.id for node in network.nodes], 2)
    demands = [{"source": a, "target": b, "channels": n} for (a, b), n in zip(pairs, cycle(channels))]
    return network.replace(demands=demands)


def provisioned(network: Network, switching_s: Mapping[SchemeName, float] | None = None) -> Controller:
    """A controller that carries every demand of `network`."""
    controller = Controller(network, switching_s=switching_s)
    if blocked := controller.provision():
        id, refusal = next(iter(blocked.items()))
        raise RuntimeError(f"{network.name}: demand {id} was blocked: {refusal.detail}")
    return controller
