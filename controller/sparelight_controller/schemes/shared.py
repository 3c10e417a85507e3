"""Shared backup: the backup's channels are only reserved, and others may have reserved them too."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from sparelight_controller.core.recovery import Recovery, by_priority
from sparelight_controller.model.bits import bits, lowest
from sparelight_controller.model.connection import Connection, Detour
from sparelight_controller.model.pair_risk import PairRisk
from sparelight_controller.model.plan import NO_CAPACITY, Blocked, Plan, Quote
from sparelight_controller.model.spectrum import Spectrum
from sparelight_controller.model.topology import Route
from sparelight_controller.routing.router import Router
from sparelight_controller.schemes.backup import BackupRoute, backup_of
from sparelight_protocol.request import Request


@dataclass(slots=True, eq=False)
class _Member:
    """A connection's standing among its sharers, or that of a request which would join them."""

    hazard: float
    """What its working route adds to each sharer's risk."""
    transit_nodes: int
    guarded_nodes: int
    """Transit nodes whose failure it must survive, so that no sharer may pass through them."""
    room: float
    """How much more hazard its sharers may bring before it misses its target."""
    risk: PairRisk
    group: set["_Member"]
    group_hazard: float = 0.0
    """Of the group's working routes. With `room`, it is kept up as others come and go."""


