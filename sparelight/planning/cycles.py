"""Candidate cycles for rings and p-cycles. Parallel spans make different cycles."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

from sparelight.planning.problem import DesignProblem
from sparelight_controller.model.bits import bits, mask_of

_MOST_LISTED = 5000
_MOST_STEPS = 600_000
_MOVES_PER_SPAN = 3


class Cycle(NamedTuple):
    spans: tuple[int, ...]
    """In order round it."""
    span_mask: int
    node_mask: int


class Cycles:
    """Every cycle of at most `most_nodes` nodes if they are few; otherwise the small ones, to grow from."""

    def __init__(self, problem: DesignProblem, most_nodes: int) -> None:
        self._problem, self._topology = problem, problem.topology
        self._most_nodes = min(most_nodes, len(problem.network.nodes))
        self._spans_at = [mask_of(span for span, _ in hops) for hops in self._topology.neighbours]
        self._cycle = cache(self._walk_round)
        self.smallest = {span: cycle for span in problem.spans if (cycle := self._smallest_through(span))}
        """For each span but the bridges, its cycle of fewest nodes, however many that is."""
        self.listed, self.exhaustive = self._list()
        self._moves = self.listed[: _MOVES_PER_SPAN * len(problem.spans)]

    def improve(self, cycle: Cycle, profit: Callable[[Cycle], float]) -> Cycle:
        """Climb to a more profitable cycle, by adding or cutting off one small cycle at a time."""
        while True:
            best = max(self._neighbours(cycle), key=profit, default=cycle)
            if profit(best) <= profit(cycle) + 1e-9:
                return cycle
            cycle = best

    def straddlers(self, cycle: Cycle) -> list[int]:
        """The spans off the cycle with both ends on it."""
        one_end = both_ends = 0
        for node in bits(cycle.node_mask):
            both_ends |= one_end & self._spans_at[node]
            one_end |= self._spans_at[node]
        return bits(both_ends & ~cycle.span_mask)

    def _neighbours(self, cycle: Cycle) -> Iterator[Cycle]:
        """Two cycles that meet in just one stretch of spans make one cycle without that stretch."""
        for move in self._moves:
            shared, mask = (cycle.span_mask & move.span_mask).bit_count(), cycle.span_mask ^ move.span_mask
            meet_once = shared and (cycle.node_mask & move.node_mask).bit_count() == shared + 1
            if meet_once and mask.bit_count() <= self._most_nodes:
                yield self._cycle(mask)

    def _smallest_through(self, span: int) -> Cycle | None:
        way_round = self._problem.router.best(*self._topology.ends[span], "hops", 1 << span)
        return self._cycle(way_round.span_mask | 1 << span) if way_round else None

    def _list(self) -> tuple[list[Cycle], bool]:
        """Smallest first, a whole size at a time."""
        found = {cycle.span_mask for cycle in self.smallest.values() if len(cycle.spans) <= self._most_nodes}
        deadline, steps, exhaustive = self._problem.deadline, 0, True
        keeping_s = deadline.left_s * 0.8
        for size in range(2, self._most_nodes + 1):
            of_size = []
            for mask in self._walks(size):
                steps += 1
                if mask:
                    of_size.append(mask)
                if steps > _MOST_STEPS or (steps % 1000 == 0 and deadline.is_up(keeping_s)):
                    exhaustive = False
                    break
            if not exhaustive or len(found) + len(of_size) > _MOST_LISTED:
                exhaustive = False
                break
            found.update(of_size)
        return [self._cycle(mask) for mask in sorted(found, key=lambda m: (m.bit_count(), m))], exhaustive

    def _walks(self, size: int) -> Iterator[int]:
        """Each cycle of `size` spans once, from its lowest span; and 0 for each step of the search."""
        neighbours = self._topology.neighbours
        for first in self.smallest:
            home, start = self._topology.ends[first]
            to_go = self._problem.router.distances_to(home, "hops")
            stack = [(start, 1 << start, 1 << first, size - 1)]
            while stack:
                node, visited, mask, left = stack.pop()
                yield 0
                for span, onward in neighbours[node]:
                    if span <= first or visited >> onward & 1 or to_go[onward] >= left:
                        continue
                    if onward != home:
                        stack.append((onward, visited | 1 << onward, mask | 1 << span, left - 1))
                    elif left == 1:
                        yield mask | 1 << span

    def _walk_round(self, span_mask: int) -> Cycle:
        """Put in order the spans of a cycle."""
        span = (span_mask & -span_mask).bit_length() - 1
        node, spans, node_mask, left = self._topology.ends[span][0], [], 0, span_mask
        while left:
            spans.append(span)
            left ^= 1 << span
            node = self._topology.other_end(span, node)
            node_mask |= 1 << node
            span = (left & self._spans_at[node]).bit_length() - 1
        return Cycle(tuple(spans), span_mask, node_mask)
