"""From a document to a validated model: forgiving about spelling, exact about where a mistake is."""

import functools
import re
import types
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError

from sparelight.formats.documents import Document, Step, is_point, open_document, plain
from sparelight.formats.words import KM_PER_MILE, fold
from sparelight_protocol.errors import InputError
from sparelight_protocol.validation import Model, describe_errors

M = TypeVar("M", bound=Model)

_MILES = ("miles", "mi", "lengthmi", "lengthmiles", "distancemi", "distancemiles")
_SYNONYMS = {
    "a": ("from", "source", "src"),
    "b": ("to", "target", "dst", "destination"),
    "source": ("from", "src"),
    "target": ("to", "dst", "destination"),
    "length_km": ("km", "distancekm", *_MILES),
    "spans": ("links", "edges"),
    "lon": ("longitude", "lng"),
    "lat": ("latitude",),
}
# Checks of a whole model begin their message with the place: `spans[2] (AB).a: ...`.
_LEADING_PLACE = re.compile(r"(?:Value error, )?(\w+)\[(\d+)\]")
_UNKNOWN_FIELD = re.compile(r"unknown field '([^']*)'")
_MOST_ERRORS_SHOWN = 10


def read_model(path: str | Path, model: type[M], *, notes: list[str] | None = None) -> M:
    """A YAML or JSON file as a `model`. An `InputError` names the file, the line and the cause.

    A guess at its encoding is added to `notes`, or else logged.
    """
    return to_model(open_document(path, notes), model)


def to_model(document: Document, model: type[M]) -> M:
    speller = _Speller(document)
    data = speller.respell(document.data, model, ())
    _refuse_later_format(data, model, document)
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        errors = [error for error in failure.errors() if describe_errors([error], data)]
    shown = errors[:_MOST_ERRORS_SHOWN]
    places = document.places([speller.as_typed(_path_of(error)) for error in shown])
    lines = [f"{place}: {describe_errors([error], data)}" for place, error in zip(places, shown, strict=True)]
    if len(errors) > len(shown):
        lines.append(f"and {len(errors) - len(shown)} more")
    raise InputError("\n".join(lines))


def _refuse_later_format(data: object, model: type[Model], document: Document) -> None:
    """Said first, since a later format's new fields would otherwise be reported as misspellings."""
    ours = model.model_fields["format"].default if "format" in model.model_fields else None
    theirs = data.get("format") if isinstance(data, dict) else None
    if isinstance(ours, int) and isinstance(theirs, int) and theirs > ours:
        place = document.place("format")
        raise InputError(f"{place}: this version reads format {ours}, not {theirs}; upgrade Sparelight")


def _path_of(error: Mapping[str, Any]) -> tuple[Step, ...]:
    if field := _UNKNOWN_FIELD.search(error["msg"]):
        return (*error["loc"], field[1])
    leading = _LEADING_PLACE.match(error["msg"])
    return (*error["loc"], leading[1], int(leading[2])) if leading else tuple(error["loc"])


class _Speller:
    """Rewrites keys and words the way a model spells them, guided by its annotations."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._typed_keys: dict[tuple[Step, ...], str] = {}

    def as_typed(self, path: tuple[Step, ...]) -> list[Step]:
        return [self._typed_keys.get(path[: depth + 1], step) for depth, step in enumerate(path)]

    def respell(self, value: object, annotation: Any, path: tuple[Step, ...]) -> object:
        options = _options(annotation)
        if isinstance(value, dict):
            return self._mapping(value, options, path)
        if isinstance(value, list):
            lists = [get_args(option) for option in options if get_origin(option) in (tuple, list)]
            alike = [args[0] for args in lists if args and args[1:] in ((), (...,))]
            item_type = alike[0] if alike else Any
            if get_origin(item_type) is tuple and all(map(is_point, value)):
                return value  # A drawn route has no words to respell, and may be long.
            return [self.respell(item, item_type, (*path, index)) for index, item in enumerate(value)]
        if isinstance(value, str):
            words = _words(options)
            return words.get(fold(value), value) if words and str not in options else value
        if isinstance(value, float) and str in options and not {int, float} & set(options):
            return str(value)
        return plain(value)

    def _mapping(self, value: dict[str, object], options: tuple[Any, ...], path: tuple[Step, ...]) -> object:
        models = [option for option in options if isinstance(option, type) and issubclass(option, BaseModel)]
        if not models:
            mappings = [get_args(option) for option in options if get_origin(option) in (dict, Mapping)]
            item_type = mappings[0][1] if mappings else Any
            return {key: self.respell(item, item_type, (*path, key)) for key, item in value.items()}
        model = max(models, key=lambda model: sum(fold(key) in _fields(model) for key in value))
        fields = _fields(model)
        result: dict[str, object] = {}
        for key, item in value.items():
            name, annotation = fields.get(fold(key), (key, Any))
            if name in result:
                place = self._document.place(*self.as_typed(path), key)
                raise InputError(f"{place}: {key!r} gives {name} a second time; keep one")
            if name != key:
                self._typed_keys[*path, name] = key
            if name == "length_km" and fold(key) in _MILES:
                item = self._from_miles(item, (*path, name))
            if item is None and get_origin(_options(annotation)[0]) in (tuple, list):
                item = None if type(None) in _options(annotation) else []  # A heading with nothing under it.
            result[name] = self.respell(item, annotation, (*path, name))
        return result

    def _from_miles(self, miles: object, path: tuple[Step, ...]) -> float:
        try:
            return float(str(miles)) * KM_PER_MILE
        except ValueError:
            place = self._document.place(*self.as_typed(path))
            raise InputError(f"{place}: expected a number of miles, not {miles!r:.60}") from None


_options_by_annotation: dict[int, tuple[Any, tuple[Any, ...]]] = {}


def _options(annotation: Any) -> tuple[Any, ...]:
    """The bare types that an annotation allows. Cached by identity: hashing annotations is slow."""
    if id(annotation) not in _options_by_annotation:
        options: tuple[Any, ...] = (annotation,)
        if get_origin(annotation) is Annotated:
            options = _options(get_args(annotation)[0])
        elif get_origin(annotation) in (Union, types.UnionType):
            options = tuple(option for member in get_args(annotation) for option in _options(member))
        _options_by_annotation[id(annotation)] = (annotation, options)
    return _options_by_annotation[id(annotation)][1]


def _words(options: tuple[Any, ...]) -> dict[str, str]:
    literals = [option for option in options if get_origin(option) is Literal]
    words = [word for literal in literals for word in get_args(literal) if isinstance(word, str)]
    by_folded = {fold(word): word for word in words}
    return by_folded if len(by_folded) == len(set(words)) else {}  # `1:1` and `1+1` fold alike.


@functools.cache
def _fields(model: type[BaseModel]) -> dict[str, tuple[str, Any]]:
    """A model's field names and annotations, by every folded name that users may give them."""
    fields = {name: (field.alias or name, field.annotation) for name, field in model.model_fields.items()}
    synonyms = {synonym: field for name, field in fields.items() for synonym in _SYNONYMS.get(name, ())}
    return synonyms | {fold(field[0]): field for field in fields.values()}
