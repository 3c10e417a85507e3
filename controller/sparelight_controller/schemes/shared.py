"""Shared backup: the backup's channels are only reserved, and others may have reserved them too."""

import math
from collections.abc import Collection, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import lru_cache, partial
from typing import Any

from msgspec.structs import replace
from mypy_extensions import mypyc_attr

from sparelight_controller.model.bits import bits
from sparelight_controller.model.connection import Connection, Detour
from sparelight_controller.model.pair_risk import PairRisk
from sparelight_controller.model.plan import NO_CAPACITY, Blocked, Plan, Quote
from sparelight_controller.model.promise import shortfall
from sparelight_controller.model.recovery_state import RecoveryState, by_priority
from sparelight_controller.model.spectrum import (
    Claims,
    claims_along,
    is_any_taken,
    overlap,
)
from sparelight_controller.model.topology import Route
from sparelight_controller.schemes.assignment import NOTHING_NAMED, backup_need
from sparelight_controller.schemes.backup import BackupRoute, backup_of
from sparelight_controller.schemes.base import Resources
from sparelight_controller.schemes.wiring import claims_on
from sparelight_protocol.request import Request
from sparelight_protocol.schemes import Traits


class _Member:
    """A connection's standing among its sharers, or that of a request which would join them."""

    __slots__ = ("group", "group_hazard", "guarded_nodes", "hazard", "risk", "room", "transit_nodes")

    def __init__(self, working: Route, guarded_nodes: int, room: float, risk: PairRisk) -> None:
        self.hazard = working.hazard
        """What its working route adds to each sharer's risk."""
        self.transit_nodes = working.transit_mask
        self.guarded_nodes = guarded_nodes
        """Transit nodes whose failure it must survive, so that no sharer may pass through them."""
        self.room = room
        """How much more hazard its sharers may bring before it misses its target."""
        self.risk = risk
        self.group: set[_Member] = set()
        self.group_hazard = 0.0
        """Of the group's working routes. With `room`, it is kept up as others come and go."""


