"""Watches the broker for two faults that a connection to it does not show. No I/O and no clock."""

from sparelight_controller.signalling.faults import FaultBook
from sparelight_protocol import messages
from sparelight_protocol.bus import Publication
from sparelight_protocol.messages import MalformedError, PlantState
from sparelight_protocol.plant import Element, Plant
from sparelight_protocol.topics import Topics

# Counted in ticks rather than seconds, so that a stall of our own is not blamed on the broker.
_ECHO_AFTER_TICKS = 4
_HUNG_AFTER_TICKS = 15
_RETAINED_WITHIN_TICKS = 5


class BrokerWatchdog:
    """A broker that hangs would pass for the death of every agent, so in a silence we send ourselves an echo.

    A broker that restarts forgets its retained messages, which are the state of the plant, so we put
    them back. The control plane is told nothing of them: it learns of a fault only from an alarm.
    """

    def __init__(self, plant: Plant, faults: FaultBook, states: dict[str, PlantState]) -> None:
        """`states`, by topic, is the plant as it was when we last ran. It is kept up to date in place."""
        self._topics = topics = Topics(plant.network.name)
        self.subscriptions = [topics.every_plant(), topics.echo()]
        self._states, self._not_retained = states, set(states)
        self.follow(plant, faults)
        self._connected = False
        self._quiet_ticks = self._answered_ticks = 0

    def follow(self, plant: Plant, faults: FaultBook) -> None:
        self._topic_of = {element: self._topics.plant(element.kind, element.id) for element in plant.elements}
        self._plant_topics, self._faults = set(self._topic_of.values()), faults

    @property
    def broker_is_up(self) -> bool:
        return self._connected and self._quiet_ticks < _HUNG_AFTER_TICKS

    def set_connected(self, connected: bool) -> None:
        self._connected, self._quiet_ticks, self._answered_ticks = connected, 0, 0
        if not connected:
            self._not_retained = set(self._states)

    def broken(self) -> list[Element]:
        """What is physically broken, whoever broke it, and even if no agent is left to report it."""
        topics = {topic for topic, state in self._states.items() if state.failed}
        seen = [element for element in self._faults.latest if self._faults.is_failed(element)]
        return list(dict.fromkeys(seen + [e for e, topic in self._topic_of.items() if topic in topics]))

    def inject(self, element: Element, state: PlantState) -> Publication:
        self._states[self._topic_of[element]] = state
        return self._publication(self._topic_of[element])

    def receive(self, topic: str, payload: bytes, now: float) -> bool:
        """Give it every message. Whether this one is for the control plane."""
        self._quiet_ticks = 0
        if topic in self._plant_topics:
            self._on_plant(topic, payload, now)
        return self._topics.is_agent(topic)

    def tick(self) -> list[Publication]:
        if not self._connected:
            return []
        self._answered_ticks += self._quiet_ticks == 0
        self._quiet_ticks += 1
        if self._quiet_ticks == 1:
            self._learn_from_agents()
        if self._not_retained and self._answered_ticks > _RETAINED_WITHIN_TICKS:
            forgotten, self._not_retained = sorted(self._not_retained), set()
            return list(map(self._publication, forgotten))
        if self._not_retained or self._quiet_ticks > _ECHO_AFTER_TICKS:
            return [Publication(self._topics.echo(), b"")]
        return []

    def _on_plant(self, topic: str, payload: bytes, now: float) -> None:
        try:
            state, known = messages.decode_plant(payload), self._states.get(topic)
        except MalformedError:
            return
        at = min(state.at or now, now)
        if known is None or at >= (known.at or 0):
            self._states[topic] = PlantState(state.failed, at)
            self._not_retained.discard(topic)

    def _learn_from_agents(self) -> None:
        """They may have seen a change that came and went with the broker while we were away."""
        for element, seen in self._faults.latest.items():
            known = self._states.get(topic := self._topic_of[element])
            if known is None or (known.failed != seen.failed and (known.at or 0) < seen.at):
                self._states[topic] = PlantState(seen.failed, seen.at)
                self._not_retained.add(topic)
                self._answered_ticks = 0

    def _publication(self, topic: str) -> Publication:
        return Publication(topic, messages.encode(self._states[topic]), qos=1, retain=True)
