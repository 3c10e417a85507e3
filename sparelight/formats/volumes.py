"""The rule from traffic volumes to channels, and room on the spans to carry them."""

import math
from collections import defaultdict, deque
from collections.abc import Sequence
from typing import NamedTuple

from sparelight.formats.assembly import parse_at, unique
from sparelight.formats.draft import Volume, error_at
from sparelight.formats.units import CHANNEL_GBPS
from sparelight.formats.words import count
from sparelight_protocol.network import DEFAULT_CHANNELS, MOST_CHANNELS_PER_SPAN, Network
from sparelight_protocol.request import MOST_CHANNELS_PER_REQUEST, Request

_LARGEST_VOLUME_IN_CHANNELS = 8


class Traffic(NamedTuple):
    """What a file of demands holds."""

    volumes: list[Volume]
    channel_volume: float | None = None
    """What one channel carries, if the file states a unit."""
    are_requests: bool = False
    """Whether each volume is one connection as it stands."""

    def demands(self, notes: list[str], first_number: int = 1) -> list[Request]:
        if self.are_requests:
            return [request_for(volume, volume.amount) for volume in carried(self.volumes, notes)]
        return demands_from(self.volumes, notes, self.channel_volume, first_number)


def channel_gbps(network: Network) -> float:
    return network.channel_gbps or CHANNEL_GBPS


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


def request_for(volume: Volume, channels: float) -> Request:
    fields = {"source": volume.source, "target": volume.target, "channels": channels, **volume.fields}
    return parse_at(Request, fields if volume.id is None else {"id": volume.id} | fields, volume.place)


def demands_from(
    volumes: Sequence[Volume], notes: list[str], unit: float | None = None, first_number: int = 1
) -> list[Request]:
    """One two-way demand for each volume or pair of opposite volumes, in channels that carry `unit`."""
    kept = carried(volumes, notes)
    paired = _pair_opposites(kept)
    if joined := len(kept) - len(paired):
        notes.append(
            f"connections are two-way, so {count(joined, 'pair')} of opposite demands became one each, "
            "of the larger volume"
        )
    if not paired:
        return []
    if unit not in (None, 1):
        notes.append(f"traffic volumes were rounded up to channels of {unit:g} Gb/s")
    unit = unit or channel_volume([volume.amount for volume in paired], notes)
    ids = unique([volume.id or f"d{number}" for number, volume in enumerate(paired, first_number)])
    return [
        request_for(volume._replace(id=id), channels_for(volume.amount, unit))
        for id, volume in zip(ids, paired, strict=True)
    ]


def channels_to_carry(network: Network) -> int:
    """Channels per span at which no demand can be blocked for capacity, whatever the policy.

    A demand's working and backup routes share no span, so no span can need more than the sum of all demands.
    """
    total = sum(demand.channels for demand in network.demands)
    return min(max(1, math.ceil(total / DEFAULT_CHANNELS)) * DEFAULT_CHANNELS, MOST_CHANNELS_PER_SPAN)


def _pair_opposites(volumes: Sequence[Volume]) -> list[Volume]:
    paired: list[Volume] = []
    waiting: defaultdict[tuple[str, str, str], deque[int]] = defaultdict(deque)
    for volume in volumes:
        # Demands that ask for different things, or have names of their own, stay apart.
        options = repr((volume.fields or None, volume.reference))
        if opposites := waiting.get((volume.target, volume.source, options)):
            position = opposites.popleft()
            paired[position] = paired[position]._replace(amount=max(paired[position].amount, volume.amount))
        else:
            waiting[volume.source, volume.target, options].append(len(paired))
            paired.append(volume)
    return paired
