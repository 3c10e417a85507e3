"""How commands speak: results on standard output; notes, progress and errors on standard error."""

import json
import math
import sys
from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

# Users' ids may look like markup or emoji codes; they must print as they are.
stdout = Console(markup=False, emoji=False, highlight=False)
stderr = Console(markup=False, emoji=False, highlight=False, stderr=True)

UNWRAPPED_WIDTH = 400


def unwrap_if_piped() -> None:
    """Keep each row of a table on one line, for grep and its kind."""
    if not stdout.is_terminal:
        stdout.width = UNWRAPPED_WIDTH


def print_json(document: object) -> None:
    """Print strict JSON: a number that is not finite becomes null."""
    print(json.dumps(_finite(document), indent=2))


def print_note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def print_error(message: str) -> None:
    print_note(f"error: {message}")


def table(columns: Sequence[str], rows: Iterable[Sequence[object]], title: str | None = None) -> Table:
    """A plain table. A column whose heading starts with `>` is aligned to the right."""
    result = Table(title=title and Text(title), title_justify="left", box=None, pad_edge=False)
    for heading in columns:
        justify_right = heading.startswith(">")
        result.add_column(
            Text(heading.lstrip(">")), justify="right" if justify_right else "left", overflow="fold"
        )
    for row in rows:
        result.add_row(*(cell if isinstance(cell, Text) else Text(str(cell)) for cell in row))
    return result


def _finite(value: object) -> object:
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return value
