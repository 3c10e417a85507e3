"""A ring as a numbered layout, and a stretch of it."""

from typing import NamedTuple

from sparelight_controller.model.topology import Topology
from sparelight_protocol.network import Ring, cycle_nodes
from sparelight_protocol.plant import core_id, working_fibre_id


class RingLayout:
    """Places are counted round the ring. The span at a place leads from its node to the next."""

    def __init__(self, topology: Topology, ring: Ring) -> None:
        self.id, self.kind, self.size = ring.id, ring.kind, len(ring.spans)
        self.node_ids = cycle_nodes(ring.spans, topology.plant.spans)
        self.nodes = [topology.node_index[id] for id in self.node_ids]
        self.place_of = {node: place for place, node in enumerate(self.nodes)}
        self.spans = [topology.span_index[id] for id in ring.spans]
        self.first_working = [topology.plant.bands[id].rings[ring.id].start for id in ring.spans]
        self.first_protection = [first + ring.channels for first in self.first_working]
        self.adm_masks = [
            topology.node_bits[node] | topology.equipment_bit(core_id(ring.id, id))
            for node, id in zip(self.nodes, self.node_ids, strict=True)
        ]
        self.span_masks = [
            topology.span_risks[span] | self.adm_masks[place] | self.adm_masks[(place + 1) % self.size]
            for place, span in enumerate(self.spans)
        ]
        """What cuts the ring at each place: the span, or the ADM at either end of it."""
        self.fibre_bits = [
            topology.equipment_bit(working_fibre_id(ring.id, id)) if ring.kind == "blsr4" else 0
            for id in ring.spans
        ]
        self.scope = 0
        for mask, fibre_bit in zip(self.span_masks, self.fibre_bits, strict=True):
            self.scope |= mask | fibre_bit

    def places(self, start: int, step: int, hops: int) -> list[int]:
        """The places of the spans crossed from the node at `start`, with `step` 1 or -1."""
        first = start if step > 0 else start - 1
        return [(first + step * hop) % self.size for hop in range(hops)]

    def distance(self, start: int, end: int, step: int) -> int:
        return (end - start) * step % self.size


class RingLine(NamedTuple):
    """One feed's stretch of one ring, on the same working channels all along.

    It runs `main` spans from the primary entry to the primary exit. At matched nodes it also has
    `lead` spans from the secondary entry, and `trail` spans on to the secondary exit.
    """

    ring: int
    feed: int
    start: int
    """The place of the primary entry."""
    step: int
    main: int
    lead: int = 0
    trail: int = 0

    def place(self, layout: RingLayout, offset: int) -> int:
        return (self.start + self.step * offset) % layout.size

    def occupied(self, layout: RingLayout) -> list[int]:
        """The places where it needs its working channels. On a UPSR that is everywhere."""
        if layout.kind == "upsr" and self.main:
            return list(range(layout.size))
        return layout.places(self.place(layout, -self.lead), self.step, self.lead + self.main + self.trail)
