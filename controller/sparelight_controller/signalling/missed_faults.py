"""Booking failures and repairs that the controller hears of only afterwards."""

from sparelight_controller.core.causes import causes_of
from sparelight_controller.core.controller import Controller
from sparelight_controller.core.recovery import Changes
from sparelight_controller.model.bits import bits
from sparelight_controller.model.connection import Connection, lost_channels
from sparelight_controller.signalling.faults import Change

Dated = tuple[Change, float]
"""A change, and its time on the network's clock."""


def book_missed(controller: Controller, changes: list[Dated], now_s: float) -> tuple[list[Dated], Changes]:
    """Enter what each change cost at the time, then recover from what is left.

    Nobody switched meanwhile, so the losses follow from the detours as they stand. Returns the
    changes that were not repeats, and the connections that the recovery touched.
    """
    recovery, ledger = controller.recovery, controller.outages
    unconfirmed = {connection: ledger.loss(connection) for connection in controller.switching}
    failed, booked = dict.fromkeys(recovery.failed), []
    for change, time_s in changes:
        index = change.element.index
        if change.failed == (index in failed):
            continue
        if change.failed:
            failed[index] = None
        else:
            del failed[index]
        booked.append((change, time_s))
        _book_one(controller, list(failed), index, time_s, unconfirmed)
    touched = _recover(controller, list(failed), now_s)
    return booked, touched


def _book_one(
    controller: Controller, failed: list[int], index: int, time_s: float, unconfirmed: dict[Connection, float]
) -> None:
    recovery, affected = controller.recovery, controller.topology.affected_masks[index]
    then = recovery.fork()
    then.assume(failed, {})
    near = set(recovery.detours).union(*[recovery.crossing[element] for element in bits(affected)])
    for connection in sorted(near, key=lambda connection: connection.serial):
        detour = recovery.detours.get(connection)
        if lost_channels(connection, detour, affected):
            lost = lost_channels(connection, detour, then.down)
            loss = max(lost / connection.request.channels, unconfirmed.get(connection, 0.0))
            causes = causes_of(then, connection, detour) if lost else ()
            controller.outages.set_loss(connection, loss, time_s, causes)
            controller.unsignalled[connection] = None


def _recover(controller: Controller, failed: list[int], now_s: float) -> Changes:
    """In one step: taken one at a time, the changes would book losses on routes that were never in use."""
    recovery, down_before = controller.recovery, controller.recovery.down
    recovery.assume(failed, recovery.detours.copy())
    fresh = recovery.down & ~down_before
    for connection, command in list(recovery.commands.items()):
        if command == "manual" and (
            connection.risk_mask & fresh or lost_channels(connection, recovery.detours.get(connection), fresh)
        ):
            del recovery.commands[connection]  # Any failure outranks a manual switch (RFC 7271).
    return controller.repair((), now_s) if down_before & ~recovery.down else controller.review(now_s)
