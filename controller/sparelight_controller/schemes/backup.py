"""Protection by a backup route of the connection's own: `standby` (1:1) and `dedicated` (1+1)."""

from typing import Any

from msgspec.structs import replace

from sparelight_controller.core.recovery import Recovery
from sparelight_controller.model.connection import Connection, Detour
from sparelight_controller.model.pair_risk import PairRisk
from sparelight_controller.model.plan import NO_CAPACITY, Blocked, Plan, Quote
from sparelight_controller.model.topology import Route
from sparelight_controller.schemes.base import Mechanism
from sparelight_controller.schemes.wiring import Lane, Placed, lanes_along, overlay, port_of
from sparelight_protocol.fabric import CrossConnect, client_port
from sparelight_protocol.request import Request


def backup_of(connection: Connection) -> Route:
    backup = connection.quote.plan.backup
    assert backup is not None
    return backup


class BackupRoute(Mechanism):
    """When to be on the backup. A detour's choice is the mask of the connection's channels that are."""

    def keep(self, recovery: Recovery, connection: Connection, detour: Detour, linger: bool) -> Detour | None:
        wanted = linger or connection.risk_mask & recovery.down or connection in recovery.commands
        # A failure on protection outranks even a forced switch (RFC 7271).
        return detour if wanted and not backup_of(connection).mask & recovery.down else None

    def recover(self, recovery: Recovery, connection: Connection, detour: Detour | None) -> Detour | None:
        if backup_of(connection).mask & recovery.unusable(connection):
            return None
        units = self.seize(recovery, connection)
        if detour is not None and detour.choice == units:
            return detour
        return self.load(connection, units) if units else None

    def seize(self, recovery: Recovery, connection: Connection) -> int:
        """Clear the way on the backup, and return the mask of the channels that can move there."""
        return (1 << connection.request.channels) - 1

    def is_protected(self, recovery: Recovery, connection: Connection) -> bool:
        return not (connection.risk_mask | backup_of(connection).mask) & recovery.down

    def concerns(self, recovery: Recovery, connection: Connection) -> int:
        return connection.risk_mask | backup_of(connection).mask

    def lanes(self, connection: Connection, detour: Detour | None) -> list[Lane]:
        normal = super().lanes(connection, None)
        if detour is None:
            return normal
        backup = self.backup_lanes(connection)
        return [backup[unit] if detour.choice >> unit & 1 else lane for unit, lane in enumerate(normal)]

    def backup_lanes(self, connection: Connection) -> list[Lane]:
        return lanes_along(backup_of(connection), connection.quote.backup_channels)

    def planned_detour(self, connection: Connection) -> Detour:
        return self.load(connection, (1 << connection.request.channels) - 1)

    def load(self, connection: Connection, dumped: Any) -> Detour:
        return Detour((backup_of(connection).mask,) * connection.request.channels, {}, dumped)


class Standby(BackupRoute):
    """The backup is connected through but dark. Only the two end nodes switch."""

    def quote(self, request: Request, plan: Plan) -> Quote | Blocked:
        unprotected = super().quote(request, plan)
        assert plan.backup is not None
        masks = self.ledger.first_fit(plan.backup, request.channels, self.live.taken)
        if masks is None or isinstance(unprotected, Blocked):
            return NO_CAPACITY
        return replace(
            unprotected,
            cost=unprotected.cost + plan.backup.hops * request.channels,
            unavailability=PairRisk.of(self.topology, unprotected.working, plan.backup).unavailability(),
            backup_channels=masks,
        )

    def reserve(self, connection: Connection) -> None:
        super().reserve(connection)
        self.ledger.flip(backup_of(connection), connection.quote.backup_channels)

    def release(self, connection: Connection) -> None:
        super().release(connection)
        self.ledger.flip(backup_of(connection), connection.quote.backup_channels)

    def cross_connects(self, connection: Connection, detour: Detour | None) -> list[Placed]:
        active = super().cross_connects(connection, detour)
        if detour is not None:
            return active
        return overlay(active, super().cross_connects(connection, self.planned_detour(connection)))


class Dedicated(Standby):
    """Both routes carry the signal all the time, and each end selects one."""

    def cross_connects(self, connection: Connection, detour: Detour | None) -> list[Placed]:
        request, selectors = connection.request, []
        for unit, pair in enumerate(
            zip(self.lanes(connection, None), self.backup_lanes(connection), strict=True)
        ):
            for node, end in ((request.source, 0), (request.target, -1)):
                legs = tuple(port_of(self.topology, lane[end]) for lane in pair)
                selectors.append(
                    (node, CrossConnect(client_port(connection.id, unit), legs, int(detour is not None)))
                )
        return selectors if detour else overlay(selectors, super().cross_connects(connection, None))
