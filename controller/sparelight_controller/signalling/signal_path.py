"""How much of a connection gets through a given set of cross-connects, half-made switches included.

The tracer answers the same question from the agents' side. The two share no code, so that it can judge this.
"""

from collections.abc import Mapping

from sparelight_controller.bits import mask_of
from sparelight_controller.connection import Connection
from sparelight_controller.signalling.steps import Joints
from sparelight_controller.topology import Topology
from sparelight_protocol.fabric import CrossConnect, client_port, line_port, pass_throughs
from sparelight_protocol.plant import working_fibre_id

_Place = tuple[str, str]
"""A node, and one of its ports."""


class SignalPaths:
    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        plant = topology.plant
        self._pass_throughs = {
            (entry.node, port): entry.cross_connect
            for entry in pass_throughs(plant)
            for port in entry.cross_connect.ports
        }
        self._working_fibres = {
            line_port(span, channel): topology.equipment_bit(working_fibre_id(ring.id, span))
            for ring in plant.network.rings
            if ring.kind == "blsr4"
            for span in ring.spans
            for channel in plant.bands[span].rings[ring.id][: ring.channels]
        }

    def lost_fraction(self, connection: Connection, by_node: Mapping[str, Joints], down: int) -> float:
        request = connection.request
        joints = {(node, port): j for node, own in by_node.items() for j in own for port in j.ports}
        lost = 0
        for unit in range(request.channels):
            port = client_port(connection.id, unit)
            source, target = (request.source, port), (request.target, port)
            lost += (
                self._sender(source, joints, down) != target or self._sender(target, joints, down) != source
            )
        return lost / request.channels

    def _sender(self, receiver: _Place, joints: dict[_Place, CrossConnect], down: int) -> _Place | None:
        place: _Place | None = receiver
        for _ in range(len(joints) + len(self._pass_throughs)):  # Any longer, and it runs in a circle.
            joint = place and (joints.get(place) or self._pass_through(place, joints))
            if place is None or joint is None or self._needs(place[0], joint) & down:
                return None
            node, port = place
            heard = joint.legs[joint.selected] if port == joint.port else joint.port
            if heard.startswith("client/"):
                return node, heard
            is_line = heard.startswith("line/")
            place = self._far_end(node, heard, down) if is_line else _other_end_of_cord(heard, joints)
        return None

    def _pass_through(self, place: _Place, joints: dict[_Place, CrossConnect]) -> CrossConnect | None:
        joint = self._pass_throughs.get(place)
        return None if joint is None or any((place[0], port) in joints for port in joint.ports) else joint

    def _needs(self, node: str, joint: CrossConnect) -> int:
        topology = self._topology
        equipment = mask_of(topology.plant.element("equipment", id).index for id in joint.through)
        return topology.node_bits[topology.node_index[node]] | equipment

    def _far_end(self, node: str, port: str, down: int) -> _Place | None:
        topology = self._topology
        span = topology.span_index[port.split("/", 2)[2]]
        if (1 << span | self._working_fibres.get(port, 0)) & down:
            return None
        return topology.node_ids[topology.other_end(span, topology.node_index[node])], port


def _other_end_of_cord(port: str, joints: dict[_Place, CrossConnect]) -> _Place | None:
    _, cord, end, owner = port.split("/", 3)
    wanted = f"patch/{cord}/{1 - int(end)}/{owner}"
    return next((place for place in joints if place[1] == wanted), None)
