"""Matching what a table calls something to its id."""

import re
import unicodedata
from collections.abc import Iterable

from sparelight.formats.draft import Place, error_at
from sparelight.formats.words import some
from sparelight_protocol.errors import unknown


def loosely(name: str) -> str:
    """A name without what typing and spreadsheets vary: case, spacing, `7.0` or `007` for `7`."""
    if whole := re.fullmatch(r"0*(\d{1,20})(?:[.,]0+)?", name):
        return whole[1]
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def as_whole(name: str) -> str:
    """`7` for `7.0`, which is how numpy and pandas save a column of node numbers."""
    return name.removesuffix(".0") if re.fullmatch(r"\d+\.0", name) else name


class Names:
    def __init__(self, kind: str, ids: Iterable[str]) -> None:
        self._kind = kind
        self._ids = dict.fromkeys(ids)
        self._loose: dict[str, list[str]] = {}
        for id in self._ids:
            self._loose.setdefault(loosely(id), []).append(id)

    def __contains__(self, name: object) -> bool:
        return loosely(str(name)) in self._loose

    def has_exactly(self, name: str) -> bool:
        return name in self._ids

    def lookalikes(self) -> list[list[str]]:
        return [ids for ids in self._loose.values() if len(ids) > 1]

    def match(self, name: str, place: Place) -> str:
        if name in self._ids:
            return str(name)
        candidates = self._loose.get(loosely(name), [])
        if len(candidates) > 1:
            raise error_at(place, f"{name!r} could be {some(map(repr, candidates))}; spell it exactly")
        if not candidates:
            raise error_at(place, unknown(self._kind, name, self._ids))
        return candidates[0]
