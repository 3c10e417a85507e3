"""The query parameters `content`, `depth` and `fields` (RFC 8040 section 4.8)."""

import math
import re
from collections.abc import Awaitable, Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

import msgspec

from sparelight_controller.api.tapi.bodies import local_name
from sparelight_controller.api.tapi.schema import NODE_NAMES, is_state, keys_of
from sparelight_controller.api.tapi.vocabulary import Data
from sparelight_protocol.errors import InputError, unknown

PARAMETERS = ("content", "depth", "fields")

_CONTENTS = ("all", "config", "nonconfig")
_DEEPEST_FIELD = 32
_OBJECTS_AT_A_TIME = 100
_NOTHING: Any = object()

_Fields: TypeAlias = "dict[str, _Fields] | None"
"""The members that are selected, each with its own selection. None is all of them."""


class Query(NamedTuple):
    content: str = "all"
    depth: float = math.inf
    fields: _Fields = None


def parse_query(parameters: Iterable[tuple[str, str]], allowed: Sequence[str]) -> Query:
    given: dict[str, str] = {}
    for name, value in parameters:
        if name not in allowed:
            where = f"use {', '.join(allowed)}" if allowed else "this request takes none"
            raise InputError(f"the query parameter {name!r} is not supported here; {where}")
        if name in given:
            raise InputError(f"the query parameter {name!r} is given twice")
        given[name] = value
    if (content := given.get("content", "all")) not in _CONTENTS:
        raise InputError(unknown("content", content, _CONTENTS))
    depth = given.get("depth", "unbounded")
    if depth != "unbounded" and not (re.fullmatch("[0-9]{1,5}", depth) and 1 <= int(depth) <= 65535):
        raise InputError(f"depth is a whole number from 1 to 65535, or unbounded, not {depth!r}")
    fields = _parse_fields(given["fields"]) if "fields" in given else None
    return Query(content, math.inf if depth == "unbounded" else int(depth), fields)


def _parse_fields(text: str) -> _Fields:
    selected: dict[str, _Fields] = {}
    for path in _field_paths(text):
        level: _Fields = selected
        for name in path[:-1]:
            level = None if level is None else level.setdefault(name, {})
        if level is not None:
            level[path[-1]] = None
    return selected


def _field_paths(text: str) -> list[list[str]]:
    """`a(b;c/d);e` is a/b, a/c/d and e."""
    malformed = InputError(f"fields is written as in uuid;end-point(local-id;name/value), not {text!r}")
    paths: list[list[str]] = []
    path: list[str] = []
    opened = [0]  # The length of the path at each open bracket.
    pieces = [*re.split(r"([/;()])", text), ";"]
    for before, word, after in zip(["", *pieces[1::2]], pieces[::2], pieces[1::2], strict=False):
        if (before == ")") == bool(word) or (not word and after in "/(") or len(path) >= _DEEPEST_FIELD:
            raise malformed
        if word:
            if (name := local_name(word)) not in NODE_NAMES:
                raise InputError(f"fields: {unknown('node', name, NODE_NAMES)}")
            path.append(name)
        if after == "(":
            opened.append(len(path))
        elif after != "/":
            paths += [list(path)] if word else []
            if after == ")" and not opened.pop():
                raise malformed
            del path[opened[-1] :]
    if len(opened) > 1:
        raise malformed
    return paths


class Pruner:
    """Cuts a reply down to what a query asks for. A list's entries always keep their keys."""

    def __init__(self, query: Query, give_way: Callable[[], Awaitable[None]]) -> None:
        self._query, self._give_way, self._objects = query, give_way, 0

    async def reply(self, document: Data, path: Sequence[str]) -> Data:
        """`path` has the names that lead to the document's one member."""
        if self._query == Query():
            return document
        ((name, value),) = document.items()
        in_state = any(map(is_state, ["", *path], path))
        pruned = await self._value(value, local_name(name), self._query.fields, 1, in_state, is_target=True)
        return {name: type(value)() if pruned is _NOTHING else pruned}

    async def _value(
        self, value: Any, name: str, fields: _Fields, level: int, in_state: bool, is_target: bool = False
    ) -> Any:
        needs_state = self._query.content == "nonconfig" and not in_state and not is_target
        if isinstance(value, dict):
            members = await self._members(value, name, fields, level, in_state)
            return members if members or not needs_state else _NOTHING
        if not isinstance(value, list) or not value or not isinstance(value[0], dict | msgspec.Raw):
            return _NOTHING if needs_state else value
        entries = []
        for stored in value:
            entry = msgspec.json.decode(stored) if isinstance(stored, msgspec.Raw) else stored
            members = await self._members(entry, name, fields, level, in_state)
            if members or not needs_state:
                keys = {key: entry[key] for key in keys_of(entry)}
                entries.append(msgspec.Raw(msgspec.json.encode(keys | members)))
        return entries or _NOTHING

    async def _members(
        self, container: Data, parent: str, fields: _Fields, level: int, in_state: bool
    ) -> Data:
        self._objects += 1
        if self._objects % _OBJECTS_AT_A_TIME == 0:
            await self._give_way()
        if fields is None and level >= self._query.depth:
            return {}
        members = {}
        for full_name, member in container.items():
            name = local_name(full_name)
            state = in_state or is_state(parent, name)
            if (fields is not None and name not in fields) or (state and self._query.content == "config"):
                continue
            # What `fields` selects is at level 1, as are the nodes above it (section 4.8.2).
            below, its_level = (None, level + 1) if fields is None else (fields[name], 1)
            if (pruned := await self._value(member, name, below, its_level, state)) is not _NOTHING:
                members[full_name] = pruned
        return members
