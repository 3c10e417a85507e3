"""What an agent has to say to other agents, gathered so that each gets one message of each kind."""

from collections import deque

from sparelight_protocol import messages
from sparelight_protocol.bus import Publication
from sparelight_protocol.messages import VERSION, Observation
from sparelight_protocol.signals import Signal, SignalKind, Signals
from sparelight_protocol.topics import Topics


class Outbox:
    def __init__(self, node: str, topics: Topics) -> None:
        self.node = node
        self.to_self: deque[tuple[SignalKind, Signal]] = deque()
        self._topics = topics
        self._signals: dict[tuple[str, SignalKind], list[Signal]] = {}
        self._observations: dict[str, list[Observation]] = {}

    def send(self, receiver: str, kind: SignalKind, signal: Signal) -> None:
        if receiver == self.node:
            self.to_self.append((kind, signal))
        else:
            self._signals.setdefault((receiver, kind), []).append(signal)

    def notify(self, receiver: str, observation: Observation) -> None:
        self._signals.setdefault((receiver, "Notify"), [])
        self._observations.setdefault(receiver, []).append(observation)

    def take(self, controller_boot: int, now: float) -> list[Publication]:
        publications = []
        for (receiver, kind), signals in self._signals.items():
            observations = self._observations.pop(receiver, []) if kind == "Notify" else []
            payload = messages.encode(Signals(VERSION, kind, controller_boot, now, signals, observations))
            publications.append(Publication(self._topics.signal(self.node, receiver), payload))
        self._signals.clear()
        return publications
