"""1+1 protection."""

from sparelight_controller.model.connection import Connection, Detour
from sparelight_controller.schemes.standby import Standby
from sparelight_controller.schemes.wiring import Placed, laid_over, port_of
from sparelight_protocol.fabric import CrossConnect, client_port
from sparelight_protocol.schemes import Traits


class Dedicated(Standby):
    """Both routes carry the signal all the time, and each end selects one."""

    traits = Traits(
        "dedicated",
        "1+1 dedicated",
        "Sends a copy on a backup route, and each end selects the one that works.",
        aliases=("1+1",),
        has_backup_route=True,
        memoryless=True,
        auto_place=60,
        tapi_protection_type="ONE_PLUS_ONE_PROTECTION",
    )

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
        return selectors if detour else laid_over(selectors, super().cross_connects(connection, None))
