"""Asking a connection's scheme what it would do about each failure that could come next."""

from dataclasses import dataclass, field

from sparelight_controller.core.controller import Controller
from sparelight_controller.core.recovery import Recovery
from sparelight_controller.model.bits import bits
from sparelight_controller.model.connection import Connection, Detour, lost_capacity

Responses = dict[int, Detour | None]
"""By failed element, the detour that answers it. None is the normal route."""


@dataclass(slots=True)
class _JointTrial:
    """One failure, tried on all the connections that compete for its detours."""

    recovery: Recovery
    was_calm: bool
    terms: list[tuple[object, ...]] = field(default_factory=list)
    """Of those that have been served, in turn."""
    detours: dict[Connection, Detour | None] = field(default_factory=dict)


class Forecast:
    def __init__(self, controller: Controller) -> None:
        self.outdated: dict[Connection, None] = {}
        """Connections whose responses others have changed, by coming or going."""
        self._controller, self._topology = controller, controller.topology
        self._present: Recovery | None = None
        self._joint: dict[tuple[int, str], _JointTrial] = {}
        """By element and scheme, the latest."""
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
        for joint in self._joint.values():
            if joint.detours.get(connection):
                served = list(joint.detours)
                self.outdated.update(dict.fromkeys(served[served.index(connection) + 1 :]))
            joint.detours.pop(connection, None)

    def responses(self, connection: Connection) -> Responses:
        """Only those that save some traffic."""
        recovery, topology = self._controller.recovery, self._topology
        present = recovery.detours.get(connection)
        planned = None if present else recovery.scheme_of(connection).planned_detour(connection)
        elements = risk_of(connection, present)
        for span in bits(elements & topology.all_spans):
            elements |= topology.span_risks[span]
        elements &= ~self._fatal_nodes(connection)
        unusable, found = recovery.unusable(connection), {}
        for element in bits(elements & ~recovery.down):
            down = recovery.down | topology.affected_masks[element]
            detour = planned or self._response(connection, element)
            if lost_capacity(connection, detour, down | unusable) < lost_capacity(connection, present, down):
                found[element] = detour
        return found

    def _fatal_nodes(self, connection: Connection) -> int:
        nodes = connection.quote.working.node_indices
        if self._controller.scheme_of(connection).traits.avoids_nodes:
            nodes = nodes[0], nodes[-1]
        return sum({self._topology.node_bits[node] for node in nodes})

    def _response(self, connection: Connection, element: int) -> Detour | None:
        if not self.competes(connection):
            return _serve(self._trial(element), connection)
        if (key := (element, connection.scheme_key)) not in self._fresh:
            self._fresh.add(key)
            self._try_jointly(*key)
        return self._joint[key].detours.get(connection)

    def _try_jointly(self, element: int, scheme_key: str) -> None:
        """Newcomers that are served last change nothing for the others, so the last trial is carried on."""
        recovery, joint = self._controller.recovery, self._joint.get((element, scheme_key))
        hit = recovery.hit_by(self._topology.affected_masks[element])
        rivals = recovery.in_turn(
            [c for c in hit if c.scheme_key == scheme_key and recovery.commands.get(c) != "lockout"]
        )
        terms: list[tuple[object, ...]] = [(c, c.quote, c.request) for c in rivals]
        before = joint.detours if joint else {}
        if not (joint and joint.was_calm and recovery.is_calm and joint.terms == terms[: len(joint.terms)]):
            self._joint[element, scheme_key] = joint = _JointTrial(self._trial(element), recovery.is_calm)
        for connection in rivals[len(joint.terms) :]:
            joint.detours[connection] = detour = _serve(joint.recovery, connection)
            if before.get(connection, detour) != detour:
                self.outdated[connection] = None
        joint.terms = terms

    def _trial(self, element: int) -> Recovery:
        """Failing the element outright would also recover every connection that it hits."""
        self._present = self._present or self._controller.recovery.fork()
        trial = self._present.fork()
        trial.failed = (*trial.failed, element)
        trial.down |= self._topology.affected_masks[element]
        return trial


def _serve(trial: Recovery, connection: Connection) -> Detour | None:
    scheme, detour = trial.scheme_of(connection), trial.detours.get(connection)
    trial.switch(connection, detour := detour and scheme.keep(trial, connection, detour, linger=False))
    if connection in trial.lost:
        trial.switch(connection, scheme.recover(trial, connection, detour))
    return trial.detours.get(connection)


def risk_of(connection: Connection, detour: Detour | None) -> int:
    """The elements that any of its traffic depends on."""
    mask = 0
    for risk_mask in detour.risk_masks if detour else (connection.risk_mask,):
        mask |= risk_mask
    return mask
