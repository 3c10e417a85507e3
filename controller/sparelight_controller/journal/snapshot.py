"""A connection as plain JSON values, exact to the channel, and back again.

Indices in a snapshot are those of one network's `Topology`, so it is good for that network only.
"""

from typing import Any

from sparelight_controller.core.controller import Controller
from sparelight_controller.model.connection import Connection, Detour
from sparelight_controller.model.plan import Plan, Quote
from sparelight_protocol.request import Request


def dump_connection(connection: Connection) -> dict[str, Any]:
    """What never changes while the connection exists."""
    quote = connection.quote
    return {
        "id": connection.id,
        "serial": connection.serial,
        "request": connection.request.to_dict(),
        "protection": quote.plan.protection,
        "interconnect": quote.plan.interconnect,
        "working_spans": quote.working.spans,
        "backup_spans": quote.plan.backup and quote.plan.backup.spans,
        "working_channels": [hex(mask) for mask in quote.working_channels],
        "backup_channels": [hex(mask) for mask in quote.backup_channels],
        "layout": _to_json(quote.layout),
        "cost": quote.cost,
        "unavailability": quote.unavailability,
        "wait_to_restore_s": connection.wait_to_restore_s,
    }


def dump_detour(controller: Controller, connection: Connection, detour: Detour) -> Any:
    return _to_json(controller.scheme_of(connection).dump(detour))


def load_connection(controller: Controller, dumped: dict[str, Any]) -> Connection:
    """Install a dumped connection. Load them in order of `serial`, and before anything has failed."""
    request = Request.parse(dumped["request"])
    working = controller.topology.route_named(request.source, dumped["working_spans"])
    backup = dumped["backup_spans"] and controller.topology.route_named(
        request.source, dumped["backup_spans"]
    )
    quote = Quote(
        Plan(dumped["protection"], working, backup, dumped["interconnect"]),
        dumped["cost"],
        dumped["unavailability"],
        working,
        tuple(int(mask, 16) for mask in dumped["working_channels"]),
        tuple(int(mask, 16) for mask in dumped["backup_channels"]),
        _from_json(dumped["layout"]),
    )
    controller.last_serial = dumped["serial"] - 1
    connection = controller.install(request, quote, dumped["id"])
    connection.wait_to_restore_s = dumped["wait_to_restore_s"]
    return connection


def load_detour(controller: Controller, connection: Connection, dumped: Any) -> Detour:
    return controller.scheme_of(connection).load(connection, _from_json(dumped))


def _to_json(value: Any) -> Any:
    """A mask of many channels has more digits than JSON readers take, so a large one is in hexadecimal."""
    if isinstance(value, tuple | list):
        return [_to_json(item) for item in value]
    return {"hex": hex(value)} if isinstance(value, int) and value >= 2**53 else value


def _from_json(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_from_json, value))
    return int(value["hex"], 16) if isinstance(value, dict) else value
