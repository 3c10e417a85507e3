"""Which operator commands are accepted when.

RFC 7271 orders requests: clear, lockout, failure on protection, forced switch, failure on working,
manual switch, wait-to-restore. A command that something higher outranks is refused.
"""

from sparelight_controller.core.recovery import Recovery
from sparelight_controller.model.connection import Connection
from sparelight_protocol.errors import ConflictError
from sparelight_protocol.request import Command


def check_command(recovery: Recovery, connection: Connection, command: Command) -> None:
    scheme, backup = connection.quote.plan.protection, connection.quote.plan.backup
    if command == "clear":
        return
    if scheme == "none" or (command != "lockout" and backup is None):
        raise ConflictError(
            "not-applicable", f"{command} needs a backup route, which {scheme} protection lacks"
        )
    if command == "lockout" or backup is None:
        return
    standing = recovery.commands.get(connection)
    if standing == "lockout" or (standing, command) == ("force", "manual"):
        raise ConflictError("outranked", f"{standing} outranks {command}; clear it first")
    if backup.mask & recovery.down:
        raise ConflictError("outranked", f"the backup route has failed, which outranks {command}")
    if command == "manual" and connection.risk_mask & recovery.down:
        raise ConflictError("outranked", "the working route has failed, which outranks manual")
    trial = recovery.fork()
    trial.command(connection, command)
    detour = trial.detours.get(connection)
    if detour is None or detour.choice.bit_count() < connection.request.channels:
        raise ConflictError(
            "backup-in-use", "another connection holds the shared backup and does not have to yield"
        )
