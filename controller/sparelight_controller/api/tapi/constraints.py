"""A request's constraints, as they read back."""

import math

from sparelight_controller.api.tapi.vocabulary import (
    DIVERSITY_POLICIES,
    OBJECTIVE_LABEL,
    OBJECTIVES,
    Data,
    Uuids,
)
from sparelight_protocol.request import Request


def routing_constraint(request: Request) -> Data:
    objectives = [name for name, metric in OBJECTIVES.items() if metric == request.metric]
    asked = (request.labels or {}).get(OBJECTIVE_LABEL)
    srlgs = list(dict.fromkeys(request.exclude_srlgs or ()))
    risks = [{"risk-characteristic-name": "SRLG", "risk-identifier-list": srlgs}] if srlgs else None
    members = {
        "diversity-policy": DIVERSITY_POLICIES[request.disjoint],
        "route-objective-function": asked if asked in objectives else next(iter(objectives), None),
        "risk-diversity-characteristic": risks,
        "max-allowed-cost": _limit(request.max_length_km, 1),
        "max-allowed-delay": _limit(request.max_latency_ms, 1000),
    }
    return {name: value for name, value in members.items() if value}


def topology_constraint(request: Request, uuids: Uuids) -> Data:
    lists = {
        "include-link": ((*(request.working_spans or ()), *(request.include_spans or ())), uuids.links),
        "exclude-link": (request.exclude_spans, uuids.links),
        "include-node": (request.include_nodes, uuids.nodes),
        "exclude-node": (request.exclude_nodes, uuids.nodes),
    }
    members = {
        name: [uuid_of[id] for id in dict.fromkeys(ids or ()) if id in uuid_of]
        for name, (ids, uuid_of) in lists.items()
    }
    return {name: value for name, value in members.items() if value}


def _limit(value: float | None, factor: int) -> Data | None:
    return {"value": str(max(1, math.ceil(round(value * factor, 6))))} if value else None
