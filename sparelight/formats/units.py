"""Names that carry a unit, such as `Distance (mi)` or `mttr_days`."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from sparelight.formats.words import KM_PER_MILE, fold
from sparelight_protocol.grid import DEFAULT_CHANNEL_GBPS
from sparelight_protocol.year import SECONDS_PER_YEAR


def _spellings(factors: Mapping[str, float]) -> dict[str, float]:
    return {word: factor for words, factor in factors.items() for word in words.split()}


KILOMETRES = _spellings(
    {
        "km kms kilometres kilometers": 1.0,
        "mi mile miles": KM_PER_MILE,
        "m metres meters": 0.001,
        "kilometre kilometer": 1.0,
        "metre meter": 0.001,
        "ft feet foot": 0.0003048,
        "kft": 0.3048,
        "yd yards": 0.0009144,
        "nmi": 1.852,
    }
)
SECONDS = _spellings(
    {
        "s sec secs second seconds": 1.0,
        "ms": 0.001,
        "min mins minute minutes": 60.0,
        "h hr hrs hour hours": 3600.0,
        "d day days": 86400.0,
        "y yr year years": SECONDS_PER_YEAR,
    }
)
HOURS = {word: seconds / 3600 for word, seconds in SECONDS.items()}
GBPS = _spellings(
    {"gbps gbs gbits": 1.0, "mbps mbs mbits": 0.001, "tbps tbs tbits": 1000.0, "kbps kbs kbits": 1e-6}
)


def rates(channel_gbps: float) -> dict[str, float]:
    """The units that a cell of traffic may state, as in `400G`."""
    return GBPS | _spellings(
        {
            "g ge gbe gbit": 1.0,
            "m mbit": 0.001,
            "t tbit": 1000.0,
            "bps bits": 1e-9,
            "channel channels wavelength wavelengths lambda lambdas": channel_gbps,
        }
    )


RATES = rates(DEFAULT_CHANNEL_GBPS)

_MEASURE = re.compile(r"([-+.,\d][^a-zA-Z]{0,40}?(?:[eE][-+]?\d+)?)\s*([^\W\d_]+(?:/s)?)\.?")


def split_measure(value: object, units: Mapping[str, float]) -> tuple[str, float] | None:
    """The number and the unit's factor in text such as `75 mi`."""
    if units and isinstance(value, str) and (found := _MEASURE.fullmatch(value)) and fold(found[2]) in units:
        return found[1], units[fold(found[2])]
    return None


class Quantity(NamedTuple):
    """The folded names of a quantity, and the factor from each of its units to ours."""

    names: tuple[str, ...]
    units: Mapping[str, float] = {}

    def spellings(self) -> dict[str, float | None]:
        """Each folded name with its unit's factor, best first; `None` where it states no unit."""
        return self.stated() | dict.fromkeys(name for name in self.names if name)

    def stated(self) -> dict[str, float | None]:
        """Only the names that state a unit."""
        return {
            f"{name}{joint}{unit}": factor
            for unit, factor in self.units.items()
            for name in self.names
            for joint in ("", "in")
            if name or not joint
        }


_LENGTHS = ("length", "distance", "dist", "len")
LENGTH = Quantity(
    (
        *_LENGTHS,
        *(f"{of}{name}" for of in ("span", "link", "fibre", "fiber", "route", "cable") for name in _LENGTHS),
        "",
    ),
    KILOMETRES,
)
