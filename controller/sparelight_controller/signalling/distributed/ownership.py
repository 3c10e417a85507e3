"""Who owns each connection's cross-connects: the controller, or the agents.

A connection is armed once it is wired, and is then the agents'. The core still decides on every alarm. If the
agents do what it has decided, that is adopted and nothing is sent. If not, the connection is recalled: every
node drops its arms and says what it holds. Only then does the sequencer change it, or give anyone a channel
that its arms could have claimed.
"""

from collections.abc import Container, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Protocol

from sparelight_controller.core.controller import Controller
from sparelight_controller.model.connection import Connection, Detour
from sparelight_controller.signalling.distributed.arming import (
    ArmingPlan,
    Armourer,
    Switch,
    detour_for,
)
from sparelight_controller.signalling.distributed.forecast import Forecast
from sparelight_controller.signalling.distributed.orders import OrderBook
from sparelight_controller.signalling.distributed.relays import Relays
from sparelight_controller.signalling.progress import SwitchProgress
from sparelight_controller.signalling.sequencer import Sequencer
from sparelight_controller.signalling.sessions import Sessions
from sparelight_controller.signalling.transitions import Wiring, differ
from sparelight_controller.signalling.wirings import Wirings
from sparelight_protocol import messages
from sparelight_protocol.arms import LocalChange
from sparelight_protocol.messages import Ack, MalformedError, Program, Table
from sparelight_protocol.signals import Switched
from sparelight_protocol.topics import Topics

_PATIENCE_S = 1.0
"""How long the agents have to make a switch, before the controller makes it itself."""
_QUIET_S, _MOST_EXTRA_S = 0.25, 4.0
"""They get longer, within this limit, until their signals have fallen quiet."""
_ARMED_AT_ONCE = 20
"""So that arming a whole network keeps no alarm waiting."""


class Plane(Protocol):
    def on_answer(self, node: str, confirmed: Table, refused: dict[str, str], at: float) -> None: ...

    def on_adopted(self, id: str, switched_at: Mapping[str, float]) -> None: ...

    def network_time_s(self) -> float: ...

    def clock_speed(self) -> float: ...


@dataclass(slots=True, eq=False)
class _Armed:
    connection: Connection
    plan: ArmingPlan
    terms: tuple[object, ...]
    """What the plan was made for."""
    nodes: set[str]
    """Those that have its arms, and have not been lost since."""
    lost: set[str] = field(default_factory=set)
    switched: Table = field(default_factory=dict)
    """What the agents have switched."""
    switched_at: dict[str, float] = field(default_factory=dict)
    """When each node last did."""
    recalling: set[str] | None = None
    """Once it is being recalled, the nodes that have yet to answer."""
    found: Table = field(default_factory=dict)
    held_up: set[str] = field(default_factory=set)
    """The connections that wait for its recall."""