@mypyc_attr(allow_interpreted_subclasses=True)
class Shared(BackupRoute):
    """A backup route whose channels also serve connections that no one failure hits together with it."""

    traits = Traits(
        "shared",
        "Shared backup",
        "Reserves a backup route along with others, and connects it after the fault.",
        has_backup_route=True,
        shares_backup=True,
        flexible_grid=True,
        one_way=True,
        auto_place=40,
        is_default=True,
        tapi_restoration_policy="END_TO_END_RESTORATION",
    )

    def __init__(self, resources: Resources) -> None:
        super().__init__(resources)
        self._members: dict[Connection, _Member] = {}
        self._guards_targets, self._idle_only = True, False
        self._whole_detours: dict[Connection, Detour] = {}
        self._risk_and_room = lru_cache(self.router.cache_size // 4)(self._find_risk_and_room)
        self._least_availability = lru_cache(4096)(self._find_least_availability)

    def quote(self, request: Request, plan: Plan) -> Quote | Blocked:
        unprotected = super().quote(request, plan)
        if type(unprotected) is not Quote:
            return unprotected
        working, backup = unprotected.working, plan.backup
        assert backup is not None
        width, modulation, named = request.channels, None, NOTHING_NAMED
        if unprotected.modulation or plan.backup_channels:
            if isinstance(need := backup_need(request, plan), Blocked):
                return need
            width, modulation, named = need
        newcomer = self._newcomer(request, plan)
        may_share = partial(self._join, newcomer)
        if not named:
            masks = self.spectrum.shared_fit(
                working, backup, width, self.live.taken, may_share, self._idle_only
            )
        elif masks := self.spectrum.exactly(backup, named, partial(self.usable_for_backup, working)):
            masks = masks if may_share(self.spectrum.sharers_along(backup, masks)) else None
        if masks is None:
            return NO_CAPACITY
        cost = unprotected.cost + self.spectrum.newly_reserved(backup, masks)
        unavailability = newcomer.risk.unavailability(_hazard_of(newcomer.group))
        channels = unprotected.working_channels
        return Quote(
            plan, cost, unavailability, working, channels, masks, None, unprotected.modulation, modulation
        )

    def requote(self, request: Request, quote: Quote) -> Quote | Blocked:
        newcomer, backup = self._newcomer(request, quote.plan), quote.plan.backup
        assert backup is not None
        sharers = self.spectrum.sharers_along(backup, quote.backup_channels)
        if not self._join(newcomer, sharers, are_strangers=False):
            return NO_CAPACITY
        return replace(quote, unavailability=newcomer.risk.unavailability(_hazard_of(newcomer.group)))

    def sharing_freely(self) -> AbstractContextManager[None]:
        return _switched(self, "_guards_targets", False)

    def sharing_idle_channels_only(self) -> AbstractContextManager[None]:
        return _switched(self, "_idle_only", True)

    def usable_for_backup(self, working: Route, link: int) -> int:
        taken, shareable = self.live.taken, self.spectrum.shareable(link, working)
        return self.spectrum.usable(link, taken) | (
            shareable & ~taken[link] if self._idle_only else shareable
        )

    def reserve(self, connection: Connection) -> None:
        super().reserve(connection)
        members, sharers = self._members, self.spectrum.share(connection, backup_of(connection))
        member = self._newcomer(connection.request, connection.quote.plan)
        members[connection], member.group = member, {members[other] for other in sharers}
        for other in member.group:
            other.group.add(member)
            other.room -= member.hazard
            other.group_hazard += member.hazard
        member.group_hazard = _hazard_of(member.group)
        member.room -= member.group_hazard

    def release(self, connection: Connection) -> None:
        super().release(connection)
        member = self._members.pop(connection)
        self._whole_detours.pop(connection, None)
        self.spectrum.unshare(connection, backup_of(connection))
        for other in member.group:
            other.group.remove(member)
            other.room += member.hazard
            other.group_hazard = other.group_hazard - member.hazard if other.group else 0.0

    def predict_protected(self, connection: Connection) -> float:
        member = self._members[connection]
        for other, command in self.live.commands.items():
            is_forced_sharer = command == "force" and self._members.get(other) in member.group
            if is_forced_sharer and not self._always_outranks(connection, other):
                return self.unprotected_risk(connection)
        holding_off = self.hold_off_risk(connection.request, connection.risk_mask)
        return member.risk.unavailability(member.group_hazard) + holding_off + self._common_node_risk(member)

    def _common_node_risk(self, member: _Member) -> float:
        """Admission lets no sharers cross one node that can fail, but an edit may give a node its figures."""
        if not member.guarded_nodes:
            return 0.0
        crossed = 0
        for other in member.group:
            crossed |= other.transit_nodes
        return self.topology.hazard(member.guarded_nodes & crossed)

    def seize(self, recovery: RecoveryState, connection: Connection) -> int:
        everything = super().seize(recovery, connection)
        rivals = recovery.holders(self.load(connection, everything).claims, connection)
        if not rivals:
            return everything
        units, losers = 0, {}
        for unit, in_the_way in enumerate(self._in_each_lane(recovery, connection, rivals)):
            if all(_yields(recovery, rival, connection) for rival in in_the_way):
                units |= 1 << unit
                losers.update(dict.fromkeys(in_the_way))
        for loser in losers:
            recovery.displace(loser)
        return units

    def is_backup_ready(self, recovery: RecoveryState, connection: Connection) -> bool:
        if not super().is_backup_ready(recovery, connection):
            return False
        if not (recovery.waiting or recovery.commands or connection in recovery.detours):
            # Then whoever holds a channel needs it.
            return not is_any_taken(recovery.taken, _backup_claims(connection))
        return all(_is_optional(recovery, rival) for rival in self._rivals(recovery, connection))

    def concerns(self, recovery: RecoveryState, connection: Connection) -> int:
        concerns = super().concerns(recovery, connection)
        for rival in self._rivals(recovery, connection):
            concerns |= rival.risk_mask
        return concerns

    def may_lose(self, hit: Collection[Connection], down: int, held_by_others: int) -> Iterable[Connection]:
        claimants = {self._members[connection]: connection for connection in hit}
        for member, connection in claimants.items():
            rivals = (rival for other, rival in claimants.items() if other in member.group)
            if backup_of(connection).mask & down or not all(
                self._always_outranks(connection, r) for r in rivals
            ):
                yield connection

    def reach(self, connection: Connection) -> int:
        group, reach = self._members[connection].group, backup_of(connection).mask
        for other, member in self._members.items():
            if member in group:
                reach |= other.risk_mask
        return reach

    def load(self, connection: Connection, dumped: Any) -> Detour:
        backup, count = backup_of(connection), connection.lane_count
        if dumped.bit_count() == count:
            if connection not in self._whole_detours:
                claims = _backup_claims(connection)
                self._whole_detours[connection] = Detour((backup.mask,) * count, claims, dumped)
            return self._whole_detours[connection]
        lanes = self.backup_lanes(connection)
        claims = claims_on([lanes[unit] for unit in bits(dumped)])
        risk_masks = tuple(
            backup.mask if dumped >> unit & 1 else connection.risk_mask for unit in range(count)
        )
        return Detour(risk_masks, claims, dumped)

    def _in_each_lane(
        self, recovery: RecoveryState, connection: Connection, rivals: list[Connection]
    ) -> list[list[Connection]]:
        if connection.lane_count == 1:
            return [rivals]
        lanes = [claims_on([lane]) for lane in self.backup_lanes(connection)]
        return [
            [rival for rival in rivals if overlap(lane, recovery.detours[rival].claims)] for lane in lanes
        ]

    def _always_outranks(self, connection: Connection, other: Connection) -> bool:
        """A policy's own ranks may change at any time, so only priorities can be counted on."""
        return self.live.rank is by_priority and by_priority(connection) < by_priority(other)

    def _rivals(self, recovery: RecoveryState, connection: Connection) -> list[Connection]:
        return recovery.holders(_backup_claims(connection), connection)

    def _find_risk_and_room(self, plan: Plan, target: float | None) -> tuple[PairRisk, float]:
        assert plan.working is not None and plan.backup is not None
        risk = PairRisk.of(self.topology, plan.working, plan.backup)
        return risk, risk.room_for_sharers(target)

    def _find_least_availability(self, request: Request, plan: Plan) -> float:
        """The long-run availability at which these routes just keep to `max_miss_probability`."""
        assert plan.working is not None
        quote, low, high = (
            Quote(plan, 0, 0.0, plan.working, ()),
            1e-15,
            plan.working.unavailability * (1 - 1e-6),
        )
        while high > 1.001 * low:
            middle = math.sqrt(low * high)
            is_past = shortfall(request, middle, partial(self.outage_profile, request, quote, middle)) > 0
            low, high = (low, middle) if is_past else (middle, high)
        return 1 - low

    def _newcomer(self, request: Request, plan: Plan) -> _Member:
        working = plan.working
        assert working is not None
        # Eq. 4 takes sharers to fail independently, which two that cross one failable node do not.
        guarded = (
            working.transit_mask
            if request.disjoint == "node"
            else working.transit_mask & self.topology.failable
        )
        target = (
            self._least_availability(request, plan)
            if request.max_miss_probability
            else request.availability_target
        )
        if target and request.hold_off_ms:
            target += self.hold_off_risk(request, working.mask)
        risk, room = self._risk_and_room(plan, target)
        return _Member(working, guarded, room, risk)

    def _join(self, newcomer: _Member, sharers: list[Connection], are_strangers: bool = True) -> bool:
        """Count `sharers` into the newcomer's group, unless that would cost anyone their target."""
        strangers, added, commands = [], 0.0, are_strangers and self.live.commands
        for connection in sharers:
            other = self._members[connection]
            if other in newcomer.group or other in strangers:
                continue
            if (
                (other.room < newcomer.hazard and self._guards_targets)
                or other.guarded_nodes & newcomer.transit_nodes
                or other.transit_nodes & newcomer.guarded_nodes
                or (commands and commands.get(connection) == "force")
            ):
                return False
            strangers.append(other)
            added += other.hazard
        if added > newcomer.room and self._guards_targets:
            return False
        newcomer.room -= added
        newcomer.group.update(strangers)
        return True


@contextmanager
def _switched(scheme: Shared, flag: str, value: bool) -> Iterator[None]:
    setattr(scheme, flag, value)
    try:
        yield
    finally:
        setattr(scheme, flag, not value)


def _backup_claims(connection: Connection) -> Claims:
    return claims_along(backup_of(connection), connection.quote.backup_channels)


def _hazard_of(group: set[_Member]) -> float:
    return math.fsum([member.hazard for member in group])


def _is_optional(recovery: RecoveryState, holder: Connection) -> bool:
    """Whether a connection is on its backup though neither a fault nor a forced switch puts it there."""
    return not holder.risk_mask & recovery.down and recovery.commands.get(holder) != "force"


def _yields(recovery: RecoveryState, holder: Connection, claimant: Connection) -> bool:
    if _is_optional(recovery, claimant):
        return holder in recovery.waiting
    return _is_optional(recovery, holder) or bool(recovery.rank(claimant) < recovery.rank(holder))
