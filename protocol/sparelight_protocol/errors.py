"""Errors that are the user's to mend, worded so that they can."""

import difflib
from collections.abc import Iterable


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
    """The end of a sentence that offers the nearest choice, or lists them when they are few."""
    by_folded = {choice.casefold(): choice for choice in choices}
    if nearest := difflib.get_close_matches(word.casefold()[:100], by_folded, n=1):
        return f"; did you mean {by_folded[nearest[0]]!r}?"
    if 0 < len(by_folded) <= 12:
        return f"; choose from {', '.join(by_folded.values())}"
    return ""


def unknown(kind: str, word: str, choices: Iterable[str]) -> str:
    return f"unknown {kind} {word!r}{suggest(word, choices)}"
