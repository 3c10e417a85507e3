"""Restoration: after the fault, find a new route from end to end over whatever channels are free."""

from collections.abc import Sequence
from typing import Any

from sparelight_controller.core.recovery import Recovery
from sparelight_controller.model.bits import lowest
from sparelight_controller.model.connection import Connection, Detour
from sparelight_controller.model.topology import Route
from sparelight_controller.schemes.base import Mechanism
from sparelight_controller.schemes.wiring import Lane, lanes_along


class Restoration(Mechanism):
    """Nothing is reserved for it, so its prediction promises no more than its working route gives."""

    searches = True

    def keep(self, recovery: Recovery, connection: Connection, detour: Detour, linger: bool) -> Detour | None:
        route, _ = detour.choice
        wanted = linger or connection.risk_mask & recovery.down
        return detour if wanted and not route.mask & recovery.down else None

    def recover(self, recovery: Recovery, connection: Connection, detour: Detour | None) -> Detour | None:
        channels = connection.request.channels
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

    def is_protected(self, recovery: Recovery, connection: Connection) -> bool:
        detour = recovery.detours.get(connection)
        active = detour.choice[0] if detour else connection.quote.working
        return (
            self._reroute(recovery, connection, None, connection.request.channels, active.span_mask)
            is not None
        )

    def concerns(self, recovery: Recovery, connection: Connection) -> int:
        return self.topology.all_spans

    def lanes(self, connection: Connection, detour: Detour | None) -> list[Lane]:
        normal = super().lanes(connection, None)
        moved = lanes_along(*detour.choice) if detour else []
        return moved + normal[len(moved) :]

    def dump(self, detour: Detour) -> Any:
        route, masks = detour.choice
        return route.span_indices, masks

    def load(self, connection: Connection, dumped: Any) -> Detour:
        spans, masks = dumped
        return self._detour(
            connection, self.topology.route(connection.quote.working.node_indices[0], spans), masks
        )

    def _reroute(
        self, recovery: Recovery, connection: Connection, detour: Detour | None, count: int, avoid: int = 0
    ) -> Detour | None:
        """A detour for its first `count` channels, which keep their own places on spans that survive."""
        free, taken, working = self.ledger.free, recovery.taken, connection.quote.working
        held = detour.claims if detour else {}
        own = dict(zip(working.span_indices, connection.quote.working_channels, strict=True))

        # Other failures count as full spans, so that a route which misses them comes from the cache.
        down = recovery.unusable(connection)
        avoid |= down & working.span_mask

        def unused(span: int) -> int:
            return 0 if down >> span & 1 else free[span] & ~taken[span] | held.get(span, 0)

        def own_first(span: int) -> int:
            return lowest(own[span], count) if span in own else unused(span)

        ends = working.node_indices[0], working.node_indices[-1]
        for usable in (own_first,) if self.topology.converts else (own_first, unused):
            if route := self.router.with_room(*ends, "hops", avoid, usable, count):
                masks = [usable(span) for span in route.span_indices]
                if not self.topology.converts:
                    masks = [_common(masks)] * route.hops
                return self._detour(connection, route, [lowest(mask, count) for mask in masks])
        return None

    def _detour(self, connection: Connection, route: Route, masks: Sequence[int]) -> Detour:
        quote, count = connection.quote, masks[0].bit_count()
        own = dict(zip(quote.working.span_indices, quote.working_channels, strict=True))
        claims = {
            span: mask
            for span, mask in zip(route.span_indices, masks, strict=True)
            if not own.get(span, 0) & mask
        }
        risk_masks = (route.mask,) * count + (connection.risk_mask,) * (connection.request.channels - count)
        return Detour(risk_masks, claims, (route, tuple(masks)))


def _common(masks: Sequence[int]) -> int:
    common = -1
    for mask in masks:
        common &= mask
    return common
