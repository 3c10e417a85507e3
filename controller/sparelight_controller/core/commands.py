"""Which operator commands are accepted when.

RFC 7271 orders requests: clear, lockout, failure on protection, forced switch, failure on working,
manual switch, wait-to-restore. A command that something higher outranks is refused.
"""

from sparelight_controller.core.recovery import Recovery
from sparelight_controller.model.connection import Connection
from sparelight_protocol.errors import ConflictError
from sparelight_protocol.request import Command


def check_command(recovery: Recovery, connection: Connection, command: Command) -> None:
    scheme, backup = recovery.scheme_of(connection), connection.quote.plan.backup
    if command == "clear":
        return
    if not scheme.traits.protects or (command != "lockout" and backup is None):
        raise ConflictError(
            "not-applicable",
            f"{command} needs a backup route, which {connection.protection} protection lacks",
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
    if not scheme.is_on_backup(connection, trial.detours.get(connection)):
        raise ConflictError(
            "backup-in-use", "another connection holds the shared backup and does not have to yield"
        )
