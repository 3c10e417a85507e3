"""Fitting spare capacity to the controller's restoration.

It takes the shortest route first, which can block two longer ones, so it may restore less than the
maximum flow that an integer program counts on (Clouqueur section 2.1).
"""

from collections.abc import Sequence

from sparelight.planning.problem import DesignProblem
from sparelight_controller.core.controller import Controller
from sparelight_controller.model.topology import Route
from sparelight_controller.schemes.span_restoration import SpanRestoration


class GreedyFit:
    def __init__(self, problem: DesignProblem) -> None:
        self._problem, self._step = problem, problem.settings.module_channels
        mechanism = Controller(problem.network).schemes["span"]
        assert isinstance(mechanism, SpanRestoration)
        self._restoration = mechanism

    def shortest_way_round(self, span: int) -> Route | None:
        return self._restoration.shortest_way_round(span, 1 << span)

    def fitted(self, loads: Sequence[int], spare: Sequence[int]) -> list[int]:
        """`spare`, changed by whole modules until it restores `loads` and has no module too many."""
        spare = list(spare)
        while short := [span for span, load in enumerate(loads) if self._shortfall(span, load, spare)]:
            for span in short:
                self._top_up(span, loads[span], spare)
        self._trim(loads, spare)
        return spare

    def _shortfall(self, span: int, load: int, spare: Sequence[int]) -> int:
        flows = self._restoration.flows(span, spare)
        while load > 0 and (flow := next(flows, None)):
            load -= flow[1]
        return max(0, load)

    def _top_up(self, span: int, load: int, spare: list[int]) -> None:
        problem = self._problem
        while shortfall := self._shortfall(span, load, spare):
            options = []
            for widened in [] if problem.deadline.is_up() else self._widenings(span, spare):
                trial = [count + self._step * (other in widened) for other, count in enumerate(spare)]
                if (gain := shortfall - self._shortfall(span, load, trial)) > 0:
                    options.append((problem.cost_along(widened) / gain, trial))
            if options:
                spare[:] = min(options)[1]
                continue
            # The shortest route is filled first, so enough of this always ends the shortfall.
            route = self.shortest_way_round(span)
            assert route is not None
            wanted = min(spare[other] for other in route.span_indices) + shortfall
            for other in route.span_indices:
                spare[other] += problem.in_modules(max(0, wanted - spare[other]))

    def _widenings(self, span: int, spare: Sequence[int]) -> list[set[int]]:
        """Sets of spans where one more module may help: each that runs out, and those of a cheap route."""
        problem, left, crossed = self._problem, list(spare), set[int]()
        for route, flow in self._restoration.flows(span, spare):
            crossed.update(route.span_indices)
            for other in route.span_indices:
                left[other] -= flow
        prices = [cost * (1e-6 if count else 1) for cost, count in zip(problem.costs, left, strict=True)]
        cheapest = problem.router.search(*problem.topology.ends[span], prices, 1 << span) or ()
        return [{s for s in cheapest if not left[s]}, *({s} for s in sorted(crossed) if not left[s])]

    def _trim(self, loads: Sequence[int], spare: list[int]) -> None:
        problem = self._problem
        suspects = [span for span, load in enumerate(loads) if load]
        for span in sorted(problem.spans, key=lambda span: -problem.costs[span]):
            while spare[span] >= self._step and not problem.deadline.is_up():
                spare[span] -= self._step
                hurt = next((s for s in suspects if self._shortfall(s, loads[s], spare)), None)
                if hurt is not None:
                    spare[span] += self._step
                    break
