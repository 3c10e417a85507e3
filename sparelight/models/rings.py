"""Grover, "High availability path design in ring-based optical networks": equations 1 to 12."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

from sparelight.models.checks import MOST_NODES, fraction, not_negative
from sparelight_protocol.errors import InputError, unknown
from sparelight_protocol.request import INTERCONNECTS, Interconnect


@dataclass(frozen=True)
class RingElements:
    """Unavailabilities of what a ring is made of. The defaults are Table I."""

    span_per_km: float = 5.5e-6
    """Of one kilometre of span."""
    core: float = 5.5e-6
    """Of the core of an add-drop multiplexer (ADM)."""
    interface: float = 5.5e-6
    """Of one add-drop interface."""
    access: float = 4.5e-5
    """Of one access link."""

    def __post_init__(self) -> None:
        for field in fields(self):
            fraction(f"the {field.name.replace('_', ' ')} unavailability", getattr(self, field.name))

    def span(self, length_km: float) -> float:
        """The unavailability of a span of this length."""
        unavailability = self.span_per_km * length_km
        if unavailability >= 1:
            raise InputError(f"a span of {length_km:g} km at {self.span_per_km:g} per km would never be up")
        return unavailability


@dataclass(frozen=True)
class RingCosts:
    """Costs, in transits of one ADM core. The defaults are the metro figures of Table II."""

    span_per_km: float = 0.0
    """The cost of one kilometre of span."""
    interface: float = 0.8
    """The cost of one add-drop interface."""
    access: float = 0.25
    """The cost of one access link."""

    def __post_init__(self) -> None:
        for field in fields(self):
            not_negative(f"the {field.name.replace('_', ' ')} cost", getattr(self, field.name))

    def hop(self, length_km: float) -> float:
        """The cost of one span of this length and one core."""
        return 1 + self.span_per_km * length_km


TABLE_I = RingElements()
METRO = RingCosts()
LONG_HAUL = RingCosts(span_per_km=1 / 30, access=1.0)


@dataclass(frozen=True)
class RingCrossing:
    """One ring of a path: of its `spans` (S) the path takes `working` (W).

    `separation` (E) is the number of spans between two feeds, at the entry and the exit together.
    `blsr4_share` is the part of a span's unavailability that a four-fibre ring mends by a span switch.
    """

    spans: int
    """The number of spans in the ring."""
    working: int
    """How many of them the path takes."""
    span_km: float
    """The length of each span."""
    separation: int = 2
    """The spans between the two feeds, at the entry and the exit together."""
    blsr4_share: float = 0.0
    """The share of a span's unavailability that a span switch mends; 0 for a two-fibre ring."""

    def __post_init__(self) -> None:
        not_negative("the span length", self.span_km)
        fraction("the BLSR/4 share", self.blsr4_share)
        if self.spans > MOST_NODES:
            raise InputError(f"a ring may have at most {MOST_NODES} spans, not {self.spans}")
        if self.working < 1:
            raise InputError(f"the path must take at least one span of each ring, not {self.working}")
        if self.separation < 2:
            raise InputError(f"two disjoint feeds are separated by 2 spans or more, not {self.separation}")
        if self.second_feed < 0:
            raise InputError(
                f"{self.working} working spans and a separation of {self.separation} need a ring of at least "
                f"{self.working + self.separation} spans, not {self.spans}"
            )

    @property
    def second_feed(self) -> int:
        """The spans that feed B takes (Wb)."""
        return self.spans - self.working - self.separation

    def single_fed(self, elements: RingElements = TABLE_I) -> float:
        """Td1, eq. 11: one failure on the path, and one on the way round."""
        reverse = self.spans - self.working
        return self._pairs(reverse, reverse - 1, elements)

    def dual_fed(self, elements: RingElements = TABLE_I) -> float:
        """Td2, eq. 12: one failure on each feed."""
        return self._pairs(self.second_feed, self.second_feed + 1, elements)

    def _pairs(self, other_spans: int, other_cores: int, elements: RingElements) -> float:
        """Both equations, factored: the path's spans and cores, times those of the other side."""
        span = elements.span(self.span_km)
        path = self.working * span + (self.working + 1) * elements.core
        other = other_spans * span + other_cores * elements.core
        mended = self.working * other_spans * (self.blsr4_share * span) ** 2  # section IV-H
        return path * other - mended


class PathEstimate(NamedTuple):
    """A path's cost, and its unavailability in three parts."""

    cost: float
    """In transits of one ADM core."""
    access: float
    """From the two ends alone."""
    transfers: float
    """From the transfers between rings, with any failure at an end that combines with one."""
    within_rings: float
    """From two failures in the same ring."""

    @property
    def unavailability(self) -> float:
        """The sum of the three parts."""
        return self.access + self.transfers + self.within_rings


