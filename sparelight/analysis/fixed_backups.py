"""Zhou's fixed-backup method (section 3.4): each working channel has one planned route round its span."""

from collections.abc import Callable, Mapping, Sequence

from sparelight_controller.core.recovery import Recovery
from sparelight_controller.model.bits import bits
from sparelight_controller.model.connection import Connection
from sparelight_controller.model.recovery_state import RecoveryState
from sparelight_controller.schemes.bypass import Bypass, Bypasses, BypassScheme, Channel
from sparelight_controller.schemes.p_cycles import PCycles
from sparelight_controller.schemes.span_restoration import SpanRestoration
from sparelight_protocol.errors import InputError
from sparelight_protocol.network import check_route

Flows = Mapping[str, Sequence[tuple[Sequence[str], int]]]
"""For a span: the routes round it, each as span ids from its `a` to its `b`, with the channels it takes."""

ALLOCATION_RULES: dict[str, Callable[[int, int], tuple[int, int]]] = {
    "ascending": lambda low, high: (low, high),
    "descending": lambda low, high: (-low, -high),
    "mixed-1": lambda low, high: (-high, -low),
    "mixed-2": lambda low, high: (high, low),
}
"""Table 5: a connection's turn, from the places of its two end nodes in the network file."""


def rank_by(rule: str) -> Callable[[Connection], tuple[int, int]]:
    def rank(connection: Connection) -> tuple[int, int]:
        nodes = connection.quote.working.node_indices
        return ALLOCATION_RULES[rule](*sorted((nodes[0], nodes[-1])))

    return rank


class FixedBackups(BypassScheme):
    """Until `fix` is called it finds bypasses as its scheme does. After that it never looks further."""

    nests = False
    planned: Bypasses | None = None

    def fix(self) -> None:
        """Step 1: plan for each channel the bypass that it gets when its span fails alone."""
        planned: Bypasses = {}
        for span in bits(self.topology.all_spans):
            fork = self.live.fork()
            fork.fail(span)
            for connection, detour in fork.detours.items():
                if connection.protection == self.traits.name:
                    planned.update(detour.choice)
        self.planned = planned

    def bypass_for(self, recovery: RecoveryState, channel: Channel, unusable: int) -> Bypass | None:
        if self.planned is None:
            return super().bypass_for(recovery, channel, unusable)
        planned = self.planned.get(channel)
        if planned is None or planned.span_mask & unusable:
            return None
        return self.along(recovery, channel[0], planned)

    def rearrange(self, recovery: RecoveryState, relieved: bool) -> None:
        """Nothing moves once it is fixed."""

    def along(self, recovery: RecoveryState, span: int, planned: Bypass) -> Bypass | None:
        """A bypass over whichever channels are left on the planned route."""
        raise NotImplementedError


class FixedSpanRestoration(FixedBackups, SpanRestoration):
    def along(self, recovery: RecoveryState, span: int, planned: Bypass) -> Bypass | None:
        channels = self.lowest_spare(recovery, [other for other, _ in planned.channels])
        return Bypass(planned.span_mask, channels) if all(number >= 0 for _, number in channels) else None

    def follow(self, flows: Flows) -> None:
        """Replace the plan for these spans. Connections fill the routes in their turn (Fig. 8)."""
        assert self.planned is not None
        for id, routes in flows.items():
            span = self.topology.plant.element("span", id).index
            bypasses = iter([bypass for route in routes for bypass in self._bypasses(id, *route)])
            for connection in self.live.in_turn(self.live.crossing[span]):
                for channel in (
                    self.channels_on(connection, 1 << span)
                    if connection.protection == self.traits.name
                    else ()
                ):
                    self.planned.pop(channel, None)
                    if bypass := next(bypasses, None):
                        self.planned[channel] = bypass

    def _bypasses(self, id: str, span_ids: Sequence[str], count: int) -> list[Bypass]:
        span = self.topology.plant.spans[id]
        try:
            check_route(span.a, span.b, span_ids, self.topology.plant.spans)
        except ValueError as error:
            raise InputError(f"flows: a route round span {id!r}: {error}") from None
        if id in span_ids or not isinstance(count, int) or not 0 < count <= span.channels:
            raise InputError(
                f"flows: a route round span {id!r} must avoid it and take 1 to {span.channels} channels"
            )
        route = self.topology.route_named(span.a, span_ids)
        return [Bypass(route.span_mask, tuple((other, 0) for other in route.span_indices))] * count


class FixedPCycles(FixedBackups, PCycles):
    def along(self, recovery: RecoveryState, span: int, planned: Bypass) -> Bypass | None:
        for equals in self._choices(span):
            for arc in equals:
                place = planned.channels[0][1] - arc.first_channels[0][1]
                if arc.span_mask == planned.span_mask and 0 <= place < arc.channels:
                    number = arc.lowest_free(recovery, recovery.down)
                    return None if number is None else arc.bypass(number)
        return None


FIXED_SCHEMES = (FixedSpanRestoration, FixedPCycles)


def fix_backups(recovery: Recovery, flows: Flows) -> None:
    for scheme in recovery.schemes.values():
        if isinstance(scheme, FixedBackups):
            scheme.fix()
        if isinstance(scheme, FixedSpanRestoration):
            scheme.follow(flows)
