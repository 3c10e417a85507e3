"""The control plane: agents' messages and the wall time go in; publications and events come out.

After any input, call `flush` for what must be sent. Times called `now` and `at` are on the wall clock.
"""

import logging
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from sparelight_controller.core.controller import Controller
from sparelight_controller.model.connection import Connection
from sparelight_controller.model.plan import Blocked
from sparelight_controller.signalling.audit import PROMPT_S, OutageAudit
from sparelight_controller.signalling.clock import NetworkClock
from sparelight_controller.signalling.faults import Change
from sparelight_controller.signalling.make_before_break import NO_WIRING, Wiring, wiring_of
from sparelight_controller.signalling.missed_faults import book_missed
from sparelight_controller.signalling.peer import FIRST_RESEND_S
from sparelight_controller.signalling.refusals import Refusals
from sparelight_controller.signalling.sequencer import Sequencer
from sparelight_controller.signalling.sessions import Sessions
from sparelight_controller.signalling.timeline import Timeline
from sparelight_protocol.bus import Publication
from sparelight_protocol.messages import Ack, Table
from sparelight_protocol.plant import Element
from sparelight_protocol.request import Command, Request

log = logging.getLogger("sparelight.signalling")

SET_UP_TIMEOUT_S = 5.0
ASK_AGAIN_S = 10.0
"""How often a node is asked for a switch that it keeps refusing, and that cannot be done without."""
_RIGHT_OF_WAY_S = 0.1

Event = dict[str, Any]


@dataclass(slots=True)
class _Switch:
    """A connection's change of cross-connects, until all its nodes have made it."""

    from_s: float
    """When its traffic was first at stake."""
    began_at: float
    latest_at: float
    """The latest decision on it, or switch by a node."""


