"""Which two headings name the ends of a span or a demand."""

import functools
import re
from collections.abc import Sequence

from sparelight.formats.headings import LATITUDE, LONGITUDE, Spellings, spellings
from sparelight.formats.words import fold, words_in


def _end_names(*words: str) -> Spellings:
    nouns = ("node", "site", "city", "end", "id", "name", "nodeid")
    around = [name for word in words for noun in nouns for name in (word + noun, noun + word)]
    return spellings(" ".join([*words, *around]))


USUAL_ENDS = (
    (
        _end_names("source", "src", "from", "origin", "ingress"),
        _end_names("target", "destination", "dest", "dst", "to", "egress", "sink"),
    ),
    (_end_names("a"), _end_names("b", "z")),
    (spellings("node1 site1 city1 end1 endpoint1 n1"), spellings("node2 site2 city2 end2 endpoint2 n2")),
    (_end_names("start"), _end_names("end")),
    (spellings("u"), spellings("v")),
)

# Other names are a word for a side, perhaps with words for a place: `Side A`, `Node Code (Z)`, `Remote PoP`.
_SIDES = (
    ("source src from origin originating ingress", "target destination dest dst to terminating egress"),
    ("a", "b z"),
    ("1", "2"),
    ("start begin", "end finish"),
    ("near local", "far remote"),
    ("west", "east"),
    ("left", "right"),
    ("head", "tail"),
    ("von", "nach"),
    ("origen origem origine", "destino destination destinazione"),
)
_PLACE = (
    "(?:node|site|city|endpoint|end|side|location|loc|pop|termination|terminal|point|station|office|exchange|"
    "facility|building|town|place|hub|roadm|clli|code|id|name|unique)"
)
_NOT_A_PLACE = {*LONGITUDE, *LATITUDE, "port", "date", "time", "valid", "km", "length", "distance"}


def usual_ends(headings: Sequence[str]) -> tuple[str, str] | None:
    by_folded = {fold(heading): heading for heading in reversed(headings)}
    for pair in USUAL_ENDS:
        if all(not by_folded.keys().isdisjoint(names) for names in pair):
            a, b = (next(by_folded[name] for name in names if name in by_folded) for names in pair)
            return a, b
    return None


def possible_ends(headings: Sequence[str], any_noun: bool = False) -> list[tuple[str, str]]:
    """Every pair of headings that could be the ends. With `any_noun`, `Mast 1` and `Mast 2` are one."""
    if usual := usual_ends(headings):
        return [usual]
    pairs = _pairs(tuple(headings), any_noun=False)
    return pairs or (_pairs(tuple(headings), any_noun=True) if any_noun else [])


def is_place(heading: str) -> bool:
    """Whether a heading names an end without saying which, as `Endpoint` does."""
    return bool(re.fullmatch(f"{_PLACE}{{1,3}}", fold(heading))) and fold(heading) not in (
        "id",
        "name",
        "code",
    )


def side_of(heading: str) -> str:
    """`a` for `Side A`."""
    return "".join(word for word in words_in(heading) if not re.fullmatch(_PLACE, word))


def _pairs(headings: tuple[str, ...], any_noun: bool) -> list[tuple[str, str]]:
    pairs: list[tuple[str, str]] = []
    for sides in _SIDES:
        first, second = (
            {noun: heading for heading in headings if (noun := _noun(heading, side, any_noun)) is not None}
            for side in sides
        )
        alike = [(first[noun], second[noun]) for noun in first if noun in second]
        if not alike and not any_noun and len(first) == len(second) == 1:
            alike = list(zip(first.values(), second.values(), strict=True))
        pairs += [pair for pair in alike if pair[0] != pair[1] and pair not in pairs]
    return pairs


@functools.lru_cache(maxsize=4096)
def _noun(heading: str, side: str, any_noun: bool) -> str | None:
    """What is left of a heading without its word for `side`, if it has one."""
    if any_noun:
        words = words_in(heading)
        rest = [word for word in words if word not in side.split()]
        return "".join(rest) if len(rest) == len(words) - 1 and _NOT_A_PLACE.isdisjoint(rest) else None
    places = f"({_PLACE}{{0,3}})"
    found = re.fullmatch(f"{places}(?:{side.replace(' ', '|')}){places}", fold(heading))
    return found[1] + found[2] if found else None
