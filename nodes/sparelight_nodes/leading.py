"""Leading a switch: when to make it, when to give way, and when to go back.

    idle -> claiming -> switched -> bridge -> roll -> disconnect -> release -> idle

A refusal, a pre-emption or a failure of the detour goes straight to `disconnect`.
"""

import math
from dataclasses import dataclass, field
from typing import Literal

from sparelight_nodes.outbox import Outbox
from sparelight_nodes.switching import Armed
from sparelight_protocol.arms import Arm, element_name
from sparelight_protocol.messages import Observation, supersedes
from sparelight_protocol.plant import Element
from sparelight_protocol.signals import Signal

_Stage = Literal["idle", "claiming", "switched", "bridge", "roll", "disconnect", "release"]
_NEXT: dict[_Stage, _Stage] = {
    "bridge": "roll",
    "roll": "disconnect",
    "disconnect": "release",
    "release": "idle",
}
_FIRST_RESEND_S = 0.25
_RESEND_LATER_S, _MOST_LATER_S = 0.01, 0.75
"""For each other request that is unanswered. Many take longer than one, and repeats would only add to it."""
_FIRST_RETRY_S = 0.005
_LONGEST_PAUSE_S = 1.0


@dataclass(slots=True, eq=False)
class _Lead:
    armed: Armed
    arm: Arm
    armed_at: float
    failed: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """Of the elements that concern it, those that have failed, each with all that is down with it."""
    emptied: set[str] = field(default_factory=set)
    """The nodes that have failed since it was armed, and so hold nothing of it."""
    stage: _Stage = "idle"
    step: int = 0
    unanswered: set[str] = field(default_factory=set)
    resend_s: float = _FIRST_RESEND_S
    may_wait: bool = True
    """Whether the first repeat of its request can still be put off."""
    retry_s: float = 0.0
    """The pause before the next attempt, after one that was refused or pre-empted."""

    @property
    def is_needed(self) -> bool:
        return not self.failed.keys().isdisjoint(self.arm.triggers)

    @property
    def is_blocked(self) -> bool:
        return any(name in self.arm.blockers for down in self.failed.values() for name in down)


