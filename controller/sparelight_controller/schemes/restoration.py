"""Restoration: after the fault, find a new route from end to end over whatever channels are free."""

import math
from collections.abc import Collection, Iterator
from functools import lru_cache
from typing import Any

from sparelight_controller.model.bits import lowest, mask_of
from sparelight_controller.model.connection import Connection, Detour
from sparelight_controller.model.recovery_state import RecoveryState
from sparelight_controller.model.spectrum import Channels, claims_along, common_to
from sparelight_controller.model.topology import Route
from sparelight_controller.schemes.base import Resources, Scheme
from sparelight_controller.schemes.wiring import Lane, lanes_along
from sparelight_protocol.schemes import Traits


class Restoration(Scheme):
    """Nothing is reserved for it, so its formula promises no more than its working route gives."""

    traits = Traits(
        "restoration",
        "Restoration",
        "Reserves nothing, and finds a new route after the fault.",
        searches=True,
        auto_place_if_enumerated=15,
        tapi_protection_type="DYNAMIC_RESTORATION",
        tapi_restoration_policy="END_TO_END_RESTORATION",
    )

    def __init__(self, resources: Resources) -> None:
        super().__init__(resources)
        self._parts = lru_cache(16_384)(self.topology.parts_without)

    def predict_protected(self, connection: Connection) -> float:
        """Not its quote's figure, which may be an enumerated one. A plug-in's never is."""
        if type(self) is not Restoration:
            return super().predict_protected(connection)
        holding_off = self.hold_off_risk(connection.request, connection.risk_mask)
        return min(1.0, self.unavailability(connection.quote) + holding_off)

    def keep(
        self, recovery: RecoveryState, connection: Connection, detour: Detour, linger: bool
    ) -> Detour | None:
        route, _ = detour.choice
        wanted = linger or connection.risk_mask & recovery.down
        return detour if wanted and not route.mask & recovery.down else None

    def recover(
        self, recovery: RecoveryState, connection: Connection, detour: Detour | None
    ) -> Detour | None:
        channels = connection.lane_count
        if whole := self._reroute(recovery, connection, detour, channels):
            return whole
        carried, too_many, best = channels - recovery.lost[connection], channels, detour
        while carried + 1 < too_many:
            count = (carried + too_many) // 2
            if part := self._reroute(recovery, connection, detour, count):
                carried, best = count, part
            else:
                too_many = count
        return best

    def is_protected(self, recovery: RecoveryState, connection: Connection) -> bool:
        detour = recovery.detours.get(connection)
        active = detour.choice[0] if detour else connection.quote.working
        return self._reroute(recovery, connection, None, connection.lane_count, active.span_mask) is not None

    def concerns(self, recovery: RecoveryState, connection: Connection) -> int:
        return self.topology.all_spans

    def may_lose(self, hit: Collection[Connection], down: int, held_by_others: int) -> Iterator[Connection]:
        """One is safe if its ends are joined by spans that have room for all of them at once."""
        topology, wanted = self.topology, held_by_others + sum(connection.quote.width for connection in hit)
        spans = range(len(topology.span_ids))
        if topology.converts:
            tight = mask_of(span for span in spans if self.spectrum.unreserved_count(span) < wanted)
        else:
            tight = topology.all_spans if self._free_everywhere() < wanted else 0
        for connection in hit:
            parts = self._parts((down | tight | connection.excluded) & topology.all_spans)
            nodes, request = connection.quote.working.node_indices, connection.request
            if parts[nodes[0]] != parts[nodes[-1]] or (
                request.is_constrained and request.longest_km < math.inf
            ):
                yield connection

    def room_beside(self, connection: Connection) -> float:
        if not self.topology.converts:
            return self._free_everywhere()
        routes = filter(None, (connection.quote.working, connection.quote.plan.backup))
        return min(self.spectrum.unreserved_count(span) for route in routes for span in route.span_indices)

    def lanes(self, connection: Connection, detour: Detour | None) -> list[Lane]:
        normal = super().lanes(connection, None)
        moved = lanes_along(*detour.choice) if detour else []
        return moved + normal[len(moved) :]

    def dump(self, detour: Detour) -> Any:
        route, masks = detour.choice
        return route.spans, masks

    def load(self, connection: Connection, dumped: Any) -> Detour:
        spans, masks = dumped
        return self._detour(connection, self.topology.route_named(connection.request.source, spans), masks)

    def _free_everywhere(self) -> int:
        return common_to(map(self.spectrum.unreserved, range(len(self.topology.span_ids)))).bit_count()

    def _reroute(
        self,
        recovery: RecoveryState,
        connection: Connection,
        detour: Detour | None,
        count: int,
        avoid: int = 0,
    ) -> Detour | None:
        """A detour for its first `count` channels, which keep their own places on spans that survive."""
        spectrum, taken, working = self.spectrum, recovery.taken, connection.quote.working
        held = detour.claims if detour else {}
        own = claims_along(working, connection.quote.working_channels)

        # Other failures count as full spans, so that a route which misses them comes from the cache.
        down = recovery.unusable(connection)
        avoid |= down & working.span_mask

        def unused(span: int) -> int:
            is_down = down >> span & 1
            return 0 if is_down else spectrum.usable(span, taken) | held.get(span, 0)

        def own_first(span: int) -> int:
            return lowest(own[span], count) if span in own else unused(span)

        choices = [own_first] if self.topology.converts else [own_first, unused]
        # Traffic that still flows cannot be bridged onto its own channels against their direction.
        for usable in [unused, own_first] if recovery.drained else choices:
            if route := self.finder.detour(connection.request, avoid, usable, count):
                return self._detour(connection, route, spectrum.fit(route, count, usable))
        return None

    def _detour(self, connection: Connection, route: Route, masks: Channels) -> Detour:
        quote, count = connection.quote, masks[0].bit_count()
        own = claims_along(quote.working, quote.working_channels)
        claims = {
            span: mask for span, mask in claims_along(route, masks).items() if not own.get(span, 0) & mask
        }
        risk_masks = (route.mask,) * count + (connection.risk_mask,) * (connection.lane_count - count)
        return Detour(risk_masks, claims, (route, masks))
