"""Comparing the words that users choose, and wording notes about them."""

import functools
import logging
import re
from collections.abc import Iterable

KM_PER_MILE = 1.609344
WARNING = "warning: "
"""Begins each note that casts doubt on the result."""

_PLACEHOLDERS = {"-", "--", "---", "\u2013", "\u2014", "n/a", "#n/a", "n.a.", "null", "none", "nan", "<na>"}
_NO_VALUES = {"", "na", "nil", "?", "tbd", "unknown"}


@functools.lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """A heading or key without its case, spacing and punctuation: `Length (km)` is `lengthkm`."""
    return re.sub(r"[\W_]+", "", name.casefold())


def words_in(heading: str) -> list[str]:
    """`['node', 'code', 'a']` for `nodeCode (A)`."""
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())


def is_placeholder(cell: object) -> bool:
    """Whether a cell is a way of writing an empty one. Nan is a town."""
    return isinstance(cell, str) and cell.lower() in _PLACEHOLDERS and cell != "Nan"


def is_nothing(value: object) -> bool:
    """Whether a figure or a list is absent. Here even `NA` is, which could be the id of a node or a span."""
    text = str(value).strip().lower() if isinstance(value, str | float | None) else "something"
    return text in _PLACEHOLDERS or text in _NO_VALUES


def warning(doubt: str) -> str:
    """A note that stands out from the routine ones."""
    return WARNING + doubt


def log_unheard(notes: Iterable[str]) -> None:
    """For callers that ask for no notes. Unless logging is set up, this prints them on standard error."""
    for note in notes:
        logging.getLogger("sparelight.formats").warning(note if note.startswith(WARNING) else f"note: {note}")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def some(names: Iterable[str], most: int = 5) -> str:
    """The first few of `names`, for a note."""
    listed = list(names)
    shown = ", ".join(name[:60] for name in listed[:most])
    return f"{shown} and {len(listed) - most:,} more" if len(listed) > most else shown
