"""A request's constraints as masks and limits, and which of them a route breaks."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from sparelight_controller.model.bits import bits
from sparelight_controller.model.connection import Connection
from sparelight_controller.model.topology import Route, Topology
from sparelight_protocol.request import LATENCY_MS_PER_KM, Request

_ROUNDING = 1 + 1e-12


class Limits(NamedTuple):
    """What one route has to keep to."""

    avoid: int = 0
    required: int = 0
    """The spans and nodes that it must pass."""
    longest_km: float = math.inf

    @property
    def only_avoids(self) -> bool:
        return not self.required and self.longest_km == math.inf

    def avoiding(self, more: int) -> "Limits":
        return self._replace(avoid=self.avoid | more)


NO_LIMITS = Limits()


class Constraints:
    """Diversity binds both ways: a connection that another names cannot be moved onto that one's route."""

    def __init__(self, topology: Topology, connections: Mapping[str, Connection]) -> None:
        self._topology, self._connections = topology, connections
        self.named_by: dict[str, dict[Connection, None]] = {}
        """For an id: the connections that have it in their `diverse_from`."""

    def add(self, connection: Connection) -> None:
        for id in connection.request.diverse_from or ():
            self.named_by.setdefault(id, {})[connection] = None

    def remove(self, connection: Connection) -> None:
        for id in set(connection.request.diverse_from or ()):
            del self.named_by[id][connection]
            if not self.named_by[id]:
                del self.named_by[id]

    def bind(self, request: Request) -> bool:
        return request.is_constrained or request.id in self.named_by

    def on_working(self, request: Request) -> Limits:
        if not self.bind(request):
            return NO_LIMITS
        limits, mask_of_ids = self.on_other_routes(request), self._topology.mask_of_ids
        for _, spans in self._diversities(request):
            limits = limits.avoiding(spans)
        required = mask_of_ids("node", request.include_nodes) | mask_of_ids("span", request.include_spans)
        return limits._replace(required=required)

    def on_other_routes(self, request: Request) -> Limits:
        """For a backup, and for a route that restores it."""
        if not request.is_constrained:
            return NO_LIMITS
        return Limits(self._topology.excluded_by(request), 0, request.longest_km * _ROUNDING)

    def broken_by(
        self, request: Request, working: Route, backup: Route | None, detour_spans: int
    ) -> str | None:
        """The first constraint that these routes break. `detour_spans` are those of its fixed detours."""
        for field, ids, passed in (
            ("include_nodes", request.include_nodes, working.nodes),
            ("include_spans", request.include_spans, working.spans),
        ):
            if missed := [id for id in ids or () if id not in passed]:
                return f"{field}: the working route does not pass {missed[0]!r}"
        for other, spans in self._diversities(request):
            if met := spans & working.span_mask:
                return f"diverse_from: span {self._first(met)!r} is not diverse from {other.id!r}"
        routes = {"the working route": working} | ({"the backup route": backup} if backup else {})
        masks = {name: route.span_mask for name, route in routes.items()} | {"its protection": detour_spans}
        for field, id, spans in self._exclusions(request):
            for name in (name for name, mask in masks.items() if mask & spans):
                return f"{field}: {name} uses {id!r}"
        for name, route in routes.items():
            if route.length_km > (request.max_length_km or math.inf) * _ROUNDING:
                return f"max_length_km: {name} is {route.length_km:g} km long"
            if route.length_km > request.longest_km * _ROUNDING:
                return f"max_latency_ms: {name} takes {route.length_km * LATENCY_MS_PER_KM:.4g} ms"
        return None

    def _exclusions(self, request: Request) -> Iterator[tuple[str, str, int]]:
        topology = self._topology
        for kind in ("node", "span", "srlg"):
            for id in getattr(request, f"exclude_{kind}s") or ():
                yield f"exclude_{kind}s", id, topology.affected_masks[topology.plant.element(kind, id).index]

    def _diversities(self, request: Request) -> Iterator[tuple[Connection, int]]:
        """Each connection that the working route must be diverse from, with the spans that this rules out."""
        topology = self._topology
        for other in filter(None, map(self._connections.get, request.diverse_from or ())):
            theirs = other.quote.working
            spans = topology.off_limits(theirs, "span" if request.disjoint == "span" else "srlg")
            if request.disjoint == "node":
                ends = (request.source, request.target)
                spans |= topology.affected_by(
                    topology.mask_of_ids("node", set(theirs.nodes).difference(ends))
                )
            yield other, spans & topology.all_spans
        for other in self.named_by.get(request.id or "", ()):
            yield other, topology.off_limits(other.quote.working, other.request.disjoint)

    def _first(self, spans: int) -> str:
        return self._topology.span_ids[bits(spans)[0]]
