"""1:1 protection."""

from msgspec.structs import replace

from sparelight_controller.model.connection import Connection, Detour
from sparelight_controller.model.pair_risk import PairRisk
from sparelight_controller.model.plan import NO_CAPACITY, Blocked, Plan, Quote
from sparelight_controller.schemes.backup import BackupRoute, backup_of
from sparelight_controller.schemes.wiring import Placed, laid_over
from sparelight_protocol.request import Request
from sparelight_protocol.schemes import Traits


class Standby(BackupRoute):
    """The backup is connected through but dark. Only the two end nodes switch."""

    traits = Traits(
        "standby",
        "1:1 standby",
        "Reserves a backup route, and moves to it.",
        aliases=("1:1",),
        has_backup_route=True,
        memoryless=True,
        tapi_protection_type="ONE_FOR_ONE_PROTECTION",
    )

    def quote(self, request: Request, plan: Plan) -> Quote | Blocked:
        unprotected = super().quote(request, plan)
        assert plan.backup is not None
        masks = self.spectrum.first_fit(plan.backup, request.channels, self.live.taken)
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
        self.spectrum.reserve(backup_of(connection), connection.quote.backup_channels)

    def release(self, connection: Connection) -> None:
        super().release(connection)
        self.spectrum.release(backup_of(connection), connection.quote.backup_channels)

    def cross_connects(self, connection: Connection, detour: Detour | None) -> list[Placed]:
        active = super().cross_connects(connection, detour)
        if detour is not None:
            return active
        return laid_over(active, super().cross_connects(connection, self.planned_detour(connection)))
