"""How Sparelight's things are called in TAPI."""

import re
from collections.abc import Mapping
from typing import Any
from uuid import UUID, uuid5

from sparelight_controller.model.connection import Connection
from sparelight_controller.schemes.registry import registered_schemes
from sparelight_protocol.plant import Plant
from sparelight_protocol.request import Disjointness

Data = dict[str, Any]
"""A container, or an entry of a list. An entry's keys come first."""

LAYER = "ODU"
QUALIFIER = "tapi-odu:ODU_TYPE_ODU2"
CHANNEL_GBPS = 10
_RATES = {"TB": 1e-3, "GB": 1, "MB": 1e3, "KB": 1e6}
PER_CHANNEL = {
    # Clients write GB where they mean GBPS.
    **{unit + suffix: CHANNEL_GBPS * factor for unit, factor in _RATES.items() for suffix in ("PS", "")},
    "GHz": 50,
    "MHz": 50_000,
}
"""One channel in each unit of capacity."""

DIVERSITY_POLICIES: dict[Disjointness, str] = {"span": "LINK", "srlg": "SRLG", "node": "NODE"}

# What a TAPI client said and expects to read back is kept in the request's labels, and so is journalled.
OWN_LABELS = "tapi:"
END_LABELS = ("tapi:source", "tapi:target")
CAPACITY_LABEL = "tapi:capacity"
DIRECTION_LABEL = "tapi:direction"

MEASURED_NAMES = (
    "connection-id",
    "channels",
    "state",
    "protected",
    "outage-s",
    "availability",
    "predicted-unavailability",
)
"""The `name` entries of a service that only the controller writes."""

_NAMESPACE = UUID("5b1f0c7e-6f0a-4b5d-9a57-3d6c1e8f42a9")
_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)


class Uuids:
    """Derived from the network's name and the ids, so they are the same after every restart."""

    def __init__(self, plant: Plant) -> None:
        self._network = uuid5(_NAMESPACE, plant.network.name)
        self.context, self.topology = self.of("context"), self.of("topology")
        self.nodes = {node: self.of("node", node) for node in plant.spans_at}
        self.interface_points = {node: self.of("interface-point", node) for node in plant.spans_at}
        self.links = {span: self.of("link", span) for span in plant.spans}
        self.edge_points: dict[tuple[str, str | None], str] = {
            (node, span): self.of("edge-point", node, span or "")
            for node, spans in plant.spans_at.items()
            for span in (None, *spans)
        }
        """By node and span; None is the client side."""

    def of(self, *words: str) -> str:
        return str(uuid5(self._network, "\0".join(words)))

    def service(self, connection: Connection) -> str:
        """The one its client picked, if it picked one."""
        picked = END_LABELS[0] in (connection.request.labels or ()) or _UUID.fullmatch(connection.id)
        return connection.id if picked else self.of("service", connection.id)

    def connection(self, connection: Connection) -> str:
        return self.of("connection", connection.id)

    def edge_point_reference(self, node: str, span: str | None) -> Data:
        return {
            "topology-uuid": self.topology,
            "node-uuid": self.nodes[node],
            "node-edge-point-uuid": self.edge_points[node, span],
        }


def protection_types() -> dict[str, str]:
    """By scheme. Several may have one type; a `name` entry then tells them apart, and the first is meant
    where there is none."""
    return {name: scheme.traits.tapi_protection_type for name, scheme in registered_schemes().items()}


def names(values: Mapping[str, object]) -> list[Data]:
    return [
        {"value-name": name, "value": str(value).lower() if isinstance(value, bool) else str(value)}
        for name, value in values.items()
        if value is not None
    ]


def capacity(channels: int) -> Data:
    return {"total-size": {"value": str(channels * CHANNEL_GBPS), "unit": "GBPS"}}


def states(enabled: bool) -> Data:
    return {"operational-state": "ENABLED" if enabled else "DISABLED", "lifecycle-state": "INSTALLED"}


def managed_states(enabled: bool) -> Data:
    return {"administrative-state": "UNLOCKED", **states(enabled)}
