"""What a result was made from, beside its settings: enough to tell whether a second run has the same."""

import hashlib
import json
import math
import platform
import sys
from importlib.metadata import version
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from sparelight_controller.policies.base import Policy
from sparelight_controller.policies.builtin import BUILT_IN
from sparelight_protocol.network import Network


def software_versions() -> dict[str, str]:
    """Python and NumPy supply the random streams."""
    return {"version": version("sparelight"), "python": platform.python_version(), "numpy": np.__version__}


def network_identity(network: Network) -> dict[str, Any]:
    """The digest covers the network as it was run, whatever its name and its file's format."""
    content = network.model_dump(mode="json", exclude_defaults=True, exclude={"name"})
    return {
        "sha256": hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest(),
        "nodes": len(network.nodes),
        "spans": len(network.spans),
        "demands": len(network.demands),
        "span_channels": sorted({span.channels for span in network.spans}),
        "conversion": network.conversion,
    }


def policy_identity(policy: Policy) -> dict[str, Any]:
    """Its class, its public attributes before it has run, and the file of a class that is not built in."""
    kind = type(policy)
    attributes = {name: _plain(value) for name, value in vars(policy).items() if not name.startswith("_")}
    identity = {"class": kind.__name__, "attributes": attributes}
    path = getattr(sys.modules.get(kind.__module__), "__file__", None)
    return identity | file_identity(Path(path)) if path and kind not in BUILT_IN.values() else identity


def file_identity(path: Path) -> dict[str, Any]:
    """A pipe cannot be read twice, so it has no digest."""
    digest = hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None
    return {"file": path.name, "sha256": digest}


def _plain(value: object, depth: int = 2) -> object:
    """As a JSON value; what has none is given by its type."""
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value) if math.isfinite(value) else str(value)
    if depth and isinstance(value, list | tuple):
        return [_plain(item, depth - 1) for item in value]
    if depth and isinstance(value, dict):
        return {str(key): _plain(item, depth - 1) for key, item in value.items()}
    return f"<{type(value).__name__}>"
