"""The controller core: requests, failures and the time go in; decisions and outages come out.

It does no I/O and reads no clock. Live, a `ControlPlane` carries its decisions to the agents and
confirms them. In a simulation there are no agents, and it confirms each switch after a set time.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import partial
from typing import Any, NamedTuple

from sparelight_controller.core.admission import Admission
from sparelight_controller.core.booking import Booking
from sparelight_controller.core.briefing import Briefing
from sparelight_controller.core.changing import Changer, Routes
from sparelight_controller.core.commands import check_command
from sparelight_controller.core.maintenance import Drained, Maintenance
from sparelight_controller.core.outages import OutageLedger
from sparelight_controller.core.outcome import Outcome
from sparelight_controller.core.prediction import Predictor, Unfinished
from sparelight_controller.core.reactions import Reactions
from sparelight_controller.core.recovery import Recovery
from sparelight_controller.core.reservations import release, reserve
from sparelight_controller.core.timers import Starts, Timer, Timers
from sparelight_controller.model.connection import Connection, Detour, depends_on
from sparelight_controller.model.crossing import CrossingIndex
from sparelight_controller.model.outage_profile import OutageProfile
from sparelight_controller.model.plan import CONSTRAINT_UNMET, Blocked, Quote
from sparelight_controller.model.promise import shortfall
from sparelight_controller.model.recovery_state import Changes
from sparelight_controller.model.spectrum import Spectrum
from sparelight_controller.model.topology import Topology
from sparelight_controller.policies.base import Policy, declares, reactions_of
from sparelight_controller.policies.builtin import AvailabilityAware
from sparelight_controller.routing.constraints import Constraints
from sparelight_controller.routing.finder import RouteFinder
from sparelight_controller.routing.router import Router
from sparelight_controller.schemes.base import Resources, Scheme
from sparelight_controller.schemes.registry import build_schemes
from sparelight_protocol.errors import ConflictError, InputError, NotFoundError
from sparelight_protocol.network import Network
from sparelight_protocol.request import DEFAULT_WAIT_TO_RESTORE_S, Command, Request


class Ready(NamedTuple):
    """What has happened since the last one, for whoever tells the agents."""

    released: list[Connection]
    touched: list[Connection]
    """Admitted, or looked at by a recovery. Those in `Controller.switching` have to be wired anew."""


class MissedChange(NamedTuple):
    element: int
    failed: bool
    time_s: float


class Controller:
    """All times are seconds on the network's clock. Elements are indices into `topology.plant.elements`."""

    def __init__(
        self,
        network: Network,
        policy: Policy | None = None,
        *,
        wait_to_restore_s: float = DEFAULT_WAIT_TO_RESTORE_S,
        signalled: bool = False,
        switching_s: Mapping[str, float] | None = None,
        keep_history: bool = True,
        stand_ins: Iterable[type[Scheme]] = (),
        predictor: "Callable[[Controller], Predictor] | None" = None,
        outages: OutageLedger | None = None,
    ) -> None:
        """With `signalled`, whoever runs it acts on `ready` and calls `confirm`. Otherwise a switch takes its
        scheme's `switching_s`, or no time. `stand_ins` replace the registered schemes of their names.
        `predictor` makes what takes the place of the schemes' formulas."""
        self.settings: dict[str, Any] = {
            "wait_to_restore_s": wait_to_restore_s,
            "signalled": signalled,
            "switching_s": switching_s,
            "keep_history": keep_history,
            "stand_ins": (stand_ins := tuple(stand_ins)),
            "predictor": predictor,
        }
        """What `for_network` passes on."""
        self.topology = Topology(network)
        self._is_fixed_grid = self.topology.grid is None
        self.router = Router(self.topology)
        self.spectrum = Spectrum(self.topology)
        index = CrossingIndex(len(self.topology.plant.elements))
        self.recovery = Recovery(self.topology, self.spectrum.nothing_taken(), wait_to_restore_s, index)
        self.connections: dict[str, Connection] = {}
        self._constraints = Constraints(self.topology, self.connections)
        finder = RouteFinder(self.router, self.recovery, self._constraints)
        self._resources = resources = Resources(finder, self.spectrum, self.recovery)
        self.schemes = build_schemes(resources, stand_ins)
        self.recovery.schemes.update(self.schemes)
        self.outages = outages or OutageLedger(keep_history)
        self.briefing = Briefing(self.connections, self.recovery, self.outages)
        self.admission = Admission(
            policy or AvailabilityAware(),
            resources,
            self.schemes,
            self.briefing,
            self._judge if predictor else None,
        )
        self.maintenance = Maintenance(self.recovery)
        self.on_expiry: Callable[[Connection, float], None] = self.disconnect
        """Releases a connection whose `holding_s` is over."""
        self.times_holding = True
        """False where whoever calls `connect` times each release itself, as the simulator does."""
        self.last_serial = 0
        self.revision = 0
        """With agents, it grows whenever a connection comes, changes or goes."""
        self._signalled = signalled
        self._touched: dict[Connection, None] = {}
        self._booking = Booking(self.recovery, self.outages, None if signalled else switching_s or {})
        self._timers = Timers()
        self._switch_timer = Timer(self._switch_done, self._booking.switching)
        self._hold_off_timer, self._wait_timer = Timer(self._hold_off_over), Timer(self._wait_over)
        self._holding_timer = Timer(self._holding_over)
        self.owes_moves_back = False
        """Whether a `move_back` is waiting for the predictor."""
        self._ways_before_drain: dict[Connection, list[str]] = {}
        self.predictor = predictor(self) if predictor else None
        self.reactions: Reactions | None = None
        """Only for a policy that has such hooks. With agents, whoever runs them starts it and calls them."""
        if self.admission.policy.timer_period_s is not None and not declares(
            self.admission.policy, "on_timer"
        ):
            raise InputError(
                f"{type(self.admission.policy).__name__} has a timer_period_s, but no on_timer to call"
            )
        if reactions_of(self.admission.policy):
            self.reactions = Reactions(
                self.admission, self.recovery, self._timers, self.change, self.disconnect
            )
            self.reactions.start(0.0)
            if signalled:
                self.reactions.stop()

    def for_network(self, network: Network) -> "Controller":
        """One with no connections yet, but with this one's policy, settings and ledger."""
        other = Controller(network, self.admission.policy, outages=self.outages, **self.settings)
        other.admission.on_fault, other.last_serial = self.admission.on_fault, self.last_serial
        if self.predictor and other.predictor:
            other.predictor.has_worker = self.predictor.has_worker
        return other

    # What there is

    def connection(self, id: str) -> Connection:
        if id not in self.connections:
            raise NotFoundError(f"there is no connection {id!r}")
        return self.connections[id]

    def holds(self, connection: Connection) -> bool:
        """False once it is released, even if its id is used again."""
        return self.connections.get(connection.id) is connection

    def scheme_of(self, connection: Connection) -> Scheme:
        return self.recovery.scheme_of(connection)

    def predict(self, connection: Connection) -> float:
        return (self.predictor or self.scheme_of(connection)).predict(connection)

    def outage_profile(self, connection: Connection) -> OutageProfile:
        """The outages that make up its prediction."""
        if self.predictor:
            return self.predictor.outage_profile(connection)
        scheme = self.schemes[connection.protection]
        return scheme.outage_profile(connection.request, connection.quote, self.predict(connection))

    def is_past_target(self, connection: Connection) -> bool:
        """Whether its prediction is now worse than it was admitted on."""
        profile = partial(self.outage_profile, connection)
        return shortfall(connection.request, self.predict(connection), profile) > 0

    @property
    def switching(self) -> Mapping[Connection, float]:
        """The connections whose latest switch is not yet confirmed."""
        return self._booking.switching

    @property
    def restoring_at(self) -> Mapping[Connection, float]:
        return self._wait_timer.due_s

    def deferring(self) -> AbstractContextManager[None]:
        """Raise `Unfinished` rather than wait for the predictor. What was asked can then be asked again."""
        return self.predictor.deferring() if self.predictor else nullcontext()

    def ready(self) -> Ready | None:
        if not self._touched:
            return None
        touched, self._touched = self._touched, {}
        self._booking.begin_switches()
        self.recovery.index.by_element()  # Now, rather than in a recovery.
        return Ready([c for c in touched if not self.holds(c)], [c for c in touched if self.holds(c)])

    # Provisioning

    def quote(self, request: Request, now_s: float) -> Quote | Blocked:
        """What `connect` would answer. Changes nothing."""
        return self._strangers(request.diverse_from or ()) or self.admission.quote(
            self.as_asked(request), now_s
        )

    def as_asked(self, request: Request) -> Request:
        """The request as the policy is given it."""
        request = self.topology.sized(request)
        return request.named(self._next_id()) if self.admission.names_requests and not request.id else request

    def connect(self, request: Request, now_s: float) -> Connection | Blocked:
        """Admit a request. Repeating one with its id returns the same connection."""
        if self._is_fixed_grid and request.rate_gbps:
            request = self.topology.sized(request)
        if (id := request.id) in self.connections:
            return self._repeated(request)
        admission, is_plain = self.admission, request.is_plain
        is_quick = is_plain and not admission.names_requests
        quote = admission.quote(request, now_s) if is_quick else self.quote(request, now_s)
        if type(quote) is not Quote:
            return quote
        connection = self.install(request, quote, id or self._next_id())
        if self._signalled:
            self._booking.await_agents(connection)
        else:
            connection.since_s = now_s
            if self.times_holding and request.holding_s:
                self.start_timers(connection)
        if not is_plain and request.reprotect and self.recovery.detours:  # Its backup may be in use already.
            self._book(self.recovery.review(), now_s, now_s)
        return connection

    def provision(self, demands: Iterable[Request] | None = None) -> dict[str, Blocked]:
        """Admit these named demands, or the network's, in order at time 0. Returns those that are blocked."""
        demands = self.topology.network.named_demands() if demands is None else demands
        answers = {demand.id or "": self.connect(demand, 0.0) for demand in demands}
        return {id: answer for id, answer in answers.items() if isinstance(answer, Blocked)}

    def install(self, request: Request, quote: Quote, id: str) -> Connection:
        """Reserve exactly what `quote` says, unchecked."""
        self.last_serial += 1
        return self._hold(
            Connection(id, self.last_serial, request, quote, self.recovery.wait_to_restore_s(request))
        )

    def take_over(self, connection: Connection, quote: Quote) -> None:
        """`install`, for a connection that the controller of this network held before it was edited."""
        connection.define(connection.request, quote, connection.wait_to_restore_s)
        self._hold(connection)

    def _hold(self, connection: Connection) -> Connection:
        self.connections[connection.id] = connection
        reserve(self.recovery, self._constraints, connection)
        if self.predictor:
            self.predictor.note(connection)
        if self._signalled:
            self._touched[connection] = None
            self.revision += 1
        return connection

    def disconnect(self, connection: Connection, now_s: float) -> None:
        recovery, reactions = self.recovery, self.reactions
        if reactions is not None and reactions.awaits("on_release") and connection.since_s is not None:
            self.admission.set_time(now_s)
            reactions.note("on_release", self.briefing.describe(connection))
        del self.connections[connection.id]
        release(recovery, self._constraints, connection)
        if self.predictor:
            self.predictor.note(connection)
        if self._holding_timer.due_s or self.maintenance.homes:
            self._holding_timer.due_s.pop(connection, None)
            self.maintenance.homes.pop(connection, None)
        self.outages.close_account(connection, now_s)
        if self._signalled:
            self._touched[connection] = None
            self.revision += 1
        if (
            recovery.down
            or recovery.detours
            or recovery.commands
            or recovery.holding_off
            or self._booking.switching
        ):
            self._booking.forget(connection)
            for timer in (self._hold_off_timer, self._wait_timer):
                timer.due_s.pop(connection, None)
            self.admission.set_time(now_s)
            self._book(recovery.forget(connection), now_s, now_s)
        if reactions is not None:
            self._react(now_s)

    def command(self, connection: Connection, command: Command, now_s: float) -> None:
        """Obey an operator's command, or raise `ConflictError` if something outranks it."""
        self.admission.set_time(now_s)
        check_command(self.recovery, connection, command)
        self._book(self.recovery.command(connection, command), now_s, now_s)

    # Changing

    def change(
        self, connection: Connection, request: Request, routes: Routes, now_s: float
    ) -> Blocked | None:
        """Give a connection this request and these routes, and keep its id and history. After a refusal, or
        an `InputError`, nothing has changed."""
        named = set(request.diverse_from or ()).difference(connection.request.diverse_from or ())
        if connection.id in named:
            return Blocked(CONSTRAINT_UNMET, "diverse_from: a connection cannot be diverse from itself")
        before, request = connection.quote, self.topology.sized(request)
        if refusal := self._strangers(named) or self._change(connection, request, routes, now_s):
            return refusal
        if routes != "present" or (connection.quote.working, connection.protection) != (
            before.working,
            before.plan.protection,
        ):
            self.maintenance.homes.pop(connection, None)
        return None

    def drain(self, element: int, drained: bool, now_s: float) -> Drained:
        """Begin or end maintenance of a span or node."""
        recovery, affected = self.recovery, self.topology.affected_masks[element]
        ways = self._ways_before_drain = {
            c: self._ways_before_drain.get(c) or self._way_of(c) for c in self.connections.values()
        }  # Kept, in case the predictor interrupts and this is asked again.
        self.admission.set_time(now_s)
        recovery.drain(element, drained)
        if drained:
            with recovery.without_steering():
                self.maintenance.move_off(list(ways), partial(self._move, now_s))
            self._book(recovery.review(), now_s, now_s)
            stuck = [c for c in recovery.hit_by(affected) if recovery.state(c) != "down"]
        else:
            held_off = [
                c
                for c in recovery.waiting
                if c.risk_mask & affected and not c.risk_mask & recovery.drained_mask
            ]
            self._book(recovery.end_wait([c for c in held_off if c.request.revertive]), now_s, now_s)
            self._book(recovery.review(), now_s, now_s)
            stuck = self.maintenance.move_back(partial(self._move, now_s))
        self._ways_before_drain = {}
        moved = [connection.id for connection, way in ways.items() if self._way_of(connection) != way]
        return Drained(moved, [connection.id for connection in sorted(stuck, key=lambda c: c.serial)])

    def move_back(self, now_s: float) -> None:
        """Give those that a drain has moved their own routes again, where they can now have them."""
        self.owes_moves_back = True
        with suppress(Unfinished), self.deferring():
            self.maintenance.move_back(partial(self._move, now_s))
            self.owes_moves_back = False

    def _judge(self, request: Request, quote: Quote) -> Quote | Blocked:
        assert self.predictor is not None
        return self.predictor.judge(request, quote)

    def _change(
        self, connection: Connection, request: Request, routes: Routes, now_s: float
    ) -> Blocked | None:
        recovery, before = self.recovery, connection.request
        self.revision += 1
        self.admission.set_time(now_s)
        changer = Changer(self._resources, recovery, self.schemes, self.admission, connection, request)
        with self.predictor.changing(connection) if self.predictor else nullcontext():
            if refusal := changer.make(routes, now_s):
                return refusal
        if self.predictor:
            self.predictor.note(connection)
        if (request.revertive, request.wait_to_restore_s) != (before.revertive, before.wait_to_restore_s):
            self._wait_timer.due_s.pop(connection, None)
        if request.holding_s != before.holding_s:
            self.start_timers(connection, not_before_s=now_s)
        if request.window_s != before.window_s:
            self.outages.set_window(connection, request.window_s)
        elif request.availability_target and not before.availability_target:
            self.outages.set_window(connection, connection.sla_window_s)
        changes = recovery.take_changed(connection, changer.is_rewired)
        if changer.is_rewired:
            self._hold_off_timer.due_s.pop(connection, None)
            if (due_s := self._booking.book_change(connection, now_s)) is not None:
                self._timers.start({(due_s, self._switch_timer): [connection]})
            changes[connection] = recovery.detours.get(connection)  # That is booked now.
        self._book(changes, now_s, now_s)
        return None

    def _move(self, now_s: float, connection: Connection, routes: Routes) -> bool:
        return self._change(connection, connection.request, routes, now_s) is None

    def _way_of(self, connection: Connection) -> list[str]:
        return self.scheme_of(connection).active_spans(self.recovery, connection)

    def _strangers(self, ids: Iterable[str]) -> Blocked | None:
        for id in sorted(set(ids) - self.connections.keys()):
            return Blocked(CONSTRAINT_UNMET, f"diverse_from: there is no connection {id!r}")
        return None

    # Faults

    def fail(
        self,
        elements: Sequence[int],
        now_s: float,
        since_s: float | None = None,
        rehearsed: Outcome | None = None,
    ) -> Changes:
        """Recover from these failures, which happened together at `since_s` if that was before now. A single
        one may have been `rehearsed` at the present `revision`."""
        self.admission.set_time(now_s)
        since_s = now_s if since_s is None else since_s
        self._note_faults(elements, True, since_s)
        if rehearsed is None:
            changes = self.recovery.fail(*elements)
        else:
            changes = self.recovery.fail_as_rehearsed(elements[0], rehearsed)
        self._book(changes, now_s, since_s)
        self._react(now_s)
        return changes

    def repair(self, elements: Sequence[int], now_s: float, since_s: float | None = None) -> Changes:
        self.admission.set_time(now_s)
        self._note_faults(elements, False, now_s)
        changes = self._book(self.recovery.repair(*elements), now_s, now_s if since_s is None else since_s)
        if self.maintenance.homes and self.recovery.decides:
            self.move_back(now_s)
        self._react(now_s)
        return changes

    def _note_faults(self, elements: Sequence[int], failed: bool, since_s: float) -> None:
        for element in elements:
            if (element in self.recovery.failed) != failed:
                self._note_fault(element, failed, since_s)

    def _note_fault(self, element: int, failed: bool, since_s: float) -> None:
        if failed:
            self.briefing.failed_since[element] = since_s
        if self.reactions is not None:
            self.reactions.note("on_failure" if failed else "on_repair", self.briefing.failure(element))

    def _react(self, now_s: float) -> None:
        if self.reactions is not None and not self._signalled:
            self.reactions.react(now_s)

    def catch_up(self, missed: Iterable[MissedChange], now_s: float) -> Changes:
        """Book what each change cost at the time, when nobody switched, and then recover from what is left.

        That is one step: taken one at a time, the changes would book losses on routes never in use.
        """
        unconfirmed = {connection: self.outages.loss(connection) for connection in self.switching}
        failed = list(self.recovery.failed)
        for element, has_failed, time_s in missed:
            (failed.append if has_failed else failed.remove)(element)
            self._note_fault(element, has_failed, time_s)
            self._touched.update(
                dict.fromkeys(self._booking.book_missed(failed, element, time_s, unconfirmed))
            )
        self.admission.set_time(now_s)
        for element in failed:
            self.briefing.failed_since.setdefault(element, now_s)
        return self._book(self.recovery.catch_up(failed), now_s, now_s)

    # What the agents do

    def confirm(self, connection: Connection, now_s: float) -> None:
        """The last agent has switched, so what was decided for the connection is now so."""
        if connection.since_s is None:
            connection.since_s = now_s
            self.start_timers(connection)
        self._booking.confirm(connection, now_s)

    def adopt(self, connection: Connection, detour: Detour | None, now_s: float) -> None:
        """The agents have put it on this detour by themselves, or back on its normal route."""
        self._book(self.recovery.adopt(connection, detour), now_s, now_s)

    def set_deciding(self, decides: bool, now_s: float) -> None:
        """While it does not decide, it still books every loss, and its timers wait."""
        self.recovery.decides = decides
        self.admission.set_time(now_s)
        if decides:
            self._book(self.recovery.repair(), now_s, now_s)
            self._react(now_s)
        else:
            self._hold_off_timer.due_s.clear()
            self._book(self.recovery.review(), now_s, now_s)

    def await_gains(self) -> None:
        """After a restart or an edit, whoever loses less than the ledger says has a switch to confirm."""
        for connection, outage in self.outages.open.items():
            if outage.lost_fraction > self.recovery.lost_fraction(connection):
                self._booking.await_agents(connection)

    def interrupt(self, connection: Connection, now_s: float) -> None:
        """Its traffic had to be broken in order to move it. It is out until `confirm`."""
        self._booking.interrupt(connection, now_s)

    def go_round(self, connection: Connection, node: int, now_s: float) -> bool:
        """A node refuses to switch it. Whether its detour could be given up, for another or for none."""
        topology, detour = self.topology, self.recovery.detours.get(connection)
        spans = topology.affected_by(topology.node_bits[node]) & topology.all_spans & ~connection.risk_mask
        if detour is None or not depends_on(connection, detour, spans):
            return False
        self.admission.set_time(now_s)
        self._book(self.recovery.bar(connection, spans), now_s, now_s)
        return True

    # Time

    @property
    def next_timer_s(self) -> float:
        return self._timers.next_s if self.recovery.decides else math.inf

    def start_timers(
        self, connection: Connection, restoring_at_s: float | None = None, not_before_s: float = 0.0
    ) -> None:
        """Time its `holding_s`; and after a restart, a wait-to-restore that was running."""
        self._holding_timer.due_s.pop(connection, None)
        if connection.request.holding_s and connection.since_s is not None:
            ends_s = max(not_before_s, connection.since_s + connection.request.holding_s)
            self._timers.start({(ends_s, self._holding_timer): [connection]})
        if restoring_at_s is not None:
            self._timers.start({(max(not_before_s, restoring_at_s), self._wait_timer): [connection]})

    def advance(self, now_s: float) -> None:
        """Run the timers that are due. Call it before anything else that happens at `now_s`."""
        if self._timers.next_s <= now_s and self.recovery.decides:
            for action, connections, due_s in self._timers.run_out(now_s):
                self.admission.set_time(due_s)
                action(connections, due_s)
                self._react(due_s)

    def _switch_done(self, connections: list[Connection], due_s: float) -> None:
        for connection in connections:
            self.confirm(connection, due_s)

    def _holding_over(self, connections: list[Connection], due_s: float) -> None:
        for connection in connections:
            self.on_expiry(connection, due_s)

    def _hold_off_over(self, connections: list[Connection], due_s: float) -> None:
        self._book(self.recovery.end_hold_off(connections), due_s, due_s)

    def _wait_over(self, connections: list[Connection], due_s: float) -> None:
        self._book(self.recovery.end_wait(connections), due_s, due_s)

    # Consequences

    def _book(self, changes: Changes, now_s: float, since_s: float) -> Changes:
        """Enter an event's changes in the ledger, and start the timers that they call for."""
        recovery, holding, waiting = self.recovery, self._hold_off_timer, self._wait_timer
        starts: Starts = {}
        for connection, old in changes.items():
            if (due_s := self._booking.book(connection, old, now_s, since_s)) is not None:
                starts.setdefault((due_s, self._switch_timer), []).append(connection)
            if connection in recovery.holding_off and connection not in holding.due_s:
                starts.setdefault((now_s + connection.request.hold_off_ms / 1000, holding), []).append(
                    connection
                )
            if connection not in recovery.waiting or not recovery.waits_to_restore(connection):
                waiting.due_s.pop(connection, None)
            elif connection.request.revertive and connection not in waiting.due_s:
                starts.setdefault((now_s + connection.wait_to_restore_s, waiting), []).append(connection)
        if starts:
            self._timers.start(starts)
        if self._signalled:
            self._touched.update(dict.fromkeys(changes))
        return changes

    def _repeated(self, request: Request) -> Connection:
        existing = self.connection(request.id or "")
        before, now = existing.request.model_dump(exclude={"id"}), request.model_dump(exclude={"id"})
        if differences := [field for field in now if now[field] != before[field]]:
            detail = (
                f"connection {request.id!r} exists and differs in {', '.join(differences)}; use another id"
            )
            raise ConflictError("id-in-use", detail)
        return existing

    def _next_id(self) -> str:
        while (id := f"c{self.last_serial + 1}") in self.connections or id in self.outages.deleted:
            self.last_serial += 1
        return id
