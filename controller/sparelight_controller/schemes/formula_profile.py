"""The outages behind a formula's unavailability: which are single failures, and how long the rest last."""

from collections import defaultdict
from functools import lru_cache

from sparelight_controller.model.bits import bits
from sparelight_controller.model.outage_profile import OutageProfile, Outages
from sparelight_controller.model.topology import Topology

_CACHED = 16_384


class FormulaProfiles:
    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        self._by_repairs_per_s = lru_cache(_CACHED)(self._group_by_repairs_per_s)
        self._shapes = lru_cache(_CACHED)(self._find_shapes)

    def profile(self, unavailability: float, fatal: int, firsts: int, seconds: int) -> OutageProfile:
        """The `fatal` elements come first. What they leave unexplained is put down to one of `firsts` and one
        of `seconds` being down together, which lasts until either is repaired."""
        singles, duals = self._shapes(fatal, firsts, seconds)
        rest = unavailability - singles.unavailability
        if rest <= 0 or not duals.kinds:
            return singles.scaled_to(unavailability)
        return OutageProfile(singles.kinds + duals.scaled_to(rest).kinds)

    def _find_shapes(self, fatal: int, firsts: int, seconds: int) -> tuple[OutageProfile, OutageProfile]:
        singles = [Outages(hazard * rate, 1 / rate) for rate, hazard in self._by_repairs_per_s(fatal).items()]
        duals = [
            Outages(first * second * (rate + other_rate), 1 / (rate + other_rate))
            for rate, first in self._by_repairs_per_s(firsts).items()
            for other_rate, second in self._by_repairs_per_s(seconds).items()
        ]
        return OutageProfile.of(singles), OutageProfile.of(duals)

    def _group_by_repairs_per_s(self, elements: int) -> dict[float, float]:
        """Their hazards, summed by rate of repair."""
        topology, hazards = self._topology, defaultdict[float, float](float)
        for element in bits(elements & topology.failable):
            hazards[1 / (3600 * topology.plant.elements[element].reliability.mttr_h)] += topology.hazards[
                element
            ]
        return hazards
