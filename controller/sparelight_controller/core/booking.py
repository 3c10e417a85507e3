"""Entering a recovery decision in the outage ledger: a loss counts from the fault, a gain from its switch."""

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple

from sparelight_controller.core.causes import causes_of
from sparelight_controller.core.outages import OutageLedger
from sparelight_controller.core.recovery import Recovery
from sparelight_controller.model.connection import Connection, Detour, lost_capacity


class _Rule(NamedTuple):
    loss: Literal["in force", "decided"]
    dated: Literal["fault", "now"]
    awaits_switch: bool


# fmt: off
_RULES = {
    # The decision, against      Book the loss     Date it    Wait for the
    # the route still in force   of the route      from       switch
    "restores":            _Rule("in force",       "fault",   True),
    "restores at once":    _Rule("decided",        "fault",   False),  # A simulated switch of no time.
    "changes no loss":     _Rule("decided",        "fault",   False),
    "costs traffic":       _Rule("decided",        "now",     False),  # Pre-emption, or a lockout.
}
# fmt: on


class Booking:
    def __init__(
        self, recovery: Recovery, ledger: OutageLedger, switching_s: Mapping[str, float] | None
    ) -> None:
        """`switching_s` is how long each scheme's switch takes; None where agents confirm the switches."""
        self.switching: dict[Connection, float] = {}
        """Connections whose latest switch is not yet confirmed, with the time it will be if that is known."""
        self._in_force: dict[Connection, Detour | None] = {}
        """For those of `switching` that no node has begun to switch: the detour that they are still on."""
        self._recovery, self._ledger, self._switching_s = recovery, ledger, switching_s

    def book(self, connection: Connection, old: Detour | None, now_s: float, since_s: float) -> float | None:
        """`old` is the detour before a change to the plant at `since_s`. Returns when its switch is due."""
        recovery, ledger = self._recovery, self._ledger
        detour, decided = recovery.detours.get(connection), recovery.lost.get(connection, 0)
        if detour is old and connection not in self.switching:  # No switch, so none of the rules applies.
            if decided or connection in ledger.open:
                causes = causes_of(recovery, connection, old) if decided else ()
                ledger.set_loss(connection, decided / connection.capacity, since_s, causes)
            return None
        is_switching, in_force = connection in self.switching, self._in_force.get(connection, old)
        is_half_made = is_switching and connection not in self._in_force
        standing = decided if detour is in_force else lost_capacity(connection, in_force, recovery.down)
        takes_s = math.inf if self._switching_s is None else self._switching_s.get(connection.protection, 0.0)

        if decided >= standing:
            rule = _RULES["costs traffic" if decided > standing else "changes no loss"]
        else:
            rule = _RULES["restores" if takes_s or since_s != now_s else "restores at once"]
        loss = (standing if rule.loss == "in force" else decided) / connection.capacity
        if is_half_made:  # Nobody knows what it carries, so it gains nothing until it is confirmed.
            loss = max(loss, ledger.loss(connection))
        if loss or connection in ledger.open:
            causes = causes_of(recovery, connection, old) if loss else ()
            ledger.set_loss(connection, loss, since_s if rule.dated == "fault" else now_s, causes)

        is_new = detour is not old
        if not (is_new if takes_s == math.inf else rule.awaits_switch and (is_new or not is_switching)):
            return None
        self.switching[connection] = due_s = now_s + takes_s
        if not is_half_made:
            self._in_force[connection] = in_force
        return None if due_s == math.inf else due_s

    def book_change(self, connection: Connection, now_s: float) -> float | None:
        """It has a new plan, on which it loses no more than before. Returns when its switch is due."""
        self._in_force.pop(connection, None)
        if self._switching_s is None:
            self.await_agents(connection)
            return None
        gains = self._recovery.lost_fraction(connection) < self._ledger.loss(connection)
        if gains and (takes_s := self._switching_s.get(connection.protection)):
            return now_s + takes_s
        self.confirm(connection, now_s)
        return None

    def begin_switches(self) -> None:
        """The decisions have gone to the agents, so from here on the switches may be half made."""
        self._in_force.clear()

    def await_agents(self, connection: Connection) -> None:
        self.switching[connection] = math.inf

    def confirm(self, connection: Connection, now_s: float) -> None:
        self.forget(connection)
        loss = self._recovery.lost_fraction(connection)
        self._ledger.set_loss(
            connection, loss, now_s, causes_of(self._recovery, connection, None) if loss else ()
        )

    def interrupt(self, connection: Connection, now_s: float) -> None:
        elements = self._recovery.topology.plant.elements
        self.await_agents(connection)
        self._ledger.set_loss(
            connection, 1.0, now_s, tuple(elements[index].id for index in self._recovery.failed)
        )

    def book_missed(
        self, failed: list[int], changed: int, time_s: float, at_least: Mapping[Connection, float]
    ) -> list[Connection]:
        """Book what one element's change cost at a time when `failed` were down and nobody was switching.
        Returns the connections that it touched."""
        recovery, then = self._recovery, self._recovery.fork()
        then.assume(failed, {})
        touched = sorted(recovery.hit_by(recovery.topology.affected_masks[changed]), key=lambda c: c.serial)
        for connection in touched:
            detour = recovery.detours.get(connection)
            lost = lost_capacity(connection, detour, then.down)
            loss = max(lost / connection.capacity, at_least.get(connection, 0.0))
            self._ledger.set_loss(
                connection, loss, time_s, causes_of(then, connection, detour) if lost else ()
            )
        return touched

    def forget(self, connection: Connection) -> None:
        self.switching.pop(connection, None)
        self._in_force.pop(connection, None)
