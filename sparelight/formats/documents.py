"""YAML and JSON as people type them, within limits.

PyYAML parses the text, but the values are built here from its events. Its own loader follows
YAML 1.1, in which `1:1` is 61, `NO` is false, `007` is 7 and `1e5` is text.
"""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn, Self

import yaml

from sparelight.formats.files import decode, read_bytes
from sparelight.formats.limits import MOST_ALIASED_VALUES, MOST_NESTING, MOST_VALUES
from sparelight.formats.words import log_unheard
from sparelight_protocol.errors import InputError

Step = str | int

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,99}")
_DECIMAL = re.compile(r"[-+]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_SLASH_COMMENT = re.compile(r"^[ \t]*//.*", re.MULTILINE)
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_STANDARD_TAGS = {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "seq", "map")
}
_TOO_DEEP = f"nested deeper than the limit of {MOST_NESTING} levels"
_TOO_MANY = f"holds more than the limit of {MOST_VALUES:,} values"


class Spelt(float):
    """A number that remembers its spelling, since `1.10` and `1e5` may turn out to be ids."""

    text: str

    def __new__(cls, text: str) -> Self:
        number = super().__new__(cls, text)
        number.text = text
        return number

    def __str__(self) -> str:
        return self.text


_NUMBERS = {int, float, Spelt}


@dataclass(frozen=True)
class Document:
    origin: str
    text: str
    data: Any

    def places(self, paths: Sequence[Sequence[Step]]) -> list[str]:
        """`file, line N` for each path into the data. Only errors need this, so it parses again."""
        builder = _Builder(self.origin, keep_lines=True)
        try:
            root = builder.build(self.text)
        except InputError:
            return [self.origin] * len(paths)
        lines = [builder.line_of(root, path) for path in paths]
        return [f"{self.origin}, line {line}" if line else self.origin for line in lines]

    def place(self, *path: Step) -> str:
        return self.places([path])[0]


def read_document(path: str | Path, *, notes: list[str] | None = None) -> object:
    """A YAML or JSON file as plain dicts, lists, strings, numbers, booleans and `None`.

    A guess at its encoding is added to `notes`, or else logged.
    """
    return plain(open_document(path, notes).data)


def open_document(path: str | Path, notes: list[str] | None = None) -> Document:
    guesses = [] if notes is None else notes
    text = decode(read_bytes(path), str(path), guesses)
    if notes is None:
        log_unheard(guesses)
    return parse_document(text, str(path))