class Shared(BackupRoute):
    def __init__(self, router: Router, ledger: Spectrum, recovery: Recovery) -> None:
        super().__init__(router, ledger, recovery)
        self._members: dict[Connection, _Member] = {}
        self._whole_detours: dict[Connection, Detour] = {}
        self._risk_and_room = lru_cache(router.cache_size // 4)(self._find_risk_and_room)

    def quote(self, request: Request, plan: Plan) -> Quote | Blocked:
        unprotected = super().quote(request, plan)
        if isinstance(unprotected, Blocked):
            return unprotected
        working, backup = unprotected.working, plan.backup
        assert backup is not None
        newcomer = self._newcomer(request, plan)
        choose = self._choose_by_span if self.topology.converts else self._choose_wavelengths
        masks = choose(newcomer, working, backup, request.channels)
        if masks is None:
            return NO_CAPACITY
        cost, free = unprotected.cost, self.ledger.free
        for hop, span in enumerate(backup.span_indices):
            cost += (masks[hop] & free[span]).bit_count()
        unavailability = newcomer.risk.unavailability(_hazard_of(newcomer.group))
        return Quote(plan, cost, unavailability, working, unprotected.working_channels, masks)

    def reserve(self, connection: Connection) -> None:
        super().reserve(connection)
        members, sharers = self._members, set()
        member = self._newcomer(connection.request, connection.quote.plan)
        for span, channel_bit in self._backup_channels(connection):
            sharers.update(self.ledger.share(connection, span, channel_bit))
        sharers.remove(connection)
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
        for span, channel_bit in self._backup_channels(connection):
            self.ledger.unshare(connection, span, channel_bit)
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
        return member.risk.unavailability(member.group_hazard) + holding_off

    def seize(self, recovery: Recovery, connection: Connection) -> int:
        everything = super().seize(recovery, connection)
        rivals = recovery.holders(self.load(connection, everything).claims, connection)
        if not rivals:
            return everything
        units, losers = 0, {}
        for unit, lane in enumerate(self.backup_lanes(connection)):
            in_the_way = [
                rival
                for rival in rivals
                if any(recovery.detours[rival].claims.get(hop.span, 0) >> hop.channel & 1 for hop in lane)
            ]
            if all(_yields(recovery, rival, connection) for rival in in_the_way):
                units |= 1 << unit
                losers.update(dict.fromkeys(in_the_way))
        for loser in losers:
            recovery.displace(loser)
        return units

    def is_protected(self, recovery: Recovery, connection: Connection) -> bool:
        if not super().is_protected(recovery, connection):
            return False
        if not recovery.waiting and not recovery.commands:  # Then whoever holds a channel needs it.
            hops = zip(backup_of(connection).span_indices, connection.quote.backup_channels, strict=True)
            return not any(recovery.taken[span] & mask for span, mask in hops)
        return all(_is_optional(recovery, rival) for rival in self._rivals(recovery, connection))

    def concerns(self, recovery: Recovery, connection: Connection) -> int:
        concerns = super().concerns(recovery, connection)
        for rival in self._rivals(recovery, connection):
            concerns |= rival.risk_mask
        return concerns

    def load(self, connection: Connection, dumped: Any) -> Detour:
        backup, count = backup_of(connection), connection.request.channels
        if dumped.bit_count() == count:
            if connection not in self._whole_detours:
                claims = dict(zip(backup.span_indices, connection.quote.backup_channels, strict=True))
                self._whole_detours[connection] = Detour((backup.mask,) * count, claims, dumped)
            return self._whole_detours[connection]
        lanes, claims = self.backup_lanes(connection), dict.fromkeys(backup.span_indices, 0)
        for unit in bits(dumped):
            for hop in lanes[unit]:
                claims[hop.span] |= 1 << hop.channel
        risk_masks = tuple(
            backup.mask if dumped >> unit & 1 else connection.risk_mask for unit in range(count)
        )
        return Detour(risk_masks, claims, dumped)

    def _always_outranks(self, connection: Connection, other: Connection) -> bool:
        """A policy's own ranks may change at any time, so only priorities can be counted on."""
        return self.live.rank is by_priority and by_priority(connection) < by_priority(other)

    def _rivals(self, recovery: Recovery, connection: Connection) -> list[Connection]:
        claims = dict(zip(backup_of(connection).span_indices, connection.quote.backup_channels, strict=True))
        return recovery.holders(claims, connection)

    def _backup_channels(self, connection: Connection) -> Iterable[tuple[int, int]]:
        hops = zip(backup_of(connection).span_indices, connection.quote.backup_channels, strict=True)
        if connection.request.channels == 1:
            return hops
        return [(span, 1 << channel) for span, mask in hops for channel in bits(mask)]

    def _find_risk_and_room(self, plan: Plan, target: float | None) -> tuple[PairRisk, float]:
        assert plan.working is not None and plan.backup is not None
        risk = PairRisk.of(self.topology, plan.working, plan.backup)
        return risk, risk.room_for_sharers(target)

    def _newcomer(self, request: Request, plan: Plan) -> _Member:
        working = plan.working
        assert working is not None
        # Eq. 4 takes sharers to fail independently, which two that cross one failable node do not.
        guarded = (
            working.transit_mask
            if request.disjoint == "node"
            else working.transit_mask & self.topology.failable
        )
        target = request.availability_target
        if target and request.hold_off_ms:
            target += self.hold_off_risk(request, working.mask)
        risk, room = self._risk_and_room(plan, target)
        return _Member(working.hazard, working.transit_mask, guarded, room, risk, set())

    def _choose_by_span(
        self, newcomer: _Member, working: Route, backup: Route, count: int
    ) -> tuple[int, ...] | None:
        """On each span, share the lowest channels that can be shared, and take free ones for the rest."""
        ledger, masks = self.ledger, []
        for span in backup.span_indices:
            options, sharers, chosen, needed = ledger.shareable(span, working), ledger.sharers[span], 0, count
            while options and needed:
                channel_bit = options & -options
                options ^= channel_bit
                if self._join(newcomer, sharers[channel_bit]):
                    chosen |= channel_bit
                    needed -= 1
            if needed:
                if not (fresh := lowest(self.usable(span), needed)):
                    return None
                chosen |= fresh
            masks.append(chosen)
        return tuple(masks)

    def _choose_wavelengths(
        self, newcomer: _Member, working: Route, backup: Route, count: int
    ) -> tuple[int, ...] | None:
        """Without conversion: the wavelengths that are shared on the most spans and free on the others."""
        ledger, spans = self.ledger, backup.span_indices
        free, taken, shared, options = ledger.free, self.live.taken, ledger.shared, -1
        for span in spans:
            shareable = options & shared[span] and ledger.shareable(span, working)
            if not (options := options & (free[span] & ~taken[span] | shareable)):
                return None
        chosen = 0
        unshared, *shared_on_more_and_more = _by_count(
            options, [shared[s] for s in spans if shared[s] & options]
        )
        for candidates in reversed(shared_on_more_and_more):
            while candidates:
                bit = candidates & -candidates
                candidates ^= bit
                if self._join(newcomer, [c for span in spans for c in ledger.sharers[span].get(bit, ())]):
                    chosen |= bit
                    if chosen.bit_count() == count:
                        return (chosen,) * backup.hops
        fresh = lowest(unshared, count - chosen.bit_count())
        return (chosen | fresh,) * backup.hops if fresh else None

    def _join(self, newcomer: _Member, sharers: list[Connection]) -> bool:
        """Count `sharers` into the newcomer's group, unless that would cost anyone their target."""
        strangers, added, commands = [], 0.0, self.live.commands
        for connection in sharers:
            other = self._members[connection]
            if other in newcomer.group or other in strangers:
                continue
            if (
                other.room < newcomer.hazard
                or other.guarded_nodes & newcomer.transit_nodes
                or other.transit_nodes & newcomer.guarded_nodes
                or (commands and commands.get(connection) == "force")
            ):
                return False
            strangers.append(other)
            added += other.hazard
        if added > newcomer.room:
            return False
        newcomer.room -= added
        newcomer.group.update(strangers)
        return True


def _by_count(channels: int, masks: list[int]) -> list[int]:
    """`channels` sorted into those that are in none of `masks`, in one, in two, and so on."""
    counts = [channels]
    for mask in masks:
        carry = 0
        for count, members in enumerate(counts):
            counts[count], carry = members & ~mask | carry, members & mask
        if carry:
            counts.append(carry)
    return counts


def _hazard_of(group: set[_Member]) -> float:
    return math.fsum([member.hazard for member in group])


def _is_optional(recovery: Recovery, holder: Connection) -> bool:
    """Whether a connection is on its backup though neither a fault nor a forced switch puts it there."""
    return not holder.risk_mask & recovery.down and recovery.commands.get(holder) != "force"


def _yields(recovery: Recovery, holder: Connection, claimant: Connection) -> bool:
    if _is_optional(recovery, claimant):
        return holder in recovery.waiting
    return _is_optional(recovery, holder) or bool(recovery.rank(claimant) < recovery.rank(holder))
