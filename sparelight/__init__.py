"""Sparelight: a GMPLS-style provisioning controller emulator.

The public Python API is the names in `__all__` here and in the subpackages that the manual names.
They load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sparelight._api import *  # noqa: F403

__all__ = [  # noqa: F405
    "Blocked",
    "Contender",
    "InputError",
    "Network",
    "NetworkView",
    "Plan",
    "Policy",
    "Quote",
    "Request",
    "Route",
    "load_network",
]


def __getattr__(name: str) -> object:
    if name in __all__:
        return getattr(import_module("sparelight._api"), name)
    raise AttributeError(f"module 'sparelight' has no attribute {name!r}")