class ControlPlane:
    def __init__(self, controller: Controller, clock: NetworkClock, now: float, after_boot: int = 0) -> None:
        self.controller, self.clock = controller, clock
        self.plant = controller.topology.plant
        self.sessions = Sessions(self.plant, self, now, after_boot)
        self.sequencer = Sequencer(self.plant, self.sessions.peers, self)
        self.listeners: list[Callable[[Event], None]] = []
        """Told of each request, deletion, command and fault, with its network time."""
        self.set_ups: dict[Connection, float] = {}
        """The connections being set up, each with its deadline."""
        self.rolled_back: dict[Connection, Blocked] = {}
        """Why each set-up failed, until whoever asked for it takes the answer."""
        self.touched: dict[Connection, None] = {}
        self.timelines: list[Timeline] = []
        self.settled_timelines: list[Timeline] = []
        """Like `touched`, this is for the shell to drain."""
        self.timelines_begun = 0
        self.audit = OutageAudit(controller, self._date)
        self.refusing: dict[str, dict[str, str]] = {}
        """For each node that keeps refusing to switch: its reasons, by connection."""
        self._refusals = Refusals()
        self._stuck: set[str] = set()
        """The connections that cannot be switched until such a node relents."""
        self._switches: dict[str, _Switch] = {}
        self._resumed_from_s: float | None = None
        self._unwired = set(controller.connections)
        """Stored connections that new agents have yet to be given, which is no outage."""
        self._inventories: dict[str, Table] = {}
        self.booking_from_s = 0.0
        """No fault is dated earlier, since the network was not running then."""
        self._now = now
        self._input_s = clock.at(now)
        """The network time of the latest input."""

    @property
    def is_settled(self) -> bool:
        """Whether every recovery has run its course. Set-ups and wait-to-restore timers do not count."""
        if self.timelines or self.controller.recovery.holding_off or self.sessions.rejoining:
            return False
        return all(c in self.set_ups or c.id in self._stuck for c in self.controller.switching)

    def is_recovering(self, now: float) -> bool:
        """Whether a recovery is in flight and young enough that work which can wait should."""
        return any(now - timeline.alarm_at < _RIGHT_OF_WAY_S for timeline in self.timelines)

    # Inputs

    def audit_since_restart(self, stored_s: float) -> None:
        """The agents ran on after the last checkpoint, at `stored_s`, and may have switched since."""
        self._resumed_from_s, self._unwired = stored_s, set()
        for connection in self.controller.connections.values():
            detour = self.controller.recovery.detours.get(connection)
            self.audit.resume(connection, wiring_of(connection, detour).by_node, stored_s)
        for node in sorted(self.sessions.failed_nodes):
            self.on_lost(node, self._now - (self.clock.at(self._now) - stored_s))

    def receive(self, topic: str, payload: bytes, now: float) -> None:
        self._begin(now)
        self.sessions.receive(topic, payload, now)

    def tick(self, now: float) -> None:
        """Call at least every few tenths of a second, and when the controller's next timer is due."""
        self._begin(now)
        stalled_s = self.sessions.tick(now)
        self.audit.tick(now)
        self.clock.measure(now)
        for connection in list(self.set_ups):
            self.set_ups[connection] += stalled_s
            if self.set_ups[connection] <= now:
                silent = [
                    node for node in self.sessions.peers if connection.id in self.sequencer.awaiting(node)
                ]
                self._roll_back(
                    connection, "agent-timeout", f"no answer from {', '.join(silent) or 'the agents'}"
                )

    def connect(self, request: Request, now: float) -> Connection | Blocked:
        """Admit a request. It is set up once it has left `set_ups`, unless it is then in `rolled_back`."""
        now_s, known = self._begin(now), request.id in self.controller.connections
        result = self.controller.connect(request, now_s)
        if isinstance(result, Blocked):
            self._emit(
                "request",
                now_s,
                request=request.to_dict(),
                id=None,
                reason=result.reason,
                detail=result.detail,
            )
        elif not known:
            self.set_ups[result] = now + SET_UP_TIMEOUT_S
            self._emit("request", now_s, request=request.to_dict(), id=result.id, reason=None)
        return result

    def disconnect(self, connection: Connection, now: float) -> None:
        now_s = self._begin(now)
        if self.set_ups.pop(connection, None) is not None:
            self.rolled_back[connection] = Blocked("deleted", "it was deleted while being set up")
        if switch := self._switches.pop(connection.id, None):
            self.audit.doubt(connection, switch.from_s)
        self.audit.revise(connection, present_too=True)
        self.controller.disconnect(connection, now_s)
        self._emit("deleted", now_s, id=connection.id)

    def command(self, connection: Connection, command: Command, now: float) -> None:
        now_s = self._begin(now)
        self.controller.command(connection, command, now_s)
        self._emit("command", now_s, id=connection.id, command=command)

    # Outputs

    def flush(self, now: float) -> list[Publication]:
        """One program for each node that has something to do and is not still answering the last."""
        self._now = now
        if self.sessions.ready:
            self._stamp_decisions(now)
            self._signal()
            while self.sessions.welcome_back(self.sequencer.has_work_for):
                self._signal()
        if self._refusals or self.refusing:
            self._follow_refusals()
        for timeline in self.timelines.copy():
            if timeline.unconfirmed <= self._stuck:
                timeline.settled_at = now
                self.timelines.remove(timeline)
                self.settled_timelines.append(timeline)
        if self.sessions.ready and not self.is_recovering(now):
            self.audit.run(self.sequencer.unfinished.__contains__, self._stuck.__contains__)
        in_touch = self.sessions.link_up and not self.sessions.catching_up
        self.clock.keep_real_time(not (self.is_settled and in_touch), now)
        self.clock.expect("timer", self.controller.next_timer_s, now)
        peers, self.sequencer.to_send = self.sequencer.to_send, {}
        return self.sessions.publications(peers, now)

    def _signal(self) -> None:
        controller = self.controller
        while True:
            changed = controller.take_unsignalled()
            self.touched.update(changed)
            for connection in changed:
                if connection.id not in controller.connections:
                    self.sequencer.set_target(connection.id, NO_WIRING)
                elif controller.connections[connection.id] is connection:
                    self._retarget(connection)
            if self._inventories:
                self.sequencer.adopt(self._inventories)
                self._inventories = {}
            self.sequencer.run()
            if not controller.unsignalled:
                return

    def _retarget(self, connection: Connection) -> None:
        if connection in self.controller.switching or not self.sequencer.knows(connection.id):
            detour = self.controller.recovery.detours.get(connection)
            self.sequencer.set_target(connection.id, wiring_of(connection, detour))
            self._note_decision(connection)
        else:
            self._mark_confirmed(connection.id)

    def _note_decision(self, connection: Connection) -> None:
        if switch := self._switches.get(connection.id):
            switch.latest_at = self._now
        else:
            outage = self.controller.outages.open.get(connection)
            from_s = outage.start_s if outage else self.clock.at(self._now)
            self._switches[connection.id] = _Switch(from_s, self._now, self._now)
        if connection.id in self._refusals.stuck:
            for node in self._refusals.nodes_refusing(connection.id):
                self.sessions.resynchronise(node, self._now)

    def _follow_refusals(self) -> None:
        controller, refusals, unfinished = self.controller, self._refusals, self.sequencer.unfinished
        refusals.stuck.intersection_update(unfinished)
        for id in refusals.ids() - unfinished.keys():
            if controller.connections.get(id) not in controller.recovery.barred:
                refusals.forget(id)
        were_stuck, self._stuck = self._stuck, self.sequencer.held_up_by(refusals.stuck)
        for id in (self._stuck - were_stuck) & self._switches.keys():
            self.audit.doubt(controller.connections[id], self._switches[id].from_s)
            self.touched[controller.connections[id]] = None
        before, self.refusing = self.refusing, refusals.standing()
        for node in sorted(before.keys() | self.refusing.keys()):
            if (reasons := self.refusing.get(node, {})) != before.get(node):
                self._emit("refusal", self.clock.at(self._now), id=node, connections=reasons)

    def _stamp_decisions(self, now: float) -> None:
        for timeline in self.timelines:
            timeline.decided_at = timeline.decided_at or now
        now_s, open_outages = self.clock.at(now), self.controller.outages.open
        for connection in self.controller.unsignalled:
            if (outage := open_outages.get(connection)) is not None:
                outage.alarm_s = self._input_s if outage.alarm_s is None else outage.alarm_s
                mended = self.controller.recovery.lost.get(connection, 0) / connection.request.channels
                outage.decided_s = now_s if mended < outage.lost_fraction else None

    # What the sessions tell us

    def on_fault(self, element: Element, failed: bool, at: float) -> None:
        controller, now = self.controller, self._now
        now_s, since_s = self.clock.at(now), self._date(at)
        self.clock.keep_real_time(True, now)
        self._emit("fault", since_s, kind=element.kind, id=element.id, failed=failed)
        was_losing = set(controller.outages.open)
        changes = (controller.fail if failed else controller.repair)([element.index], now_s, since_s)
        self._begin_timeline(Change(element, failed, at), changes, was_losing)

    def on_returned(self, node: Element, heard_at: float) -> None:
        """Its traffic flows only from now, but its timeline starts when its agent came back."""
        self.on_fault(node, False, self._now)
        timeline = self.timelines[-1]
        timeline.fault_at = timeline.alarm_at = timeline.decided_at = heard_at
        timeline.confirmed_at[node.id] = self._now

    def on_missed(self, changes: list[Change]) -> None:
        controller = self.controller
        self.clock.keep_real_time(True, self._now)
        was_failed, was_losing = set(controller.recovery.failed), set(controller.outages.open)
        dated = [(change, self._date(change.at)) for change in changes]
        booked, touched = book_missed(controller, dated, self.clock.at(self._now))
        for (element, failed, _), time_s in booked:
            self._emit("fault", time_s, kind=element.kind, id=element.id, failed=failed)
        for change in {change.element: change for change, _ in booked}.values():
            if change.failed != (change.element.index in was_failed):
                affected = controller.topology.affected_masks[change.element.index]
                self._begin_timeline(change, [c for c in touched if c.risk_mask & affected], was_losing)

    def _date(self, at: float) -> float:
        return max(self.booking_from_s, self.clock.since(at, self._now))

    def _begin_timeline(
        self, change: Change, touched: Collection[Connection], was_losing: set[Connection]
    ) -> None:
        (element, failed, at), now = change, self._now
        concerned = [c for c in touched if c in self.controller.outages.open or c in was_losing]
        self.timelines_begun += 1
        timeline = Timeline(
            self.timelines_begun, element, failed, self._date(at), min(at, now), now, concerned
        )
        timeline.unconfirmed = {connection.id for connection in touched}
        self.timelines.append(timeline)

    def on_seen(self, element: Element, failed: bool, at: float) -> None:
        self.audit.note_element(element, failed, min(at, self._now), self._now, self._switches)

    def on_inventory(self, node: str, ack: Ack, at: float, with_history: bool) -> None:
        self._inventories[node] = table = ack.inventory or {}
        if with_history and self._resumed_from_s is not None and node not in self.sessions.failed_nodes:
            self.audit.note_past_switches(node, ack, self._now)
            since_s = self._date(ack.switches_since or self._now)
            self.audit.forget_before(min(since_s, self._resumed_from_s))
        else:
            self.audit.note_inventory(node, table, at, self._now)

    def on_answer(self, node: str, confirmed: Table, refused: dict[str, str], at: float) -> None:
        for timeline in self.timelines:
            if not timeline.unconfirmed.isdisjoint(confirmed):
                timeline.confirmed_at[node] = self._now
        self.audit.note_switches(node, confirmed, at, self._now)
        for id in confirmed:
            if (switch := self._switches.get(id)) and at > switch.latest_at:
                switch.latest_at = at
            self.sequencer.acknowledge(node, id)
        for id, reason in refused.items():
            self._on_refusal(node, id, reason)

    def _on_refusal(self, node: str, id: str, reason: str) -> None:
        """Its cross-connects are not what we thought, so each way on begins with asking for them."""
        controller, pause_s = self.controller, FIRST_RESEND_S
        connection, count = controller.connections.get(id), self._refusals.count(node, id, reason)
        log.log(logging.WARNING if count <= 2 else logging.DEBUG, "%s refused %s: %s", node, id, reason)
        if connection is not None and connection in self.set_ups:
            self._refusals.forget(id)
            self._roll_back(connection, "agent-refused", f"{node} refused: {reason}")
        elif count > 1:
            index, now_s = controller.topology.node_index[node], self.clock.at(self._now)
            if connection is not None and controller.go_round(connection, index, now_s):
                pause_s = 0.0
            else:
                self._refusals.stuck.add(id)
                pause_s = ASK_AGAIN_S
        self.sessions.resynchronise(node, self._now + pause_s)

    def on_lost(self, node: str, at: float) -> None:
        controller, at = self.controller, min(at, self._now)
        self._inventories.pop(node, None)
        self.audit.note_inventory(node, {}, at, self._now)
        self.on_seen(self.plant.element("node", node), True, at)
        if self.sessions.catching_up and self._resumed_from_s is not None:
            self.audit.forget_before(self._resumed_from_s)
        for id in self.refusing.get(node, ()):  # Its next life may be more willing.
            self._refusals.forget(id)
            if connection := controller.connections.get(id):
                controller.recovery.barred.pop(connection, None)
        for id in self.sequencer.awaiting(node):
            if (connection := controller.connections.get(id)) in self.set_ups and connection:
                self._roll_back(connection, "agent-timeout", f"no answer from {node}")
        self.sequencer.give_up_on(node)

    # What the sequencer asks and tells us

    def is_urgent(self, id: str) -> bool:
        connection = self.controller.connections.get(id)
        if connection is None or connection.since_s is None:
            return True
        loss = self.controller.outages.loss(connection)
        return (
            loss == 1 or loss > self.controller.recovery.lost.get(connection, 0) / connection.request.channels
        )

    def normal_wiring(self, id: str) -> Wiring:
        connection = self.controller.connections.get(id)
        return wiring_of(connection, None) if connection else NO_WIRING

    def on_interrupted(self, id: str) -> None:
        if connection := self.controller.connections.get(id):
            self.controller.interrupt(connection, self.clock.at(self._now))
            if id in self._stuck or id not in self._switches:
                self.audit.doubt(connection, self.clock.at(self._now))

    def on_wired(self, id: str) -> None:
        switch = self._switches.pop(id, None)
        if connection := self.controller.connections.get(id):
            if switch and connection.since_s is not None and self._now - switch.began_at > PROMPT_S:
                self.audit.doubt(connection, switch.from_s)
            if id in self._unwired:
                self._unwired.remove(id)
                self.audit.forget_before(self.clock.at(self._now))
            self.controller.confirm(connection, self._date(switch.latest_at if switch else self._now))
            self.set_ups.pop(connection, None)
            self.touched[connection] = None
        self._mark_confirmed(id)

    def _mark_confirmed(self, id: str) -> None:
        if self.controller.connections.get(id) not in self.controller.recovery.holding_off:
            for timeline in self.timelines:
                timeline.unconfirmed.discard(id)

    def _roll_back(self, connection: Connection, reason: str, detail: str) -> None:
        self.disconnect(connection, self._now)
        self.rolled_back[connection] = Blocked(reason, f"{detail}; the set-up was rolled back")

    def _begin(self, now: float) -> float:
        self._now, self._input_s = now, self.clock.at(now)
        self.controller.advance(self._input_s)
        return self._input_s

    def _emit(self, type: str, time_s: float, **fields: object) -> None:
        for listener in self.listeners:
            listener({"type": type, "time_s": time_s, **fields})
