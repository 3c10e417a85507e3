"""How much of the time the plant spends in each state, with exponential and independent failures."""

import math
from functools import cache

from sparelight_controller.model.bits import bits
from sparelight_controller.model.topology import Topology


class StateProbabilities:
    """An *episode* runs from a failure in a whole network until everything is repaired again."""

    def __init__(self, topology: Topology) -> None:
        figures = [element.reliability for element in topology.plant.elements]
        self.topology = topology
        self.failable = bits(topology.failable)
        self.down = [figure.unavailability for figure in figures]
        self.odds = [figure.mttr_h / figure.mttf_h for figure in figures]
        self.failures_per_h = [1 / figure.mttf_h for figure in figures]
        self.repairs_per_h = [1 / figure.mttr_h for figure in figures]
        self.all_failures_per_h = math.fsum(self.failures_per_h)
        self.all_up = math.exp(-topology.hazard(topology.failable))
        self._all_odds = math.fsum(self.odds)
        self.early = cache(self._early)

    def order(self, first: int, second: int) -> float:
        """With both down, the chance that `first` failed first. It is Zhou's 0.5 for equal repair times."""
        return self.repairs_per_h[second] / (self.repairs_per_h[first] + self.repairs_per_h[second])

    def events_per_h(self, *failed: int) -> float:
        rate = self.all_failures_per_h
        for element in failed:
            rate += self.repairs_per_h[element] - self.failures_per_h[element]
        return rate

    def after_one(self, first: int) -> float:
        """The share of time in which this failure is all that has happened in the episode."""
        return self.all_up * self.failures_per_h[first] / self.events_per_h(first)

    def after_two(self, first: int, second: int) -> float:
        """The same for two failures in this order."""
        return self.after_one(first) * self.failures_per_h[second] / self.events_per_h(first, second)

    def after_repair(self, first: int, second: int, left: int) -> float:
        """The same for those two and then a repair, so that only `left` is down."""
        repaired = first + second - left
        return self.after_two(first, second) * self.repairs_per_h[repaired] / self.events_per_h(left)

    def entered_by_repair(self, one: int, other: int) -> float:
        """The share of time in which just these two are down, and the last event was a repair."""
        others_per_h = self.all_failures_per_h - self.failures_per_h[one] - self.failures_per_h[other]
        both_down = self.all_up * self.odds[one] * self.odds[other]
        return both_down * max(0.0, others_per_h) / self.events_per_h(one, other)

    def _early(self, element: int) -> float:
        """The share of time that it is down before an episode's third failure."""
        return self.after_one(element) + math.fsum(
            self.after_two(*pair) + self.after_repair(*pair, element)
            for other in self.failable
            if other != element
            for pair in ((element, other), (other, element))
        )

    def late(self, element: int) -> float:
        """The share of time that it is down with at most one other, after an episode's third failure."""
        odds = self.odds[element]
        return max(0.0, self.all_up * odds * (1 + self._all_odds - odds) - self.early(element))

    def three_or_more(self, needed: int, scope: int) -> float:
        """The chance that three or more elements of `scope` are down, one at least of them in `needed`."""
        inside, outside = self._counts(needed), self._counts(scope & ~needed)
        return sum(inside[count] * sum(outside[3 - count :]) for count in (1, 2, 3))

    def _counts(self, elements: int) -> tuple[float, float, float, float]:
        """The chances that none, one, two, and more of `elements` are down."""
        none, one, two, more = 1.0, 0.0, 0.0, 0.0
        for element in bits(elements & self.topology.failable):
            down = self.down[element]
            more += two * down
            two += (one - two) * down
            one += (none - one) * down
            none -= none * down
        return none, one, two, more
