"""Names that carry a unit, such as `Distance (mi)` or `mttr_days`."""

from collections.abc import Mapping
from typing import NamedTuple

from sparelight.formats.words import KM_PER_MILE
from sparelight_protocol.reliability import SECONDS_PER_YEAR


def _spellings(factors: Mapping[str, float]) -> dict[str, float]:
    return {word: factor for words, factor in factors.items() for word in words.split()}


KILOMETRES = _spellings(
    {
        "km kms kilometres kilometers": 1.0,
        "mi mile miles": KM_PER_MILE,
        "m metres meters": 0.001,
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
GBPS = _spellings({"gbps gbs gbits": 1.0, "mbps mbs mbits": 0.001, "tbps tbs tbits": 1000.0})


class Quantity(NamedTuple):
    """The folded names of a quantity, and the factor from each of its units to ours."""

    names: tuple[str, ...]
    units: Mapping[str, float] = {}

    def spellings(self) -> dict[str, float | None]:
        """Each folded name with its unit's factor, best first; `None` where it states no unit."""
        stated = {
            f"{name}{joint}{unit}": factor
            for unit, factor in self.units.items()
            for name in self.names
            for joint in ("", "in")
            if name or not joint
        }
        return stated | dict.fromkeys(name for name in self.names if name)


_LENGTHS = ("length", "distance", "dist", "len")
LENGTH = Quantity(
    (
        *_LENGTHS,
        *(f"{of}{name}" for of in ("span", "link", "fibre", "fiber", "route", "cable") for name in _LENGTHS),
        "",
    ),
    KILOMETRES,
)
