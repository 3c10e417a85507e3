"""The channel ledger: which channels of each span are free, and who shares the shared ones."""

from collections.abc import Sequence

from sparelight_controller.model.bits import band_mask, lowest
from sparelight_controller.model.connection import Connection
from sparelight_controller.model.topology import Route, Topology


class Spectrum:
    """Reservations only. The spare channels that carry traffic round a fault are `Recovery.taken`."""

    def __init__(self, topology: Topology) -> None:
        bands = [topology.plant.bands[id] for id in topology.span_ids]
        self._converts = topology.converts
        self.free = [band_mask(band.general) for band in bands]
        self.spare = [band_mask(band.spare) for band in bands]
        self.free_slots = [[(1 << ring.channels) - 1] * len(ring.spans) for ring in topology.network.rings]
        """For each ring and each of its spans in order: the free working channels."""
        self.shared = [0] * len(bands)
        self.sharers: list[dict[int, list[Connection]]] = [{} for _ in bands]
        """For each span, by a channel's bit: the connections whose backups share it."""
        self._shared_against: list[dict[int, int]] = [{} for _ in bands]

    def first_fit(self, route: Route, count: int, taken: Sequence[int]) -> tuple[int, ...] | None:
        """The lowest `count` free channels on each span; the same ones if nodes cannot convert."""
        free = self.free
        if self._converts:
            masks = []
            for span in route.span_indices:
                if not (mask := lowest(free[span] & ~taken[span], count)):
                    return None
                masks.append(mask)
            return tuple(masks)
        common = free[route.span_indices[0]]
        for span in route.span_indices:
            common &= free[span]
            if taken[span]:
                common &= ~taken[span]
        common = common and lowest(common, count)
        return (common,) * route.hops if common else None

    def flip(self, route: Route, masks: Sequence[int]) -> None:
        """Take these channels if they are free, or give them back if they were taken."""
        free = self.free
        for hop, span in enumerate(route.span_indices):
            free[span] ^= masks[hop]

    def shareable(self, span: int, working: Route) -> int:
        """The backup channels on `span` that no failure of a span or SRLG of `working` already calls on."""
        called_on, against = 0, self._shared_against[span]
        for risk in working.risks:
            if risk in against:
                called_on |= against[risk]
        return self.shared[span] ^ called_on

    def share(self, connection: Connection, span: int, channel_bit: int) -> list[Connection]:
        """Add a backup to a channel, and return all who now share it."""
        self.free[span] &= ~channel_bit
        self.shared[span] |= channel_bit
        against = self._shared_against[span]
        for risk in connection.quote.working.risks:
            against[risk] = against.get(risk, 0) | channel_bit
        sharers = self.sharers[span].setdefault(channel_bit, [])
        sharers.append(connection)
        return sharers

    def unshare(self, connection: Connection, span: int, channel_bit: int) -> None:
        against = self._shared_against[span]
        for risk in connection.quote.working.risks:
            against[risk] ^= channel_bit
        sharers = self.sharers[span][channel_bit]
        sharers.remove(connection)
        if not sharers:
            del self.sharers[span][channel_bit]
            self.shared[span] ^= channel_bit
            self.free[span] |= channel_bit
