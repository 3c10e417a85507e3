"""Setting a paper's case up on the real controller."""

from collections.abc import Mapping
from itertools import combinations

from sparelight.formats import read_network
from sparelight_controller.core.controller import Controller
from sparelight_protocol.network import Network
from sparelight_protocol.schemes import SchemeName

STAND_IN = "nobel-us"
"""The public topology that stands in for those that the papers give only as drawings."""


def stand_in_network(channels: int) -> Network:
    """With a demand of `channels` between every two nodes."""
    network = read_network(f"sndlib/{STAND_IN}").network
    pairs = combinations([node.id for node in network.nodes], 2)
    return network.replace(demands=[{"source": a, "target": b, "channels": channels} for a, b in pairs])


def provisioned(network: Network, switching_s: Mapping[SchemeName, float] | None = None) -> Controller:
    """A controller that carries every demand of `network`."""
    controller = Controller(network, switching_s=switching_s)
    if blocked := controller.provision():
        id, refusal = next(iter(blocked.items()))
        raise RuntimeError(f"{network.name}: demand {id} was blocked: {refusal.detail}")
    return controller
