"""What a policy proposes, what the proposal would cost, and why one is refused."""

from dataclasses import dataclass, replace
from typing import Any, final

import msgspec

from sparelight_controller.model.topology import Route
from sparelight_protocol.request import Interconnect

ChannelNumbers = tuple[int, ...] | tuple[tuple[int, ...], ...]


@dataclass(frozen=True, slots=True, eq=False)
class Plan:
    """A scheme and its routes. Whatever channels or slots it does not name are picked first fit."""

    protection: str
    """The scheme's name."""
    working: Route | None = None
    """May be left out for `ring`, which finds its own way across the rings."""
    backup: Route | None = None
    """For `shared`, `standby` and `dedicated`."""
    interconnect: Interconnect = "sf"
    """For `ring`: how it crosses from one ring to the next."""
    channels: ChannelNumbers | None = None
    """The channel numbers to take on every span of `working`, instead of the lowest free ones. Where nodes
    convert, it may be a tuple of them for each span."""
    backup_channels: ChannelNumbers | None = None
    """The same for `backup`."""
    first_slot: int | None = None
    """On a flexible grid: where the block on `working` begins."""
    backup_first_slot: int | None = None
    """The same for `backup`."""
    modulation: str | None = None
    """On a flexible grid: the modulation on `working`, instead of the most efficient that reaches."""
    backup_modulation: str | None = None
    """The same for `backup`."""

    @property
    def names_spectrum(self) -> bool:
        """Whether it has any say in its channels, slots or modulations."""
        return not (
            self.channels is None
            and self.backup_channels is None
            and self.first_slot is None
            and self.backup_first_slot is None
            and self.modulation is None
            and self.backup_modulation is None
        )

    def replace(self, **changes: Any) -> "Plan":
        """A copy with some fields changed, as in `plan.replace(first_slot=12)`."""
        return replace(self, **changes)


@final
class Quote(msgspec.Struct, frozen=True, gc=False):
    """A plan that can be had now. The fields after `working` are the controller's own."""

    plan: Plan
    """What was priced."""
    cost: float
    """Channels newly taken, summed over spans; on rings, with Grover's price for interfaces and access."""
    unavailability: float
    """What the connection would be promised, in the long run."""
    working: Route
    """The working route, also where the plan left it to the scheme."""
    working_channels: tuple[int, ...]
    """A mask for each span of the working route."""
    backup_channels: tuple[int, ...] = ()
    """A mask for each span of the backup route."""
    layout: Any = None
    """Whatever else its scheme must remember, as nested tuples of integers."""
    modulation: str | None = None
    """On a flexible grid, that of the working route."""
    backup_modulation: str | None = None
    """That of the backup route."""

    @property
    def routes(self) -> Plan:
        """A plan for the same scheme and routes, on any channels."""
        return Plan(self.plan.protection, self.working, self.plan.backup, self.plan.interconnect)

    @property
    def width(self) -> int:
        """How many channels or slots it takes on each span of the working route."""
        return self.working_channels[0].bit_count()


@dataclass(frozen=True, slots=True)
class Blocked:
    """Why a request gets no connection: a short code, and a sentence for people."""

    reason: str
    """A code such as `no-capacity`."""
    detail: str = ""
    """What was in the way."""
    best_unavailability: float | None = None
    """With `target-unreachable`: the least that could be had."""


NO_CAPACITY = Blocked("no-capacity", "no route has enough free channels")
OUT_OF_REACH = "out-of-reach"
CONSTRAINT_UNMET = "constraint-unmet"
