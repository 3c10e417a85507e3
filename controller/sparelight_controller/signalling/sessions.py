"""Who is there and what they see: the agents' sessions, and the faults that follow from their reports."""

import logging
from collections.abc import Callable
from typing import Protocol

from sparelight_controller.signalling.faults import FaultBook
from sparelight_controller.signalling.peer import FIRST_RESEND_S, Peer
from sparelight_protocol import messages
from sparelight_protocol.bus import Publication
from sparelight_protocol.messages import Ack, Gone, MalformedError, Observation, Report, Table
from sparelight_protocol.plant import Element, Plant
from sparelight_protocol.topics import Topics

log = logging.getLogger("sparelight.signalling")

_LONGEST_TICK_S = 0.75
"""A longer gap between ticks means that we were stalled, not that the agents were silent."""


class Owner(Protocol):
    def on_fault(self, element: Element, failed: bool, at: float) -> None: ...

    def on_inventory(self, node: str, table: Table) -> None: ...

    def on_answer(self, node: str, confirmed: list[str], refused: dict[str, str]) -> None: ...

    def on_lost(self, node: str) -> None: ...


class Sessions:
    """A node counts as failed from an alarm about it, from its agent's restart, or from the end of the
    dead interval. It counts as repaired once its agent is back and holds the right cross-connects."""

    def __init__(self, plant: Plant, owner: Owner, now: float, expect_agents: bool) -> None:
        """With `expect_agents`, an agent that never reports is given up for dead like any other."""
        topics, boot = Topics(plant.network.name), messages.boot_id(now)
        self.subscriptions = [topics.every_agent(topic) for topic in ("report", "ack", "gone")]
        self.peers = {node: Peer(node, topics.agent(node, "program"), boot) for node in plant.spans_at}
        self.faults = FaultBook(plant)
        self.failed_nodes: set[str] = set()
        self.rejoining: set[str] = set()
        self.inventory_listeners: list[Callable[[str, Table], None]] = []
        self.link_up = True
        self.malformed = 0
        self.dead_interval_s = messages.dead_interval_s(len(self.peers))
        self._plant, self._owner, self._expect_agents = plant, owner, expect_agents
        self._unaccounted = set(self.peers)
        self._to_send: dict[str, Peer] = {}
        self._resynchronise_at: dict[str, float] = {}
        self._last_tick = self._listening_since = now

    @property
    def ready(self) -> bool:
        """Whether every agent has told us its cross-connects, or its node is known to have failed."""
        return not self._unaccounted

    @property
    def missing(self) -> list[str]:
        return sorted(self._unaccounted)

    def set_link(self, up: bool, now: float) -> None:
        self.link_up, self._listening_since = up, now

    def ask_inventory(self, node: str) -> None:
        self.peers[node].wants_inventory = True
        self._to_send[node] = self.peers[node]

    def receive(self, topic: str, payload: bytes, now: float) -> None:
        node, word = Topics.parse_agent(topic)
        try:
            if node not in self.peers:
                raise MalformedError(f"there is no node {node!r}")
            peer = self.peers[node]
            if word == "ack":
                self._on_ack(peer, messages.decode(payload, Ack), now)
            elif word == "report":
                self._on_report(peer, messages.decode(payload, Report), now)
            elif messages.decode(payload, Gone).boot <= peer.boot and peer.gone_at is None:
                peer.gone_at = now
        except MalformedError as error:
            self.malformed += 1
            log.log(
                logging.WARNING if self.malformed <= 10 else logging.DEBUG, "dropped %r: %s", topic, error
            )

    def tick(self, now: float) -> float:
        """Resend what is overdue and give up on the silent. Returns how long we were stalled, if we were."""
        gap_s, self._last_tick = now - self._last_tick, now
        stalled_s = gap_s if gap_s > _LONGEST_TICK_S else 0.0
        if stalled_s:
            self._listening_since = now
        may_judge = self.link_up and now - self._listening_since > self.dead_interval_s
        for node, peer in self.peers.items():
            if peer.in_flight is not None and peer.resend_at <= now:
                self._to_send[node] = peer
            expected = peer.in_session or (self._expect_agents and node in self._unaccounted)
            if expected and may_judge and now - peer.heard_at > self.dead_interval_s:
                log.warning("the agent of %s is silent; its node counts as failed", node)
                self._lose(peer, peer.gone_at or peer.heard_at or self._listening_since)
        for node in [node for node, at in self._resynchronise_at.items() if at <= now]:
            self._synchronise(self.peers[node])
        return stalled_s

    def publications(self, queued: dict[str, Peer], now: float) -> list[Publication]:
        peers, self._to_send = self._to_send | queued, {}
        return [publication for peer in peers.values() if (publication := peer.next_publication(now))]

    def welcome_back(self, has_work_for: Callable[[str], bool], now: float) -> bool:
        """Count as repaired each returning node that has nothing left to do. Whether there was any."""
        peers = self.peers
        back = [
            n
            for n in sorted(self.rejoining)
            if peers[n].synchronised and peers[n].is_idle and not has_work_for(n)
        ]
        for node in back:
            self.rejoining.remove(node)
            self.failed_nodes.remove(node)
            self._owner.on_fault(self._plant.element("node", node), False, now)
        return bool(back)

    def _on_report(self, peer: Peer, report: Report, now: float) -> None:
        if (report.boot, report.sequence) <= (peer.boot, peer.last_report):
            return
        news = self.faults.news(peer.node, report.observations)
        if report.boot != peer.boot and peer.in_session:
            self._lose(peer, peer.gone_at or peer.heard_at)
        peer.boot, peer.last_report, peer.malformed = report.boot, report.sequence, report.malformed
        peer.heard_at, peer.gone_at = now, None
        for element, observation in news:
            self._on_news(element, observation)
        if not peer.in_session and not self.faults.is_failed(self._plant.element("node", peer.node)):
            peer.in_session = True
            self._synchronise(peer)
            if peer.node in self.failed_nodes:
                self.rejoining.add(peer.node)

    def _on_news(self, element: Element, observation: Observation) -> None:
        was_failed = self.faults.is_failed(element)
        self.faults.latest[element] = observation
        if element.kind == "node":
            if observation.failed:
                self._lose(self.peers[element.id], observation.at)
        elif observation.failed != was_failed:
            self._owner.on_fault(element, observation.failed, observation.at)

    def _on_ack(self, peer: Peer, ack: Ack, now: float) -> None:
        program = peer.answered_by(ack)
        if program is None:
            return
        node = peer.node
        peer.heard_at, peer.gone_at, self._to_send[node] = now, None, peer
        if ack.refused:
            # Its cross-connects are not what we thought. Ask after a pause, lest a refusal become a loop.
            log.warning("%s refused %s", node, ack.refused)
            self._resynchronise_at.setdefault(node, now + FIRST_RESEND_S)
        self._owner.on_answer(node, [id for id in program.connections if id not in ack.refused], ack.refused)
        if ack.inventory is not None:
            for listener in self.inventory_listeners:
                listener(node, ack.inventory)
            if peer.wants_adoption and not peer.wants_inventory:
                peer.synchronised, peer.wants_adoption, peer.queued = True, False, {}
                self._unaccounted.discard(node)
                self._owner.on_inventory(node, ack.inventory)

    def _synchronise(self, peer: Peer) -> None:
        self._resynchronise_at.pop(peer.node, None)
        peer.wants_adoption = True
        self.ask_inventory(peer.node)

    def _lose(self, peer: Peer, at: float) -> None:
        node = peer.node
        peer.close_session()
        self._unaccounted.discard(node)
        self.rejoining.discard(node)
        self._resynchronise_at.pop(node, None)
        self._owner.on_lost(node)
        if node not in self.failed_nodes:
            self.failed_nodes.add(node)
            self._owner.on_fault(self._plant.element("node", node), True, at)
