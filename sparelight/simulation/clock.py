"""The virtual clock: it hands the controller its faults and runs its timers, in order of time."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from itertools import chain, islice, repeat
from typing import NamedTuple

from sparelight.simulation.failures import Fault
from sparelight_controller.core.controller import Controller
from sparelight_controller.core.outages import Outage
from sparelight_controller.model.connection import Connection

FAULTS_IN_SIGHT = 5

_NEVER = Fault(math.inf, -1, True)


class Clock:
    def __init__(self, controller: Controller, faults: Iterable[Fault]) -> None:
        self._controller = controller
        self._later = chain(faults, repeat(_NEVER))
        self._coming = deque(islice(self._later, FAULTS_IN_SIGHT), FAULTS_IN_SIGHT)

    @property
    def next_s(self) -> float:
        return min(self._coming[0].at_s, self._controller.next_timer_s)

    @property
    def next_fault_s(self) -> float:
        return self._coming[0].at_s

    def run_until(self, end_s: float, shortcut: Callable[[list[Fault], float], int] | None = None) -> None:
        """A `shortcut` sees the faults in sight, and says how many of them it has accounted for itself."""
        controller, coming = self._controller, self._coming
        while coming[0].at_s <= end_s:
            controller.advance(coming[0].at_s)
            done = shortcut(list(coming), end_s) if shortcut else 0
            if not done:
                apply_fault(controller, coming[0])
            coming.extend(islice(self._later, done or 1))
        controller.advance(end_s)


def apply_fault(controller: Controller, fault: Fault) -> None:
    (controller.fail if fault.failed else controller.repair)([fault.element], fault.at_s)


def run_out_timers(controller: Controller, now_s: float) -> float:
    """Run every timer, and return the time of the last."""
    while controller.next_timer_s < math.inf:
        now_s = controller.next_timer_s
        controller.advance(now_s)
    return now_s


class Spell(NamedTuple):
    start_s: float
    end_s: float
    lost_fraction: float
    begins_outage: bool
    """False if only the level of the loss changed."""


class Spells:
    """Listens to the outage ledger, and holds each connection's spells until they are taken."""

    def __init__(self, controller: Controller) -> None:
        self.closed: dict[Connection, list[Spell]] = {}
        self._open = controller.outages.open
        self._continuing: set[Connection] = set()
        self._last_closed: tuple[Connection, float] | None = None
        controller.outages.listeners.append(self._hear)

    def take(self, connection: Connection, start_s: float, end_s: float) -> tuple[float, int]:
        """Its seconds of outage between two times, and how many outages began in them."""
        spells = self.closed.pop(connection, [])
        if outage := self._open.get(connection):
            spells.append(self._spell(connection, outage, end_s))
        lost_s = sum(
            max(0.0, spell.end_s - max(spell.start_s, start_s)) * spell.lost_fraction for spell in spells
        )
        return lost_s, sum(spell.begins_outage and spell.start_s > start_s for spell in spells)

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
        self.closed.setdefault(connection, []).append(self._spell(connection, outage, outage.end_s))
        self._continuing.discard(connection)
        self._last_closed = connection, outage.end_s

    def _spell(self, connection: Connection, outage: Outage, end_s: float) -> Spell:
        return Spell(outage.start_s, end_s, outage.lost_fraction, connection not in self._continuing)