@dataclass(frozen=True)
class RingPath:
    """A path through `rings`, which need not be alike.

    With `shared_duct`, the two continue spans of each matched-node transfer lie in one duct.
    """

    rings: Sequence[RingCrossing]
    """The rings, in the order in which the path crosses them."""
    elements: RingElements = TABLE_I
    """The unavailability of each kind of element."""
    costs: RingCosts = METRO
    """The cost of each kind of element."""
    shared_duct: bool = False
    """Whether one cut breaks both continue spans of a matched-node transfer."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "rings", tuple(self.rings))
        if not self.rings:
            raise InputError("a path needs at least one ring")

    def estimate(self, interconnect: Interconnect) -> PathEstimate:
        """The path's cost and unavailability with this way of passing between rings."""
        if interconnect not in INTERCONNECTS:
            raise InputError(unknown("interconnect", interconnect, INTERCONNECTS))
        estimate = PathEstimate(self._cost(interconnect), *self._unavailabilities(interconnect))
        if estimate.unavailability > 1:
            raise InputError(
                "these figures give an unavailability above 1; the equations hold only where failures are "
                "rare, so shorten the spans or the path"
            )
        return estimate

    def estimates(self) -> dict[Interconnect, PathEstimate]:
        """The same for every interconnect."""
        return {interconnect: self.estimate(interconnect) for interconnect in INTERCONNECTS}

    def duct_term(self, transfer: int) -> float:
        """Section IV-G: the duct after ring `transfer` is cut, and a primary core or interface fails.

        The paper's text has U_S^2 (U_NL + U_NA); its argument, of one cut and one failure, gives this.
        """
        if not self.shared_duct:
            return 0.0
        duct_km = (self.rings[transfer].span_km + self.rings[transfer + 1].span_km) / 2
        return self.elements.span(duct_km) * 2 * (self.elements.core + self.elements.interface)

    def _unavailabilities(self, interconnect: Interconnect) -> tuple[float, float, float]:
        core, interface, link = self.elements.core, self.elements.interface, self.elements.access
        transfers = len(self.rings) - 1
        single_access = 2 * (link + interface + core)
        dual_access = 2 * ((link + interface) ** 2 + 2 * core * (link + interface))
        matched = transfers * (2 * core**2 + 4 * interface**2 + 8 * interface * core)
        matched += sum(map(self.duct_term, range(transfers)))
        single_fed = sum(ring.single_fed(self.elements) for ring in self.rings)
        dual_fed = sum(ring.dual_fed(self.elements) for ring in self.rings)
        match interconnect:
            case "sf":  # eq. 1
                return single_access, transfers * 2 * (interface + core), single_fed
            case "sf-mn":  # eq. 3
                return single_access, matched, single_fed
            case "df-mn":  # eq. 5
                return dual_access, transfers * 2 * core**2, dual_fed
            case "df-dt":  # eq. 7
                ends = 4 * (link + interface) ** 2
                end_to_end = 4 * (link + len(self.rings) * interface) ** 2
                local = 2 * transfers * (core**2 + 2 * core * interface)
                return ends + 4 * core * (interface + link), end_to_end - ends + local, dual_fed
            case _:  # ra-mn, eq. 9
                return dual_access, matched, single_fed

    def _cost(self, interconnect: Interconnect) -> float:
        """Each ring pays for its own continue spans, which with equal spans gives the paper's equations."""
        count = len(self.rings)
        gateways = [(position > 0) + (position < count - 1) for position in range(count)]
        inner = list(zip(self.rings, gateways, strict=True))
        match interconnect:
            case "sf":  # eq. 2
                hops, interfaces, links = [ring.working for ring in self.rings], 2 * count, 2
            case "sf-mn":  # eq. 4
                hops, interfaces, links = [ring.working + ends for ring, ends in inner], 4 * count - 2, 2
            case "df-mn":  # eq. 6
                hops, interfaces, links = (
                    [ring.spans - 2 + 2 * ends for ring, ends in inner],
                    8 * count - 4,
                    4,
                )
            case "df-dt":  # eq. 8
                hops, interfaces, links = [ring.spans - ring.separation for ring in self.rings], 4 * count, 4
            case _:  # ra-mn, eq. 10
                hops, interfaces, links = [ring.working + 2 for ring in self.rings], 4 * count, 4
        line = sum(taken * self.costs.hop(ring.span_km) for ring, taken in zip(self.rings, hops, strict=True))
        return line + interfaces * self.costs.interface + links * self.costs.access


class RingScenario(NamedTuple):
    """A row of Table II."""

    ring: RingCrossing
    costs: RingCosts

    def path(self, rings: int) -> RingPath:
        return RingPath([self.ring] * rings, costs=self.costs)


RING_SCENARIOS = {
    "metro-large": RingScenario(RingCrossing(15, 6, 20), METRO),
    "metro-small": RingScenario(RingCrossing(5, 2, 20), METRO),
    "long-haul-large": RingScenario(RingCrossing(15, 6, 200), LONG_HAUL),
    "long-haul-small": RingScenario(RingCrossing(5, 2, 200), LONG_HAUL),
}
