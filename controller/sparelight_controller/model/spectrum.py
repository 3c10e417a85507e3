"""The one owner of spectrum: which channels are free, reserved, shared or spare, and how some are chosen.

A set of channels on one span is a bit mask. `Spectrum` holds reservations, which all forks of the recovery
state have in common. What detours hold differs from fork to fork, so it is passed in as `taken`.
"""

from collections.abc import Callable, Iterable, Sequence

from sparelight_controller.model.bits import band_mask, bits, lowest, mask_of
from sparelight_controller.model.connection import Connection
from sparelight_controller.model.topology import Route, Topology

Channels = tuple[int, ...]
"""A mask for each span of a route."""
Claims = dict[int, int]
"""A mask for each of some spans."""
Taken = list[int]
"""A mask for every span: the channels that detours hold."""
MayShare = Callable[[list[Connection]], bool]
"""Asked before a backup joins these others on a channel. A yes is binding."""


class Spectrum:
    def __init__(self, topology: Topology) -> None:
        bands = [topology.plant.bands[id] for id in topology.span_ids]
        self._converts = topology.converts
        self._free = [band_mask(band.general) for band in bands]
        self._spare = [band_mask(band.spare) for band in bands]
        self._ring_free = [[(1 << ring.channels) - 1] * len(ring.spans) for ring in topology.network.rings]
        """For each ring and each of its spans in order: the free working channels."""
        self._shared = [0] * len(bands)
        self._sharers: list[dict[int, list[Connection]]] = [{} for _ in bands]
        """For each span, by a channel's bit: the connections whose backups share it."""
        self._shared_against: list[dict[int, int]] = [{} for _ in bands]
        """For each span, by a span or SRLG: the shared channels that its failure calls on."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Spectrum) and self._reservations() == other._reservations()

    def nothing_taken(self) -> Taken:
        return [0] * len(self._free)

    # Channels that are open to any connection

    def usable(self, span: int, taken: Taken) -> int:
        """Those that are neither reserved nor held by a detour."""
        return self._free[span] & ~taken[span]

    def unreserved_count(self, span: int) -> int:
        return self._free[span].bit_count()

    def unreserved(self, span: int) -> int:
        return self._free[span]

    def resize(self, span: int, old_count: int, new_count: int) -> None:
        """Add or take away unreserved channels at the top of a span, as a planner tries fibres."""
        self._free[span] ^= band_mask(range(old_count)) ^ band_mask(range(new_count))

    def first_fit(self, route: Route, width: int, taken: Taken) -> Channels | None:
        """The lowest `width` usable channels on each span; the same ones if nodes cannot convert."""
        free = self._free
        if self._converts:
            masks = []
            for span in route.span_indices:
                if not (mask := lowest(free[span] & ~taken[span], width)):
                    return None
                masks.append(mask)
            return tuple(masks)
        common = -1
        for span in route.span_indices:
            common &= free[span]
        if common:
            for span in route.span_indices:
                if taken[span]:
                    common &= ~taken[span]
            common = common & -common if width == 1 else lowest(common, width)
        return (common,) * route.hops if common else None

    def fit(self, route: Route, width: int, usable: Callable[[int], int]) -> Channels:
        """First fit among the `usable` channels of each span, which must have room."""
        masks = [usable(span) for span in route.span_indices]
        if not self._converts:
            masks = [common_to(masks)] * route.hops
        return tuple([lowest(mask, width) for mask in masks])

    def exactly(self, route: Route, numbers: Iterable[int], usable: Callable[[int], int]) -> Channels | None:
        """These channel numbers on every span, if all are `usable`."""
        wanted = mask_of(numbers)
        all_usable = all(usable(span) & wanted == wanted for span in route.span_indices)
        return (wanted,) * route.hops if all_usable else None

    def reserve(self, route: Route, channels: Channels) -> None:
        """They must be unreserved."""
        free = self._free
        for hop, span in enumerate(route.span_indices):
            free[span] ^= channels[hop]

    def release(self, route: Route, channels: Channels) -> None:
        free = self._free
        for hop, span in enumerate(route.span_indices):
            free[span] |= channels[hop]

    # Shared backup channels

    def shared_count(self, span: int) -> int:
        return self._shared[span].bit_count()

    def sharers(self, span: int, channel: int) -> Sequence[Connection]:
        return self._sharers[span].get(1 << channel, ())

    def shareable(self, span: int, working: Route) -> int:
        """The backup channels on `span` that no failure of a span or SRLG of `working` already calls on."""
        called_on, against = 0, self._shared_against[span]
        for risk in working.risks:
            if risk in against:
                called_on |= against[risk]
        return self._shared[span] ^ called_on

    def shared_fit(
        self, working: Route, backup: Route, width: int, taken: Taken, may_share: MayShare
    ) -> Channels | None:
        """Channels for a backup of `working`: shared where that is allowed, and else usable ones."""
        choose = self._share_span_by_span if self._converts else self._share_wavelengths
        return choose(working, backup, width, taken, may_share)

    def newly_reserved(self, route: Route, channels: Channels) -> int:
        """How many of these channels nobody has reserved yet."""
        free, count = self._free, 0
        for hop, span in enumerate(route.span_indices):
            count += (channels[hop] & free[span]).bit_count()
        return count

    def share(self, connection: Connection, backup: Route) -> set[Connection]:
        """Reserve its backup's channels along with any others that have, and return those others."""
        others: set[Connection] = set()
        for span, channel_bit in _each_channel(backup, connection.quote.backup_channels):
            self._free[span] &= ~channel_bit
            self._shared[span] |= channel_bit
            against = self._shared_against[span]
            for risk in connection.quote.working.risks:
                against[risk] = against.get(risk, 0) | channel_bit
            sharers = self._sharers[span].setdefault(channel_bit, [])
            others.update(sharers)
            sharers.append(connection)
        return others

    def unshare(self, connection: Connection, backup: Route) -> None:
        for span, channel_bit in _each_channel(backup, connection.quote.backup_channels):
            against = self._shared_against[span]
            for risk in connection.quote.working.risks:
                against[risk] ^= channel_bit
            sharers = self._sharers[span][channel_bit]
            sharers.remove(connection)
            if not sharers:
                del self._sharers[span][channel_bit]
                self._shared[span] ^= channel_bit
                self._free[span] |= channel_bit

    # Spare channels, for span restoration

    def spare_counts(self) -> list[int]:
        return [spare.bit_count() for spare in self._spare]

    def first_spare(self, span: int, taken: Taken) -> int:
        """The number of the lowest that no detour holds; -1 if there is none."""
        left = self._spare[span] & ~taken[span]
        return (left & -left).bit_length() - 1

    # Rings' working channels. A place is one of a ring's spans, counted round it.

    def ring_usable(self, ring: int, place: int) -> int:
        return self._ring_free[ring][place]

    def reserve_on_ring(self, ring: int, places: Iterable[int], channels: int) -> None:
        for place in places:
            self._ring_free[ring][place] &= ~channels

    def release_on_ring(self, ring: int, places: Iterable[int], channels: int) -> None:
        for place in places:
            self._ring_free[ring][place] |= channels

    def total_unreserved(self) -> int:
        """Summed over spans, with the rings' working channels."""
        return sum(mask.bit_count() for masks in (self._free, *self._ring_free) for mask in masks)

    def _reservations(self) -> tuple[object, ...]:
        return self._free, self._ring_free, self._shared

    def _share_span_by_span(
        self, working: Route, backup: Route, width: int, taken: Taken, may_share: MayShare
    ) -> Channels | None:
        """On each span, share the lowest channels that can be shared, and take free ones for the rest."""
        masks = []
        for span in backup.span_indices:
            options, sharers, chosen, needed = self.shareable(span, working), self._sharers[span], 0, width
            while options and needed:
                channel_bit = options & -options
                options ^= channel_bit
                if may_share(sharers[channel_bit]):
                    chosen |= channel_bit
                    needed -= 1
            if needed:
                if not (fresh := lowest(self.usable(span, taken), needed)):
                    return None
                chosen |= fresh
            masks.append(chosen)
        return tuple(masks)

    def _share_wavelengths(
        self, working: Route, backup: Route, width: int, taken: Taken, may_share: MayShare
    ) -> Channels | None:
        """Without conversion: the wavelengths that are shared on the most spans and free on the others."""
        spans, free, shared, options = backup.span_indices, self._free, self._shared, -1
        for span in spans:
            shareable = options & shared[span] and self.shareable(span, working)
            if not (options := options & (free[span] & ~taken[span] | shareable)):
                return None
        chosen = 0
        unshared, *shared_on_more_and_more = _by_count(
            options, [shared[s] for s in spans if shared[s] & options]
        )
        for candidates in reversed(shared_on_more_and_more):
            while candidates:
                bit = candidates & -candidates
                candidates ^= bit
                if may_share([c for span in spans for c in self._sharers[span].get(bit, ())]):
                    chosen |= bit
                    if chosen.bit_count() == width:
                        return (chosen,) * backup.hops
        fresh = lowest(unshared, width - chosen.bit_count())
        return (chosen | fresh,) * backup.hops if fresh else None


