"""The outages behind a formula's unavailability: which are single failures, and how long the rest last."""

from collections import defaultdict

from sparelight_controller.model.bits import bits
from sparelight_controller.model.outage_profile import OutageProfile, Outages
from sparelight_controller.model.topology import Topology


def formula_profile(
    topology: Topology, unavailability: float, fatal: int, pairs: tuple[int, int]
) -> OutageProfile:
    """The `fatal` elements come first. What they leave unexplained is put down to one element of each of
    `pairs` being down together, which lasts until either is repaired."""
    alone = min(unavailability, topology.hazard(fatal))
    singles = [
        Outages(hazard * rate, 1 / rate) for rate, hazard in _by_repairs_per_s(topology, fatal).items()
    ]
    firsts, seconds = (_by_repairs_per_s(topology, elements) for elements in pairs)
    duals = [
        Outages(first * second * (rate + other_rate), 1 / (rate + other_rate))
        for rate, first in firsts.items()
        for other_rate, second in seconds.items()
    ]
    if not duals:
        return OutageProfile.of(singles).scaled_to(unavailability)
    return OutageProfile.of(
        OutageProfile.of(singles).scaled_to(alone).kinds
        + OutageProfile.of(duals).scaled_to(unavailability - alone).kinds
    )


def _by_repairs_per_s(topology: Topology, elements: int) -> dict[float, float]:
    """Their hazards, summed by rate of repair."""
    hazards, every = defaultdict[float, float](float), topology.plant.elements
    for element in bits(elements & topology.failable):
        hazards[1 / (3600 * every[element].reliability.mttr_h)] += topology.hazards[element]
    return hazards
