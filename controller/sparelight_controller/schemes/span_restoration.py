"""Span restoration over the shortest routes through the spare channels left (Clouqueur section 2.1)."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

from sparelight_controller.model.bits import mask_of
from sparelight_controller.model.plan import Blocked
from sparelight_controller.model.recovery_state import RecoveryState
from sparelight_controller.model.topology import Route
from sparelight_controller.schemes.base import Resources
from sparelight_controller.schemes.bypass import Bypass, BypassScheme, Channel, Cover
from sparelight_protocol.schemes import Traits


class SpanRestoration(BypassScheme):
    traits = Traits(
        "span",
        "Span restoration",
        "Bypasses each failed span over the spare channels around it.",
        avoids_nodes=False,
        limits_length=False,
        needs_conversion=True,
        searches=True,
        repacks=True,
        auto_place=30,
        tapi_protection_type="DYNAMIC_RESTORATION",
    )
    nests = True
    advice = "add spare_channels around it, or run: sparelight design --scheme span"

    def __init__(self, resources: Resources) -> None:
        super().__init__(resources)
        self._spare = self.spectrum.spare_counts()
        self._without_spare = mask_of(span for span, spare in enumerate(self._spare) if not spare)
        self.shortest_way_round = lru_cache(50_000)(self._shortest_way_round)
        if not any(self._spare):
            detail = "no span has spare_channels; add them, or run: sparelight design --scheme span"
            self.unavailable = Blocked("no-spare-capacity", detail)

    def flows(self, span: int, spare: Sequence[int]) -> Iterator[tuple[Route, int]]:
        """The routes that restore `span` when it fails alone, in order, each with the channels it carries.

        `spare` is the number of spare channels on each span.
        """
        left = list(spare)
        avoid = mask_of(other for other, count in enumerate(left) if not count) | 1 << span
        while route := self.shortest_way_round(span, avoid):
            flow = min(left[other] for other in route.span_indices)
            for other in route.span_indices:
                left[other] -= flow
                avoid |= (not left[other]) << other
            yield route, flow

    def find_cover(self, span: int) -> Cover:
        channels = span_mask = 0
        for route, flow in self.flows(span, self._spare):
            channels, span_mask = channels + flow, span_mask | route.span_mask
        return Cover(channels, span_mask)

    def find_bypass(self, recovery: RecoveryState, span: int, unusable: int) -> Bypass | None:
        """Spans are ruled out only once a route meets them, so that most searches have been made before."""
        avoid = self._without_spare | 1 << span
        while route := self.shortest_way_round(span, avoid):
            in_the_way, channels = route.span_mask & unusable, self.lowest_spare(recovery, route.span_indices)
            for other, number in channels:
                if number < 0:
                    in_the_way |= 1 << other
            if not in_the_way:
                return Bypass(route.span_mask, channels)
            avoid |= in_the_way
        return None

    def lowest_spare(self, recovery: RecoveryState, spans: Iterable[int]) -> tuple[Channel, ...]:
        """The first spare channel that is left on each span; its number is -1 if none is."""
        return tuple([(span, self.spectrum.first_spare(span, recovery.taken)) for span in spans])

    def _shortest_way_round(self, span: int, avoid: int) -> Route | None:
        limits, (a, b) = self.topology.network.span_restoration, self.topology.ends[span]
        route = self.router.best(a, b, "length", avoid)
        if route and limits.max_hops and route.hops > limits.max_hops:
            route = self.router.within_hops(a, b, avoid, limits.max_hops)
        return route if route and route.length_km <= (limits.max_length_km or math.inf) else None