def claims_along(route: Route, channels: Channels) -> Claims:
    return dict(zip(route.span_indices, channels, strict=True))


def claims_of(channels: Iterable[tuple[int, int]]) -> Claims:
    """From pairs of a span and a channel's number."""
    claims: Claims = {}
    for span, number in channels:
        claims[span] = claims.get(span, 0) | 1 << number
    return claims


def take(taken: Taken, claims: Claims) -> None:
    for span, mask in claims.items():
        taken[span] |= mask


def give_back(taken: Taken, claims: Claims) -> None:
    for span, mask in claims.items():
        taken[span] &= ~mask


def is_any_taken(taken: Taken, claims: Claims) -> bool:
    return any(taken[span] & mask for span, mask in claims.items())


def overlap(one: Claims, other: Claims) -> bool:
    for span in one.keys() & other.keys():  # noqa: SIM110 (a generator takes twice as long)
        if one[span] & other[span]:
            return True
    return False


def covers(one: Claims, other: Claims) -> bool:
    """Whether `one` holds all that `other` does."""
    return not any(mask & ~one.get(span, 0) for span, mask in other.items())


def lowest_untaken(taken: Taken, band_starts: Iterable[tuple[int, int]]) -> int:
    """Of bands that begin at these spans' channels: the lowest offset that is untaken in all of them."""
    busy = 0
    for span, first in band_starts:
        busy |= taken[span] >> first
    return (~busy & busy + 1).bit_length() - 1


def common_to(masks: Iterable[int]) -> int:
    common = -1
    for mask in masks:
        common &= mask
    return common


def _each_channel(route: Route, channels: Channels) -> Iterable[tuple[int, int]]:
    hops = zip(route.span_indices, channels, strict=True)
    if channels[0].bit_count() == 1:
        return hops
    return [(span, 1 << channel) for span, mask in hops for channel in bits(mask)]


def _by_count(channels: int, masks: list[int]) -> list[int]:
    """`channels` sorted into those that are in none of `masks`, in one, in two, and so on."""
    counts = [channels]
    for mask in masks:
        carry = 0
        for count, members in enumerate(counts):
            counts[count], carry = members & ~mask | carry, members & mask
        if carry:
            counts.append(carry)
    return counts
