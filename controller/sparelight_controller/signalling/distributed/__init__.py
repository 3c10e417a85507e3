"""Distributed signalling: the controller plans, and the agents act."""

from sparelight_controller.signalling.distributed.ownership import DistributedSignalling

__all__ = ["DistributedSignalling"]
