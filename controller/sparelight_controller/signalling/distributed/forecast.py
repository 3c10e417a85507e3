"""Asking a connection's scheme what it would do about each failure that could come next."""

from sparelight_controller.core.controller import Controller
from sparelight_controller.core.recovery import Recovery
from sparelight_controller.model.bits import bits
from sparelight_controller.model.connection import Connection, Detour, lost_capacity

Responses = dict[int, Detour | None]
"""By failed element, the detour that answers it. None is the normal route."""


class Forecast:
    def __init__(self, controller: Controller) -> None:
        self.outdated: dict[Connection, None] = {}
        """Connections whose responses others have changed, by coming or going."""
        self._controller, self._topology = controller, controller.topology
        self._present: Recovery | None = None
        self._joint: dict[tuple[int, str], dict[Connection, Detour | None]] = {}
        """By element and scheme, the latest answer for connections that compete for their detours."""
        self._fresh: set[tuple[int, str]] = set()

    def begin(self) -> None:
        """The controller's state may have changed since the last question."""
        self._present = None
        self._fresh.clear()

    def can_arm(self, connection: Connection) -> bool:
        scheme = self._controller.scheme_of(connection)
        return self._controller.recovery.commands.get(connection) != "lockout" and (
            scheme.has_fixed_detours
            or scheme.traits.has_backup_route
            or scheme.planned_detour(connection) is not None
        )

    def competes(self, connection: Connection) -> bool:
        """Whether its detour depends on which other connections the same failure hits."""
        traits = self._controller.scheme_of(connection).traits
        return traits.searches and not traits.has_backup_route

    def forget(self, connection: Connection) -> None:
        self.outdated.pop(connection, None)
        for detours in self._joint.values():
            if detours.pop(connection, None):
                self.outdated.update(dict.fromkeys(detours))

    def responses(self, connection: Connection) -> Responses:
        """Only those that save some traffic."""
        recovery, topology = self._controller.recovery, self._topology
        present = recovery.detours.get(connection)
        planned = None if present else recovery.scheme_of(connection).planned_detour(connection)
        elements = risk_of(connection, present)
        for span in bits(elements & topology.all_spans):
            elements |= topology.span_risks[span]
        unusable, found = recovery.unusable(connection), {}
        for element in bits(elements & ~recovery.down):
            down = recovery.down | topology.affected_masks[element]
            detour = planned or self._response(connection, element)
            if lost_capacity(connection, detour, down | unusable) < lost_capacity(connection, present, down):
                found[element] = detour
        return found

    def _response(self, connection: Connection, element: int) -> Detour | None:
        if not self.competes(connection):
            return self._try(element, [connection])[connection]
        recovery, key = self._controller.recovery, (element, connection.scheme_key)
        if key not in self._fresh:
            hit = recovery.hit_by(self._topology.affected_masks[element])
            rivals = [c for c in hit if c.scheme_key == key[1] and recovery.commands.get(c) != "lockout"]
            before, self._joint[key] = self._joint.get(key, {}), self._try(element, recovery.in_turn(rivals))
            self._fresh.add(key)
            self.outdated.update(
                {c: None for c, new in self._joint[key].items() if before.get(c, new) != new}
            )
        return self._joint[key].get(connection)

    def _try(self, element: int, connections: list[Connection]) -> dict[Connection, Detour | None]:
        """Failing the element outright would also recover every other connection that it hits."""
        self._present = self._present or self._controller.recovery.fork()
        trial = self._present.fork()
        trial.failed = (*trial.failed, element)
        trial.down |= self._topology.affected_masks[element]
        for connection in connections:
            scheme, detour = trial.scheme_of(connection), trial.detours.get(connection)
            trial.switch(
                connection, detour := detour and scheme.keep(trial, connection, detour, linger=False)
            )
            if connection in trial.lost:
                trial.switch(connection, scheme.recover(trial, connection, detour))
        return {connection: trial.detours.get(connection) for connection in connections}


def risk_of(connection: Connection, detour: Detour | None) -> int:
    """The elements that any of its traffic depends on."""
    mask = 0
    for risk_mask in detour.risk_masks if detour else (connection.risk_mask,):
        mask |= risk_mask
    return mask
