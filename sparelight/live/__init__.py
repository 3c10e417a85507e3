"""Wiring a live network together: broker, agents, controller and API."""

from sparelight.live.impairments import Impairments
from sparelight.live.network import Settings, running_network
from sparelight.live.server import running_server
from sparelight_broker.credentials import Credentials

__all__ = ["Credentials", "Impairments", "Settings", "running_network", "running_server"]
