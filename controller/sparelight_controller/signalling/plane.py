"""The control plane: agents' messages and the wall time go in; publications and events come out.

After any input, call `flush` for what must be sent. Times called `now` and `at` are on the wall clock.
"""

from collections.abc import Callable, Collection, Container, Mapping
from functools import partial
from typing import Any, NamedTuple

from sparelight_controller.core.changing import Routes
from sparelight_controller.core.controller import Controller, MissedChange
from sparelight_controller.core.maintenance import Drained
from sparelight_controller.core.reactions import Decision
from sparelight_controller.model.bits import mask_of
from sparelight_controller.model.connection import Connection
from sparelight_controller.model.plan import Blocked, Plan
from sparelight_controller.signalling.clock import NetworkClock
from sparelight_controller.signalling.distributed import DistributedSignalling
from sparelight_controller.signalling.faults import Change
from sparelight_controller.signalling.peer import FIRST_RESEND_S
from sparelight_controller.signalling.progress import SwitchProgress
from sparelight_controller.signalling.refusals import Refusals
from sparelight_controller.signalling.rehearsal import Rehearsal
from sparelight_controller.signalling.rewiring import rewiring_steps
from sparelight_controller.signalling.sequencer import Sequencer
from sparelight_controller.signalling.sessions import Sessions
from sparelight_controller.signalling.signal_path import SignalPaths
from sparelight_controller.signalling.timeline import Timeline, Timelines
from sparelight_controller.signalling.transitions import NO_WIRING, Transitions, Wiring
from sparelight_controller.signalling.wirings import Wirings
from sparelight_protocol.bus import Publication
from sparelight_protocol.messages import Ack, Table
from sparelight_protocol.plant import Element
from sparelight_protocol.request import Command, Request

SET_UP_TIMEOUT_S = 5.0
_RIGHT_OF_WAY_S = 0.1
_AGENTS_RIGHT_OF_WAY_S, _AGENTS_PAUSE_S = 1.0, 0.05
"""A recovery keeps its right of way longer, for as long as the agents signal without such a pause."""

Event = dict[str, Any]


class News(NamedTuple):
    """What has happened since it was last asked for."""

    touched: dict[Connection, None]
    """The connections that may look different."""
    settled: list[Timeline]


class _Undo(NamedTuple):
    """What a changed connection goes back to if an agent refuses, or has not answered by the `deadline`."""

    request: Request
    plan: Plan
    deadline: float


