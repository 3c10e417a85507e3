"""The network compiled to integer indices and bit masks, and routes across it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from sparelight_controller.model.bits import bits, mask_of
from sparelight_protocol.errors import InputError
from sparelight_protocol.network import Network, walk
from sparelight_protocol.plant import Kind, Plant
from sparelight_protocol.request import Disjointness, Request


@dataclass(frozen=True, slots=True)
class Route:
    """A way through the network. The fields after `unavailability` are the controller's own."""

    spans: tuple[str, ...]
    """Their ids, from the source to the target."""
    nodes: tuple[str, ...]
    """Their ids in the same order, both ends included."""
    hops: int = field(compare=False, repr=False)
    """The number of its spans."""
    length_km: float = field(compare=False)
    """The sum of its spans' lengths."""
    unavailability: float = field(compare=False)
    """Of its spans, nodes and SRLGs in series (Tornatore eq. 1)."""
    topology: "Topology" = field(compare=False, repr=False)
    """The network that numbers its elements."""
    span_indices: tuple[int, ...] = field(compare=False, repr=False)
    """The numbers of `spans`."""
    node_indices: tuple[int, ...] = field(compare=False, repr=False)
    """The numbers of `nodes`."""
    mask: int = field(compare=False, repr=False)
    """Every element whose failure breaks it."""
    span_mask: int = field(compare=False, repr=False)
    """Its spans alone."""
    transit_mask: int = field(compare=False, repr=False)
    """Its nodes but the two ends."""
    risks: tuple[int, ...] = field(compare=False, repr=False)
    """Its spans and SRLGs."""
    hazard: float = field(compare=False, repr=False)
    """Of everything but its two end nodes."""


class Topology:
    """A span's index is also its element index; a node's element index is `len(spans)` more than its own.

    A *hazard* is -ln(availability). It is all but equal to unavailability, and unlike it adds up
    exactly along a series.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self.plant = plant = Plant(network)
        self.converts = network.conversion == "full"
        self.node_ids = [node.id for node in network.nodes]
        self.span_ids = [span.id for span in network.spans]
        self.node_index = {id: index for index, id in enumerate(self.node_ids)}
        self.span_index = {id: index for index, id in enumerate(self.span_ids)}
        self.lengths_km = [span.length_km for span in network.spans]
        self.ends = [(self.node_index[span.a], self.node_index[span.b]) for span in network.spans]
        self.neighbours: list[list[tuple[int, int]]] = [[] for _ in network.nodes]
        for span, (a, b) in enumerate(self.ends):
            self.neighbours[a].append((span, b))
            self.neighbours[b].append((span, a))

        self.all_spans = (1 << len(self.span_ids)) - 1
        self.all_srlgs = mask_of(element.index for element in plant.of_kind("srlg"))
        self.node_bits = [1 << element.index for element in plant.of_kind("node")]
        self.affected_masks = [
            1 << element.index | self.span_mask(element.spans) for element in plant.elements
        ]
        """For each element: itself, and the spans that its failure takes down."""
        self.span_risks = [
            mask_of([index, *(plant.element("srlg", srlg).index for srlg in span.srlgs)])
            for index, span in enumerate(network.spans)
        ]
        self.hazards = [-math.log1p(-element.reliability.unavailability) for element in plant.elements]
        self.failable = mask_of(index for index, hazard in enumerate(self.hazards) if hazard)

    def span_mask(self, span_ids: Iterable[str]) -> int:
        return self.mask_of_ids("span", span_ids)

    def equipment_bit(self, id: str) -> int:
        return 1 << self.plant.element("equipment", id).index

    def hazard(self, elements: int) -> float:
        return sum([self.hazards[element] for element in bits(elements & self.failable)])

    def failures_per_s(self, elements: int) -> float:
        every = self.plant.elements
        return sum([1 / every[index].reliability.mttf_h for index in bits(elements & self.failable)]) / 3600

    def affected_by(self, elements: int) -> int:
        mask = 0
        for element in bits(elements):
            mask |= self.affected_masks[element]
        return mask

    def mask_of_ids(self, kind: Kind, ids: Iterable[str] | None) -> int:
        return mask_of(self.plant.element(kind, id).index for id in ids or ())

    def excluded_by(self, request: Request) -> int:
        """The spans that the request's exclusions rule out."""
        named = self.mask_of_ids("span", request.exclude_spans) | self.mask_of_ids(
            "node", request.exclude_nodes
        )
        return self.affected_by(named | self.mask_of_ids("srlg", request.exclude_srlgs)) & self.all_spans

    def other_end(self, span: int, node: int) -> int:
        a, b = self.ends[span]
        return b if node == a else a

    def parts_without(self, spans: int) -> list[int]:
        """For each node, the lowest node that it is still joined to."""
        parts = [-1] * len(self.node_ids)
        for first in range(len(parts)):
            pending = [first]
            while pending:
                if parts[node := pending.pop()] < 0:
                    parts[node] = first
                    pending += [other for span, other in self.neighbours[node] if not spans >> span & 1]
        return parts

    def route(self, source: int, spans: Sequence[int]) -> Route:
        nodes, risks = [source], 0
        for span in spans:
            nodes.append(self.other_end(span, nodes[-1]))
            risks |= self.span_risks[span]
        end_mask = self.node_bits[source] | self.node_bits[nodes[-1]]
        transit_mask = sum({self.node_bits[node] for node in nodes}) & ~end_mask
        hazard = self.hazard(risks | transit_mask)
        return Route(
            spans=tuple([self.span_ids[span] for span in spans]),
            nodes=tuple([self.node_ids[node] for node in nodes]),
            hops=len(spans),
            length_km=sum([self.lengths_km[span] for span in spans]),
            unavailability=-math.expm1(-hazard - self.hazard(end_mask)),
            topology=self,
            span_indices=tuple(spans),
            node_indices=tuple(nodes),
            mask=risks | transit_mask | end_mask,
            span_mask=risks & self.all_spans,
            transit_mask=transit_mask,
            risks=tuple(bits(risks)),
            hazard=hazard,
        )

    def route_named(self, source: str, span_ids: Sequence[str]) -> Route:
        self.plant.element("node", source)
        try:
            walk(source, span_ids, self.plant.spans)
        except ValueError as error:
            raise InputError(str(error)) from None
        return self.route(self.node_index[source], [self.span_index[id] for id in span_ids])

    def off_limits(self, route: Route, disjoint: Disjointness) -> int:
        """The spans that a route disjoint from `route` must not use."""
        shared_fates = 0 if disjoint == "span" else route.mask & self.all_srlgs
        if disjoint == "node":
            shared_fates |= route.transit_mask
        if not shared_fates:
            return route.span_mask
        return route.span_mask | self.affected_by(shared_fates) & self.all_spans
