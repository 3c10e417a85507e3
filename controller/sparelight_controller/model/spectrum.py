"""The one owner of spectrum: which channels are free, reserved, shared or spare, and how some are chosen.

A set of channels or slots on one link is a bit mask. `Spectrum` holds reservations, which all forks of the
recovery state have in common. What detours hold differs from fork to fork, so it is passed in as `taken`.

The inner loops spell out `a[i] = a[i] ^ b`, since mypyc compiles `a[i] ^= b` to far slower code.
"""

from collections.abc import Callable, Iterable, Sequence

from sparelight_controller.model.bits import band_mask, bits, block, block_starts, lowest, lowest_block
from sparelight_controller.model.connection import Connection
from sparelight_controller.model.links import LINKS_PER_SPAN, one_way_links, overlapping, span_of
from sparelight_controller.model.topology import Route, Topology

Channels = tuple[int, ...]
"""A mask for each span of a route."""
Claims = dict[int, int]
"""A mask for each of some links."""
Taken = list[int]
"""A mask for every link: the channels that detours hold."""
MayShare = Callable[[list[Connection]], bool]
"""Asked before a backup joins these others on a channel. A yes is binding."""


class Spectrum:
    def __init__(self, topology: Topology) -> None:
        bands = [topology.plant.bands[id] for id in topology.span_ids]
        self._converts = topology.converts
        self._is_flexible = topology.grid is not None
        self._span_count, links = len(bands), range(LINKS_PER_SPAN * len(bands))
        self._free = [band_mask(band.general) for band in bands] + [0] * (len(links) - len(bands))
        """For each link, the channels that are unreserved."""
        self._has_one_way = False
        """Until someone asks about a one-way link, only two-way links are kept up; then only one-way ones."""
        self._spare = [band_mask(band.spare) for band in bands]
        self._ring_free = [[(1 << ring.channels) - 1] * len(ring.spans) for ring in topology.network.rings]
        """For each ring and each of its spans in order: the free working channels."""
        self._shared = [0] * len(links)
        self._sharers: list[dict[int, list[Connection]]] = [{} for _ in links]
        """For each link, by a channel's bit: the connections whose backups share it."""
        self._shared_against: list[dict[int, int]] = [{} for _ in links]
        """For each link, by a span or SRLG: the shared channels that its failure calls on."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Spectrum) and self._reservations() == other._reservations()

    def nothing_taken(self) -> Taken:
        return [0] * len(self._free)

    # Channels that are open to any connection

    def usable(self, link: int, taken: Taken) -> int:
        """Those that are neither reserved nor held by a detour."""
        if link >= 0 and not self._has_one_way:
            return self._free[link] & ~taken[link]
        return self.unreserved(link) & ~in_any_direction(taken, link)

    def usable_along(self, route: Route, taken: Taken) -> int:
        """Those that are usable on every one of its links."""
        free, common = self._free, -1
        has_one_way = route.is_one_way or self._has_one_way
        for link in route.links:
            common &= self.usable(link, taken) if has_one_way or taken[link] else free[link]
        return common

    def unreserved_count(self, link: int) -> int:
        return self.unreserved(link).bit_count()

    def unreserved(self, link: int) -> int:
        if link < 0 and not self._has_one_way:
            self._tell_directions_apart()
        elif link >= 0 and self._has_one_way:
            there, back = one_way_links(link)
            return self._free[there] & self._free[back]
        return self._free[link]

    def mean_unreserved(self, span: int) -> float:
        """The mean count over its two directions."""
        there, back = one_way_links(span) if self._has_one_way else (span, span)
        return (self._free[there].bit_count() + self._free[back].bit_count()) / 2

    def resize(self, span: int, old_count: int, new_count: int) -> None:
        """Add or take away unreserved channels at the top of a span, as a planner tries fibres."""
        self._free[span] ^= band_mask(range(old_count)) ^ band_mask(range(new_count))

    def first_fit(self, route: Route, width: int, taken: Taken) -> Channels | None:
        """The lowest `width` usable channels on each span; the same ones if nodes cannot convert; and on a
        flexible grid, adjacent ones."""
        if self._converts:
            masks = []
            for link in route.links:
                if not (mask := lowest(self.usable(link, taken), width)):
                    return None
                masks.append(mask)
            return tuple(masks)
        free, common = self._free, -1
        if route.is_one_way != self._has_one_way:
            common = self.usable_along(route, taken)
        elif route.is_one_way:  # This and the next are the same, for the simulator's inner loop.
            for link in route.links:
                common &= self.usable(link, taken) if taken[link] or taken[~link >> 1] else free[link]
        else:
            for span in route.links:
                common &= free[span] & ~taken[span] if taken[span] else free[span]
        if not common:
            return None
        if width == 1:
            return (common & -common,) * route.hops
        common = lowest_block(common, width) if self._is_flexible else lowest(common, width)
        return (common,) * route.hops if common else None

    def fit(self, route: Route, width: int, usable: Callable[[int], int]) -> Channels | None:
        """First fit among the `usable` channels of each link."""
        masks = [usable(link) for link in route.links]
        if not self._converts:
            masks = [common_to(masks)] * route.hops
        channels = tuple([lowest_block(m, width) if self._is_flexible else lowest(m, width) for m in masks])
        return channels if all(channels) else None

    def exactly(self, route: Route, wanted: Channels, usable: Callable[[int], int]) -> Channels | None:
        """These channels, if all are `usable`."""
        is_busy = any(mask & ~usable(link) for link, mask in zip(route.links, wanted, strict=True))
        return None if is_busy else wanted

    def reserve(self, route: Route, channels: Channels) -> None:
        """They must be unreserved."""
        free = self._free
        if route.is_one_way != self._has_one_way:
            self._mark(route.links, channels, False)
        elif self._converts:
            for hop, link in enumerate(route.links):
                free[link] = free[link] ^ channels[hop]
        else:
            mask = channels[0]
            for link in route.links:
                free[link] = free[link] ^ mask

    def release(self, route: Route, channels: Channels) -> None:
        free = self._free
        if route.is_one_way != self._has_one_way:
            self._mark(route.links, channels, True)
        elif self._converts:
            for hop, link in enumerate(route.links):
                free[link] = free[link] | channels[hop]
        else:
            mask = channels[0]
            for link in route.links:
                free[link] = free[link] | mask

    def _mark(self, links: tuple[int, ...], channels: Channels, is_free: bool) -> None:
        """Release or reserve, where the directions of a span may differ."""
        if not self._has_one_way:
            self._tell_directions_apart()
        free = self._free
        for hop, link in enumerate(links):
            for way in (link,) if link < 0 else one_way_links(link):
                free[way] = free[way] | channels[hop] if is_free else free[way] ^ channels[hop]

    def _tell_directions_apart(self) -> None:
        self._has_one_way = True
        for span in range(self._span_count):
            for link in one_way_links(span):
                self._free[link] = self._free[span]

    # Shared backup channels. Only backups on the very same link share: one-way ones, or two-way ones.

    def shared(self, link: int) -> int:
        """Those that backups have reserved in any of its directions."""
        return in_any_direction(self._shared, link)

    def sharers(self, link: int, channel: int) -> Sequence[Connection]:
        return self._sharers[link].get(1 << channel, ())

    def sharers_along(self, route: Route, channels: Channels) -> list[Connection]:
        """One that shares several of the channels is listed as often."""
        sharers = self._sharers
        return [other for link, bit in _each_channel(route, channels) for other in sharers[link].get(bit, ())]

    def shareable(self, link: int, working: Route) -> int:
        """The backup channels on `link` that no failure of a span or SRLG of `working` already calls on."""
        called_on, against = 0, self._shared_against[link]
        for risk in working.risks:
            called_on |= against.get(risk, 0)
        return self._shared[link] ^ called_on

    def shared_fit(
        self, working: Route, backup: Route, width: int, taken: Taken, may_share: MayShare, idle_only: bool
    ) -> Channels | None:
        """Channels for a backup of `working`: shared where that is allowed, and else usable ones. With
        `idle_only`, it shares none that a detour holds now."""
        if self._converts:
            return self._share_span_by_span(working, backup, width, taken, may_share, idle_only)
        options, has_one_way = -1, backup.is_one_way or self._has_one_way
        for link in backup.links:
            open_here = self.usable(link, taken) if has_one_way or taken[link] else self._free[link]
            if options & self._shared[link]:
                open_here |= (
                    self.shareable(link, working) & ~taken[link]
                    if idle_only
                    else self.shareable(link, working)
                )
            if not (options := options & open_here):
                return None
        if self._is_flexible:
            return self._share_slots(backup, options, width, may_share)
        return self._share_wavelengths(backup, options, width, may_share)

    def newly_reserved(self, route: Route, channels: Channels) -> int:
        """How many of a backup's channels nobody has reserved yet."""
        shared, count = self._shared, 0
        for hop, link in enumerate(route.links):
            count += (channels[hop] & ~shared[link]).bit_count()
        return count

    def share(self, connection: Connection, backup: Route) -> set[Connection]:
        """Reserve its backup's channels along with any others that have, and return those others."""
        others: set[Connection] = set()
        quote = connection.quote
        risks = quote.working.risks
        for link, channel_bit in _each_channel(backup, quote.backup_channels):
            against = self._shared_against[link]
            for risk in risks:
                against[risk] = against.get(risk, 0) | channel_bit
            sharers = self._sharers[link]
            if channel_bit in sharers:
                others.update(sharers[channel_bit])
                sharers[channel_bit].append(connection)
                continue
            sharers[channel_bit] = [connection]
            self._shared[link] |= channel_bit
            if link < 0 or self._has_one_way:
                self._mark((link,), (channel_bit,), False)
            else:
                self._free[link] ^= channel_bit
        return others

    def unshare(self, connection: Connection, backup: Route) -> None:
        quote = connection.quote
        risks = quote.working.risks
        for link, channel_bit in _each_channel(backup, quote.backup_channels):
            against = self._shared_against[link]
            for risk in risks:
                against[risk] = against[risk] ^ channel_bit
            sharers = self._sharers[link][channel_bit]
            if len(sharers) > 1:
                sharers.remove(connection)
                continue
            del self._sharers[link][channel_bit]
            self._shared[link] ^= channel_bit
            if self._has_one_way:
                self._mark((link,), (channel_bit,), True)
            else:
                self._free[link] |= channel_bit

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

    def _reservations(self) -> tuple[object, ...]:
        one_way = [
            self._free[link if self._has_one_way else span_of(link)]
            for link in range(-2 * self._span_count, 0)
        ]
        return one_way, self._ring_free, self._shared

    def _share_span_by_span(
        self, working: Route, backup: Route, width: int, taken: Taken, may_share: MayShare, idle_only: bool
    ) -> Channels | None:
        """On each span, share the lowest channels that can be shared, and take free ones for the rest."""
        masks = []
        for link in backup.links:
            options, sharers, chosen, needed = self.shareable(link, working), self._sharers[link], 0, width
            if idle_only:
                options &= ~taken[link]
            while options and needed:
                channel_bit = options & -options
                options ^= channel_bit
                if may_share(sharers[channel_bit]):
                    chosen |= channel_bit
                    needed -= 1
            if needed:
                if not (fresh := lowest(self.usable(link, taken), needed)):
                    return None
                chosen |= fresh
            masks.append(chosen)
        return tuple(masks)

    def _share_wavelengths(
        self, backup: Route, options: int, width: int, may_share: MayShare
    ) -> Channels | None:
        """Without conversion: of the `options`, those that are shared on the most spans."""
        links, shared, chosen = backup.links, self._shared, 0
        by_count = _by_count(options, shared, links)
        while len(by_count) > 1:
            candidates = by_count.pop()
            while candidates:
                bit = candidates & -candidates
                candidates ^= bit
                sharers: list[Connection] = []
                for link in links:
                    if shared[link] & bit:
                        sharers.extend(self._sharers[link][bit])
                if may_share(sharers):
                    chosen |= bit
                    if chosen.bit_count() == width:
                        return (chosen,) * backup.hops
        fresh = lowest(by_count[0], width - chosen.bit_count())
        return (chosen | fresh,) * backup.hops if fresh else None

    def _share_slots(self, backup: Route, options: int, width: int, may_share: MayShare) -> Channels | None:
        """The block that reserves the fewest slots anew, and of those the lowest. Backups overlap slot by
        slot, so a block may be shared with one connection at its foot and another at its head."""
        blocks = [(block(first, width),) * backup.hops for first in bits(block_starts(options, width))]
        blocks.sort(key=lambda channels: self.newly_reserved(backup, channels))
        for channels in blocks:
            if may_share(self.sharers_along(backup, channels)):
                return channels
        return None


def claims_along(route: Route, channels: Channels) -> Claims:
    return dict(zip(route.links, channels, strict=True))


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


def collide(one: Claims, other: Claims) -> bool:
    """As `overlap`, but also where one is two-way and the other one-way."""
    return any(mask & other.get(near, 0) for link, mask in one.items() for near in overlapping(link))


def in_any_direction(masks: list[int], link: int) -> int:
    """Of a mask for every link: the channels that are in it for any of this link's directions."""
    found = 0
    for near in overlapping(link):
        found |= masks[near]
    return found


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
    hops = zip(route.links, channels)  # noqa: B905 (the keyword would double the cost)
    if channels[0].bit_count() == 1:
        return hops
    return [(link, 1 << channel) for link, mask in hops for channel in bits(mask)]


def _by_count(channels: int, masks: list[int], links: tuple[int, ...]) -> list[int]:
    """`channels` sorted into those that are in the mask of none of the links, of one, of two, and so on."""
    counts = [channels]
    for link in links:
        if not (mask := masks[link] & channels):
            continue
        carry = 0
        for count, members in enumerate(counts):
            counts[count], carry = members & ~mask | carry, members & mask
        if carry:
            counts.append(carry)
    return counts