class ControlPlane:
    def __init__(self, controller: Controller, clock: NetworkClock, now: float, after_boot: int = 0) -> None:
        self.controller, self.clock = controller, clock
        self.plant = controller.topology.plant
        self.sessions = Sessions(self.plant, self, now, after_boot)
        transitions = Transitions(self.plant)
        self.sequencer = Sequencer(transitions, self.sessions.peers, self)
        self.timelines = Timelines()
        self.refusals = Refusals(controller, self.sequencer)
        self.listeners: list[Callable[[Event], None]] = []
        """Told of each request, change, deletion, command, drain, fault and refusal, with its time."""
        self.set_ups: dict[Connection, float] = {}
        """The connections being set up, each with its deadline."""
        self.changing: dict[Connection, _Undo] = {}
        """The connections whose `change` the agents have yet to make."""
        self.rolled_back: dict[Connection, Blocked] = {}
        """Why each set-up or change failed, until whoever asked for it takes the answer."""
        self.booking_from_s = 0.0
        """No fault is dated earlier, since the network was not running then."""
        self.stored_waits: dict[Connection, float] | None = None
        """After a restart, when each wait-to-restore ends. Timers start once the agents have reported."""
        self._wirings, self._paths = Wirings(controller, transitions), SignalPaths(controller.topology)
        self.rehearsal = Rehearsal(controller, self._wirings)
        self._progress = SwitchProgress(controller, self._paths, self._date)
        self.distributed: DistributedSignalling | None = None
        controller.on_expiry = partial(self._release, expired=True)
        if reactions := controller.reactions:
            reactions.change = partial(self._begin_change, by_policy=True)
            reactions.drop = partial(self._release, by_policy=True)
            reactions.listeners.append(self._emit_decision)
        self.is_reacting = False
        """Whether a hook of the policy's is being run. The clock keeps real time meanwhile."""
        self._news = News({}, [])
        self._inventories: dict[str, Table] = {}
        self._now = now
        self._input_s = clock.at(now)
        """The network time of the latest input."""

    def distribute(self) -> None:
        """From now on, let the agents signal one another. Call it before anything is received."""
        self.distributed = DistributedSignalling(
            self, self.controller, self.sessions, self.sequencer, self._wirings, self._progress
        )

    @property
    def is_active(self) -> bool:
        return self.controller.recovery.decides

    def set_active(self, active: bool, now: float) -> None:
        """While it is not active, the controller watches and books, but decides and sends nothing."""
        if active != self.is_active:
            self.controller.set_deciding(active, self._begin(now))
            if self.distributed:
                self.distributed.review_all()

    @property
    def is_settled(self) -> bool:
        """Whether every recovery has run its course. Set-ups and wait-to-restore timers do not count."""
        if self.timelines.open or self.controller.recovery.holding_off:
            return False
        if self.sessions.rejoining and self.is_active:
            return False
        if self.distributed and self.distributed.is_busy:
            return False
        return all(c in self.set_ups or c.id in self.refusals.stuck for c in self.controller.switching)

    @property
    def progress(self) -> SwitchProgress:
        return self._progress

    @property
    def is_idle(self) -> bool:
        """Whether it is settled, and has nothing left to wire, to arm, or to be answered."""
        is_arming = self.distributed and self.distributed.has_more_to_arm
        is_answered = all(peer.is_idle for peer in self.sessions.peers.values() if peer.in_session)
        return self.is_settled and is_answered and not (self.sequencer.unfinished or is_arming)

    def is_recovering(self, now: float) -> bool:
        """Whether a recovery is in flight and young enough that work which can wait should. A reversion
        that no traffic waits for does not count."""
        if not self.timelines.open:
            return False
        are_signalling = self.distributed and self.distributed.are_signalling(now, _AGENTS_PAUSE_S)
        limit_s = _AGENTS_RIGHT_OF_WAY_S if are_signalling else _RIGHT_OF_WAY_S
        return any(now - t.alarm_at < limit_s for t in self.timelines.open if t.failed or t.connections)

    # Inputs

    def resume_beside_agents(self, stored_s: float) -> None:
        """The agents ran on after the last checkpoint, at `stored_s`."""
        self._progress.resume(self._wirings, stored_s)
        for node in sorted(self.sessions.failed_nodes):
            self.on_lost(node, self._now - (self.clock.at(self._now) - stored_s))

    def receive(self, topic: str, payload: bytes, now: float) -> None:
        self._begin(now)
        if self.distributed and topic.endswith("/switched"):
            self.distributed.receive(topic, payload, now)
        else:
            self.sessions.receive(topic, payload, now)

    def tick(self, now: float) -> None:
        """Call at least every few tenths of a second, and when the controller's next timer is due."""
        self._begin(now)
        stalled_s = self.sessions.tick(now)
        if not self.is_recovering(now):
            self._progress.audit.tick(now)
        self.clock.measure(now)
        if self.distributed:
            self.distributed.tick(now, stalled_s)
        for connection in self.set_ups:
            self.set_ups[connection] += stalled_s
        for connection, undo in self.changing.items():
            self.changing[connection] = undo._replace(deadline=undo.deadline + stalled_s)
        deadlines = self.set_ups | {connection: undo.deadline for connection, undo in self.changing.items()}
        for connection in [connection for connection, deadline in deadlines.items() if deadline <= now]:
            silent = [node for node in self.sessions.peers if connection.id in self.sequencer.awaiting(node)]
            self._roll_back(
                connection, "agent-timeout", f"no answer from {', '.join(silent) or 'the agents'}"
            )

    def connect(self, request: Request, now: float) -> Connection | Blocked:
        """Admit a request. It is set up once it has left `set_ups`, unless it is then in `rolled_back`."""
        now_s, known = self._begin(now), request.id in self.controller.connections
        result = self.controller.connect(request, now_s)
        if isinstance(result, Blocked):
            self.emit(
                "request",
                now_s,
                request=request.to_dict(),
                id=None,
                reason=result.reason,
                detail=result.detail,
            )
        elif not known:
            self.set_ups[result] = now + SET_UP_TIMEOUT_S
            self.emit("request", now_s, request=request.to_dict(), id=result.id, reason=None)
        return result

    def disconnect(self, connection: Connection, now: float) -> None:
        now_s = self._begin(now)
        if self.controller.holds(connection):  # Its holding time may just have run out.
            self._release(connection, now_s)

    def change(self, connection: Connection, request: Request, routes: Routes, now: float) -> Blocked | None:
        """Unless refused, it is made once the connection has left `changing` and is not in `rolled_back`."""
        return self._begin_change(connection, request, routes, self._begin(now))

    def react(self, hook: str, action: object, now: float) -> None:
        """Make or refuse an action of the policy's. A change is then finished as `change`'s is."""
        assert self.controller.reactions is not None
        self.controller.reactions.make(hook, action, self._begin(now))

    def _begin_change(
        self, connection: Connection, request: Request, routes: Routes, now_s: float, **cause: bool
    ) -> Blocked | None:
        undo = _Undo(connection.request, connection.quote.routes, self._now + SET_UP_TIMEOUT_S)
        if not self.controller.holds(connection):
            return Blocked("deleted", "its holding time is over")
        if refusal := self._change(connection, request, routes, now_s, **cause):
            return refusal
        if connection in self.controller.switching:
            self.changing.setdefault(connection, undo)
        return None

    def drain(self, element: Element, drained: bool, now: float) -> Drained:
        now_s = self._begin(now)
        result = self.controller.drain(element.index, drained, now_s)
        self.emit("drain", now_s, kind=element.kind, id=element.id, drained=drained, **result._asdict())
        return result

    def command(self, connection: Connection, command: Command, now: float) -> None:
        now_s = self._begin(now)
        self.controller.command(connection, command, now_s)
        if self.distributed:
            self.distributed.recall(connection)
        self.emit("command", now_s, id=connection.id, command=command)

    # Outputs

    def flush(self, now: float, may_arm: bool = True) -> list[Publication]:
        """One program for each node that has something to do and is not still answering the last."""
        self._now = now
        if self.sessions.ready:
            self.timelines.note_decisions(now)
            self._signal()
            while self.is_active and self.sessions.welcome_back(self._has_work_for):
                self._signal()
        if self.refusals:
            self._review_refusals()
        if self.timelines.open:
            self._news.settled.extend(self.timelines.settle(self.refusals.stuck, now))
        if self.sessions.ready and not self.is_recovering(now):
            in_flight: Container[str] = self.sequencer.unfinished
            if self.distributed:
                # Not during a recovery, or a long one would have to recall the new arms too.
                if may_arm and not self.timelines.open:
                    self.distributed.arm()
                in_flight = self.distributed.in_flight()
            self._progress.audit.run(in_flight, self.refusals.stuck)
        in_touch = self.sessions.link_up and not self.sessions.catching_up
        is_reacting = self.is_reacting or bool(self.controller.reactions and self.controller.reactions.is_due)
        self.clock.keep_real_time(is_reacting or not (self.is_settled and in_touch), now)
        self.clock.expect("timer", self.controller.next_timer_s, now)
        return self.sessions.publications(self.sequencer.take_queued(), now) if self.is_active else []

    def take_news(self) -> News:
        news, self._news = self._news, News({}, [])
        return news

    def _signal(self) -> None:
        ready, distributed = self.controller.ready(), self.distributed
        while True:
            for connection in ready.released if ready else ():
                self._wirings.forget(connection)
                self.sequencer.set_target(connection.id, NO_WIRING)
                self._news.touched[connection] = None
                if distributed:
                    distributed.note_release(connection)
            for connection in ready.touched if ready else ():
                self._retarget(connection)
            if self._inventories:
                self.sequencer.adopt(self._inventories)
                self._inventories = {}
            if distributed:
                distributed.run(self._now)
            self.sequencer.run()
            if not (ready := self.controller.ready()) and not (distributed and distributed.has_recalled):
                return

    def _retarget(self, connection: Connection) -> None:
        self._news.touched[connection] = None
        if (outage := self.controller.outages.open.get(connection)) is not None:
            will_gain = self.controller.recovery.lost_fraction(connection) < outage.lost_fraction
            outage.note_phases(self._input_s, self.clock.at(self._now) if will_gain else None)
        if self.distributed and self.distributed.leaves_to_agents(connection):
            if connection in self.controller.switching:
                self._progress.note_decision(connection, self._now)
        elif connection in self.controller.switching or not self.sequencer.knows(connection.id):
            self.sequencer.set_target(connection.id, self._wirings.decided(connection))
            self._progress.note_decision(connection, self._now)
            for node in self.refusals.nodes_holding_up(connection.id):
                self.sessions.resynchronise(node, self._now)
        else:
            self._mark_confirmed(connection.id)

    def _has_work_for(self, node: str) -> bool:
        return self.sequencer.has_work_for(node) or bool(self.distributed and self.distributed.delays(node))

    def _review_refusals(self) -> None:
        newly_stuck, nodes = self.refusals.review()
        for connection in filter(None, map(self.controller.connections.get, sorted(newly_stuck))):
            self._progress.doubt(connection, self._now)
            self._news.touched[connection] = None
        for node in nodes:
            reasons = self.refusals.standing.get(node, {})
            self.emit("refusal", self.clock.at(self._now), id=node, connections=reasons)

    # What the sessions tell us

    def on_fault(self, element: Element, failed: bool, at: float) -> Timeline:
        controller, now = self.controller, self._now
        now_s, since_s = self.clock.at(now), self._date(at)
        self.clock.keep_real_time(True, now)
        self.emit("fault", since_s, kind=element.kind, id=element.id, failed=failed)
        was_losing = set(controller.outages.open)
        if failed:
            rehearsed = self.rehearsal.outcome_of(element.index)
            changes = controller.fail([element.index], now_s, since_s, rehearsed)
        else:
            changes = controller.repair([element.index], now_s, since_s)
        return self._begin_timeline(Change(element, failed, at), changes, was_losing)

    def on_returned(self, node: Element, heard_at: float) -> None:
        """Its traffic flows only from now, but its timeline starts when its agent came back."""
        timeline = self.on_fault(node, False, self._now)
        self._progress.audit.revise_ended(timeline.connections, self._date(heard_at))
        timeline.fault_at = timeline.alarm_at = timeline.decided_at = heard_at
        timeline.confirmed_at[node.id] = self._now

    def on_missed(self, changes: list[Change]) -> None:
        controller = self.controller
        self.clock.keep_real_time(True, self._now)
        was_failed, was_losing = set(controller.recovery.failed), set(controller.outages.open)
        if (
            self.distributed
            and self._inventories.keys() >= self.plant.spans_at.keys() - self.sessions.failed_nodes
        ):
            self.distributed.adopt_inventories(self._inventories, self.clock.at(self._now))
        failed, missed, latest = was_failed.copy(), [], {}
        for element, has_failed, at in changes:
            if has_failed != (element.index in failed):  # The rest are repeats.
                failed ^= {element.index}
                missed.append(MissedChange(element.index, has_failed, self._date(at)))
                latest[element.index] = Change(element, has_failed, at)
        self._resume_timers(missed)
        touched = controller.catch_up(missed, self.clock.at(self._now))
        for index, has_failed, time_s in missed:
            element = self.plant.elements[index]
            self.emit("fault", time_s, kind=element.kind, id=element.id, failed=has_failed)
        for index, change in latest.items():
            if change.failed != (index in was_failed):
                affected = controller.topology.affected_masks[index]
                self._begin_timeline(change, [c for c in touched if c.risk_mask & affected], was_losing)

    def _resume_timers(self, missed: list[MissedChange]) -> None:
        """A wait starts afresh if the route that it waits for has failed meanwhile."""
        controller, waits, self.stored_waits = self.controller, self.stored_waits, None
        if waits is not None:
            hit = controller.topology.affected_by(mask_of({change.element for change in missed}))
            for connection in controller.connections.values():
                due_s = None if connection.risk_mask & hit else waits.get(connection)
                controller.start_timers(connection, due_s, self.clock.at(self._now))

    def on_seen(self, element: Element, failed: bool, at: float) -> None:
        self._progress.note_element(element, failed, at, self._now)

    def on_inventory(self, node: str, ack: Ack, at: float, with_history: bool) -> None:
        self._inventories[node] = ack.inventory or {}
        if self.distributed:
            self.distributed.on_inventory(node)
        ran_on = with_history and node not in self.sessions.failed_nodes
        self._progress.note_inventory(node, ack, at, self._now, ran_on)

    def on_answer(self, node: str, confirmed: Table, refused: dict[str, str], at: float) -> None:
        self.timelines.note_answer(node, confirmed, self._now)
        self._progress.note_answer(node, confirmed, at, self._now)
        for id in confirmed:
            self.sequencer.acknowledge(node, id)
        for id, reason in refused.items():
            if connection := self._awaited(id):
                self._roll_back(connection, "agent-refused", f"{node} refused: {reason}")
                pause_s = FIRST_RESEND_S
            else:
                pause_s = self.refusals.note(node, id, reason, self.clock.at(self._now))
            self.sessions.resynchronise(node, self._now + pause_s)

    def on_lost(self, node: str, at: float) -> None:
        self._inventories.pop(node, None)
        self._progress.note_lost(self.plant.element("node", node), at, self._now, self.sessions.catching_up)
        self.refusals.forgive(node)
        if self.distributed:
            self.distributed.on_lost(node)
        for connection in filter(None, map(self._awaited, self.sequencer.awaiting(node))):
            self._roll_back(connection, "agent-timeout", f"no answer from {node}")
        self.sequencer.give_up_on(node)

    # What the sequencer asks and tells us

    def is_urgent(self, id: str) -> bool:
        connection = self.controller.connections.get(id)
        if connection is None or connection.since_s is None:
            return True
        loss = self.controller.outages.loss(connection)
        return loss == 1 or loss > self.controller.recovery.lost_fraction(connection)

    def normal_wiring(self, id: str) -> Wiring:
        connection = self.controller.connections.get(id)
        return self._wirings.of(connection, None) if connection else NO_WIRING

    def hitless_steps(self, id: str, old: Wiring, new: Wiring) -> list[Wiring] | None:
        connection = self.controller.connections[id]
        steps = rewiring_steps(self._paths, connection, old, new)
        self._progress.note_hitless(connection, steps is not None)
        return steps

    def on_interrupted(self, id: str) -> None:
        if connection := self.controller.connections.get(id):
            self.controller.interrupt(connection, self.clock.at(self._now))
            self._progress.note_hitless(connection, False)
            if id in self.refusals.stuck or not self._progress.is_pending(id):
                self._progress.doubt(connection, self._now)

    def on_wired(self, id: str) -> None:
        if connection := self.controller.connections.get(id):
            self.controller.confirm(connection, self._progress.finish(connection, self._now))
            self.set_ups.pop(connection, None)
            self.changing.pop(connection, None)
            self._news.touched[connection] = None
            if self.distributed:
                self.distributed.on_wired(connection)
        self._mark_confirmed(id)

    # What distributed signalling tells us

    def on_adopted(self, id: str, switched_at: Mapping[str, float]) -> None:
        for node, at in switched_at.items():
            self.timelines.note_local_switch(node, id, at)
        self.on_wired(id)

    def network_time_s(self) -> float:
        return self.clock.at(self._now)

    def clock_speed(self) -> float:
        return self.clock.speed

    def _mark_confirmed(self, id: str) -> None:
        if self.controller.connections.get(id) not in self.controller.recovery.holding_off:
            self.timelines.note_confirmed(id)

    def _awaited(self, id: str) -> Connection | None:
        """The connection, if someone is waiting for it to be set up or changed."""
        connection = self.controller.connections.get(id)
        return connection if connection in self.set_ups or connection in self.changing else None

    def _roll_back(self, connection: Connection, reason: str, detail: str) -> None:
        now_s = self.clock.at(self._now)
        if connection in self.set_ups:
            self._release(connection, now_s)
            self.rolled_back[connection] = Blocked(reason, f"{detail}; the set-up was rolled back")
            return
        request, plan, _ = self.changing.pop(connection)
        with self.controller.recovery.opened(-1):
            is_undone = self._change(connection, request, plan, now_s) is None
        if is_undone:
            self.rolled_back[connection] = Blocked(reason, f"{detail}; the change was rolled back")
        elif self._change(connection, request, "policy", now_s) is None:
            how = "onto other routes, since its own were taken meanwhile"
            self.rolled_back[connection] = Blocked(reason, f"{detail}; the change was rolled back {how}")
        # With no room for the old request anywhere, the change stands, and is finished like any other switch.

    def _change(
        self, connection: Connection, request: Request, routes: Routes, now_s: float, **cause: bool
    ) -> Blocked | None:
        capacity = connection.capacity
        if refusal := self.controller.change(connection, request, routes, now_s):
            return refusal
        if connection.capacity != capacity:
            self._progress.note_resized(connection, capacity, now_s)
        plan = connection.quote.routes
        self.emit(
            "change",
            now_s,
            id=connection.id,
            request=request.to_dict(),
            routes=routes if isinstance(routes, str) else "given",
            protection=plan.protection,
            interconnect=plan.interconnect,
            working_spans=list(connection.quote.working.spans),
            backup_spans=list(plan.backup.spans) if plan.backup else [],
            **cause,
        )
        return None

    def _emit_decision(self, decision: Decision) -> None:
        self.emit("action", decision.time_s, **decision.described())

    def _release(self, connection: Connection, now_s: float, **cause: bool) -> None:
        if self.set_ups.pop(connection, None) is not None:
            self.rolled_back[connection] = Blocked("deleted", "it was deleted while being set up")
        self.changing.pop(connection, None)
        self._progress.abandon(connection, self.sessions.catching_up)
        self.controller.disconnect(connection, now_s)
        self.emit("deleted", now_s, id=connection.id, **cause)

    def _begin_timeline(
        self, change: Change, touched: Collection[Connection], was_losing: set[Connection]
    ) -> Timeline:
        concerned = [c for c in touched if c in self.controller.outages.open or c in was_losing]
        return self.timelines.begin(
            change, self._date(change.at), self._now, concerned, {c.id for c in touched}
        )

    def _date(self, at: float) -> float:
        return max(self.booking_from_s, self.clock.since(at, self._now))

    def _begin(self, now: float) -> float:
        self._now, self._input_s = now, self.clock.at(now)
        self.controller.advance(self._input_s)
        return self._input_s

    def emit(self, type: str, time_s: float, **fields: object) -> None:
        for listener in self.listeners:
            listener({"type": type, "time_s": time_s, **fields})
