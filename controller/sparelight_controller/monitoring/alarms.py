"""The alarm list. Types and severities follow the usage of ITU-T X.733."""

import asyncio
from collections import deque
from typing import Literal

from typing_extensions import TypedDict

from sparelight_controller.live.controller import LiveController
from sparelight_controller.schemes.registry import traits_of
from sparelight_controller.signalling.plane import Event
from sparelight_protocol.plant import Kind

CLEARED_ALARMS_KEPT = 10_000
_TARGETS_AT_A_TIME = 20
_REST_PER_TARGET_S = 4e-5
"""So that a stream of requests does not keep the controller checking targets all the time."""

Condition = Literal[
    "broker-lost",
    "controller-displaced",
    "journal-failed",
    "element-failed",
    "agent-refusing",
    "connection-down",
    "connection-partial",
    "connection-unprotected",
    "target-at-risk",
]
Severity = Literal["critical", "major", "minor"]
Subject = Kind | Literal["connection", "agent", "broker", "controller", "journal"]
_Watched = Subject | Literal["target"]

SEVERITIES: dict[Condition, Severity] = {
    "broker-lost": "critical",
    "controller-displaced": "critical",
    "journal-failed": "critical",
    "element-failed": "major",
    "agent-refusing": "major",
    "connection-down": "critical",
    "connection-partial": "major",
    "connection-unprotected": "minor",
    "target-at-risk": "major",
}


class Alarm(TypedDict):
    number: int
    condition: Condition
    severity: Severity
    kind: Subject
    id: str
    state: Literal["active", "cleared"]
    raised_s: float
    cleared_s: float | None


class Alarms:
    """Each subject has at most one active alarm: its worst condition. A connection's target is a subject
    of its own, since it can be at risk whatever state the connection is in."""

    def __init__(self, live: LiveController) -> None:
        self.active: dict[tuple[_Watched, str], Alarm] = {}
        self.cleared: deque[Alarm] = deque(maxlen=CLEARED_ALARMS_KEPT)
        self._live, self._raised = live, 0
        self._promised: dict[str, None] = {}
        """The ids of the connections that have a target."""
        self._targets_in_doubt, self._checking_targets = True, False
        for index in live.controller.recovery.failed:
            element = live.plane.plant.elements[index]
            self._set(element.kind, element.id, "element-failed", live.now_s)
        if not live.plane.sessions.link_up and not live.displacement:
            self._set("broker", "broker", "broker-lost", live.now_s)
        live.events.listeners.append(self._on_event)

    async def watch_journal(self) -> None:
        live, subject = self._live, ("journal", "journal")
        while await live.until(lambda: bool(live.journal_problem) != (subject in self.active)):
            self._set("journal", "journal", "journal-failed" if live.journal_problem else None, live.now_s)

    async def watch_for_displacement(self) -> None:
        await self._live.until(lambda: self._live.displacement)
        self._set("broker", "broker", None, self._live.now_s)  # It was the broker that brought the news.
        self._set("controller", "controller", "controller-displaced", self._live.now_s)

    @property
    def is_behind(self) -> bool:
        return self._targets_in_doubt or self._checking_targets

    async def watch_targets(self) -> None:
        """One connection's coming, going or changing can move the predictions of all the others."""
        live = self._live
        while await live.until(lambda: self._targets_in_doubt and not live.predicting.is_behind):
            await live.give_way()
            self._targets_in_doubt, self._checking_targets = False, True
            promised = list(self._promised)
            for place, id in enumerate(promised):
                if not place % _TARGETS_AT_A_TIME:
                    await live.give_way()
                if id in self._promised and (connection := live.controller.connections.get(id)):
                    is_past = live.controller.is_past_target(connection)
                    self._set("target", id, "target-at-risk" if is_past else None, live.now_s)
            self._checking_targets = False
            await asyncio.sleep(len(promised) * _REST_PER_TARGET_S)

    def _on_event(self, event: Event) -> None:
        self._targets_in_doubt |= event["type"] not in ("alarm", "outage", "recovery", "clock")
        match event["type"]:
            case "fault":
                self._set(
                    event["kind"], event["id"], "element-failed" if event["failed"] else None, event["time_s"]
                )
            case "refusal":
                refusing: Condition | None = "agent-refusing" if event["connections"] else None
                self._set("agent", event["id"], refusing, event["time_s"])
            case "broker":
                self._set("broker", "broker", None if event["up"] else "broker-lost", event["time_s"])
            case "connection":
                controller = self._live.controller
                connection = controller.connections[event["id"]]
                outage = controller.outages.open.get(connection)
                at_s = outage.start_s if outage else event["time_s"]
                self._set("connection", event["id"], _condition_of(event), at_s)
                if connection.request.availability_target:
                    self._promised[connection.id] = None
                else:
                    self._forget_target(connection.id, event["time_s"])
            case "deleted":
                self._set("connection", event["id"], None, event["time_s"])
                self._forget_target(event["id"], event["time_s"])

    def _forget_target(self, id: str, at_s: float) -> None:
        self._promised.pop(id, None)
        self._set("target", id, None, at_s)

    def _set(self, kind: _Watched, id: str, condition: Condition | None, at_s: float) -> None:
        if alarm := self.active.get((kind, id)):
            if alarm["condition"] == condition:
                return
            alarm["state"], alarm["cleared_s"] = "cleared", max(at_s, alarm["raised_s"])
            self.cleared.append(self.active.pop((kind, id)))
            self._live.events.append({"type": "alarm", "time_s": alarm["cleared_s"], **alarm})
        if condition:
            self._raised += 1
            self.active[kind, id] = alarm = Alarm(
                number=self._raised,
                condition=condition,
                severity=SEVERITIES[condition],
                kind="connection" if kind == "target" else kind,
                id=id,
                state="active",
                raised_s=at_s,
                cleared_s=None,
            )
            self._live.events.append({"type": "alarm", "time_s": at_s, **alarm})


def _condition_of(connection: Event) -> Condition | None:
    if connection["lost_fraction"]:
        return "connection-down" if connection["state"] == "down" else "connection-partial"
    should_be_protected = traits_of(connection["protection"]).protects
    return "connection-unprotected" if should_be_protected and not connection["protected"] else None