class Leading:
    def __init__(self, outbox: Outbox) -> None:
        self._outbox = outbox
        self._leads: dict[str, dict[int, _Lead]] = {}
        self._concerned: dict[str, dict[_Lead, None]] = {}
        """By the name of an element."""
        self._latest: dict[str, Observation] = {}
        self._passed_on: set[str] = set()
        """The elements of which every lead knows the latest."""
        self._due: dict[_Lead, float] = {}
        """Each has one timer, whose meaning its stage gives."""

    @property
    def next_due(self) -> float:
        return min(self._due.values(), default=math.inf)

    def arm(self, armed: Armed, now: float) -> None:
        for arm in armed.arms.values():
            if arm.leader == self._outbox.node:
                self._leads.setdefault(armed.id, {})[arm.number] = lead = _Lead(armed, arm, now)
                self._passed_on.clear()
                for name in arm.triggers + arm.blockers:
                    self._concerned.setdefault(name, {})[lead] = None

    def recall(self, id: str) -> None:
        for lead in self._leads.pop(id, {}).values():
            self._due.pop(lead, None)
            for name in lead.arm.triggers + lead.arm.blockers:
                self._concerned[name].pop(lead, None)

    def learn(self, element: Element, seen: Observation, now: float) -> None:
        """A node that comes back has no cross-connects, so it counts as failed until the next arming."""
        name = element_name(element.kind, element.id)
        known = self._latest.get(name)
        if known == seen:
            if name in self._passed_on:
                return
        elif known and not supersedes(seen.failed, seen.at, known):
            return
        self._latest[name] = seen
        self._passed_on.add(name)
        down = (name, *[element_name("span", span) for span in element.spans])
        leads: dict[_Lead, None] = {}
        for each in down:
            leads |= self._concerned.get(each, {})
        for lead in leads:
            if seen.failed:
                lead.failed[name] = down
                if element.kind == "node" and seen.at >= lead.armed_at:
                    lead.emptied.add(element.id)
                    lead.unanswered.discard(element.id)
            elif element.kind != "node":
                lead.failed.pop(name, None)
            # Most have only lost a detour that they do not need.
            if lead.stage != "idle" or lead.is_needed or lead in self._due or lead.retry_s:
                self._review(lead, now)

    def on_switched(self, signal: Signal, now: float) -> None:
        if (lead := self._asking(signal)) and lead.stage == "claiming":
            lead.retry_s = 0.0
            self._enter(lead, "switched", now)

    def on_refused(self, signal: Signal, now: float) -> None:
        if (lead := self._asking(signal)) and lead.stage == "claiming":
            # Two that refused each other must not try again in step.
            first_s = _FIRST_RETRY_S * (1 + lead.armed.arming.serial % 8 / 8)
            lead.retry_s = min(2 * lead.retry_s or first_s, _LONGEST_PAUSE_S)
            self._enter(lead, "disconnect", now)

    def on_ack(self, sender: str, signal: Signal, now: float) -> None:
        if lead := self._asking(signal):
            lead.unanswered.discard(sender)
            self._review(lead, now)

    def on_yield(self, signal: Signal, now: float) -> None:
        """Every node settles a conflict by this rule (RFC 9270)."""
        lead = self._leads.get(signal.connection, {}).get(signal.arm)
        if lead is None or signal.rank is None or lead.stage not in ("claiming", "switched"):
            return
        own = lead.armed.arming.priority, lead.armed.arming.serial
        if not lead.is_needed:
            self._enter(lead, "bridge" if lead.stage == "switched" else "disconnect", now)
        elif signal.rank < own if lead.stage == "claiming" else signal.rank[0] < own[0]:
            lead.retry_s = _LONGEST_PAUSE_S
            self._enter(lead, "disconnect", now)

    def tick(self, now: float) -> None:
        asking = sum(lead.stage not in ("idle", "switched") for lead in self._due)
        for lead in [lead for lead, due in self._due.items() if due <= now]:
            if lead.stage in ("idle", "switched"):
                self._enter(lead, "claiming" if lead.stage == "idle" else "bridge", now)
            elif lead.may_wait and asking > 1:
                lead.may_wait = False
                self._due[lead] = now + min(_RESEND_LATER_S * (asking - 1), _MOST_LATER_S)
            else:
                lead.may_wait, lead.resend_s = False, min(2 * lead.resend_s, _LONGEST_PAUSE_S)
                self._ask(lead, now)

    def _asking(self, signal: Signal) -> _Lead | None:
        lead = self._leads.get(signal.connection, {}).get(signal.arm)
        return lead if lead and lead.step == signal.step else None

    def _review(self, lead: _Lead, now: float) -> None:
        arming, stage = lead.armed.arming, lead.stage
        if stage == "idle":
            is_wanted = lead.is_needed and not lead.is_blocked
            lead.retry_s = lead.retry_s if is_wanted else 0.0
            self._enter_after(
                lead, "claiming", (lead.retry_s or arming.hold_off_s) if is_wanted else None, now
            )
        elif stage not in ("disconnect", "release") and lead.is_blocked:
            self._enter(lead, "disconnect", now)
        elif stage == "switched":
            self._enter_after(lead, "bridge", None if lead.is_needed else arming.wait_to_restore_s, now)
        elif stage in ("bridge", "roll") and lead.is_needed:
            self._enter(lead, "claiming", now)
        elif stage in _NEXT and not lead.unanswered:
            self._enter(lead, _NEXT[stage], now)

    def _enter_after(self, lead: _Lead, stage: _Stage, pause_s: float | None, now: float) -> None:
        if pause_s is None:
            self._due.pop(lead, None)
        elif pause_s:
            self._due.setdefault(lead, now + pause_s)
        else:
            self._enter(lead, stage, now)

    def _enter(self, lead: _Lead, stage: _Stage, now: float) -> None:
        lead.stage = stage
        self._due.pop(lead, None)
        if stage in ("idle", "switched"):
            self._review(lead, now)
        else:
            lead.step, lead.resend_s, lead.may_wait = lead.step + 1, _FIRST_RESEND_S, True
            nodes = {self._outbox.node, *lead.arm.ends} if stage in ("bridge", "roll") else {*lead.arm.route}
            lead.unanswered = nodes - lead.emptied
            self._ask(lead, now)

    def _ask(self, lead: _Lead, now: float) -> None:
        stage, about = lead.stage, (lead.armed.id, lead.armed.arming.generation, lead.arm.number, lead.step)
        self._due[lead] = now + lead.resend_s
        if stage == "claiming":
            self._outbox.send(self._outbox.node, "Path", Signal(*about))
        elif stage != "idle" and stage != "switched":
            for node in sorted(lead.unanswered):
                self._outbox.send(node, "Notify", Signal(*about, action=stage))
