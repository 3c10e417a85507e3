"""The intervals in which connections lost traffic, gathered from the outage ledger."""

from typing import NamedTuple

from sparelight_controller.core.controller import Controller
from sparelight_controller.core.outages import Outage
from sparelight_controller.model.connection import Connection


class OutageInterval(NamedTuple):
    start_s: float
    end_s: float
    lost_fraction: float
    begins_outage: bool
    """False if only the level of the loss changed."""


class OutageIntervals:
    """Listens to the outage ledger, and holds each connection's intervals until they are taken."""

    def __init__(self, controller: Controller) -> None:
        self.closed: dict[Connection, list[OutageInterval]] = {}
        self._open = controller.outages.open
        self._continuing: set[Connection] = set()
        self._last_closed: tuple[Connection, float] | None = None
        controller.outages.listeners.append(self._hear)

    def take(self, connection: Connection, start_s: float, end_s: float) -> tuple[float, int]:
        """Its seconds of outage between two times, and how many outages began in them."""
        intervals = self.closed.pop(connection, [])
        if outage := self._open.get(connection):
            intervals.append(self._interval(connection, outage, end_s))
        lost_s = sum(
            max(0.0, interval.end_s - max(interval.start_s, start_s)) * interval.lost_fraction
            for interval in intervals
        )
        return lost_s, sum(interval.begins_outage and interval.start_s > start_s for interval in intervals)

    def affected(self) -> set[Connection]:
        return {*self.closed, *self._open}

    def clear(self) -> None:
        self.closed.clear()
        self._last_closed = None

    def _hear(self, connection: Connection, outage: Outage) -> None:
        if outage.end_s is None:
            if self._last_closed == (connection, outage.start_s):
                self._continuing.add(connection)
            return
        self.closed.setdefault(connection, []).append(self._interval(connection, outage, outage.end_s))
        self._continuing.discard(connection)
        self._last_closed = connection, outage.end_s

    def _interval(self, connection: Connection, outage: Outage, end_s: float) -> OutageInterval:
        return OutageInterval(outage.start_s, end_s, outage.lost_fraction, connection not in self._continuing)
