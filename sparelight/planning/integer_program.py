"""An integer program that can grow by rows and by columns, solved by HiGHS."""

import math
from collections.abc import Collection, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import LinearConstraint, linprog, milp
from scipy.sparse import csc_array

from sparelight.planning.deadline import Deadline

Vector = NDArray[np.float64]

_OUT_OF_TIME = 1
_MOST_CANDIDATES = 1200
"""Branch and bound finds better designs in the same time with this many candidates than with all."""


class Relaxation(NamedTuple):
    cost: float
    values: Vector
    prices: Vector
    """The dual value of each row."""
    reduced_costs: Vector


class IntegerProgram:
    """Least cost, with every variable at least 0 and every row at least its floor."""

    def __init__(self, deadline: Deadline) -> None:
        self._deadline = deadline
        self._costs: list[float] = []
        self._whole: list[bool] = []
        self._candidates: list[int] = []
        self._floors: list[float] = []
        self._entries: list[tuple[int, int, float]] = []
        self.bound = 0.0
        """The best lower bound so far. New rows leave it true; new columns reset it."""

    def variable(self, cost: float = 0.0, rows: Mapping[int, float] = {}, *, whole: bool = False) -> int:
        column = len(self._costs)
        self._costs.append(cost)
        self._whole.append(whole)
        self._entries += [(row, column, factor) for row, factor in rows.items()]
        self.bound = 0.0
        return column

    def candidate(self, cost: float, rows: Mapping[int, float]) -> int:
        """A whole variable that is one of many like it, most of which will be 0."""
        self._candidates.append(self.variable(cost, rows, whole=True))
        return self._candidates[-1]

    def at_least(self, floor: float, terms: Mapping[int, float] = {}) -> int:
        row = len(self._floors)
        self._floors.append(floor)
        self._entries += [(row, column, factor) for column, factor in terms.items()]
        return row

    def relax(self) -> Relaxation | None:
        """The optimum in fractions, or None if time runs out."""
        if self._deadline.is_up():
            return None
        options = {"time_limit": self._deadline.left_s}
        solve = partial(linprog, self._costs, -self._matrix(), -np.array(self._floors), options=options)
        answer = self._deadline.wait_for(solve, "solving the relaxation")
        if answer is None or not answer.success:
            self._deadline.is_up()
            return None
        self.bound = max(self.bound, float(answer.fun))
        return Relaxation(answer.fun, answer.x, -answer.ineqlin.marginals, answer.lower.marginals)

    def solve(
        self, relaxation: Relaxation, gap: float, limit_s: float, without: Collection[int] = ()
    ) -> Vector | None:
        """The best whole solution found within `limit_s`, if any, that leaves `without` at 0.

        It starts from the candidates of least reduced cost. A solution that uses another costs at least
        the relaxation plus that reduced cost, so the rest are brought in only if they could still win.
        """
        keeping_s = self._deadline.left_s - limit_s
        ranked = sorted(
            set(self._candidates) - set(without),
            key=lambda column: (relaxation.values[column] <= 0, relaxation.reduced_costs[column], column),
        )
        most = max(_MOST_CANDIDATES, 2 * int(np.count_nonzero(relaxation.values[ranked])))
        best, least = None, math.inf
        while not self._deadline.is_up(keeping_s):
            kept = np.setdiff1d(np.arange(len(self._costs)), [*without, *ranked[most:]])
            answer = self._branch(kept, gap, self._deadline.left_s - keeping_s)
            if answer is None:
                break
            if answer.x is not None and answer.fun < least:
                best, least = np.zeros(len(self._costs)), answer.fun
                best[kept] = answer.x
            beyond = relaxation.cost + relaxation.reduced_costs[ranked[most]] if ranked[most:] else math.inf
            if not without:
                self.bound = max(self.bound, float(min(answer.mip_dual_bound or 0.0, beyond)))
            self._deadline.cut_short |= answer.status == _OUT_OF_TIME
            if not answer.success or beyond >= least * (1 - gap):
                break
            most *= 4
        return best

    def _branch(self, columns: NDArray[Any], gap: float, limit_s: float) -> Any:
        solve = partial(
            milp,
            np.array(self._costs)[columns],
            integrality=np.array(self._whole)[columns],
            constraints=LinearConstraint(self._matrix()[:, columns], self._floors),
            options={"time_limit": max(limit_s, 1e-3), "mip_rel_gap": gap},
        )
        return self._deadline.wait_for(solve, "solving the integer program")

    def _matrix(self) -> Any:
        rows, columns, factors = zip(*self._entries, strict=True)
        places = np.array([rows, columns], np.int32)  # SciPy before 1.15 hands HiGHS no wider indices.
        return csc_array((factors, tuple(places)), (len(self._floors), len(self._costs)), float)
