"""Follows signals through the agents' cross-connects over live fibres.

It shares no code with the controller, so it can judge the controller.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from sparelight_nodes.fabric import Fabric
from sparelight_protocol.channels import renumbered_port
from sparelight_protocol.errors import NotFoundError
from sparelight_protocol.fabric import client_port
from sparelight_protocol.plant import Element, Plant, working_fibre_id


class Signal(NamedTuple):
    """Where what a customer receives came from."""

    node: str
    connection: str
    unit: int
    spans: tuple[str, ...]
    """From the receiver back to the sender."""


class Tracer:
    def __init__(self, plant: Plant, fabrics: Mapping[str, Fabric], failed: Iterable[Element]) -> None:
        self._plant, self._fabrics = plant, fabrics
        failed = list(failed)
        self._dark_spans = {span for element in failed for span in element.spans}
        self._dead_nodes = {element.id for element in failed if element.kind == "node"}
        self._dead_equipment = {element.id for element in failed if element.kind == "equipment"}

    def received(self, node: str, connection: str, unit: int = 0) -> Signal | None:
        """Walk upstream from a customer's port, to whoever is sending; None if the walk ends in the dark."""
        port = client_port(connection, unit)
        spans: list[str] = []
        visited = set()
        while (node, port) not in visited:
            visited.add((node, port))
            joint = self._fabrics[node].at(port)
            if joint is None or node in self._dead_nodes or self._dead_equipment.intersection(joint.through):
                return None
            source = joint.legs[joint.selected] if port == joint.port else joint.port
            kind, number, name = source.split("/", 2)
            if kind == "client":
                return Signal(node, name, int(number), tuple(spans))
            far_end = self._across_span(node, source) if kind == "line" else self._across_cord(node, source)
            if far_end is None:
                return None
            spans += [name] if kind == "line" else []
            node, port = far_end
        return None

    def carried(self, connection: str, source: str, target: str, channels: int = 1) -> int:
        """How many of a connection's channels reach their own far end, in both directions."""
        return sum(
            all(
                (signal := self.received(here, connection, unit)) and signal[:3] == (there, connection, unit)
                for here, there in ((source, target), (target, source))
            )
            for unit in range(channels)
        )

    def misconnections(self) -> list[tuple[str, str, Signal]]:
        """Each node and connection whose customer receives another connection's traffic."""
        found = []
        for node, fabric in self._fabrics.items():
            ports = [
                p for joints in fabric.table.values() for joint in joints for p in (joint.port, *joint.legs)
            ]
            for _, unit, connection in (port.split("/", 2) for port in ports if port.startswith("client/")):
                signal = self.received(node, connection, int(unit))
                if signal and signal.connection != connection:
                    found.append((node, connection, signal))
        return found

    def _across_span(self, node: str, port: str) -> tuple[str, str] | None:
        """While an edit is on its way to the agents, the two ends may number one channel differently."""
        try:
            far_end = self._far_end(node, renumbered_port(port, self._fabrics[node].plant, self._plant))
            if far_end is None or far_end[0] not in self._fabrics:
                return None
            return far_end[0], renumbered_port(far_end[1], self._plant, self._fabrics[far_end[0]].plant)
        except NotFoundError:
            return None

    def _far_end(self, node: str, port: str) -> tuple[str, str] | None:
        _, channel, span_id = port.split("/", 2)
        if span_id in self._dark_spans:
            return None
        for ring, band in self._plant.bands[span_id].rings.items():
            on_working_fibre = int(channel) in band[: len(band) // 2]
            if on_working_fibre and working_fibre_id(ring, span_id) in self._dead_equipment:
                return None
        span = self._plant.spans[span_id]
        return span.b if node == span.a else span.a, port

    def _across_cord(self, node: str, port: str) -> tuple[str, str] | None:
        """A cord stays within its node, except for a customer's second access link."""
        _, cord, end, connection = port.split("/", 3)
        other_end = f"patch/{cord}/{1 - int(end)}/{connection}"
        return next(
            ((site, other_end) for site in (node, *self._fabrics) if self._fabrics[site].at(other_end)), None
        )
