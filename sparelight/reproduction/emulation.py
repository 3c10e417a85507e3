"""Setting a paper's case up on the real controller."""

from collections.abc import Mapping

from sparelight_controller.core import Controller
from sparelight_controller.plan import Blocked
from sparelight_protocol.network import Network
from sparelight_protocol.request import Scheme


def provisioned(network: Network, switching_s: Mapping[Scheme, float] | None = None) -> Controller:
    """A controller that carries every demand of `network`."""
    controller = Controller(network, switching_s=switching_s)
    for demand in network.named_demands():
        if isinstance(refusal := controller.connect(demand, 0.0), Blocked):
            raise RuntimeError(f"{network.name}: demand {demand.id} was blocked: {refusal.detail}")
    return controller
