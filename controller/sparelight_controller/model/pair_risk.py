"""The predicted unavailability of a connection with a backup route (Tornatore eq. 3 and 4)."""

import math

from sparelight_controller.model.topology import Route, Topology


class PairRisk:
    """The hazards of two routes, with what they have in common counted once and apart."""

    __slots__ = ("backup", "common", "working")

    def __init__(self, common: float, working: float, backup: float) -> None:
        self.common, self.working, self.backup = common, working, backup

    @classmethod
    def of(cls, topology: Topology, working: Route, backup: Route) -> "PairRisk":
        common = working.mask & backup.mask & topology.failable
        if not common:
            return cls(0.0, working.hazard, backup.hazard)
        hazard = topology.hazard
        return cls(hazard(common), hazard(working.mask & ~common), hazard(backup.mask & ~common))

    def unavailability(self, sharers_hazard: float = 0.0) -> float:
        """Eq. 4, where `sharers_hazard` is that of the sharers' working routes; eq. 3 with none."""
        both_lost = math.expm1(-self.working) * math.expm1(-self.backup - sharers_hazard)
        if not self.common:
            return both_lost
        return -math.expm1(-self.common) + math.exp(-self.common) * both_lost

    def room_for_sharers(self, target: float | None) -> float:
        """The most that `sharers_hazard` can be with `target` still met; negative if it is not met now."""
        if target is None:
            return math.inf
        allowed = (1 - target + math.expm1(-self.common)) * math.exp(self.common)
        working_lost = -math.expm1(-self.working)
        if allowed < 0:
            return -1.0
        if allowed >= working_lost:
            return math.inf
        # The last factor keeps rounding on the safe side of the target.
        return -math.log1p(-allowed / working_lost) * (1 - 1e-9) - self.backup