def parse_document(text: str, origin: str) -> Document:
    uncommented = _SLASH_COMMENT.sub("", text) if "//" in text else text
    if not uncommented.lstrip().startswith(("{", "[")):
        return Document(origin, text, _Builder(origin).build(text))
    text = uncommented
    try:
        data = json.loads(text, object_pairs_hook=_unique_keys, parse_float=_decimal)
    except RecursionError:
        raise InputError(f"{origin}: {_TOO_DEEP}") from None
    except json.JSONDecodeError as error:
        try:  # YAML's flow style covers comments, single quotes and trailing commas.
            data = _Builder(origin).build(text)
        except _YamlSyntaxError:
            raise InputError(f"{origin}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except ValueError as error:
        _Builder(origin).build(text)  # It finds the line of a repeated key.
        raise InputError(f"{origin}: not valid JSON: {str(error)[:100]}") from None
    _check_size(data, origin)
    return Document(origin, text, data)


def plain(value: object) -> object:
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [plain(item) for item in value]
    return float(value) if isinstance(value, Spelt) else value


def _decimal(text: str) -> float:
    number = float(text)
    return number if repr(number) == text else Spelt(text)


def _unique_keys(pairs: list[tuple[str, object]]) -> dict[str, object]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        raise ValueError("a key is given twice")
    return mapping


def is_point(value: object) -> bool:
    """Whether a value is two or three numbers, which count as one value: a map may hold a million."""
    return type(value) is list and 1 < len(value) < 4 and _NUMBERS.issuperset(map(type, value))


def _check_size(data: object, origin: str) -> None:
    level, count = [data], 0
    for depth in range(MOST_NESTING + 1):
        containers = [value for value in level if isinstance(value, dict | list)]
        if depth < MOST_NESTING:
            containers = [value for value in containers if not is_point(value)]
        count += sum(map(len, containers))
        if count > MOST_VALUES:
            raise InputError(f"{origin}: {_TOO_MANY}")
        level = [item for each in containers for item in (each.values() if isinstance(each, dict) else each)]
    if level:
        raise InputError(f"{origin}: {_TOO_DEEP}")


class _YamlSyntaxError(InputError):
    pass


class _Builder:
    """Builds the one document in a YAML text, counting as it goes."""

    def __init__(self, origin: str, keep_lines: bool = False) -> None:
        self._origin = origin
        self._keep_lines = keep_lines
        self._lines: dict[tuple[int, Step], int] = {}
        self._events: Iterator[Any] = iter(())
        self._anchors: dict[str, tuple[object, int, int]] = {}
        self._values = self._aliased_values = self._deepest = 0

    def build(self, text: str) -> object:
        self._events = yaml.parse(text, _LOADER)
        found = None
        try:
            for event in self._events:
                if isinstance(event, yaml.NodeEvent) and (value := self._value(event, 0)) is not None:
                    if found is not None:
                        self._refuse(event, "a second document starts here; a file holds one")
                    found = value
        except yaml.YAMLError as error:
            raise _YamlSyntaxError(_describe_syntax_error(error, text, self._origin)) from None
        return found

    def line_of(self, value: Any, path: Sequence[Step]) -> int | None:
        """The line of the deepest part of `path` that exists."""
        line = None
        for step in path:
            if (id(value), step) in self._lines:
                line, value = self._lines[id(value), step], value[step]
        return line

    def _value(self, event: Any, depth: int) -> object:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, depth)
        if event.tag not in (None, "!") and event.tag not in _STANDARD_TAGS:
            self._refuse(event, f"the tag {event.tag!r} is not read; use plain values")
        values_before, deepest_before = self._values, self._deepest
        self._deepest = depth
        self._count(event, 1)
        if isinstance(event, yaml.ScalarEvent):
            value = _scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(depth + 1)
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._values - values_before, self._deepest - depth)
        self._deepest = max(self._deepest, deepest_before)
        return value

    def _alias(self, event: Any, depth: int) -> object:
        if event.anchor not in self._anchors:
            self._refuse(event, f"*{event.anchor} refers to no finished &{event.anchor} above it")
        value, size, height = self._anchors[event.anchor]
        self._aliased_values += size
        if self._aliased_values > MOST_ALIASED_VALUES:
            self._refuse(event, f"aliases expand to more than the limit of {MOST_ALIASED_VALUES:,} values")
        self._deepest = max(self._deepest, depth + height)
        self._count(event, size)
        return value

    def _sequence(self, depth: int) -> list[object]:
        items: list[object] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            if self._keep_lines:
                self._lines[id(items), len(items)] = _line(event)
            items.append(self._value(event, depth))
        if is_point(items):
            self._values -= len(items)
        return items

    def _mapping(self, depth: int) -> dict[str, object]:
        mapping: dict[str, object] = {}
        merged: dict[str, object] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                self._value(event, depth)
                self._refuse(event, "a key must be plain text")
            key, value = event.value, self._value(next(self._events), depth)
            if key == "<<" and not event.style:
                for other in value if isinstance(value, list) else [value]:
                    if not isinstance(other, dict):
                        self._refuse(event, "only mappings can be merged with <<")
                    merged = other | merged
                continue
            if key in mapping:
                self._refuse(event, f"the key {key!r} is given twice; keep one")
            if self._keep_lines:
                self._lines[id(mapping), key] = _line(event)
            mapping[key] = value
        mapping.update(merged | mapping)
        return mapping

    def _count(self, event: Any, values: int) -> None:
        self._values += values
        if self._values > MOST_VALUES:
            self._refuse(event, _TOO_MANY)
        if self._deepest > MOST_NESTING:
            self._refuse(event, _TOO_DEEP)

    def _refuse(self, event: Any, problem: str) -> NoReturn:
        raise InputError(f"{self._origin}, line {_line(event)}: {problem}")


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _scalar(event: Any) -> object:
    text: str = event.value
    if event.style or (event.tag or "").endswith(":str"):
        return text
    if _INTEGER.fullmatch(text):
        return int(text)
    if _DECIMAL.fullmatch(text):
        return _decimal(text)
    return _WORDS.get(text.lower(), text)


def _describe_syntax_error(error: yaml.YAMLError, text: str, origin: str) -> str:
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        line = text.encode().count(b"\n", 0, getattr(error, "position", 0)) + 1
        return f"{origin}, line {line}: not valid YAML: {str(error).splitlines()[0]}"
    line = error.problem_mark.line
    if "nesting depth" in str(error.problem):  # Recent versions of libyaml have a limit of their own.
        return f"{origin}, line {line + 1}: {_TOO_DEEP}"
    problem = f"{origin}, line {line + 1}: not valid YAML: {error.problem}"
    if re.match(r" *\t", "".join(text.split("\n")[line : line + 1])):
        return f"{problem}; indent with spaces, not tabs"
    context_line = getattr(error.context_mark, "line", line)
    return problem if context_line == line else f"{problem} ({error.context} from line {context_line + 1})"
