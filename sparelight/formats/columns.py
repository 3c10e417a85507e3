"""The user's word on what a file's columns and attributes mean."""

from collections.abc import Mapping, Sequence

from sparelight.formats.ends import USUAL_ENDS
from sparelight.formats.headings import MEANINGS
from sparelight.formats.words import fold, some
from sparelight_protocol.errors import InputError, unknown

IGNORED = " (ignored)"
"""Ends the heading of a column that the user has ruled out."""

_MEANINGS = (*MEANINGS, *(names for pair in USUAL_ENDS for names in pair))
_EXAMPLES = (
    "from",
    "to",
    "id",
    "length_km",
    "length_m",
    "length_mi",
    "channels",
    "srlgs",
    "mttf_h",
    "ignore",
)


def how_to_map(*mappings: str) -> str:
    """The end of a message, for any command: how to say what a column means."""
    options = " ".join(f"--column {mapping[:80]!r}" for mapping in mappings)
    return f"`sparelight network convert IN OUT.yaml {options}`"


class Columns:
    """Renames headings to the names that we know, and remembers which of them it has met."""

    def __init__(self, meanings: Mapping[str, str] | None = None) -> None:
        self._meanings = {_key(heading): meaning for heading, meaning in (meanings or {}).items()}
        self._unmet = {_key(heading): heading for heading in meanings or {}}
        for heading, meaning in (meanings or {}).items():
            if fold(meaning) != "ignore" and not any(fold(meaning) in names for names in _MEANINGS):
                raise InputError(
                    f"the column {heading!r}: {unknown('meaning', meaning, _EXAMPLES)} "
                    "(the file's heading comes first, as in 'Side A=from')"
                )

    def __bool__(self) -> bool:
        return bool(self._meanings)

    def count_in(self, headings: Sequence[str]) -> int:
        return len(self._meanings.keys() & map(_key, headings))

    def rename(self, headings: Sequence[str]) -> list[str]:
        """A mapped column also displaces any other of the same meaning."""
        given = [
            fold(self._meanings[_key(heading)]) for heading in headings if _key(heading) in self._meanings
        ]
        taken = [next(names for names in _MEANINGS if name in names) for name in given if name != "ignore"]
        renamed = []
        for heading in headings:
            self._unmet.pop(_key(heading), None)
            meaning = self._meanings.get(_key(heading))
            if fold(meaning) == "ignore" if meaning else any(fold(heading) in names for names in taken):
                meaning = heading + IGNORED
            renamed.append(meaning or heading)
        return renamed

    def check_all_met(self, origin: str) -> None:
        if self._unmet:
            raise InputError(
                f"{origin}: no column or attribute is called {some(map(repr, self._unmet.values()))}"
            )


def _key(heading: str) -> str:
    return fold(heading) or heading
