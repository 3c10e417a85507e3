"""Opening a state directory, or refusing to before anything in it is changed."""

import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from sparelight_controller.journal.database import Database
from sparelight_controller.journal.migration import migrate_from_format_1
from sparelight_controller.journal.networks import dump_network
from sparelight_controller.journal.rows import FORMAT, NETWORK, TABLES
from sparelight_controller.schemes.registry import registered_schemes
from sparelight_protocol.errors import InputError
from sparelight_protocol.network import Network
from sparelight_protocol.plant import Plant

JOURNAL = "journal.sqlite"
_LOCK = "lock"
_APPLICATION_ID = int.from_bytes(b"SpLt")


class StateDirectory(NamedTuple):
    path: Path
    writer: Database
    reader: Database
    """A second connection, so that a long report holds up no write."""
    files: dict[Path, os.stat_result]
    """The journal and its write-ahead log, as they were opened."""
    network: Network
    """The one that is stored, which may not be the one that it was opened for."""

    def is_gone(self) -> bool:
        """SQLite goes on writing to a file that has been deleted or replaced, and reports no error."""
        try:
            return not all(os.path.samestat(file.stat(), opened) for file, opened in self.files.items())
        except OSError:
            return True


@contextmanager
def open_state(path: Path, network: Network) -> Iterator[StateDirectory]:
    """Creates the directory if need be, and keeps other controllers out of it until it is closed."""
    with ExitStack() as stack:
        try:
            path.mkdir(parents=True, exist_ok=True)
            _lock(stack.enter_context(closing(sqlite3.connect(path / _LOCK, timeout=0))), path)
            writer = Database(stack.enter_context(closing(_connect(path))))
            # FULL has each transaction outlast a power cut as well as a kill.
            writer.sql.execute("PRAGMA synchronous = FULL")
            if writer.sql.execute("SELECT COUNT(*) FROM sqlite_master").fetchone()[0]:
                network = _check(writer, path, network)
            else:
                create(writer, network)
            reader = Database(stack.enter_context(closing(_connect(path))))
            files = {file: file.stat() for file in (path / JOURNAL, path / f"{JOURNAL}-wal") if file.exists()}
        except (FileExistsError, NotADirectoryError):
            raise InputError(f"{path} is not a directory; --state needs one, new or used before") from None
        except OSError as error:
            raise InputError(f"cannot use the state in {path}: {error.strerror}") from None
        except sqlite3.Error as error:
            raise InputError(describe_failure(path, error)) from None
        yield StateDirectory(path, writer, reader, files, network)


def create(database: Database, network: Network) -> None:
    database.sql.execute("PRAGMA journal_mode = WAL")
    with database.sql:
        database.sql.executescript(
            f"BEGIN; PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {FORMAT}; {TABLES}"
        )
        database.set_fact(NETWORK, dump_network(network))


def describe_failure(path: Path, error: Exception) -> str:
    if isinstance(error, sqlite3.OperationalError) and error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_ERROR:
        return f"cannot write the state in {path}: {error}; is the disk full, or the directory read-only?"
    return f"{path / JOURNAL} is damaged or is not a journal ({error}); restore it, or use another --state"


def _connect(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(path / JOURNAL, check_same_thread=False)


def _lock(lock: sqlite3.Connection, path: Path) -> None:
    """SQLite's file lock works on every platform, and ends with the process however that ends."""
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        raise InputError(
            f"the state in {path} is in use by another controller; stop that one, or use another --state"
        ) from None


def _check(database: Database, path: Path, network: Network) -> Network:
    """Returns the stored network."""
    application, version = (
        database.sql.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version")
    )
    if application != _APPLICATION_ID:
        raise InputError(f"{path / JOURNAL} is some other program's database; use another --state")
    if version > FORMAT:
        raise InputError(
            f"the state in {path} has format {version}, which is newer than this version's {FORMAT}; "
            "upgrade Sparelight"
        )
    try:
        stored = Network.parse(json.loads(database.fact(NETWORK) or ""))
    except ValueError as error:
        raise InputError(describe_failure(path, error)) from None
    if stored.name != network.name:
        raise InputError(
            f"the state in {path} belongs to another network, {stored.name!r}, not {network.name!r}; "
            "serve that network, or use another --state"
        )
    if missing := sorted(database.schemes_used() - registered_schemes().keys()):
        raise InputError(
            f"the state in {path} needs a scheme that is not loaded: {', '.join(missing)}; "
            "start with --load-scheme FILE.py, or install its package. Nothing in the state was changed"
        )
    if version == 1:
        try:
            migrate_from_format_1(database, Plant(stored))
        except (ValueError, LookupError, TypeError) as error:
            raise InputError(describe_failure(path, error)) from None
    return stored
