"""Reading the body that creates or deletes a connectivity service."""

import json
import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar

from pydantic import ConfigDict, Field, model_validator

from sparelight_controller.api.tapi.vocabulary import (
    CAPACITY_LABEL,
    CHANNEL_GBPS,
    DIRECTION_LABEL,
    DIVERSITY_POLICIES,
    END_LABELS,
    MEASURED_NAMES,
    PER_CHANNEL,
    Data,
    Uuids,
    protection_types,
)
from sparelight_protocol.errors import InputError, suggest, unknown
from sparelight_protocol.request import MOST_CHANNELS_PER_REQUEST, Request
from sparelight_protocol.schemes import scheme_named
from sparelight_protocol.validation import NUMERIC, Id, Model

Meaning = TypeVar("Meaning", bound=str)

_GROUPS = ("connectivity-constraint", "routing-constraint", "topology-constraint", "resilience-constraint")
"""TeraFlowSDN, like other versions of TAPI, wraps some fields in these."""
_WITHOUT_EFFECT = {
    # A channel carries any client signal and any VLAN as it is.
    *("layer-protocol-name", "layer-protocol-qualifier", "service-layer", "vlan-constraint"),
    # What the controller reports, so that a service which was read can be posted again.
    *("operational-state", "lifecycle-state", "connection", "connection-end-point"),
}

_Number = Annotated[float, Field(ge=0), NUMERIC]


def _without_modules(members: Mapping[str, Any]) -> Data:
    return {name.rpartition(":")[2]: value for name, value in members.items()}


class _Container(Model):
    model_config = ConfigDict(alias_generator=lambda name: name.replace("_", "-"))

    @model_validator(mode="before")
    @classmethod
    def _name_misspelt_fields(cls, data: object) -> object:
        """A constraint that cannot be honoured is refused, unless it is empty."""
        if not isinstance(data, Mapping):
            return data
        fields: Data = {}
        known = [field.alias or "" for field in cls.model_fields.values()]
        for name, value in _without_modules(data).items():
            is_group = name in _GROUPS and isinstance(value, Mapping)
            fields |= _without_modules(value) if is_group else {name: value}
        for name, value in fields.items():
            if name not in known and name not in _WITHOUT_EFFECT and value:
                raise ValueError(f"{name!r} is not supported{suggest(name, known)}")
        return {name: fields[name] for name in known if name in fields}


class _Size(_Container):
    value: Annotated[float, Field(gt=0), NUMERIC]
    unit: str = "GBPS"


class _Capacity(_Container):
    total_size: _Size | None = None


class _InterfacePoint(_Container):
    service_interface_point_uuid: str


class _Name(_Container):
    value_name: str
    value: str = ""


class _EndPoint(_Container):
    service_interface_point: _InterfacePoint
    local_id: Id | None = None
    name: tuple[_Name, ...] = ()
    capacity: _Capacity = _Capacity()
    direction: Literal["BIDIRECTIONAL", "INPUT", "OUTPUT", "UNIDENTIFIED_OR_UNKNOWN"] = "BIDIRECTIONAL"
    role: Literal["SYMMETRIC", "UNKNOWN"] = "SYMMETRIC"
    protection_role: Literal["WORK", "PROTECTED", "NA"] = "NA"
    administrative_state: Literal["UNLOCKED"] = "UNLOCKED"


class _Resilience(_Container):
    protection_type: str | None = None
    restoration_policy: Literal["END_TO_END_RESTORATION", "PER_DOMAIN_RESTORATION", "NA"] = "NA"


class _Service(_Container):
    uuid: Id
    end_point: Annotated[tuple[_EndPoint, ...], Field(min_length=2, max_length=2)]
    name: tuple[_Name, ...] = ()
    service_type: Literal["POINT_TO_POINT_CONNECTIVITY"] = "POINT_TO_POINT_CONNECTIVITY"
    connectivity_direction: Literal["BIDIRECTIONAL", "UNIDIRECTIONAL", "UNDEFINED_OR_UNKNOWN"] = (
        "BIDIRECTIONAL"
    )
    requested_capacity: _Capacity = _Capacity()
    administrative_state: Literal["UNLOCKED"] = "UNLOCKED"
    include_link: tuple[str, ...] = ()
    diversity_policy: str = "SRLG"
    resilience_type: _Resilience = _Resilience()
    restore_priority: Annotated[int, Field(ge=0, le=7), NUMERIC] = 4
    reversion_mode: Literal["REVERTIVE", "NON-REVERTIVE"] = "REVERTIVE"
    wait_to_revert_time: Annotated[_Number, Field(le=1e7)] | None = None
    hold_off_time: Annotated[_Number, Field(le=10_000)] = 0


