"""The story of one failure or repair, from the fault to the last confirmation."""

from dataclasses import dataclass, field

from sparelight_controller.model.connection import Connection
from sparelight_protocol.plant import Element


@dataclass(slots=True, eq=False)
class Timeline:
    """Times called `at` are on the wall clock."""

    number: int
    element: Element
    failed: bool
    time_s: float
    fault_at: float
    alarm_at: float
    connections: list[Connection]
    """Those that it hit, or whose loss it changed."""
    decided_at: float | None = None
    confirmed_at: dict[str, float] = field(default_factory=dict)
    """When each node that had to switch last answered."""
    unconfirmed: set[str] = field(default_factory=set)
    settled_at: float | None = None
