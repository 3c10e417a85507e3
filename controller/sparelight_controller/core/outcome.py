"""What one failure does to a calm network, worked out before it happens."""

from typing import NamedTuple

from sparelight_controller.model.connection import Connection, Detour


class Outcome(NamedTuple):
    """The tables of `RecoveryState` after the failure. It holds until a connection comes, changes or goes."""

    touched: list[Connection]
    detours: dict[Connection, Detour]
    lost: dict[Connection, int]
    waiting: set[Connection]
    taken: dict[int, int]
    """Only the links on which anything is."""
