"""Covering the working channels with copies of cycles: the integer program behind rings and p-cycles."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

from sparelight.formats.words import count
from sparelight.planning.cycles import Cycle, Cycles
from sparelight.planning.integer_program import IntegerProgram, Relaxation, Vector
from sparelight.planning.problem import DesignProblem
from sparelight.planning.working import WorkingRoutes
from sparelight_controller.model.bits import mask_of
from sparelight_controller.model.topology import Route

Copies = dict[Cycle, int]


class CycleCover(NamedTuple):
    routes: list[Route]
    copies: Copies


class CoverProgram:
    """One copy of a cycle protects `protects(cycle)[span]` working channels of a span.

    A copy of a ring is bought whole, at `ring_price` times the cost of its spans. Without that price a
    copy is one channel on each span, paid for in the span's modules.
    """

    def __init__(
        self,
        problem: DesignProblem,
        cycles: Cycles,
        first: Iterable[Cycle],
        protects: Callable[[Cycle], dict[int, int]],
        ring_price: int = 0,
    ) -> None:
        self._problem, self._cycles, self._ring_price = problem, cycles, ring_price
        self._protects = cache(protects)
        self.program = program = IntegerProgram(problem.deadline)
        first = list(first)
        unprotectable = problem.topology.all_spans & ~mask_of(s for c in first for s in self._protects(c))
        remedy = f"which no cycle of {problem.settings.max_nodes} nodes or fewer protects; raise --max-nodes"
        self.working = WorkingRoutes(problem, program, unprotectable, remedy)
        self._cover_rows = [program.at_least(0, {load: -1}) for load in self.working.load]
        self._module_rows = [] if ring_price else self.working.pay_for_modules()
        self._columns: dict[Cycle, int] = {}
        self._required = Copies()
        for cycle in first:
            self._add(cycle)
        routes = sum(map(len, self.working.eligible))
        problem.deadline.say(
            f"starting from {count(len(self._columns), 'cycle')} and {count(routes, 'route')}"
        )

    def covers(self, time_share: float, gap: float) -> Iterator[CycleCover]:
        """The relaxation rounded, which there always is; then whatever the solver finds."""
        deadline, relaxation = self._problem.deadline, self._relax()
        yield self._completed(relaxation.values if relaxation else None)
        if relaxation:
            limit_s = deadline.left_s * time_share
            settled = self.working.unfavoured(relaxation.values)
            for without, share in ((settled, 0.3), ([], 0.7)) if settled else (([], 1.0),):
                if (values := self.program.solve(relaxation, gap, limit_s * share, without)) is not None:
                    yield self._completed(values)

    def require(self, cycle: Cycle, copies: int) -> None:
        self._required[cycle] = max(copies, self._required.get(cycle, 0))
        self.program.at_least(copies, {self._columns[cycle]: 1})

    @property
    def exhaustive(self) -> bool:
        return self._cycles.exhaustive and self.working.exhaustive

    def _add(self, cycle: Cycle) -> None:
        if cycle not in self._columns:
            rows = {self._cover_rows[span]: units for span, units in self._protects(cycle).items()}
            if self._module_rows:
                rows |= {self._module_rows[span]: -1 for span in cycle.spans}
            price = self._ring_price * self._problem.cost_along(cycle.spans)
            self._columns[cycle] = self.program.candidate(price, rows)

    def _relax(self) -> Relaxation | None:
        """Column generation: where cycles are too many to list, the dual prices lead to the useful ones."""
        deadline = self._problem.deadline
        keeping_s = deadline.left_s * 0.3
        while (relaxation := self.program.relax()) and not self._cycles.exhaustive:
            deadline.remind("looking for better cycles")
            profit = self._profit(relaxation.prices.tolist())
            in_use = [cycle for cycle, column in self._columns.items() if relaxation.values[column] > 0]
            grown = [self._cycles.improve(cycle, profit) for cycle in in_use if not deadline.is_up(keeping_s)]
            fresh = [cycle for cycle in grown if cycle not in self._columns and profit(cycle) > 1e-6]
            if deadline.is_up(keeping_s) and not self._required:
                self._problem.notes.append(
                    f"{deadline.why_up} while looking for cycles, so better ones may be missing, and the gap "
                    "does not count them" + ("" if deadline.interrupted else "; raise --time-limit-s")
                )
            if not fresh or deadline.is_up(keeping_s):
                break
            for cycle in fresh:
                self._add(cycle)
        return relaxation

    def _profit(self, prices: Sequence[float]) -> Callable[[Cycle], float]:
        worth = [prices[row] for row in self._cover_rows]
        costs = [prices[row] for row in self._module_rows]
        costs = costs or [self._ring_price * cost for cost in self._problem.costs]

        @cache
        def profit(cycle: Cycle) -> float:
            gain = sum([worth[span] * units for span, units in self._protects(cycle).items()])
            return gain - sum([costs[span] for span in cycle.spans])

        return profit

    def _completed(self, values: Vector | None) -> CycleCover:
        """Round a solution down, add the most efficient cycles until all is covered, and drop any excess."""
        routes = self.working.chosen(values)
        short, copies = self.working.loads(routes), Copies()

        def add(cycle: Cycle, number: int) -> None:
            copies[cycle] = copies.get(cycle, 0) + number
            for span, units in self._protects(cycle).items():
                short[span] -= units * number

        def efficiency(cycle: Cycle) -> float:
            useful = [min(units, short[s]) for s, units in self._protects(cycle).items() if short[s] > 0]
            return sum(useful) / self._problem.cost_along(cycle.spans)

        used = (
            [] if values is None else [(c, values[n]) for c, n in self._columns.items() if values[n] > 1e-6]
        )
        for cycle, value in used:
            add(cycle, math.floor(value + 1e-6))
        handy = [*copies, *(cycle for cycle in self._cycles.smallest.values() if cycle in self._columns)]
        while max(short) > 0:
            worst = short.index(max(short))
            options = [c for c in handy if worst in self._protects(c)]
            cycle = max(options or [c for c in self._columns if worst in self._protects(c)], key=efficiency)
            add(cycle, max(1, short[worst] // (4 * self._protects(cycle)[worst])))
        for cycle in sorted(copies, key=lambda cycle: -self._problem.cost_along(cycle.spans)):
            excess = min(-short[span] // units for span, units in self._protects(cycle).items())
            add(cycle, -max(0, min(excess, copies[cycle] - self._required.get(cycle, 0))))
        return CycleCover(routes, {cycle: number for cycle, number in copies.items() if number})
