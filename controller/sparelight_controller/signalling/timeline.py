"""The times of each failure or repair, from the fault to the last confirmation."""

from collections.abc import Collection
from dataclasses import dataclass, field

from sparelight_controller.model.connection import Connection
from sparelight_controller.signalling.faults import Change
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


class Timelines:
    """Those that are in flight."""

    def __init__(self) -> None:
        self.begun = 0
        self.open: list[Timeline] = []

    def begin(
        self, change: Change, time_s: float, now: float, concerned: list[Connection], waiting: set[str]
    ) -> Timeline:
        self.begun += 1
        timeline = Timeline(
            self.begun, change.element, change.failed, time_s, min(change.at, now), now, concerned
        )
        timeline.unconfirmed = waiting
        self.open.append(timeline)
        return timeline

    def note_decisions(self, now: float) -> None:
        for timeline in self.open:
            timeline.decided_at = timeline.decided_at or now

    def note_answer(self, node: str, ids: Collection[str], now: float) -> None:
        for timeline in self.open:
            if not timeline.unconfirmed.isdisjoint(ids):
                timeline.confirmed_at[node] = now

    def note_local_switch(self, node: str, id: str, at: float) -> None:
        for timeline in self.open:
            if id in timeline.unconfirmed and at >= timeline.confirmed_at.get(node, timeline.fault_at):
                timeline.confirmed_at[node] = at

    def note_confirmed(self, id: str) -> None:
        for timeline in self.open:
            timeline.unconfirmed.discard(id)

    def settle(self, stuck: set[str], now: float) -> list[Timeline]:
        """Close those that wait for nothing but `stuck` connections."""
        settled = [timeline for timeline in self.open if timeline.unconfirmed <= stuck]
        for timeline in settled:
            timeline.settled_at = now
            self.open.remove(timeline)
        return settled
