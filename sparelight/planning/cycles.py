"""Candidate cycles for rings and p-cycles. Parallel spans make different cycles."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from sparelight.planning.problem import Problem
from sparelight_controller.bits import bits
from sparelight_controller.topology import Topology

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

    def __init__(self, problem: Problem, most_nodes: int) -> None:
        self._problem, self._topology = problem, problem.topology
        self._most_nodes = min(most_nodes, len(problem.network.nodes))
        self.smallest = {span: cycle for span in problem.spans if (cycle := self._smallest_through(span))}
        """For each span but the bridges, its cycle of fewest nodes, however many that is."""
        self.listed, self.exhaustive = self._list()
        self._moves = [cycle.span_mask for cycle in self.listed[: _MOVES_PER_SPAN * len(problem.spans)]]

    def improve(self, cycle: Cycle, profit: Callable[[Cycle], float]) -> Cycle:
        """Climb to a more profitable cycle, by adding or cutting off one small cycle at a time."""
        while True:
            best = max(self._neighbours(cycle), key=profit, default=cycle)
            if profit(best) <= profit(cycle) + 1e-9:
                return cycle
            cycle = best

    def _neighbours(self, cycle: Cycle) -> Iterator[Cycle]:
        for move in self._moves:
            mask = cycle.span_mask ^ move
            fits = move & cycle.span_mask and 0 < mask.bit_count() <= self._most_nodes
            if fits and (neighbour := cycle_of(self._topology, mask)):
                yield neighbour

    def _smallest_through(self, span: int) -> Cycle | None:
        way_round = self._problem.router.best(*self._topology.ends[span], "hops", 1 << span)
        return cycle_of(self._topology, way_round.span_mask | 1 << span) if way_round else None

    def _list(self) -> tuple[list[Cycle], bool]:
        """Smallest first, a whole size at a time."""
        found = {cycle.span_mask for cycle in self.smallest.values() if len(cycle.spans) <= self._most_nodes}
        clock, steps, exhaustive = self._problem.clock, 0, True
        keeping_s = clock.left_s * 0.8
        for size in range(2, self._most_nodes + 1):
            of_size = []
            for mask in self._walks(size):
                steps += 1
                if mask:
                    of_size.append(mask)
                if steps > _MOST_STEPS or (steps % 1000 == 0 and clock.is_up(keeping_s)):
                    exhaustive = False
                    break
            if not exhaustive or len(found) + len(of_size) > _MOST_LISTED:
                exhaustive = False
                break
            found.update(of_size)
        return self._cycles(sorted(found, key=lambda mask: (mask.bit_count(), mask))), exhaustive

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

    def _cycles(self, masks: Iterable[int]) -> list[Cycle]:
        return [cycle for mask in masks if (cycle := cycle_of(self._topology, mask))]


def cycle_of(topology: Topology, span_mask: int) -> Cycle | None:
    """The cycle that these spans form, if they form exactly one."""
    spans = [(span_mask & -span_mask).bit_length() - 1]
    home, node = topology.ends[spans[0]]
    node_mask = 1 << home
    while node != home:
        onward = [hop for hop in topology.neighbours[node] if span_mask >> hop[0] & 1 and hop[0] != spans[-1]]
        if len(onward) != 1:
            return None
        node_mask |= 1 << node
        span, node = onward[0]
        spans.append(span)
    return Cycle(tuple(spans), span_mask, node_mask) if len(spans) == span_mask.bit_count() else None


def straddlers(topology: Topology, cycle: Cycle) -> list[int]:
    """The spans off the cycle with both ends on it."""
    return [
        span
        for node in bits(cycle.node_mask)
        for span, other in topology.neighbours[node]
        if other > node and cycle.node_mask >> other & 1 and not cycle.span_mask >> span & 1
    ]
