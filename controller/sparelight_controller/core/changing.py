"""The one way to change a connection: give it that request and that plan, whole or not at all.

It is checked as an admission is, with the connection's own channels counted as free. Modifying, rerouting,
draining and a policy's actions differ only in where the plan comes from.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Literal

from msgspec.structs import replace

from sparelight_controller.core.admission import Admission
from sparelight_controller.core.recovery import Recovery
from sparelight_controller.core.reservations import release, reserve
from sparelight_controller.model.connection import Connection
from sparelight_controller.model.plan import Blocked, Plan, Quote
from sparelight_controller.model.spectrum import Claims, give_back, take
from sparelight_controller.schemes.base import Resources, Scheme
from sparelight_controller.schemes.legality import directed, in_plain_types, objection
from sparelight_controller.schemes.quoting import judged_price, price
from sparelight_controller.schemes.wiring import claims_on
from sparelight_protocol.request import Request

Routes = Plan | Literal["present", "policy"]
"""A plan; the present one if it will serve, and else the policy's; or the policy's in any case."""

_WOULD_LOSE = Blocked("no-capacity", "its route has failed, and no way round has room for it as changed")
_SHAPE = ("channels", "rate_gbps", "rings", "disjoint")
"""While these stay, so can its channels."""


class Changer:
    """Makes one change. Between `__init__` and the end of `make`, nothing else may use the controller."""

    def __init__(
        self,
        resources: Resources,
        recovery: Recovery,
        schemes: Mapping[str, Scheme],
        admission: Admission,
        connection: Connection,
        request: Request,
    ) -> None:
        self._recovery, self._schemes, self._admission = recovery, schemes, admission
        self._spectrum, self._constraints = resources.spectrum, resources.finder.constraints
        self._connection, self._request = connection, request
        self._named = request.named(connection.id)
        """Others' `diverse_from` know it by its id."""
        self._old = connection.request, connection.quote, connection.wait_to_restore_s
        self._old_loss = recovery.lost_fraction(connection)
        self._detour, scheme = recovery.detours.get(connection), recovery.scheme_of(connection)
        self._lanes = scheme.lanes(connection, self._detour)
        self._standby_spans = scheme.standby_spans(recovery, connection) if self._detour else ()
        self.is_rewired = False
        """Whether the change moves any cross-connect."""

    def make(self, routes: Routes, now_s: float) -> Blocked | None:
        """Unless it returns a refusal, the connection is changed and awaits `Recovery.take_changed`."""
        connection, recovery = self._connection, self._recovery
        self._admission.check_names(self._request)
        routes = in_plain_types(routes) if isinstance(routes, Plan) else routes
        recovery.set_aside(connection)
        release(recovery, self._constraints, connection)
        refusal, judge = _WOULD_LOSE, self._admission.judge
        try:
            for offer in self._offers(routes, now_s):
                answer = judge(self._named, offer) if judge and isinstance(offer, Quote) else offer
                if isinstance(answer, Blocked):
                    refusal = answer
                elif self._adopt(answer):
                    return None
        except BaseException:  # Such as `Unfinished`, or a strict run's first mistake.
            self._undo()
            raise
        self._undo()
        return refusal

    def _undo(self) -> None:
        self._reserve_old()
        self._recovery.put_back(self._connection, self._detour)

    def _offers(self, routes: Routes, now_s: float) -> Iterator[Quote | Blocked]:
        old_request, old, _ = self._old
        if routes == "present" and self._request.metric not in (None, old_request.metric):
            routes = "policy"
        if routes == "present" or (isinstance(routes, Plan) and _has_routes_of(routes, old)):
            plan = routes if isinstance(routes, Plan) else old.routes
            if self._request.protection not in ("auto", plan.protection):
                plan = self._under_new_scheme(plan)
            is_same_shape = all(getattr(old_request, f) == getattr(self._request, f) for f in _SHAPE)
            if is_same_shape and plan.protection == old.plan.protection and not plan.names_spectrum:
                with self._recovery.opened(-1):
                    same = self._quote(plan, same_as=old)
                yield same
            with self._recovery.opened(-1 if plan.protection == old.plan.protection else 0):
                fresh = self._on_best_channels(self._quote(plan))
            yield fresh
        elif isinstance(routes, Plan):
            yield self._on_best_channels(self._quote(routes))
        if not isinstance(routes, Plan):
            yield self._on_best_channels(self._admission.quote(self._named, now_s))

    def _under_new_scheme(self, plan: Plan) -> Plan:
        """The same working route, and the same backup if both schemes have one, or else the best."""
        scheme = self._schemes[self._request.protection]
        if not scheme.traits.has_backup_route or plan.working is None:
            return Plan(scheme.traits.name, plan.working)
        backups = (
            (plan.backup,) if plan.backup else scheme.finder.backups(self._named, plan.working, 1, "hops")
        )
        return Plan(scheme.traits.name, plan.working, next(iter(backups), None))

    def _quote(self, plan: Plan, same_as: Quote | None = None) -> Quote | Blocked:
        judge = self._admission.judge
        priced = partial(judged_price, judge) if judge else price
        return objection(self._schemes, self._named, plan) or priced(
            self._schemes, self._named, directed(plan, self._named), same_as
        )

    def _on_best_channels(self, answer: Quote | Blocked) -> Quote | Blocked:
        """Where a route stays, so do its channels. Where traffic moves, it takes other channels if there
        are any, since old and new can then surely stand side by side."""
        if isinstance(answer, Blocked):
            return answer
        old, plan = self._old[1], answer.plan
        scheme, was_on_rings = (
            self._schemes[plan.protection],
            self._schemes[old.plan.protection].traits.crosses_rings,
        )
        if scheme.traits.crosses_rings:
            if not was_on_rings:
                return answer
            if answer.layout[0] != old.layout[0]:
                self._reserve_old()
                try:
                    beside = self._quote(plan)
                finally:
                    release(self._recovery, self._constraints, self._connection)
                answer = beside if isinstance(beside, Quote) else answer
            return scheme.successor(old, answer)
        if plan.channels is not None or plan.first_slot is not None:
            return answer
        if answer.working == old.working and not was_on_rings and not self._detour:
            if answer.width == old.width:
                return replace(answer, working_channels=old.working_channels)
            if not answer.modulation:  # Whereas a block of another size is a move.
                return answer
        in_use = claims_on(self._lanes)
        roomy = {
            link: mask
            for link, mask in in_use.items()
            if (self._spectrum.usable(link, self._recovery.taken) & ~mask).bit_count() >= answer.width
        }
        for avoided in (in_use, roomy):
            with self._keeping_off(avoided):
                if isinstance(beside := self._quote(plan), Quote):
                    return beside
        return answer

    @contextmanager
    def _keeping_off(self, channels: Claims) -> Iterator[None]:
        take(self._recovery.taken, channels)
        try:
            yield
        finally:
            give_back(self._recovery.taken, channels)

    def _adopt(self, quote: Quote) -> bool:
        """Reserve the quote, unless its route has failed and the connection would lose more than it does.
        Even that is allowed where the caller has `opened` what has failed, as to undo a change."""
        connection, recovery, (old_request, old, _) = self._connection, self._recovery, self._old
        connection.define(self._request, quote, recovery.wait_to_restore_s(self._request))
        reserve(recovery, self._constraints, connection)
        self.is_rewired = (
            _wiring_of(quote) != _wiring_of(old) or self._request.reprotect != old_request.reprotect
        )
        keeps_detour = not self.is_rewired and self._has_same_limits() and self._has_same_blocks()
        detour = self._detour if keeps_detour else None
        self.is_rewired |= detour is not self._detour
        if connection.risk_mask & recovery.down & recovery.closed and self.is_rewired:
            (trial := recovery.fork()).take_changed(connection)
            if trial.lost_fraction(connection) > self._old_loss:
                release(recovery, self._constraints, connection)
                connection.define(*self._old)
                return False
        recovery.put_back(connection, detour)
        return True

    def _has_same_limits(self) -> bool:
        """Whether a detour that kept to the old request keeps to the new."""
        old, new, excluded_by = self._old[0], self._request, self._recovery.topology.excluded_by
        return new.longest_km >= old.longest_km and not excluded_by(new) & ~excluded_by(old)

    def _has_same_blocks(self) -> bool:
        """Whether a detour's slots are right for the new size. Two rates that take the same slots on the
        working route may not on a longer one."""
        old, new, topology = self._old[0], self._request, self._recovery.topology
        grid, is_resized = topology.grid, (old.channels, old.rate_gbps) != (new.channels, new.rate_gbps)
        if not (grid and self._detour and is_resized):
            return True
        ways = [[hop.span for hop in lane] for lane in self._lanes]
        ways.append([topology.span_index[id] for id in self._standby_spans])
        modulations = [grid.modulation(sum(topology.lengths_km[span] for span in way)) for way in ways if way]
        return not self._detour.shortfall and all(
            modulation and grid.slots(old, modulation) == grid.slots(new, modulation)
            for modulation in modulations
        )

    def _reserve_old(self) -> None:
        reserve(self._recovery, self._constraints, self._connection)


def _has_routes_of(plan: Plan, quote: Quote) -> bool:
    old = quote.plan
    is_same_scheme = (plan.protection, plan.interconnect) == (old.protection, old.interconnect)
    return is_same_scheme and (plan.working, plan.backup) == (quote.working, old.backup)


def _wiring_of(quote: Quote) -> tuple[object, ...]:
    plan = quote.plan
    return (
        plan.protection,
        quote.working,
        quote.working_channels,
        plan.backup,
        quote.backup_channels,
        quote.layout,
    )
