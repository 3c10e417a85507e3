"""The base of every model that users write by hand, and the wording of its errors."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from sparelight_protocol.errors import InputError, unknown

_MOST_ERRORS_SHOWN = 10


def _check_id(text: str) -> str:
    if not text.strip():
        raise ValueError("an id must not be blank")
    if text in {".", ".."}:
        raise ValueError(f"{text!r} cannot be an id, since URLs give it another meaning")
    if any(unicodedata.category(character) in {"Cc", "Cs"} for character in text):
        raise ValueError(f"the id {text!r} holds a control character")
    return text


def _refuse_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, not {str(value).lower()}")
    return value


NUMERIC = BeforeValidator(_refuse_boolean)
Id = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_check_id)]


class Model(BaseModel):
    """Immutable, and intolerant of fields it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _name_misspelt_fields(cls, data: object) -> object:
        if isinstance(data, Mapping):
            fields = cls.model_fields
            for key in data:
                if key not in fields:
                    raise ValueError(unknown("field", str(key), fields))
        return data

    @classmethod
    def parse(cls, data: object, origin: str = "") -> Self:
        """Validate `data`, or raise an `InputError` that says what is wrong where in `origin`."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            problems = describe_errors(error.errors(), data)
            raise InputError(f"{origin}: {problems}" if origin else problems) from None

    def replace(self, **changes: object) -> Self:
        """A validated copy with some fields changed."""
        return self.parse({name: getattr(self, name) for name in self.model_fields_set} | changes)

    def to_dict(self) -> dict[str, Any]:
        """The fields that were given, as plain JSON values."""
        return self.model_dump(mode="json", exclude_unset=True, exclude_none=True)


def describe_errors(errors: Iterable[Mapping[str, Any]], data: object = None) -> str:
    """Pydantic's errors as one line each: the place, then the problem."""
    lines = []
    for error in errors:
        if error["type"] == "too_short" and len(error["input"]) >= error["ctx"]["min_length"]:
            continue  # The list is short only because its entries failed, and they have their own lines.
        place = _place(error["loc"], data)
        lines.append(f"{place}: {_problem(error)}" if place else _problem(error))
    if len(lines) > _MOST_ERRORS_SHOWN:
        lines[_MOST_ERRORS_SHOWN:] = [f"and {len(lines) - _MOST_ERRORS_SHOWN} more"]
    return "\n".join(lines)


def _place(path: Sequence[str | int], data: object) -> str:
    """`spans[2] (AB).length_km`: list entries go by their id too, which users can search for."""
    place = ""
    for step in path:
        if isinstance(step, int):
            data = data[step] if isinstance(data, list | tuple) and step < len(data) else None
            has_id = isinstance(data, Mapping) and "id" in data
            place += f"[{step}] ({data['id']})" if isinstance(data, Mapping) and has_id else f"[{step}]"
        else:
            data = data.get(step) if isinstance(data, Mapping) else None
            place += f".{step}" if place else step
    return place


def _problem(error: Mapping[str, Any]) -> str:
    message: str = error["msg"]
    match error["type"]:
        case "value_error":
            return message.removeprefix("Value error, ")
        case "missing":
            return "this field is required"
        case "tuple_type":
            message = "Input should be a list"
        case "too_short" if error["input"]:
            message = f"needs at least {error['ctx']['min_length']} entries"
        case "model_type" | "model_attributes_type":
            message = "Input should be a mapping of field names to values"
    given = error.get("input")
    message = message.removeprefix("Input ")
    return f"{message} (got {given!r:.60})" if isinstance(given, str | int | float) else message
