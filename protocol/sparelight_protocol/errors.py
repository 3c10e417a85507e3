"""Errors that are the user's to mend, worded so that they can."""

import difflib
import re
from collections.abc import Iterable

_OPPOSITES = (
    (("include",), ("exclude", "avoid")),
    (("min", "minimum"), ("max", "maximum")),
    (("enable",), ("disable",)),
    (("drain",), ("undrain",)),
    (("locked",), ("unlocked",)),
)
_SIDES = {
    word: (pair, side) for pair, sides in enumerate(_OPPOSITES) for side in (0, 1) for word in sides[side]
}


class InputError(ValueError):
    """Bad input. The message names the place, the cause and, where there is one, the likely fix."""


class NotFoundError(InputError):
    """An id that names nothing."""


class ConflictError(InputError):
    """A well-formed request that the present state rules out."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(reason, detail)
        self.reason = reason
        self.detail = detail

    def __str__(self) -> str:
        return self.detail


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a sentence that offers the nearest choice, or lists them when they are few.

    The opposite of a word is often spelt most like it, and is never what was meant.
    """
    by_folded = {choice.casefold(): choice for choice in choices}
    ruled_out = {(pair, 1 - side) for pair, side in _senses(word[:100])}
    for near in difflib.get_close_matches(word.casefold()[:100], by_folded, n=10):
        if ruled_out.isdisjoint(_senses(by_folded[near])):
            return f"; did you mean {by_folded[near]!r}?"
    if 0 < len(by_folded) <= 12:
        return f"; choose from {', '.join(by_folded.values())}"
    return ""


def _senses(name: str) -> set[tuple[int, int]]:
    """The side that a name takes in each pair of opposites, even if it is misspelt or run together."""
    senses = set()
    for part in map(str.casefold, re.findall(r"[A-Z]?[a-z]+|[A-Z]+", name)):
        starts = [word for word in _SIDES if len(word) > 3 and part.startswith(word)]
        for word in starts[:1] or difflib.get_close_matches(part, _SIDES, n=1, cutoff=0.8):
            senses.add(_SIDES[word])
    return senses


def unknown(kind: str, word: str, choices: Iterable[str]) -> str:
    return f"unknown {kind} {word!r}{suggest(word, choices)}"
