"""Trying each span's failure ahead of time, so that a real one finds its decisions and wirings ready."""

from sparelight_controller.core.controller import Controller
from sparelight_controller.core.outcome import Outcome
from sparelight_controller.model.bits import first_member
from sparelight_controller.model.connection import Connection, Detour
from sparelight_controller.signalling.wirings import Wirings


class Rehearsal:
    """It starts again whenever a connection comes, changes or goes, since that may change any detour."""

    def __init__(self, controller: Controller, wirings: Wirings) -> None:
        self._controller, self._wirings = controller, wirings
        self._revision = 0
        self._outcomes: dict[int, Outcome] = {}
        self._spans = 0
        """Those that are still to be tried. Their outcomes are out of date."""
        self._to_wire: list[tuple[Connection, Detour]] = []

    @property
    def is_due(self) -> bool:
        """It waits for the network to be calm, and never runs a policy's own choice of route."""
        recovery = self._controller.recovery
        has_work = self._is_outdated or bool(self._spans or self._to_wire)
        return has_work and recovery.is_calm and not recovery.choose_route

    def outcome_of(self, element: int) -> Outcome | None:
        return None if self._is_outdated or self._spans >> element & 1 else self._outcomes.get(element)

    def step(self) -> None:
        """Try one span, or wire one of the detours that this gave."""
        if self._is_outdated:
            self._revision, self._spans = self._controller.revision, self._controller.topology.all_spans
            self._to_wire = []
        elif self._to_wire:
            self._wirings.prepare(*self._to_wire.pop())
        else:
            span = first_member(self._spans)
            self._spans ^= 1 << span
            # An equal outcome is kept, since the wirings find its very detours faster than copies of them.
            if (outcome := self._controller.recovery.rehearse(span)) != self._outcomes.get(span):
                self._outcomes[span] = outcome
            self._to_wire = list(self._outcomes[span].detours.items())

    @property
    def _is_outdated(self) -> bool:
        return self._revision != self._controller.revision
