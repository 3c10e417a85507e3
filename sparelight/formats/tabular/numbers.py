"""Numbers as spreadsheets write them in any locale: `1234.5`, `1.234,5`, `1 234,5`, `1,234.5`."""

import re
from collections.abc import Callable, Iterable

from sparelight.formats.draft import Place, error_at, number
from sparelight.formats.tabular.sheets import Exact

_GROUPING_BLANK = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'\u2019](?=\d{3}(?!\d))")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_WITH_DECIMAL = {
    mark: re.compile(rf"[-+]?([1-9]\d{{0,2}}([{other}]\d{{3}})+|\d*)([{mark}]\d*)?([eE][-+]?\d+)?")
    for mark, other in (".,", ",.")
}
_OTHER = {".": ",", ",": "."}


def is_number(text: str) -> bool:
    text = _bare(text)
    return bool(re.match(r"[-+]?[.,]?\d", text)) and any(
        form.fullmatch(text) for form in _WITH_DECIMAL.values()
    )


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell can only be using as its decimal mark."""
    marks = set()
    for cell in cells:
        fitting = [mark for mark, form in _WITH_DECIMAL.items() if form.fullmatch(_bare(cell))]
        if len(fitting) == 1 and not isinstance(cell, Exact) and is_number(cell):
            marks.add(fitting[0])
    return marks


def read_number(
    cell: str, what: str, place: Place, delimiter: str | None, marks_in_column: Callable[[], set[str]]
) -> float:
    """The number in `cell`. Where it could be 1.05 or 1050, its column and then the delimiter decide."""
    if isinstance(cell, Exact) or not is_number(cell):
        return number(cell, what, place)
    text = _bare(cell)
    mark = "." if _WITH_DECIMAL["."].fullmatch(text) else ","
    if either := _EITHER.fullmatch(text):
        marks = marks_in_column()
        if len(marks) == 1:
            (mark,) = marks
        elif either[1] == ("," if delimiter == ";" else "."):
            mark = either[1]
        elif delimiter != ",":
            whole, small = text.replace(either[1], ""), float(text.replace(",", "."))
            raise error_at(place, f"{what} {cell!r} could be {whole} or {small:g}; write {whole} or {text}0")
    return number(text.replace(_OTHER[mark], "").replace(mark, "."), what, place)


def _bare(text: str) -> str:
    return _GROUPING_BLANK.sub("", text).replace("\u2212", "-")
