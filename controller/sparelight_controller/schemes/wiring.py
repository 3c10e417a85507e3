"""Turning routes and channels into the cross-connects that carry them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from sparelight_controller.model.bits import bits
from sparelight_controller.model.topology import Route, Topology
from sparelight_protocol.fabric import CrossConnect, client_port, line_port

Placed = tuple[str, CrossConnect]
"""A node's id, and a cross-connect there."""


class Hop(NamedTuple):
    span: int
    channel: int
    pre_connected: bool = False
    """Already joined to the hop before it, so the node between them does nothing."""


Lane = list[Hop]
"""The way that one channel of a connection takes."""


def lanes_along(route: Route, masks: Sequence[int]) -> list[Lane]:
    """Channel k of a connection takes the k-th lowest channel of each span's mask."""
    channels_by_unit = zip(*map(bits, masks), strict=True)
    return [list(map(Hop, route.span_indices, channels)) for channels in channels_by_unit]


def ports_of(topology: Topology, claims: dict[int, int]) -> list[str]:
    return [
        line_port(topology.span_ids[span], channel) for span, mask in claims.items() for channel in bits(mask)
    ]


def port_of(topology: Topology, hop: Hop) -> str:
    return line_port(topology.span_ids[hop.span], hop.channel)


def chain(topology: Topology, node: int, first_port: str, lane: Lane, last_port: str) -> Iterator[Placed]:
    """The cross-connects that join `first_port` at `node`, along `lane`, to `last_port`."""
    node_ids, span_ids, ends = topology.node_ids, topology.span_ids, topology.ends
    port = first_port
    for span, channel, pre_connected in lane:
        onward = line_port(span_ids[span], channel)
        if not pre_connected:
            yield node_ids[node], CrossConnect(port, (onward,))
        a, b = ends[span]
        port, node = onward, b if node == a else a
    yield node_ids[node], CrossConnect(port, (last_port,))


def end_to_end(topology: Topology, connection_id: str, source: int, lanes: Iterable[Lane]) -> list[Placed]:
    placed: list[Placed] = []
    for unit, lane in enumerate(lanes):
        client = client_port(connection_id, unit)
        placed += chain(topology, source, client, lane, client)
    return placed


def overlay(new: list[Placed], normal: Iterable[Placed]) -> list[Placed]:
    """`new`, and whatever of `normal` is not in its way."""
    used = {(node, port) for node, cross_connect in new for port in (cross_connect.port, *cross_connect.legs)}
    return new + [
        (node, cross_connect)
        for node, cross_connect in normal
        if (node, cross_connect.port) not in used
        and not any((node, leg) in used for leg in cross_connect.legs)
    ]
