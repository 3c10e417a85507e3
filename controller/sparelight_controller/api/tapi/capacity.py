"""Between TAPI's capacities and signal types, and channels."""

import math
import re

from sparelight_controller.api.tapi.vocabulary import Data
from sparelight_protocol.errors import InputError, unknown
from sparelight_protocol.network import Network
from sparelight_protocol.request import MOST_CHANNELS_PER_REQUEST

_DEFAULT_CHANNEL_GBPS = 10
_PER_GBPS = {"TB": 1e-3, "GB": 1, "MB": 1e3, "KB": 1e6}
_ODU_GBPS = {"ODU0": 1.25, "ODU1": 2.5, "ODU2": 10, "ODU2E": 10, "ODU3": 40, "ODU4": 100}
_SIGNAL_GBPS = {
    **_ODU_GBPS,
    **{name.replace("ODU", "OTU_"): gbps for name, gbps in _ODU_GBPS.items()},
    **{f"STM_{level}": level * 0.15552 for level in (1, 4, 16, 64, 256)},
    **{f"OC_{level}": level * 0.05184 for level in (3, 12, 48, 192, 768)},
    **{f"FC_{speed}": speed / 100 for speed in (100, 200, 400, 800, 1600, 3200)},
    "FC_1200": 10,
    "IB_SDR": 2.5,
    "IB_DDR": 5,
    "IB_QDR": 10,
    "GPON": 2.5,
    "XGPON": 10,
    "SBCON_ESCON": 0.2,
    "DVB_ASI": 0.27,
    "SDI": 0.27,
    "SDI_1G5": 1.5,
    "SDI_3G": 3,
}
"""Nominal rates, by which an ODU2 or a 10 GbE fits a channel of 10 Gbit/s."""
_ETHERNET = re.compile(r"(?:([0-9]{1,4})_?)?G(?:IG|B)?E(?:_[LW]AN)?")
_ASKED = re.compile(r"([0-9]{1,18}) (\w+)")


class ChannelRate:
    """What one channel of a network carries."""

    def __init__(self, network: Network) -> None:
        self._gbps = gbps = network.channel_gbps or _DEFAULT_CHANNEL_GBPS
        # Clients write GB where they mean GBPS.
        rates = {unit + suffix: gbps * factor for unit, factor in _PER_GBPS.items() for suffix in ("PS", "")}
        self._per_channel = rates | {"GHz": 50, "MHz": 50_000}
        container = next((name for name, rate in _ODU_GBPS.items() if rate == gbps), "ODU_FLEX")
        self.qualifier = f"tapi-odu:ODU_TYPE_{container}"

    def capacity(self, channels: int) -> Data:
        """The schema has only whole numbers."""
        gbps = round(channels * self._gbps, 6)
        value, unit = (gbps, "GBPS") if gbps % 1 == 0 else (gbps * 1000, "MBPS")
        return {"total-size": {"value": f"{value:.0f}", "unit": unit}}

    def requested(self, asked: str, channels: int) -> Data:
        """What was asked, as `cover` put it, for as long as that comes to these channels."""
        found = _ASKED.fullmatch(asked)
        if found and found[2] in self._per_channel and self._channels(int(found[1]), found[2]) == channels:
            return {"total-size": {"value": found[1], "unit": found[2]}}
        return self.capacity(channels)

    def cover(self, value: float, unit: str) -> tuple[int, str]:
        """How many channels cover a capacity, and that capacity as it is to be read back."""
        units = {known.upper(): known for known in self._per_channel}
        if (known := units.get(unit.upper().rpartition("CAPACITY_UNIT_")[2])) is None:
            raise InputError(unknown("capacity unit", unit, self._per_channel))
        if (channels := self._channels(value, known)) > MOST_CHANNELS_PER_REQUEST:
            most = f"{MOST_CHANNELS_PER_REQUEST * self._per_channel[known]:.12g} {known}"
            raise InputError(f"a service can have {most} at most, not {value:.12g}")
        return (channels, f"{value:.0f} {known}") if value % 1 == 0 else self._given(channels)

    def cover_signal(self, qualifier: str) -> tuple[int, str]:
        """The same for a layer qualifier. One that implies no rate takes one channel."""
        signal = qualifier.upper().rpartition(":")[2].rpartition("_TYPE_")[2]
        ethernet = _ETHERNET.fullmatch(signal)
        gbps = int(ethernet[1] or 1) if ethernet else _SIGNAL_GBPS.get(signal, self._gbps)
        return self._given(self.cover(gbps, "GBPS")[0])

    def _given(self, channels: int) -> tuple[int, str]:
        return channels, " ".join(self.capacity(channels)["total-size"].values())

    def _channels(self, value: float, unit: str) -> int:
        return max(1, math.ceil(round(min(value / self._per_channel[unit], 1e18), 9)))
