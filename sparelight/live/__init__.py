"""Wiring a live network together: broker, agents, controller and API."""

from sparelight.live.network import Settings, running_network
from sparelight.live.server import running_server

__all__ = ["Settings", "running_network", "running_server"]
