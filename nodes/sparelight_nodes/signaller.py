"""An agent's side of distributed signalling, for one life of the agent under one life of the controller."""

import math
from collections import deque
from collections.abc import Mapping

from sparelight_nodes.fabric import Fabric
from sparelight_nodes.leading import Leading
from sparelight_nodes.outbox import Outbox
from sparelight_nodes.relaying import Relaying
from sparelight_nodes.switching import Switching
from sparelight_protocol import messages
from sparelight_protocol.arms import LocalChange, Orders, element_name
from sparelight_protocol.bridging import CrossConnects
from sparelight_protocol.bus import Publication
from sparelight_protocol.errors import NotFoundError
from sparelight_protocol.messages import VERSION, Ack, MalformedError, Observation, Program, Switch, Table
from sparelight_protocol.plant import Element, Plant
from sparelight_protocol.signals import Signal, SignalKind, Signals, Switched
from sparelight_protocol.topics import Topics

CHANGES_KEPT = 5000
_FIRST_REPEAT_S = 0.1
_LONGEST_REPEAT_S = 2.0
_REPEAT_REPAIR_FOR_S = 30.0


class Signaller:
    def __init__(
        self,
        plant: Plant,
        node: str,
        fabric: Fabric,
        boots: tuple[int, int],
        observations: Mapping[Element, Observation],
        switches: deque[Switch],
    ) -> None:
        """`boots` are the agent's and the controller's. It reads the agent's `observations`, and adds to its
        `switches`."""
        topics = Topics(plant.network.name)
        self.boot, self.controller_boot = boots
        self.change_count = 0
        self._plant, self._node, self._fabric = plant, node, fabric
        self._observations, self._switches = observations, switches
        self._topic = topics.agent(node, "switched")
        self._outbox = Outbox(node, topics)
        self._switching = Switching(fabric, self._outbox, self._on_switch)
        self._leading = Leading(self._outbox)
        self._relaying = Relaying(self.boot, self._outbox, self._program)
        self._unheard: deque[LocalChange] = deque(maxlen=CHANGES_KEPT)
        self._unsent: list[LocalChange] = []
        self._repeats: dict[Element, tuple[float, float]] = {}
        """When to notify of an element again, and the pause before that. A Notify of it is not answered."""
        self._now = 0.0

    @property
    def next_due(self) -> float:
        return min(self._leading.next_due, min(self._repeats.values(), default=(math.inf,))[0])

    def obey(self, program: Program, orders: Orders, ack: Ack, now: float) -> list[Publication]:
        """The program's cross-connects are made already. What it asks to be told is added to `ack`."""
        armed, self._now = self._switching.armed, now
        self._relaying.fence(orders.fence, None if program.inventory else program.connections)
        for id in [*(armed if orders.disarm else ()), *orders.recall, *orders.arm, *program.connections]:
            armed.pop(id, None)
            self._leading.recall(id)
        ack.recalled = {id: self._fabric.table.get(id, ()) for id in orders.recall}
        while self._unheard and self._unheard[0].number <= orders.heard:
            self._unheard.popleft()
        ack.changes = list(self._unheard)
        for id, arming in orders.arm.items():
            self._leading.arm(self._switching.arm(id, arming), now)
        for element, seen in self._observations.items() if orders.arm else ():
            if seen.failed:
                self._notify(element, _FIRST_REPEAT_S)
        for relay in orders.relays:
            self._relaying.start(relay)
        return self.finish()

    def observe(self, element: Element, now: float) -> list[Publication]:
        self._now = now
        self._notify(element, _FIRST_REPEAT_S)
        return self.finish()

    def receive(self, sender: str, message: Signals, now: float) -> None:
        """What it has to say in return is gathered until `finish`."""
        if message.controller_boot != self.controller_boot:
            return
        self._now = now
        for element, seen in [(self._seen_by(sender, seen), seen) for seen in message.observations]:
            self._leading.learn(element, seen, now)
        for signal in message.signals:
            self._handle(sender, message.kind, signal)
        self._handle_own()

    def tick(self, now: float) -> list[Publication]:
        self._now = now
        self._leading.tick(now)
        for element, (due, pause_s) in list(self._repeats.items()):
            if due <= now:
                self._notify(element, min(2 * pause_s, _LONGEST_REPEAT_S))
        return self.finish()

    def finish(self) -> list[Publication]:
        """Other agents come first, since they are waiting and the controller is not."""
        outbox, relaying = self._outbox, self._relaying
        self._handle_own()
        publications = outbox.take(self.controller_boot, self._now)
        if self._unsent or relaying.finished or relaying.refused:
            news = self._unsent, relaying.finished, relaying.refused
            switched = Switched(VERSION, self.boot, self.controller_boot, self._now, *news)
            publications.append(Publication(self._topic, messages.encode(switched)))
            self._unheard.extend(self._unsent)
            self._unsent, relaying.finished, relaying.refused = [], [], []
        return publications

    def _seen_by(self, sender: str, seen: Observation) -> Element:
        try:
            element = self._plant.element(seen.kind, seen.id)
        except NotFoundError as error:
            raise MalformedError(str(error)) from None
        if sender not in element.witnesses:
            raise MalformedError(f"{sender!r} cannot see {element.kind} {element.id!r}")
        return element

    def _notify(self, element: Element, repeat_s: float) -> None:
        seen = self._observations[element]
        names = {element_name(element.kind, element.id), *[element_name("span", s) for s in element.spans]}
        watches = [armed.arming.watch for armed in self._switching.armed.values()]
        leaders = {leader for watch in watches for name in names for leader in watch.get(name, ())}
        leaders.discard(self._node)
        self._leading.learn(element, seen, self._now)
        for leader in sorted(leaders):
            self._outbox.notify(leader, seen)
        if leaders and (seen.failed or self._now - seen.at < _REPEAT_REPAIR_FOR_S):
            self._repeats[element] = self._now + repeat_s, repeat_s
        else:
            self._repeats.pop(element, None)

    def _handle(self, sender: str, kind: SignalKind, signal: Signal) -> None:
        if signal.relay is not None:
            self._relaying.receive(kind, signal.relay, signal.hop)
            return
        switching, leading, now = self._switching, self._leading, self._now
        armed = switching.armed.get(signal.connection)
        arm = armed.arms.get(signal.arm) if armed and armed.arming.generation == signal.generation else None
        if armed is None or arm is None:
            return
        if kind in ("Path", "Resv", "PathErr") and signal.hop not in arm.hops:
            return
        if kind == "Path":
            switching.on_path(armed, arm, signal)
        elif kind == "Resv":
            if switching.on_resv(armed, arm, signal) and not signal.hop:
                leading.on_switched(signal, now)
        elif kind == "PathErr" and signal.hop:
            switching.pass_back(kind, arm, signal)
        elif kind == "PathErr":
            leading.on_refused(signal, now)
        elif kind == "Ack":
            leading.on_ack(sender, signal, now)
        elif signal.action == "yield":
            leading.on_yield(signal, now)
        elif signal.action and sender == arm.leader:
            switching.on_action(armed, arm, signal)

    def _program(self, table: Table) -> dict[str, str]:
        switches = [Switch(id, self._now, self._fabric.table.get(id, ())) for id in table]
        if not (refused := self._fabric.program(table)):
            self._switches.extend(switches)
        return refused

    def _on_switch(self, id: str, before: CrossConnects, after: CrossConnects) -> None:
        self.change_count += 1
        self._switches.append(Switch(id, self._now, before))
        self._unsent.append(LocalChange(self.change_count, id, self._now, after))

    def _handle_own(self) -> None:
        while self._outbox.to_self:
            self._handle(self._node, *self._outbox.to_self.popleft())
