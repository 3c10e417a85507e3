"""Choosing a connection's working and backup routes by availability (Tornatore sections III-A and III-B)."""

import math
from collections.abc import Iterable, Iterator

from sparelight.planning.result import PairComparison
from sparelight_controller.core.controller import Controller
from sparelight_controller.model.bits import mask_of
from sparelight_controller.model.pair_risk import PairRisk
from sparelight_controller.model.plan import NO_CAPACITY, Blocked, Plan, Quote
from sparelight_controller.model.topology import Route
from sparelight_controller.routing.pairs import Pair, PairFinder
from sparelight_controller.schemes.quoting import quote_plan
from sparelight_protocol.request import Request

_SHARED_WEIGHT = 1e-6
"""The paper's weight for a channel that can be shared is zero; this keeps the more available of equals."""


class PairChooser:
    """Routes requests over the channels that a controller has left. Each names its `protection`."""

    def __init__(self, controller: Controller, exact: bool) -> None:
        self._controller, self.exact = controller, exact
        self._topology, self._router = controller.topology, controller.router
        self._finder = PairFinder(controller.router)

    def quote(self, request: Request) -> Quote | Blocked:
        """The first plan, in the paper's order of preference, that has room and meets the target."""
        refusals = []
        for plan in self._plans(request):
            answer = quote_plan(self._controller.schemes, request, plan)
            if isinstance(answer, Quote):
                return answer
            refusals.append(answer)
        return min(refusals, key=lambda refusal: refusal.best_unavailability or math.inf, default=NO_CAPACITY)

    def has_pair(self, request: Request) -> bool:
        return self._finder.lightest(*self._ends(request), "availability", 0, request.disjoint) is not None

    def one_step(self, request: Request, avoid: int = 0) -> Pair | None:
        """The pair of least total unavailability. It cannot see SRLGs, so it is dropped if it shares one."""
        pair = self._finder.least_sum(*self._ends(request), "availability", avoid, request.disjoint == "node")
        shares = pair and pair[1].span_mask & self._topology.off_limits(pair[0], request.disjoint)
        return None if shares else pair

    def two_step(self, request: Request, avoid: int = 0) -> Pair | None:
        """The most available route, then the most available one that is disjoint from it."""
        working = self._finder.most_available_route(*self._ends(request), avoid)
        if working is None:
            return None
        avoid |= self._topology.off_limits(working, request.disjoint)
        backup = self._finder.most_available_route(*self._ends(request), avoid)
        return (working, backup) if backup else None

    def heuristic_pair(self, request: Request, avoid: int = 0) -> Pair | None:
        pairs = [pair for pair in (self.two_step(request, avoid), self.one_step(request, avoid)) if pair]
        return min(pairs, key=self._unavailability, default=None)

    def exact_pair(self, request: Request, avoid: int = 0) -> Pair | None:
        return self._finder.most_available(*self._ends(request), avoid, request.disjoint)

    def compare(self, requests: Iterable[Request]) -> PairComparison:
        compared, steps_differ, ratios = 0, 0, []
        for request in requests:
            steps = [set(pair or ()) for pair in (self.one_step(request), self.two_step(request))]
            compared += 1
            steps_differ += steps[0] != steps[1]
            heuristic, exact = self.heuristic_pair(request), self.exact_pair(request)
            if exact and (least := self._unavailability(exact)):
                ratios.append(self._unavailability(heuristic) / least if heuristic else math.inf)
        worse = [ratio for ratio in ratios if ratio > 1 + 1e-9]
        return PairComparison(compared, steps_differ, len(worse), max(worse, default=1.0))

    def _plans(self, request: Request) -> Iterator[Plan]:
        scheme, view = request.protection, self._controller.admission.view
        assert scheme != "auto"
        unreserved, spans = self._controller.spectrum.unreserved_count, range(len(self._topology.span_ids))
        full = mask_of([span for span in spans if unreserved(span) < request.channels])
        if scheme != "dedicated" and (
            working := self._finder.most_available_route(*self._ends(request), full)
        ):
            if scheme == "none":
                yield Plan(scheme, working)
            elif backup := self._sharing_backup(request, working):
                yield Plan(scheme, working, backup)
        if scheme != "none":
            if not self.exact and (pair := self.heuristic_pair(request, full)):
                yield Plan(scheme, *pair)
            if pair := self.exact_pair(request, full):
                yield Plan(scheme, *pair)
        if scheme == "shared" or not self._topology.converts:
            yield from view.plans_with_room(request, scheme, "availability")

    def _sharing_backup(self, request: Request, working: Route) -> Route | None:
        """Steps 4 to 7: the most available backup, where a channel that can be shared weighs nothing."""
        ledger, weights = self._controller.spectrum, []
        for span, weight in enumerate(self._router.weights["availability"]):
            fresh = max(0, request.channels - ledger.shareable(span, working).bit_count())
            fits = fresh <= ledger.unreserved_count(span)
            weights.append(weight * max(fresh / request.channels, _SHARED_WEIGHT) if fits else math.inf)
        source, target = self._ends(request)
        spans = self._router.search(
            source, target, weights, self._topology.off_limits(working, request.disjoint)
        )
        return None if spans is None else self._topology.route(source, spans)

    def _unavailability(self, pair: Pair) -> float:
        return PairRisk.of(self._topology, *pair).unavailability()

    def _ends(self, request: Request) -> tuple[int, int]:
        return self._topology.node_index[request.source], self._topology.node_index[request.target]
