"""The latest MQTT messages to and from the controller and between agents, and who said what to whom."""

from collections import deque
from collections.abc import Iterable
from itertools import takewhile
from typing import NamedTuple

import msgspec

from sparelight_controller.signalling.timeline import Timeline
from sparelight_controller.views import TimedMessage
from sparelight_protocol import messages
from sparelight_protocol.signals import SignalKind
from sparelight_protocol.topics import Topics

MESSAGES_KEPT = 1000
_LONGEST_PAYLOAD = 4096


class Parties(NamedTuple):
    """A party is a node's id, or None for the controller. An injected fault is from and to no party."""

    sender: str | None
    receiver: str | None
    kind: str


class _SignalHead(msgspec.Struct):
    """As much of a message between agents as the log has to understand."""

    kind: SignalKind
    at: float
    signals: msgspec.Raw = msgspec.Raw()
    observations: msgspec.Raw = msgspec.Raw()


class LoggedMessage(NamedTuple):
    number: int
    at: float
    sent: bool
    topic: str
    payload: bytes
    signal: _SignalHead | None = None


class MessageLog(deque[LoggedMessage]):
    def __init__(self, topics: Topics) -> None:
        super().__init__(maxlen=MESSAGES_KEPT)
        self._topics = topics
        self._notified: deque[tuple[str, bytes]] = deque(maxlen=MESSAGES_KEPT)

    def record(
        self, at: float, sent: bool, topic: str, payload: bytes, signal: _SignalHead | None = None
    ) -> None:
        number = self[-1].number + 1 if self else 1
        self.append(LoggedMessage(number, at, sent, topic, payload[:_LONGEST_PAYLOAD], signal))

    def overhear(self, at: float, topic: str, payload: bytes) -> None:
        """A Notify of a fault is repeated for as long as the fault lasts, and is logged once."""
        try:
            head = messages.decode(payload, _SignalHead)
        except messages.MalformedError:
            return
        if head.observations and not head.signals:
            if (news := (topic, bytes(head.observations))) in self._notified:
                return
            self._notified.append(news)
        self.record(at, False, topic, payload, _SignalHead(head.kind, head.at))

    def parties(self, message: LoggedMessage) -> Parties:
        if message.signal:
            return Parties(*Topics.parse_signal(message.topic), message.signal.kind)
        if not self._topics.is_agent(message.topic):
            return Parties(None, None, "plant")
        node, word = Topics.parse_agent(message.topic)
        kind = "alarm" if word == "report" else word  # A report that is only a hello is not logged.
        return Parties(None, node, kind) if message.sent else Parties(node, None, kind)

    def during(self, timeline: Timeline) -> list[TimedMessage]:
        """Those of a timeline that has just settled: to and from the nodes that saw the fault or switched."""
        nodes, found = {*timeline.element.witnesses, *timeline.confirmed_at}, []
        programmed_at: dict[str | None, float] = {}

        def after_fault_ms(at: float | None) -> float | None:
            return None if at is None else (at - timeline.fault_at) * 1000

        since_the_fault = list(takewhile(lambda message: message.at >= timeline.fault_at, reversed(self)))
        for message in reversed(since_the_fault):
            sender, receiver, kind = self.parties(message)
            answers_an_earlier_program = kind == "ack" and sender not in programmed_at
            if nodes.isdisjoint((sender, receiver)) or answers_an_earlier_program:
                continue
            sent_at = None
            if message.sent:
                sent_at = programmed_at[receiver] = message.at
            elif kind == "ack":
                sent_at = _obeyed_at(message, programmed_at[sender])
            elif message.signal:
                sent_at = min(max(message.signal.at, timeline.fault_at), message.at)
            found.append(
                TimedMessage(
                    number=message.number,
                    sender=sender,
                    receiver=receiver,
                    kind=kind,
                    sent_ms=after_fault_ms(sent_at),
                    received_ms=after_fault_ms(None if message.sent else message.at),
                )
            )
        return found


def _obeyed_at(ack: LoggedMessage, programmed_at: float) -> float | None:
    """By the agent's own clock, if that gives a time within the round trip."""
    try:
        at = messages.decode(ack.payload, messages.Ack).at
    except messages.MalformedError:  # A long inventory is cut short in the log.
        return None
    return at if at is not None and programmed_at <= at <= ack.at else None


def is_alarm(payload: bytes, timelines: Iterable[Timeline]) -> bool:
    """Whether a report tells of a failure or repair that is being acted on, rather than being a hello."""
    changes = {(timeline.element.kind, timeline.element.id, timeline.failed) for timeline in timelines}
    try:
        observations = messages.decode(payload, messages.Report).observations if changes else []
    except messages.MalformedError:
        return False
    return any((seen.kind, seen.id, seen.failed) in changes for seen in observations)
