"""The node agent: a message and the time go in, publications come out. No I/O and no clock."""

import json
import math
import zlib
from collections import deque
from collections.abc import Iterable
from functools import lru_cache

from sparelight_nodes.fabric import Fabric
from sparelight_nodes.signaller import Signaller
from sparelight_protocol import messages
from sparelight_protocol.bus import Publication
from sparelight_protocol.errors import InputError
from sparelight_protocol.messages import (
    VERSION,
    Ack,
    Gone,
    MalformedError,
    Observation,
    Program,
    Report,
    Switch,
    supersedes,
)
from sparelight_protocol.network import Network
from sparelight_protocol.plant import Element, Plant
from sparelight_protocol.signals import Signals
from sparelight_protocol.topics import Topics

OBSERVATIONS_KEPT = 1000
SWITCHES_KEPT = 500
_RECENT_S = 10.0
_MOST_RECENT = 20
_REPEAT_ALARM_S = (0.1, 0.3)
"""An alarm is not answered, so it is said again this long afterwards in case it was lost."""


class Agent:
    """While its node is failed it is silent. It comes back with a new boot id and an empty fabric."""

    def __init__(self, plant: Plant, node: str, now: float, digest: str | None = None) -> None:
        """Many agents can share one `digest` of the network, rather than each working it out."""
        topics = Topics(plant.network.name)
        self.node = node
        self.fabric = Fabric(plant, node)
        self.fabric.isolated = True
        self.boot = messages.boot_id(now)
        self.signaller: Signaller | None = None
        """Only while its controller signals in the distributed way."""
        self.is_signal = topics.is_signal
        self.failed = False
        self.malformed = 0
        self.addressed_boot = 0
        """The `agent_boot` of the last program it heard. Above its own, the node has a later agent."""
        self.will = Publication(topics.agent(node, "gone"), messages.encode(Gone(VERSION, self.boot)))
        self._watched = {topics.plant(element.kind, element.id): element for element in plant.seen_from[node]}
        self._program_topic = topics.agent(node, "program")
        self._report_topic = topics.agent(node, "report")
        self._ack_topic = topics.agent(node, "ack")
        self.subscriptions = [*self._watched, self._program_topic, topics.every_signal(node)]
        self._observations: dict[Element, Observation] = {}
        self._history: deque[Observation] = deque(maxlen=OBSERVATIONS_KEPT)
        self._recent: deque[Observation] = deque(maxlen=_MOST_RECENT)
        self._recent_until = 0.0
        self._switches: deque[Switch] = deque(maxlen=SWITCHES_KEPT)
        self._started_at = now
        self._digest = digest or messages.network_digest(plant.network)
        self._layout = messages.layout_digest(plant)
        self._repeat_at: list[float] = []
        self._reports_sent = 0
        self._last_program = (0, 0)
        self._last_ack: Publication | None = None
        self._hello_interval_s = messages.hello_interval_s(len(plant.network.nodes))
        # Each agent has its own phase, so that hellos do not arrive in bursts.
        self.next_hello = now + self._hello_interval_s * (zlib.crc32(node.encode()) % 1000) / 1000

    def receive(self, topic: str, payload: bytes, now: float) -> list[Publication]:
        try:
            if topic == self._program_topic:
                return self._obey(messages.decode(payload, Program), now)
            if topic in self._watched:
                return self._observe(self._watched[topic], messages.decode_plant(payload), now)
        except MalformedError:
            self.malformed += 1
        return self.receive_signals([(topic, payload)], now) if self.is_signal(topic) else []

    def receive_signals(self, heard: Iterable[tuple[str, bytes]], now: float) -> list[Publication]:
        """Topics and payloads from other agents. Each neighbour gets one message of a kind for them all."""
        if self.signaller is None:
            return []
        for topic, payload in heard:
            sender, _ = Topics.parse_signal(topic)
            try:
                self.signaller.receive(sender, messages.decode(payload, Signals), now)
            except MalformedError:
                self.malformed += 1
        return self.signaller.finish()

    @property
    def next_due(self) -> float:
        """When `tick` is next needed on time. Otherwise ten times a second is enough."""
        return self.signaller.next_due if self.signaller else math.inf

    def tick(self, now: float) -> list[Publication]:
        return (self.signaller.tick(now) if self.signaller and self.next_due <= now else []) + self._hello(
            now
        )

    def _hello(self, now: float) -> list[Publication]:
        if now > self._recent_until:
            self._recent.clear()
        if self._repeat_at and self._repeat_at[0] <= now:
            del self._repeat_at[0]
            return self.report()
        if now < self.next_hello:
            return []
        self.next_hello += self._hello_interval_s * ((now - self.next_hello) // self._hello_interval_s + 1)
        return self.report()

    def report(self, qos: int = 0) -> list[Publication]:
        if self.failed:
            return []
        self._reports_sent += 1
        observations = list(self._observations.values())
        obeyed, _ = self._last_program
        report = Report(
            VERSION,
            self.boot,
            self._reports_sent,
            observations,
            self.malformed,
            self._digest,
            obeyed,
            list(self._recent),
            layout=self._layout,
            can_be_armed=True,
            changes=self.signaller.change_count if self.signaller else 0,
        )
        return [Publication(self._report_topic, messages.encode(report), qos)]

    def _observe(self, element: Element, state: messages.PlantState, now: float) -> list[Publication]:
        at, before = min(state.at or now, now), self._observations.get(element)
        if before and not supersedes(state.failed, at, before):
            return []
        # The same state with a later time is news: we may have missed a change that others reported.
        if before and before.failed == state.failed and state.at is None:
            return []
        began_at = before.at if before and before.failed and not state.failed else None
        self._observations[element] = seen = Observation(element.kind, element.id, state.failed, at, began_at)
        self._history.append(seen)
        if before:
            self._recent.append(before)
            self._recent_until = now + _RECENT_S
        self._repeat_at = [now + delay_s for delay_s in _REPEAT_ALARM_S]
        if (element.kind, element.id) == ("node", self.node) and state.failed != self.failed:
            self.failed = state.failed
            self.fabric.clear()
            self.fabric.isolated, self.signaller = True, None
            self._switches.clear()
            self._started_at = now
            self.boot = max(self.boot + 1, messages.boot_id(now))
            self._last_program, self._last_ack = (0, 0), None
        return (self.signaller.observe(element, now) if self.signaller else []) + self.report(qos=1)

    def _obey(self, program: Program, now: float) -> list[Publication]:
        stamp, self.addressed_boot = (program.boot, program.sequence), program.agent_boot
        if self.failed or program.agent_boot != self.boot or stamp < self._last_program:
            return []
        if program.network is not None:
            self._move_to(_plant_of(messages.encode(program.network)), now)
            self._last_program, self._last_ack = stamp, None
            return self.report(qos=1)
        if program.layout not in (None, self._layout):  # An earlier controller's edit has reached it late.
            return self.report(qos=1)
        signals = []
        if stamp > self._last_program or self._last_ack is None:
            refused = self._switch(program.connections, now)
            ack = Ack(VERSION, self.boot, program.sequence, program.boot, refused, at=now)
            signals = self._follow_orders(program, ack, now)
            if program.inventory:
                ack.inventory = self.fabric.table
            if program.history:
                ack.history, ack.switches = list(self._history), list(self._switches)
                is_whole = len(ack.switches) < SWITCHES_KEPT
                ack.switches_since = self._started_at if is_whole else ack.switches[0].at
            self._last_program, self._last_ack = stamp, Publication(self._ack_topic, messages.encode(ack))
        return [*signals, self._last_ack]

    def _follow_orders(self, program: Program, ack: Ack, now: float) -> list[Publication]:
        """A new controller knows nothing of the last one's arms, so they end with its first program."""
        orders, boots = program.orders, (self.boot, program.boot)
        self.fabric.isolated &= orders is not None and orders.isolate
        if orders is None:
            self.signaller = None
            return []
        if self.signaller is None or self.signaller.controller_boot != program.boot:
            self.signaller = Signaller(
                self.fabric.plant, self.node, self.fabric, boots, self._observations, self._switches
            )
        return self.signaller.obey(program, orders, ack, now)

    def _move_to(self, plant: Plant, now: float) -> None:
        """Take an edited network, and forget what it cannot see there."""
        if plant.network.name != self.fabric.plant.network.name or self.node not in plant.spans_at:
            raise MalformedError("the network is not this node's")
        topics, seen = Topics(plant.network.name), {(e.kind, e.id): e for e in plant.seen_from[self.node]}
        others = [topic for topic in self.subscriptions if topic not in self._watched]
        self._watched = {topics.plant(*name): element for name, element in seen.items()}
        self.subscriptions = [*self._watched, *others]
        latest = self._observations.values()
        self._observations = {seen[o.kind, o.id]: o for o in latest if (o.kind, o.id) in seen}
        for past in (self._history, self._recent):
            kept = [o for o in past if (o.kind, o.id) in seen]
            past.clear()
            past.extend(kept)
        self.fabric.move_to(plant)
        self.signaller = None  # Its arms name channels by their old numbers.
        self._switches.clear()
        self._started_at = now
        self._digest, self._layout = messages.network_digest(plant.network), messages.layout_digest(plant)
        self._hello_interval_s = messages.hello_interval_s(len(plant.network.nodes))

    def _switch(self, connections: messages.Table, now: float) -> dict[str, str]:
        table = self.fabric.table
        switches = [Switch(id, now, table.get(id, ())) for id in connections]
        if refused := self.fabric.program(connections):
            switches = [switch for switch in switches if switch.connection not in refused]
        self._switches.extend(switches)
        return refused


@lru_cache(1)
def _plant_of(document: bytes) -> Plant:
    """The agents of one process share the work."""
    try:
        return Plant(Network.parse(json.loads(document)))
    except InputError as error:
        raise MalformedError(str(error)) from None
