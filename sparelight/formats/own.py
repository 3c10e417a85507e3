"""Sparelight's own network file as text, one entry to a line."""

import json
import re
from typing import Any

from sparelight_protocol.network import FORMAT, Network

# Bare words that every YAML reader takes for text; anything else is quoted.
_BARE = re.compile(r"[^\W\d_][\w.+/@()-]*( [\w.+/@()-]+)*")
_RESERVED = {"true", "false", "null", "yes", "no", "on", "off", "y", "n"}
_UNPRINTABLE = re.compile("[\u2028\u2029\ufeff\ufffe\uffff]")


def yaml_text(network: Network) -> str:
    lines = []
    for key, value in _document(network).items():
        if isinstance(value, list) and value:
            lines += [f"{key}:", *(f"  - {_flow(entry)}" for entry in value)]
        else:
            lines.append(f"{key}: {_flow(value)}")
    return "\n".join(lines) + "\n"


def json_text(document: Network | dict[str, Any]) -> str:
    members = []
    for key, value in (_document(document) if isinstance(document, Network) else document).items():
        if isinstance(value, list) and value:
            entries = ",\n".join(f"    {_json(entry)}" for entry in value)
            members.append(f'  "{key}": [\n{entries}\n  ]')
        else:
            members.append(f'  "{key}": {_json(value)}')
    return "{\n" + ",\n".join(members) + "\n}\n"


def _document(network: Network) -> dict[str, Any]:
    return {"format": FORMAT, "name": network.name} | network.to_dict()


def _json(value: object) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return _UNPRINTABLE.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


def _flow(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_flow, value)) + "]"
    if isinstance(value, float):
        # YAML 1.1 readers need a point before an exponent.
        return re.sub(r"^(-?\d)e", r"\1.0e", repr(value).removesuffix(".0"))
    if isinstance(value, str) and _BARE.fullmatch(value) and value.lower() not in _RESERVED:
        return value
    return _json(value)