class DistributedSignalling:
    def __init__(
        self,
        plane: Plane,
        controller: Controller,
        sessions: Sessions,
        sequencer: Sequencer,
        wirings: Wirings,
        progress: SwitchProgress,
    ) -> None:
        self._plane, self._controller, self._sessions = plane, controller, sessions
        self._sequencer, self._wirings, self._progress = sequencer, wirings, progress
        self._forecast, self._armourer = Forecast(controller), Armourer(controller, wirings)
        self._orders = OrderBook(sessions, self._on_change)
        self._relays = Relays(controller, sessions.peers, sequencer, self._orders, self._on_relayed)
        self._armed: dict[str, _Armed] = {}
        self._may_claim: dict[str, dict[str, None]] = {}
        """By line port, the ids of armed connections."""
        self._to_check: dict[_Armed, None] = {}
        self._awaited: dict[_Armed, float] = {}
        """Those whose agents have not done what is decided, each with the end of our patience."""
        self._recalling: dict[_Armed, None] = {}
        self._to_arm: dict[Connection, None] = {}
        self._provisional: dict[Connection, None] = {}
        """Armed in part or not at all, because of a fault or of another connection."""
        self._is_stirred = False
        """Whether that may have changed."""
        self._generation, self._now, self._signalled_at = 0, 0.0, 0.0
        sequencer.delegate = self
        sessions.ack_listeners.append(self._on_ack)
        sessions.subscriptions.append(Topics(controller.topology.network.name).every_agent("switched"))

    @property
    def is_busy(self) -> bool:
        return bool(self._awaited or self._recalling)

    @property
    def has_more_to_arm(self) -> bool:
        return (
            bool(self._to_arm or self._forecast.outdated or (self._is_stirred and self._provisional))
            and self._controller.recovery.decides
        )

    @property
    def has_recalled(self) -> bool:
        return any(not armed.recalling for armed in self._recalling)

    def are_signalling(self, now: float, within_s: float) -> bool:
        """Whether one agent has been overheard signalling another so lately."""
        return now - self._signalled_at < within_s

    def is_armed(self, id: str) -> bool:
        return id in self._armed and self._armed[id].recalling is None

    def in_flight(self) -> Container[str]:
        return self._sequencer.unfinished.keys() | {armed.connection.id for armed in self._awaited}

    # What the controller does

    def leaves_to_agents(self, connection: Connection) -> bool:
        """The core has looked at it. Whether it stays the agents', for now."""
        self._is_stirred |= connection.since_s is not None
        if (
            not self.is_armed(connection.id)
            or (armed := self._armed[connection.id]).connection is not connection
        ):
            self._to_arm[connection] = None
            return False
        self._to_check[armed] = None
        return True

    def note_release(self, connection: Connection) -> None:
        self._to_arm.pop(connection, None)
        self._provisional.pop(connection, None)
        self._forecast.forget(connection)
        self._is_stirred = True
        self.recall(connection)

    def recall(self, connection: Connection) -> None:
        if armed := self._armed.get(connection.id):
            self._recall(armed)

    def on_wired(self, connection: Connection) -> None:
        if connection.id not in self._armed:
            self._to_arm[connection] = None
            self._is_stirred |= bool(self._controller.recovery.failed) or connection in self._provisional

    def review_all(self) -> None:
        self._to_check.update(dict.fromkeys(self._armed.values()))
        self._is_stirred = True

    def run(self, now: float) -> None:
        """Compare what is decided with what the agents have done, and finish answered recalls."""
        self._now = now
        checking, self._to_check = self._to_check, {}
        for armed in checking:
            if armed.recalling is None:
                (self._check if self._controller.recovery.decides else self._follow)(armed)
        for armed in [armed for armed in self._recalling if not armed.recalling]:
            self._take_over(armed)

    def tick(self, now: float, stalled_s: float) -> None:
        self._now = now
        self._relays.tick(now)
        for armed in self._awaited:
            self._awaited[armed] += stalled_s
        self._to_check.update({armed: None for armed, deadline in self._awaited.items() if deadline <= now})

    def delays(self, node: str) -> bool:
        """Whether a node that is back has more to wait for. It joins its protection channels through last,
        once no switch that ended there is left half made."""
        if any(node in armed.lost for armed in self._recalling):
            return True
        if node in self._orders.isolated and self._sessions.peers[node].can_be_armed:
            if not self._sequencer.is_changing_loops():
                self._orders.isolated.remove(node)
                self._sessions.send_orders(node)
            return True
        self._is_stirred = True
        return False

    # Arming

    def arm(self) -> None:
        """Arm what is newly wired, and arm afresh whatever has outgrown its plan. It waits while
        the agents are switching, since they may share our processor."""
        if self._awaited or not self._controller.recovery.decides:
            return
        if self._is_stirred:
            self._to_arm.update(self._provisional)
            self._is_stirred = False
        self._forecast.begin()
        wanted = self._sequencer.wanted_ports() if self._to_arm or self._forecast.outdated else {}
        for _ in range(_ARMED_AT_ONCE):
            self._to_arm.update(self._forecast.outdated)
            self._forecast.outdated.clear()
            if not self._to_arm:
                return
            connection = next(iter(self._to_arm))
            del self._to_arm[connection]
            if self._controller.holds(connection) and connection.id not in self._sequencer.unfinished:
                self._arm(connection, wanted)

    def _arm(self, connection: Connection, wanted: Mapping[str, str]) -> None:
        recovery, armed = self._controller.recovery, self._armed.get(connection.id)
        self._provisional.pop(connection, None)
        if not self._forecast.can_arm(connection):
            return
        if connection in self._controller.switching or (armed and (armed.switched or armed in self._awaited)):
            self._provisional[connection] = None
            return
        responses = self._forecast.responses(connection)
        if self._sequencer.uses_loops(self._wirings.decided(connection).ports):
            responses = {}  # Leaving a ring's protection channels that it has not claimed would not be safe.
        plan, is_whole = self._armourer.plan(
            connection, responses, partial(self._is_possible, connection, wanted)
        )
        concerns = (
            -1
            if self._forecast.competes(connection)
            else recovery.scheme_of(connection).concerns(recovery, connection)
        )
        if (
            not is_whole
            or concerns & recovery.down
            or connection in recovery.detours
            or (concerns == -1 and recovery.detours)
        ):
            self._provisional[connection] = None
        if armed is None and plan.switches:
            self._hand_over(connection, plan)
        elif armed and any(switch not in armed.plan.switches for switch in plan.switches):
            self._recall(armed)

    def _is_possible(self, connection: Connection, wanted: Mapping[str, str], switch: Switch) -> bool:
        ports = switch.wiring.ports
        users = self._sequencer.holders(ports).union([wanted[port] for port in wanted.keys() & ports])
        return users <= {connection.id} and all(all(map(self._orders.can_order, r)) for r in switch.routes)

    def _hand_over(self, connection: Connection, plan: ArmingPlan) -> None:
        self._generation += 1
        armings = self._armourer.armings(connection, plan, self._generation)
        peers, nodes = self._sessions.peers, set(filter(self._orders.can_order, armings))
        if len(nodes) < len(armings):
            self._provisional[connection] = None
            if any(peers[node].in_session and not peers[node].can_be_armed for node in armings):
                return  # A fault that only such agents see would go unanswered.
        self._armed[connection.id] = armed = _Armed(connection, plan, self._terms(connection), nodes)
        armed.lost = armings.keys() - nodes
        for port in plan.ports:
            self._may_claim.setdefault(port, {})[connection.id] = None
        for node in sorted(nodes):
            self._orders.orders_for(node).arm[connection.id] = armings[node]

    def _terms(self, connection: Connection) -> tuple[object, ...]:
        return connection.quote, connection.request, self._controller.recovery.commands.get(connection)

    # Adopting

    def _check(self, armed: _Armed) -> None:
        connection = armed.connection
        if armed.terms != self._terms(connection):
            return self._recall(armed)
        wiring = self._wirings.decided(connection)
        fitting = [switch for switch in armed.plan.switches if switch.wiring == wiring]
        is_base = wiring == armed.plan.base
        if (is_base and not armed.switched) or any(switch.is_made(armed.switched) for switch in fitting):
            return self._settle(armed)
        # Agents wait to restore in real time, whatever the speed of the network's clock.
        keeps_time = self._plane.clock_speed() == 1 or not connection.wait_to_restore_s
        if not (
            keeps_time if is_base else any(map(self._is_called_for, fitting)) or self._may_follow(armed)
        ) or not self._is_patient(armed):
            self._recall(armed)
        return None

    def _may_follow(self, armed: _Armed) -> bool:
        """Whether it lingers on a switch of the agents', which they may just be leaving."""
        return armed.connection in self._controller.recovery.waiting and bool(armed.switched)

    def _follow(self, armed: _Armed) -> None:
        """With nothing decided, whatever whole switch the agents have made is adopted."""
        connection, recovery = armed.connection, self._controller.recovery
        made = next((switch for switch in armed.plan.switches if switch.is_made(armed.switched)), None)
        wiring = made.wiring if made else None if armed.switched else armed.plan.base
        if wiring and wiring != self._wirings.decided(connection):
            detour = detour_for(made, recovery.failed) if made else armed.plan.detour
            self._controller.adopt(connection, detour, self._plane.network_time_s())
            return
        is_done = wiring and (made or not any(map(self._is_called_for, armed.plan.switches)))
        if is_done or not self._is_patient(armed):
            self._settle(armed)

    def _is_called_for(self, switch: Switch) -> bool:
        recovery = self._controller.recovery
        is_triggered = any(switch.triggers >> element & 1 for element in recovery.failed)
        return is_triggered and not switch.blockers & recovery.down

    def _is_patient(self, armed: _Armed) -> bool:
        deadline = self._awaited.setdefault(armed, self._now + _PATIENCE_S)
        return self._now < deadline + (_MOST_EXTRA_S if self.are_signalling(self._now, _QUIET_S) else 0.0)

    def _settle(self, armed: _Armed) -> None:
        self._awaited.pop(armed, None)
        self._plane.on_adopted(armed.connection.id, armed.switched_at)

    def adopt_inventories(self, inventories: Mapping[str, Table], now_s: float) -> None:
        """After a restart: take the switches that the agents made meanwhile, where they are whole."""

        def is_held(id: str, by_node: Table) -> bool:
            return all(
                not differ(inventories[n].get(id, ()), held)
                for n, held in by_node.items()
                if n in inventories
            )

        self._forecast.begin()
        found: dict[Connection, Detour | None] = {}
        for id, connection in self._controller.connections.items():
            if is_held(id, self._wirings.decided(connection).by_node) or not self._forecast.can_arm(
                connection
            ):
                continue
            if is_held(id, self._wirings.of(connection, None).by_node):
                found[connection] = None
            for switch in self._armourer.switches(connection, self._forecast.responses(connection)):
                if switch.by_node.keys() <= inventories.keys() and is_held(id, switch.by_node):
                    found[connection] = detour_for(switch, ())
        for connection, detour in found.items():
            self._controller.adopt(connection, detour, now_s)

    # Recalling

    def take_back(self, id: str, ports: frozenset[str]) -> bool:
        in_the_way: dict[str, None] = {}
        for port in sorted(self._may_claim.keys() & ports):
            in_the_way |= self._may_claim[port]
        if id in self._armed:
            in_the_way[id] = None
        for armed in map(self._armed.__getitem__, in_the_way):
            self._recall(armed)
            armed.held_up.add(id)
        return not in_the_way

    def _recall(self, armed: _Armed) -> None:
        if armed.recalling is not None:
            return
        connection = armed.connection
        armed.recalling, self._recalling[armed] = set(armed.nodes), None
        self._awaited.pop(armed, None)
        for node in sorted(armed.nodes):
            orders = self._orders.orders_for(node)
            orders.arm.pop(connection.id, None)
            orders.recall.append(connection.id)
        if self._controller.holds(connection):
            self._sequencer.set_target(connection.id, self._wirings.decided(connection))

    def _take_over(self, armed: _Armed) -> None:
        id = armed.connection.id
        del self._armed[id], self._recalling[armed]
        for port in armed.plan.ports:
            del self._may_claim[port][id]
            if not self._may_claim[port]:
                del self._may_claim[port]
        self._sequencer.correct(id, armed.found)
        for other in sorted(armed.held_up):
            self._sequencer.wake(other)

    def relay(self, id: str, old: Wiring, new: Wiring) -> bool:
        return self._relays.start(id, old, new, self._now)

    # What the agents say

    def receive(self, topic: str, payload: bytes, now: float) -> None:
        self._now = now
        node, _ = Topics.parse_agent(topic)
        try:
            switched = messages.decode(payload, Switched)
        except MalformedError as error:
            return self._sessions.drop(topic, error)
        peer = self._sessions.peers.get(node)
        if (
            peer
            and peer.in_session
            and (switched.boot, switched.controller_boot) == (peer.boot, self._sessions.boot)
        ):
            self._orders.take_changes(node, switched.changes, are_all=False)
            self._relays.on_switched(switched, now)
        return None

    def note_signal(self, now: float) -> None:
        """One agent has been overheard signalling another."""
        self._signalled_at = now

    def on_lost(self, node: str) -> None:
        """The other nodes may have to switch round it, so nothing is recalled until it is back."""
        self._orders.on_lost(node)
        self._relays.on_node_changed(node)
        for armed in self._armed.values():
            if node in armed.nodes:
                armed.nodes.remove(node)
                armed.lost.add(node)
                armed.switched.pop(node, None)
                (armed.recalling or set()).discard(node)
                armed.found.pop(node, None)
                self._to_check[armed] = None

    def on_inventory(self, node: str) -> None:
        """It has dropped all its arms."""
        self._relays.on_node_changed(node)
        self._is_stirred = True
        for armed in [armed for armed in self._armed.values() if node in armed.nodes | armed.lost]:
            self._recall(armed)

    def _on_ack(self, node: str, program: Program, ack: Ack, at: float) -> None:
        self._now = max(self._now, at)
        self._orders.take_changes(node, ack.changes, are_all=True)
        for id in program.orders.recall if program.orders else ():
            if (armed := self._armed.get(id)) and armed.recalling and node in armed.recalling:
                armed.recalling.remove(node)
                armed.found[node] = ack.recalled.get(id, ())

    def _on_change(self, node: str, change: LocalChange) -> None:
        id, held, at = change.connection, change.cross_connects, min(change.at, self._now)
        self._progress.note_local_switch(node, id, held, at, self._now)
        if (armed := self._armed.get(id)) and node in armed.nodes:
            armed.switched_at[node] = at
            if differ(held, armed.plan.base.by_node.get(node, ())):
                armed.switched[node] = held
            else:
                armed.switched.pop(node, None)
            self._to_check[armed] = None

    def _on_relayed(self, node: str, table: Table, at: float) -> None:
        self._plane.on_answer(node, table, {}, at)
