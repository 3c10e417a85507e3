"""The shapes of what clients send."""

import json
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, model_validator

from sparelight_controller.api.tapi.vocabulary import Data
from sparelight_protocol.errors import InputError, suggest
from sparelight_protocol.validation import NUMERIC, Id, Model

_GROUPS = ("connectivity-constraint", "routing-constraint", "topology-constraint", "resilience-constraint")
"""TeraFlowSDN, like TAPI's operations and its other versions, wraps some fields in these."""
_WITHOUT_EFFECT = {
    # A channel carries any client signal and any VLAN as it is.
    *("layer-protocol-name", "service-layer", "vlan-constraint"),
    # What the controller reports, so that a service which was read can be posted again.
    *("operational-state", "lifecycle-state", "connection", "connection-end-point"),
}

_Number = Annotated[float, Field(ge=0), NUMERIC]
_Direction = Literal["BIDIRECTIONAL", "UNIDIRECTIONAL", "UNDEFINED_OR_UNKNOWN"]
_Uuids = Annotated[tuple[str, ...], Field(max_length=1000)]


def local_name(name: str) -> str:
    """Without its module. TeraFlowSDN writes `direction:`, with a stray colon."""
    return name.rstrip(":").rpartition(":")[2]


def members_of(container: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Under their local names, and out of their groups."""
    for name, value in container.items():
        if local_name(name) in _GROUPS and isinstance(value, Mapping):
            yield from members_of(value)
        else:
            yield local_name(name), value


def only_member(container: object, *names: str) -> Any:
    members = {local_name(n): v for n, v in container.items()} if isinstance(container, Mapping) else {}
    if len(members) != 1 or (name := next(iter(members))) not in names:
        raise InputError(f"expected an object whose one member is {names[0]!r}")
    return members[name]


def content_of(body: bytes, name: str) -> Any:
    try:
        document = json.loads(body)
    except (ValueError, RecursionError) as error:
        raise InputError(f"the body is not JSON: {error}") from None
    return only_member(document, name)


def only_entry(entries: Any, name: str) -> Any:
    if isinstance(entries, list) and len(entries) != 1:
        raise InputError(f"send one {name} at a time, not {len(entries)}")  # RFC 8040 section 4.4.1
    return entries[0] if isinstance(entries, list) else entries


def name_to_delete(body: bytes, leaf: str) -> str:
    """OSM says `uuid` where the schema says `service-id-or-name`."""
    name = only_member(content_of(body, "input"), leaf, "uuid")
    if not isinstance(name, str):
        raise InputError(f"{leaf} must be a string")
    return name


class _Container(Model):
    model_config = ConfigDict(alias_generator=lambda name: name.replace("_", "-"))

    @model_validator(mode="before")
    @classmethod
    def _name_misspelt_fields(cls, data: object) -> object:
        """A constraint that cannot be honoured is refused, unless it is empty."""
        if not isinstance(data, Mapping):
            return data
        fields: Data = dict(members_of(data))
        known = {field.alias or "": field for field in cls.model_fields.values()}
        for name, value in fields.items():
            if name not in known and name not in _WITHOUT_EFFECT and value:
                raise ValueError(f"{name!r} is not supported{suggest(name, known)}")
        return {
            name: value
            for name, value in fields.items()
            if name in known and (known[name].is_required() or value not in (None, "", [], {}))
        }


class _Size(_Container):
    value: Annotated[float, Field(gt=0), NUMERIC]
    unit: str = "GBPS"


class Capacity(_Container):
    total_size: _Size | None = None


class _InterfacePoint(_Container):
    service_interface_point_uuid: str


class _Name(_Container):
    value_name: str
    value: str = ""


class EndPoint(_Container):
    service_interface_point: _InterfacePoint
    local_id: Id | None = None
    name: tuple[_Name, ...] = ()
    layer_protocol_qualifier: str = ""
    capacity: Capacity = Capacity()
    direction: Literal["BIDIRECTIONAL", "INPUT", "OUTPUT", "UNIDENTIFIED_OR_UNKNOWN"] = "BIDIRECTIONAL"
    role: Literal["SYMMETRIC", "UNKNOWN"] = "SYMMETRIC"
    protection_role: Literal["WORK", "PROTECTED", "NA"] = "NA"
    administrative_state: Literal["UNLOCKED"] = "UNLOCKED"


_Ends = Annotated[tuple[EndPoint, ...], Field(min_length=2, max_length=2)]


class _Limit(_Container):
    value: Annotated[float, Field(gt=0, le=1e15), NUMERIC]
    priority: _Number = 0
    """By the schema, it does not count beside a value."""


class _Risk(_Container):
    risk_characteristic_name: Literal["SRLG", "SPAN"]
    risk_identifier_list: _Uuids


class _ServiceReference(_Container):
    connectivity_service_uuid: str


class Routing(_Container):
    """The schema's `routing-constraint` and `topology-constraint`."""

    include_link: _Uuids = ()
    exclude_link: _Uuids = ()
    include_node: _Uuids = ()
    exclude_node: _Uuids = ()
    include_path: _Uuids = ()
    exclude_path: _Uuids = ()
    include_topology: _Uuids = ()
    risk_diversity_characteristic: tuple[_Risk, ...] = ()
    diversity_policy: str | None = None
    route_objective_function: str = "UNSPECIFIED"
    route_direction: _Direction = "BIDIRECTIONAL"
    is_exclusive: bool = True
    max_allowed_cost: _Limit | None = None
    max_allowed_delay: _Limit | None = None


class _Resilience(_Container):
    protection_type: str | None = None
    restoration_policy: Literal["END_TO_END_RESTORATION", "PER_DOMAIN_RESTORATION", "NA"] = "NA"


class Service(Routing):
    uuid: Id
    end_point: _Ends
    name: tuple[_Name, ...] = ()
    service_type: Literal["POINT_TO_POINT_CONNECTIVITY"] = "POINT_TO_POINT_CONNECTIVITY"
    connectivity_direction: _Direction = "BIDIRECTIONAL"
    layer_protocol_qualifier: str = ""
    requested_capacity: Capacity = Capacity()
    administrative_state: Literal["UNLOCKED"] = "UNLOCKED"
    coroute_inclusion: _ServiceReference | None = None
    diversity_exclusion: Annotated[tuple[_ServiceReference, ...], Field(max_length=1000)] = ()
    connection_exclusion: _Uuids = ()
    resilience_type: _Resilience = _Resilience()
    restore_priority: Annotated[int, Field(ge=0, le=7), NUMERIC] = 4
    reversion_mode: Literal["REVERTIVE", "NON-REVERTIVE"] = "REVERTIVE"
    wait_to_revert_time: Annotated[_Number, Field(le=1e7)] | None = None
    hold_off_time: Annotated[_Number, Field(le=10_000)] = 0


class _Objective(_Container):
    local_id: str = ""
    cost_optimization: Literal["MINIMIZE"] | None = None


class PathInput(Routing):
    sep: _Ends
    objective_function: _Objective = _Objective()
