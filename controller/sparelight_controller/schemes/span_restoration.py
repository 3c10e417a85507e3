"""Span restoration over the shortest routes through the spare channels left (Clouqueur section 2.1)."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

from sparelight_controller.core.recovery import Recovery
from sparelight_controller.model.bits import mask_of
from sparelight_controller.model.plan import Blocked
from sparelight_controller.model.spectrum import Spectrum
from sparelight_controller.model.topology import Route
from sparelight_controller.routing.router import Router
from sparelight_controller.schemes.bypass import Bypass, BypassMechanism, Channel, Cover


class SpanRestoration(BypassMechanism):
    nests = True
    advice = "add spare_channels around it, or run: sparelight design --scheme span"

    def __init__(self, router: Router, ledger: Spectrum, recovery: Recovery) -> None:
        super().__init__(router, ledger, recovery)
        self._without_spare = mask_of(span for span, spare in enumerate(ledger.spare) if not spare)
        self.shortest_way_round = lru_cache(50_000)(self._shortest_way_round)
        if not any(ledger.spare):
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
        for route, flow in self.flows(span, [spare.bit_count() for spare in self.ledger.spare]):
            channels, span_mask = channels + flow, span_mask | route.span_mask
        return Cover(channels, span_mask)

    def find_bypass(self, recovery: Recovery, span: int, unusable: int) -> Bypass | None:
        """Spans are ruled out only once a route meets them, so that most searches have been made before."""
        spare, taken = self.ledger.spare, recovery.taken
        avoid = self._without_spare | 1 << span
        while route := self.shortest_way_round(span, avoid):
            in_the_way = route.span_mask & unusable
            for other in route.span_indices:
                if not spare[other] & ~taken[other]:
                    in_the_way |= 1 << other
            if not in_the_way:
                return Bypass(route.span_mask, self.lowest_spare(recovery, route.span_indices))
            avoid |= in_the_way
        return None

    def lowest_spare(self, recovery: Recovery, spans: Iterable[int]) -> tuple[Channel, ...]:
        """The first spare channel that is left on each span; its number is -1 if none is."""
        spare, taken = self.ledger.spare, recovery.taken
        return tuple(
            [(span, ((left := spare[span] & ~taken[span]) & -left).bit_length() - 1) for span in spans]
        )

    def _shortest_way_round(self, span: int, avoid: int) -> Route | None:
        limits, (a, b) = self.topology.network.span_restoration, self.topology.ends[span]
        route = self.router.best(a, b, "length", avoid)
        if route and limits.max_hops and route.hops > limits.max_hops:
            route = self.router.within_hops(a, b, avoid, limits.max_hops)
        return route if route and route.length_km <= (limits.max_length_km or math.inf) else None
