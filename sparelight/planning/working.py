"""The half of an integer program that routes the demands and pays for each span's modules."""

import numpy as np

from sparelight.planning.integer_program import IntegerProgram, Vector
from sparelight.planning.problem import DesignProblem
from sparelight_controller.model.bits import bits
from sparelight_controller.model.topology import Route
from sparelight_protocol.errors import InputError
from sparelight_protocol.request import Request


class WorkingRoutes:
    """Each demand takes one of its eligible routes whole. `load[span]` is the variable that sums them."""

    def __init__(
        self, problem: DesignProblem, program: IntegerProgram, unprotectable: int, remedy: str
    ) -> None:
        self._problem, self._program = problem, program
        self.exhaustive = True
        keeping_s = problem.deadline.left_s * 0.7
        self.eligible = [
            self._eligible(demand, unprotectable, remedy, keeping_s) for demand in problem.protected
        ]
        pairs = list(zip(problem.protected, self.eligible, strict=True))
        settled = problem.loads((demand, routes[0]) for demand, routes in pairs if len(routes) == 1)
        self.load = [program.variable() for _ in problem.spans]
        rows = [program.at_least(settled[span], {self.load[span]: 1}) for span in problem.spans]
        self._choices: list[list[int]] = []
        for demand, routes in pairs:
            self._choices.append([])
            if len(routes) > 1:
                carried = program.at_least(1)
                for route in routes:
                    terms = {rows[span]: -demand.channels for span in route.span_indices}
                    self._choices[-1].append(program.candidate(0, {carried: 1, **terms}))

    def pay_for_modules(self) -> list[int]:
        """For each span, a row in which its modules must hold its working channels and whatever is added."""
        problem, program, size = self._problem, self._program, self._problem.settings.module_channels
        exposed = problem.loads(problem.exposed)
        modules = [program.variable(size * cost, whole=size > 1) for cost in problem.costs]
        return [program.at_least(exposed[s], {modules[s]: size, self.load[s]: -1}) for s in problem.spans]

    def chosen(self, values: Vector | None) -> list[Route]:
        """The route that each demand uses most in a solution; without one, its shortest."""
        return [
            routes[int(values[columns].argmax())] if columns and values is not None else routes[0]
            for routes, columns in zip(self.eligible, self._choices, strict=True)
        ]

    def unfavoured(self, values: Vector) -> list[int]:
        """The variables to leave out so as to settle each demand on the route it uses most in `values`.

        Joint routing with modules is hard. With the routes settled, a good design comes much sooner.
        """
        if self._problem.settings.module_channels == 1:
            return []
        return [
            c for columns in self._choices if columns for c in np.delete(columns, values[columns].argmax())
        ]

    def loads(self, routes: list[Route]) -> list[int]:
        return self._problem.loads(zip(self._problem.protected, routes, strict=True))

    def _eligible(self, demand: Request, avoid: int, remedy: str, keeping_s: float) -> tuple[Route, ...]:
        problem, wanted = self._problem, self._problem.settings.working_routes
        count = 1 if wanted == 1 or problem.deadline.is_up(keeping_s) else wanted
        routes = problem.router.k_best(*problem.ends(demand), problem.metric, avoid, count)
        if not routes:
            shortest = problem.router.best(*problem.ends(demand), problem.metric, 0)
            assert shortest is not None
            span = problem.topology.span_ids[bits(shortest.span_mask & avoid)[0]]
            raise InputError(f"demand {demand.id!r} cannot avoid spans such as {span!r}, {remedy}")
        if problem.settings.chooses_routes and len(routes) == count:
            self.exhaustive = False
        return routes
