"""A state directory opens only with every scheme that its connections have used."""

import sqlite3

from sparelight_controller.journal.directory import StateDirectory, describe_failure
from sparelight_controller.schemes.registry import registered_schemes
from sparelight_protocol.errors import InputError

_SCHEMES_USED = "SELECT DISTINCT json_extract(definition, '$.protection') FROM connections"


def require_stored_schemes(state: StateDirectory) -> None:
    """Deleted connections count too, since the reports read them."""
    try:
        used = {name for (name,) in state.writer.sql.execute(_SCHEMES_USED) if isinstance(name, str)}
    except sqlite3.Error as error:
        raise InputError(describe_failure(state.path, error)) from None
    if missing := sorted(used - registered_schemes().keys()):
        raise InputError(
            f"the state in {state.path} needs a scheme that is not loaded: {', '.join(missing)}; "
            "start with --load-scheme FILE.py, or install its package. Nothing in the state was changed"
        )
