"""What happened in a window of time: which connections were in service, and their outages."""

from collections.abc import Iterable
from typing import NamedTuple

from sparelight_controller.connection import Connection
from sparelight_controller.core import Controller
from sparelight_controller.outages import Outage
from sparelight_protocol.request import Request, Scheme


class ConnectionRecord(NamedTuple):
    """A present or deleted connection. An id that was used again has one record for each use."""

    id: str
    request: Request
    protection: Scheme
    predicted_unavailability: float
    """As it was quoted on admission."""
    since_s: float
    until_s: float | None
    """When it was deleted, if it was."""
    outages: list[Outage]
    """Those that overlap the window, oldest first and not cut to it."""


class History(NamedTuple):
    connections: list[ConnectionRecord]
    """Those in service at some time in the window, in order of admission."""
    complete: bool
    """False if something that may belong in the window has been forgotten or left out."""

    @property
    def outages(self) -> list[Outage]:
        """Every connection's, in the order they were booked."""
        outages = [outage for record in self.connections for outage in record.outages]
        return sorted(outages, key=lambda outage: outage.number)


def remembered(controller: Controller, from_s: float, to_s: float) -> History:
    """From the ledger's memory, which is bounded. The window includes both its ends."""
    ledger, records = controller.outages, {}

    def add(connection: Connection, until_s: float | None, outages: Iterable[Outage]) -> None:
        since_s, quote = connection.since_s, connection.quote
        if since_s is not None and since_s <= to_s and (until_s is None or until_s >= from_s):
            within = [o for o in outages if o.start_s <= to_s and (o.end_s is None or o.end_s >= from_s)]
            records[connection.serial] = ConnectionRecord(
                connection.id,
                connection.request,
                quote.plan.protection,
                quote.unavailability,
                since_s,
                until_s,
                within,
            )

    for departed in ledger.departed:
        add(*departed)
    for connection in controller.connections.values():
        add(connection, None, ledger.history(connection))
    return History([records[serial] for serial in sorted(records)], from_s > ledger.forgotten_until_s)
