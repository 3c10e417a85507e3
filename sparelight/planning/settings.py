"""What can be asked of a design, and which scheme each option belongs to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Literal, get_args

from sparelight_protocol.errors import InputError, suggest, unknown
from sparelight_protocol.network import MOST_CHANNELS_PER_SPAN
from sparelight_protocol.schemes import scheme_named

DesignScheme = Literal["ring", "p-cycle", "span", "dedicated", "shared"]
DESIGN_SCHEMES: tuple[DesignScheme, ...] = get_args(DesignScheme)
PATH_SCHEMES = ("dedicated", "shared")

_PROGRAMMED = ("ring", "p-cycle", "span")
_APPLIES_TO = {
    "gap": _PROGRAMMED,
    "module": _PROGRAMMED,
    "joint": _PROGRAMMED,
    "routes": _PROGRAMMED,
    "max_nodes": ("ring", "p-cycle"),
    "ring_kind": ("ring",),
    "wavelengths": PATH_SCHEMES,
    "margin": PATH_SCHEMES,
    "growth": PATH_SCHEMES,
    "pairs": ("dedicated",),
}
_CHOICES = {"cost": ("km", "hops"), "ring_kind": ("blsr2", "blsr4"), "pairs": ("exact", "heuristic")}
_WHOLE_RANGES = {
    "module": (1, MOST_CHANNELS_PER_SPAN // 2),
    "routes": (1, 1000),
    "max_nodes": (2, 100_000),
    "wavelengths": (1, MOST_CHANNELS_PER_SPAN),
}
_MOST_GROWTH = 100


@dataclass(frozen=True)
class DesignSettings:
    """The options of `design`, checked. None stands for an option that was not given."""

    scheme: DesignScheme
    time_limit_s: float
    cost: str
    gap: float | None
    module: int | None
    joint: bool
    routes: int | None
    max_nodes: int | None
    ring_kind: str | None
    wavelengths: int | None
    margin: float | None
    pairs: str | None
    growth: Sequence[float] | None

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is not None and not (field.name == "joint" and not value):
                self._check(field.name, value)
        if self.routes is not None and not self.chooses_routes:
            raise InputError("--routes is the number of routes that --joint chooses from; add --joint")
        if not self.time_limit_s > 0:
            raise InputError(f"--time-limit-s must be above 0, not {self.time_limit_s:g}")
        if self.gap is not None and not 0 <= self.gap < 1:
            raise InputError(f"--gap is a fraction from 0 to below 1, not {self.gap:g}; for 1% write 0.01")
        if self.margin is not None and not 1 <= self.margin < math.inf:
            raise InputError(f"--margin is a factor of 1 or more, such as 10, not {self.margin:g}")
        for factor in self.growth or ():
            if not 1 <= factor <= _MOST_GROWTH:
                raise InputError(f"--growth takes factors from 1 to {_MOST_GROWTH}, not {factor:g}")

    def _check(self, name: str, value: object) -> None:
        option, schemes = "--" + name.replace("_", "-"), _APPLIES_TO.get(name, DESIGN_SCHEMES)
        if self.scheme not in schemes:
            raise InputError(f"{option} applies to --scheme {', '.join(schemes)}, not to {self.scheme}")
        if name in _CHOICES and value not in _CHOICES[name]:
            raise InputError(f"{option} is {' or '.join(_CHOICES[name])}, not {value!r}")
        if name in _WHOLE_RANGES:
            least, most = _WHOLE_RANGES[name]
            if not isinstance(value, int) or not least <= value <= most:
                raise InputError(f"{option} is a whole number from {least} to {most:,}, not {value}")

    @property
    def chooses_routes(self) -> bool:
        return self.joint or self.scheme == "ring"

    @property
    def working_routes(self) -> int:
        """Ten eligible routes for each demand, as in Clouqueur section 2.2."""
        return (self.routes or 10) if self.chooses_routes else 1

    @property
    def module_channels(self) -> int:
        return self.module or 1

    @property
    def fibre_channels(self) -> int:
        return self.wavelengths or 16


def design_scheme(name: str) -> DesignScheme:
    try:
        meant = scheme_named(name)
    except ValueError:
        raise InputError(unknown("scheme", name, DESIGN_SCHEMES)) from None
    for scheme in DESIGN_SCHEMES:
        if scheme == meant:
            return scheme
    raise InputError(f"there is no design for {meant!r}{suggest('', DESIGN_SCHEMES)}")
