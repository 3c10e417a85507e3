"""The rule from traffic volumes to channels or rates, and room on the spans to carry them."""

import math
from collections import defaultdict, deque
from collections.abc import Sequence
from typing import NamedTuple

from sparelight.formats.assembly import parse_at, unique
from sparelight.formats.draft import Volume, error_at
from sparelight.formats.words import count
from sparelight_protocol.grid import DEFAULT_CHANNEL_GBPS, units_for
from sparelight_protocol.network import DEFAULT_CHANNELS, MOST_CHANNELS_PER_SPAN, Network
from sparelight_protocol.request import MOST_CHANNELS_PER_REQUEST, Request

_LARGEST_VOLUME_IN_CHANNELS = 8
_LEAST_GBPS = 0.001


class Traffic(NamedTuple):
    """What a file of demands holds."""

    volumes: list[Volume]
    channel_volume: float | None = None
    """What one channel carries, if the file states a unit."""
    are_requests: bool = False
    """Whether each volume is one connection as it stands."""
    names_rates: bool = False
    """Whether the volumes stand under `rate_gbps`, and so stay rates on any grid."""

    def demands(
        self, network: Network, notes: list[str], first_number: int = 1, flexible: bool = False
    ) -> list[Request]:
        """One demand for each volume or pair of opposite volumes. `flexible` says that `network` is about
        to get a flexible grid."""
        kept = carried(self.volumes, notes)
        if self.are_requests:
            return self._replace(volumes=kept).requests(network, notes)
        paired = _pair_opposites(kept)
        if joined := len(kept) - len(paired):
            notes.append(
                f"connections are two-way, so {count(joined, 'pair')} of opposite demands became one each, "
                "of the larger volume"
            )
        if not paired:
            return []
        if self.channel_volume not in (None, 1) and not (flexible or network.grid):
            notes.append(f"traffic volumes were rounded up to channels of {self.channel_volume:g} Gb/s")
        ids = unique([volume.id or f"d{number}" for number, volume in enumerate(paired, first_number)])
        named = [volume._replace(id=id) for id, volume in zip(ids, paired, strict=True)]
        return self._replace(volumes=named).requests(network, notes, flexible)

    def requests(self, network: Network, notes: list[str], flexible: bool = False) -> list[Request]:
        """One for each volume as it stands. A flexible grid takes rates, unless the file counts channels."""
        if self.are_requests:
            return [request_for(volume, channels=volume.amount) for volume in self.volumes]
        gbps, flexible = channel_gbps(network), flexible or network.grid is not None
        if self.channel_volume == gbps and (flexible or self.names_rates):
            rated = [
                request_for(volume, rate_gbps=max(volume.amount, _LEAST_GBPS)) for volume in self.volumes
            ]
            return rated if flexible else [each.with_channels(channels_of(each, network)) for each in rated]
        unit = self.channel_volume or channel_volume([volume.amount for volume in self.volumes], notes)
        counted = [(volume, channels_for(volume.amount, unit)) for volume in self.volumes]
        if network.grid and self.channel_volume is None:
            notes.append(f"on the flexible grid, each of those channels became {gbps:g} Gb/s")
            return [request_for(volume, rate_gbps=channels * gbps) for volume, channels in counted]
        return [request_for(volume, channels=channels) for volume, channels in counted]


def channel_gbps(network: Network) -> float:
    return network.channel_gbps or DEFAULT_CHANNEL_GBPS


def channel_volume(amounts: Sequence[float], notes: list[str]) -> float:
    """How much of a traffic volume of unknown unit one channel carries."""
    if all(amount % 1 == 0 and amount <= _LARGEST_VOLUME_IN_CHANNELS for amount in amounts):
        notes.append("the traffic volumes are small whole numbers, so they were taken as channels")
        return 1.0
    mean = sum(amount / len(amounts) for amount in amounts)
    unit = max(mean, max(amounts) / MOST_CHANNELS_PER_REQUEST, math.ulp(0))
    basis = "the mean demand" if unit == mean else f"1/{MOST_CHANNELS_PER_REQUEST} of the largest demand"
    notes.append(f"traffic volumes were rounded up to channels of {unit:.4g} each, {basis}")
    return unit


def channels_for(amount: float, unit: float) -> int:
    # The rounding keeps a volume that equals the unit from spilling into a second channel.
    return max(1, math.ceil(round(min(amount / unit, 1e18), 9)))


def carried(volumes: Sequence[Volume], notes: list[str]) -> list[Volume]:
    """The volumes that need a connection."""
    for volume in volumes:
        if volume.amount < 0:
            raise error_at(volume.place, f"a traffic volume cannot be negative (got {volume.amount:g})")
    kept = [volume for volume in volumes if volume.amount and volume.source != volume.target]
    if idle := len(volumes) - len(kept):
        notes.append(f"left out {count(idle, 'demand')} with no volume or from a node to itself")
    return kept


def request_for(volume: Volume, **size: float) -> Request:
    """`size` gives `channels` or `rate_gbps`, unless the volume's own fields have a rate."""
    ends = {"source": volume.source, "target": volume.target}
    fields = {**ends, **({} if "rate_gbps" in volume.fields else size), **volume.fields}
    return parse_at(Request, fields if volume.id is None else {"id": volume.id} | fields, volume.place)


def channels_of(demand: Request, network: Network) -> int:
    """What it takes on a fixed grid."""
    return units_for(demand.rate_gbps, channel_gbps(network)) if demand.rate_gbps else demand.channels


def channels_to_carry(network: Network) -> int:
    """Channels per span at which no demand can be blocked for capacity, whatever the policy.

    A demand's working and backup routes share no span, so no span can need more than the sum of all demands.
    """
    total = sum(channels_of(demand, network) for demand in network.demands)
    return min(max(1, math.ceil(total / DEFAULT_CHANNELS)) * DEFAULT_CHANNELS, MOST_CHANNELS_PER_SPAN)


def _pair_opposites(volumes: Sequence[Volume]) -> list[Volume]:
    paired: list[Volume] = []
    waiting: defaultdict[tuple[str, str, str], deque[int]] = defaultdict(deque)
    for volume in volumes:
        # Demands that ask for different things, or have names of their own, stay apart.
        options = repr((volume.fields or None, volume.reference))
        opposites = waiting.get((volume.target, volume.source, options))
        if opposites and volume.fields.get("direction") != "one-way":
            position = opposites.popleft()
            paired[position] = paired[position]._replace(amount=max(paired[position].amount, volume.amount))
        else:
            waiting[volume.source, volume.target, options].append(len(paired))
            paired.append(volume)
    return paired
