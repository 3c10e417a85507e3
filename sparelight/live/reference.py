"""The MQTT topics and the schemas of their messages, generated from the code that sends and reads them."""

import ast
import inspect
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple, get_type_hints
from urllib.parse import unquote

import msgspec

from sparelight_controller.monitoring.state_topics import STATE_FIELDS
from sparelight_controller.views import ConnectionView
from sparelight_protocol.arms import Arm, Arming, LocalChange, Orders, Relay, RelayHop
from sparelight_protocol.fabric import CrossConnect
from sparelight_protocol.messages import VERSION, Ack, Claim, Gone, Observation, PlantState, Program, Report
from sparelight_protocol.signals import Signal, Signals, Switched
from sparelight_protocol.topics import Topics

_ConnectionState = msgspec.defstruct(
    "ConnectionState",
    [(name, get_type_hints(ConnectionView)[name]) for name in STATE_FIELDS],
    namespace={
        "__doc__": "These fields of the connection, as the HTTP API gives them. Empty once it is deleted."
    },
)
_MODELS: tuple[type, ...] = (PlantState, Report, Observation, Program, CrossConnect, Ack, Gone, Claim)
_MODELS += (Orders, Arming, Arm, Relay, RelayHop, Signals, Signal, Switched, LocalChange)


class _Topic(NamedTuple):
    topic: str
    sender: str
    receiver: str
    retained: bool
    message: str | None


def _topics() -> list[_Topic]:
    topics, node = Topics("{network}"), "{node}"
    plant = topics.plant("span", "{id}").replace("/span/", "/{kind}/")
    rows = [
        _Topic(plant, "anyone", "the agents that can see the element", True, PlantState.__name__),
        _Topic(topics.agent(node, "report"), "agent", "controller", False, Report.__name__),
        _Topic(topics.agent(node, "program"), "controller", "agent", False, Program.__name__),
        _Topic(topics.agent(node, "ack"), "agent", "controller", False, Ack.__name__),
        _Topic(topics.agent(node, "gone"), "broker, for the agent", "controller", False, Gone.__name__),
        _Topic(topics.agent(node, "switched"), "agent", "controller", False, Switched.__name__),
        _Topic(topics.signal("{sender}", "{receiver}"), "agent", "agent", False, Signals.__name__),
        _Topic(topics.connection("{id}"), "controller", "anyone", True, _ConnectionState.__name__),
        _Topic(topics.echo(), "controller", "controller", False, None),
        _Topic(topics.claim(), "controller", "other controllers", True, Claim.__name__),
        _Topic(topics.roll_call(), "controller", "other controllers", False, Claim.__name__),
    ]
    return [row._replace(topic=unquote(row.topic)) for row in rows]


def reference() -> dict[str, Any]:
    """A JSON Schema document. Each of its `topics` names its message among the `$defs`."""
    _, definitions = msgspec.json.schema_components([*_MODELS, _ConnectionState])
    for model in _MODELS:
        for name, description in _field_descriptions(model):
            definitions[model.__name__]["properties"][name]["description"] = description
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "Sparelight's MQTT messages",
        "version": VERSION,
        "topics": [topic._asdict() for topic in _topics()],
        "$defs": definitions,
    }


def reference_markdown() -> str:
    document = reference()
    lines = ["### Topics", "", "| Topic | From | To | Retained | Message |", "|---|---|---|---|---|"]
    for topic, sender, receiver, retained, message in _topics():
        lines.append(
            f"| `{topic}` | {sender} | {receiver} | {'yes' if retained else 'no'} | {message or 'empty'} |"
        )
    for name, schema in document["$defs"].items():
        lines += ["", f"### {name}", "", schema["description"], ""]
        lines += ["| Field | Type | Required | Meaning |", "|---|---|---|---|"]
        for field, kind in schema["properties"].items():
            required = "yes" if field in schema["required"] else "no"
            lines.append(f"| `{field}` | {_in_words(kind)} | {required} | {kind.get('description', '')} |")
    return "\n".join(lines)


def _field_descriptions(model: type) -> Iterator[tuple[str, str]]:
    """The string under a field is dropped when Python compiles the class, so it is read from the source."""
    (definition,) = ast.parse(inspect.getsource(model)).body
    for field, below in pairwise(ast.iter_child_nodes(definition)):
        match field, below:
            case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                yield name, " ".join(text.split())


def _in_words(schema: dict[str, Any]) -> str:
    match schema:
        case {"$ref": pointer}:
            return str(pointer).rpartition("/")[2]
        case {"anyOf": choices}:
            return " or ".join(map(_in_words, choices))
        case {"enum": values}:
            return ", ".join(f"`{value}`" for value in values)
        case {"prefixItems": items}:
            return f"[{', '.join(map(_in_words, items))}]"
        case {"items": items}:
            return f"list of {_in_words(items)}"
        case {"additionalProperties": values}:
            return f"map to {_in_words(values)}"
    return str(schema["type"])
