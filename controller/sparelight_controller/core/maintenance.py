"""Draining a span or node: giving connections other routes while it lasts, and their own back afterwards."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from sparelight_controller.core.changing import Routes
from sparelight_controller.core.recovery import Recovery
from sparelight_controller.model.connection import Connection
from sparelight_controller.model.plan import Plan
from sparelight_controller.model.topology import Route

Move = Callable[[Connection, Routes], bool]
"""Gives a connection other routes for the same request, and says whether it could."""


class Drained(NamedTuple):
    moved: list[str]
    """The connections whose traffic took another way."""
    stuck: list[str]
    """Those whose traffic is still on the element; after undraining, those that could not go back."""


class Maintenance:
    """A new plan comes first, since it keeps the connection protected. One that can have none is left to
    `Recovery`, which switches it as if the element had failed."""

    def __init__(self, recovery: Recovery) -> None:
        self.homes: dict[Connection, Plan] = {}
        """For each connection that has been moved: the plan that it had."""
        self._recovery = recovery

    def move_off(self, connections: list[Connection], move: Move) -> None:
        recovery, drained = self._recovery, self._recovery.drained_mask
        crossing = [c for c in connections if any(route and route.mask & drained for route in _routes(c))]
        for connection in recovery.in_turn(c for c in crossing if c not in recovery.commands):
            home, routes = connection.quote.routes, self._way_off(connection)
            if routes and move(connection, routes) and connection.request.revertive:
                self.homes.setdefault(connection, home)

    def move_back(self, move: Move) -> list[Connection]:
        """Send home whoever can go. Returns those whose homes are open, and have no room for them."""
        recovery = self._recovery
        due = [
            connection
            for connection, home in self.homes.items()
            if not any(route and route.mask & recovery.closed for route in (home.working, home.backup))
            and connection not in recovery.commands
        ]
        has_moved = True
        while has_moved:  # One may make room for another.
            has_moved = False
            for connection in recovery.in_turn(due):
                if move(connection, self.homes[connection]):
                    del self.homes[connection]
                    due.remove(connection)
                    has_moved = True
        return due

    def _way_off(self, connection: Connection) -> Routes | None:
        recovery, (working, backup) = self._recovery, _routes(connection)
        if working.mask & recovery.drained_mask:
            return "policy"
        # Only its backup is in the way, so its traffic stays where it is.
        scheme = recovery.schemes[connection.protection]
        usable = partial(scheme.usable_for_backup, working)
        other = scheme.finder.backup_with_room(connection.request, working, "hops", usable)
        is_better = other not in (None, backup) and not working.mask & recovery.down
        return Plan(connection.protection, working, other) if is_better else None


def _routes(connection: Connection) -> tuple[Route, Route | None]:
    return connection.quote.working, connection.quote.plan.backup
