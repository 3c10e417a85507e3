"""Spare capacity for span restoration, and with joint routing the MJCP of Clouqueur section 2.2."""

import math
from itertools import islice, takewhile

import networkx as nx

from sparelight.planning.greedy_fit import GreedyFit
from sparelight.planning.integer_program import IntegerProgram, Relaxation, Vector
from sparelight.planning.problem import DesignProblem, Layout
from sparelight.planning.working import WorkingRoutes
from sparelight_controller.model.bits import mask_of
from sparelight_controller.model.topology import Route
from sparelight_protocol.network import SpanRestorationLimits

_MOST_ROUTES_TRIED = 60
_SCALE = 10**6
"""Minimum cuts are found in whole numbers, since networkx's are unreliable in floating point."""


def design_spare(problem: DesignProblem) -> Layout:
    return _SpareProgram(problem).layout()


class _SpareProgram:
    """Each span's working channels must be able to flow between its ends through the others' spare.

    Without limits on the routes, that holds exactly when every cut between the ends has enough spare,
    and cuts are added as solutions break them. With limits, each eligible route gets a flow.
    """

    def __init__(self, problem: DesignProblem) -> None:
        self._problem, self._fit = problem, GreedyFit(problem)
        self._program = program = IntegerProgram(problem.deadline)
        remedy = "which no route within the network's span_restoration limits restores; loosen the limits"
        unprotectable = mask_of(span for span in problem.spans if not self._fit.shortest_way_round(span))
        self._working = WorkingRoutes(problem, program, unprotectable, remedy)
        self._spare = [program.variable(0, {row: -1}, whole=True) for row in self._working.pay_for_modules()]
        self._limited = problem.network.span_restoration != SpanRestorationLimits()
        self._exhaustive = self._working.exhaustive
        self._restorable = [span for span in problem.spans if not unprotectable >> span & 1]
        for span in self._restorable:
            if self._limited:
                self._add_flows(span)
            else:
                for end in problem.topology.ends[span]:
                    self._add_cut(span, {end})

    def layout(self) -> Layout:
        problem, deadline = self._problem, self._problem.deadline
        relaxation = self._relax()
        best = self._fitted(relaxation.values if relaxation else None)
        if relaxation and (settled := self._working.unfavoured(relaxation.values)):
            values = self._program.solve(relaxation, problem.good_enough_gap, deadline.left_s * 0.2, settled)
            if values is not None:
                best = min(best, self._fitted(values), key=lambda fitted: fitted[0])
                relaxation = self._relax() if self._add_broken_cuts(values) else relaxation
        while relaxation and best[0] * (1 - problem.good_enough_gap) > self._program.bound + 1e-6:
            deadline.say(f"best so far {best[0]:,.0f}; no design costs under {self._program.bound:,.0f}")
            values = self._program.solve(relaxation, problem.good_enough_gap, deadline.left_s * 0.6)
            if values is None:
                break
            best = min(best, self._fitted(values), key=lambda fitted: fitted[0])
            relaxation = self._relax() if self._add_broken_cuts(values) else None
        _, routes, spare = best
        return Layout(
            problem.pinned(routes), spare=spare, bound=self._program.bound, exhaustive=self._exhaustive
        )

    def _fitted(self, values: Vector | None) -> tuple[float, list[Route], list[int]]:
        problem, routes = self._problem, self._working.chosen(values)
        loads = self._working.loads(routes)
        carried = [own + other for own, other in zip(loads, problem.loads(problem.exposed), strict=True)]
        planned = [0 if values is None else math.ceil(values[column] - 1e-6) for column in self._spare]
        # Whatever a span's modules have left over is spare.
        spare = [problem.in_modules(used + more) - used for used, more in zip(carried, planned, strict=True)]
        spare = self._fit.fitted(loads, spare)
        return problem.cost_of(carried) + problem.cost_of(spare), routes, spare

    def _relax(self) -> Relaxation | None:
        deadline = self._problem.deadline
        keeping_s = deadline.left_s * 0.5
        while (relaxation := self._program.relax()) and not deadline.is_up(keeping_s):
            if not self._add_broken_cuts(relaxation.values):
                break
        return relaxation

    def _add_broken_cuts(self, values: Vector) -> bool:
        if self._limited:
            return False
        ends, added = self._problem.topology.ends, False
        spare = [round(values[column] * _SCALE) for column in self._spare]
        graph: nx.Graph[int] = nx.Graph()
        graph.add_edges_from(ends, capacity=0)
        for span, (a, b) in enumerate(ends):
            graph[a][b]["capacity"] += spare[span]
        for span in self._restorable:
            if self._problem.deadline.is_up():
                break
            # The span's own spare is in every cut between its ends.
            capacity, (side, _) = nx.minimum_cut(graph, *ends[span])
            if (capacity - spare[span]) / _SCALE < values[self._working.load[span]] - 1e-3:
                self._add_cut(span, side)
                added = True
        return added

    def _add_cut(self, span: int, side: set[int]) -> None:
        ends = self._problem.topology.ends
        across = [other for other, (a, b) in enumerate(ends) if (a in side) != (b in side) and other != span]
        self._program.at_least(0, {self._working.load[span]: -1} | {self._spare[s]: 1 for s in across})

    def _add_flows(self, span: int) -> None:
        program = self._program
        restored = program.at_least(0, {self._working.load[span]: -1})
        rows: dict[int, int] = {}
        for route in self._ways_round(span):
            for other in route.span_indices:
                if other not in rows:
                    rows[other] = program.at_least(0, {self._spare[other]: 1})
            program.variable(0, {restored: 1} | {rows[other]: -1 for other in route.span_indices})

    def _ways_round(self, span: int) -> list[Route]:
        problem, limits = self._problem, self._problem.network.span_restoration
        most_hops, most_km = limits.max_hops or math.inf, limits.max_length_km or math.inf
        listed = problem.router.in_order(
            *problem.topology.ends[span], "hops" if limits.max_hops else "length", 1 << span
        )
        near = takewhile(
            lambda route: route.hops <= most_hops if limits.max_hops else route.length_km <= most_km,
            (route for _, route in listed),
        )
        most = 1 if problem.deadline.is_up() else _MOST_ROUTES_TRIED
        tried = list(islice(near, most))
        self._exhaustive &= len(tried) < most
        shortest = self._fit.shortest_way_round(span)
        assert shortest is not None
        return [shortest, *(route for route in tried if route.length_km <= most_km and route != shortest)]