def request_to_create(body: bytes, uuids: Uuids) -> Request:
    entries = _member(_document(body), "connectivity-service")
    if isinstance(entries, list) and len(entries) != 1:
        raise InputError(f"send one connectivity-service at a time, not {len(entries)}")  # RFC 8040 4.4.1
    service = _Service.parse(entries[0] if isinstance(entries, list) else entries, "connectivity-service")
    named = {
        entry.value_name: entry.value for entry in service.name if entry.value_name not in MEASURED_NAMES
    }
    points = [end.service_interface_point.service_interface_point_uuid for end in service.end_point]
    source, target = (_id_of("service interface point", uuid, uuids.interface_points) for uuid in points)
    channels, capacity = _channels(service)
    minutes = service.wait_to_revert_time
    fields = {
        "id": service.uuid,
        "source": source,
        "target": target,
        "channels": channels,
        "protection": _protection(service.resilience_type.protection_type, named.pop("protection", None)),
        "availability_target": named.pop("availability-target", None),
        "interconnect": named.pop("interconnect", "sf"),
        "priority": service.restore_priority,
        "disjoint": _meanings("diversity-policy", service.diversity_policy, DIVERSITY_POLICIES)[0],
        "working_spans": [_id_of("link", uuid, uuids.links) for uuid in service.include_link] or None,
        "revertive": service.reversion_mode == "REVERTIVE",
        "wait_to_restore_s": None if minutes is None else minutes * 60,
        "hold_off_ms": service.hold_off_time,
    }
    ends = (end.local_id or point for end, point in zip(service.end_point, points, strict=True))
    own = {CAPACITY_LABEL: capacity, DIRECTION_LABEL: service.connectivity_direction}
    labels = named | own | dict(zip(END_LABELS, ends, strict=True))
    return Request.parse({**fields, "labels": labels}, "connectivity-service")


def service_to_delete(body: bytes) -> str:
    """OSM says `uuid` where the schema says `service-id-or-name`."""
    name = _member(_member(_document(body), "input"), "service-id-or-name", "uuid")
    if not isinstance(name, str):
        raise InputError("service-id-or-name must be a string")
    return name


def _channels(service: _Service) -> tuple[int, str]:
    """How many cover the capacity asked for, and that capacity as it is to be read back."""
    capacities = (service.requested_capacity, *(end.capacity for end in service.end_point))
    sizes = [capacity.total_size for capacity in capacities if capacity.total_size]
    units, needs = {unit.upper(): unit for unit in PER_CHANNEL}, []
    for size in sizes or [_Size(value=CHANNEL_GBPS)]:
        if (unit := units.get(size.unit.upper().rpartition("CAPACITY_UNIT_")[2])) is None:
            raise InputError(unknown("capacity unit", size.unit, PER_CHANNEL))
        if (share := round(size.value / PER_CHANNEL[unit], 9)) > MOST_CHANNELS_PER_REQUEST:
            most = f"{MOST_CHANNELS_PER_REQUEST * PER_CHANNEL[unit]:.12g} {unit}"
            raise InputError(f"a service can have {most} at most, not {size.value:.12g}")
        channels = max(1, math.ceil(share))
        # The schema has only whole numbers.
        text = f"{size.value:.0f} {unit}" if size.value.is_integer() else f"{channels * CHANNEL_GBPS} GBPS"
        needs.append((channels, text))
    return max(needs, key=lambda need: need[0])


def _protection(protection_type: str | None, named: str | None) -> str:
    try:
        scheme = scheme_named(named or "auto")
    except ValueError as error:
        raise InputError(f"name: {error}") from None
    if protection_type is None:
        return scheme
    schemes = _meanings(
        "protection-type", protection_type.replace("NO_PROTECTION", "NO_PROTECTON"), protection_types()
    )
    if scheme not in (*schemes, "auto"):
        raise InputError(f"protection-type {protection_type} contradicts the name entry protection={named}")
    return schemes[0] if scheme == "auto" else scheme


def _meanings(field: str, word: str, words: Mapping[Meaning, str]) -> list[Meaning]:
    if meanings := [meaning for meaning in words if words[meaning] == word]:
        return meanings
    raise InputError(
        f"{field} {word!r} is not supported; choose from {', '.join(dict.fromkeys(words.values()))}"
    )


def _id_of(kind: str, uuid: str, uuids: Mapping[str, str]) -> str:
    """Someone typing by hand may give the id itself."""
    found = next((id for id in uuids if uuids[id] == uuid.lower()), uuid)
    if found not in uuids:
        raise InputError(f"there is no {kind} {uuid!r}{suggest(uuid, uuids)}")
    return found


def _document(body: bytes) -> object:
    try:
        return json.loads(body)
    except (ValueError, RecursionError) as error:
        raise InputError(f"the body is not JSON: {error}") from None


def _member(container: object, *names: str) -> Any:
    members = _without_modules(container) if isinstance(container, Mapping) else {}
    if len(members) != 1 or (name := next(iter(members))) not in names:
        raise InputError(f"expected an object whose one member is 'tapi-connectivity:{names[0]}'")
    return members[name]
