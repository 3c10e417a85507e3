"""Comparing the words that users choose, and wording notes about them."""

import functools
import re
from collections.abc import Iterable

KM_PER_MILE = 1.609344


@functools.lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """A heading or key without its case, spacing and punctuation: `Length (km)` is `lengthkm`."""
    return re.sub(r"[\W_]+", "", name.casefold())


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def some(names: Iterable[str], most: int = 5) -> str:
    """The first few of `names`, for a note."""
    listed = list(names)
    shown = ", ".join(name[:60] for name in listed[:most])
    return f"{shown} and {len(listed) - most:,} more" if len(listed) > most else shown
