"""Brings the agents' cross-connects to what the controller has decided, in a safe order.

Two rules keep traffic from ever reaching the wrong customer:

- A connection gets a line port only once its last holder's cross-connects are confirmed gone.
- On one channel of a ring or p-cycle, one connection changes at a time. A half-made switch listens
  all the way round, and would hear any other half-made one.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from sparelight_controller.schemes.wiring import CrossConnects
from sparelight_controller.signalling.peer import Peer
from sparelight_controller.signalling.transitions import (
    NO_WIRING,
    Loop,
    Transitions,
    Wiring,
    differ,
    line_ports,
)
from sparelight_protocol.arms import is_claim
from sparelight_protocol.messages import Table


class SequencerOwner(Protocol):
    def is_urgent(self, id: str) -> bool:
        """Whether the connection has no traffic to keep, or is waiting for this change to get some back."""

    def normal_wiring(self, id: str) -> Wiring: ...

    def hitless_steps(self, id: str, old: Wiring, new: Wiring) -> list[Wiring] | None:
        """A way from one to the other that breaks no traffic, if there is one."""

    def on_interrupted(self, id: str) -> None: ...

    def on_wired(self, id: str) -> None: ...


class Delegate(Protocol):
    """Under distributed signalling, the agents have a say in some cross-connects."""

    def take_back(self, id: str, ports: frozenset[str]) -> bool:
        """Recall the connection, and all that are armed to use these ports. Whether none was left to recall;
        otherwise the sequencer is woken later."""

    def relay(self, id: str, old: Wiring, new: Wiring) -> bool:
        """Have the agents pass this step from node to node, if they can."""


@dataclass(slots=True, eq=False)
class _Track:
    id: str
    target: Wiring
    asked: Wiring
    """What the agents hold, once those in `awaiting` have answered."""
    held: frozenset[str] = frozenset()
    steps: list[Wiring] = field(default_factory=list)
    awaiting: set[str] = field(default_factory=set)
    loops: frozenset[Loop] = frozenset()
    blocked_by: "_Track | None" = None


class Sequencer:
    def __init__(self, transitions: Transitions, peers: Mapping[str, Peer], owner: SequencerOwner) -> None:
        self.unfinished: dict[str, _Track] = {}
        self.delegate: Delegate | None = None
        self._queued_for: dict[str, Peer] = {}
        self._transitions, self._peers, self._owner = transitions, peers, owner
        self._tracks: dict[str, _Track] = {}
        self._runnable: dict[_Track, None] = {}
        self._waiting_on: dict[_Track, list[_Track]] = {}
        self._port_holders: dict[str, _Track] = {}
        self._also_holding: dict[str, list[_Track]] = {}
        """Two claims that met head on hold one port, each at its own end of the span."""
        self._loop_holders: dict[Loop, _Track] = {}

    def set_target(self, id: str, wiring: Wiring) -> None:
        track = self._track(id)
        track.target = wiring
        if track.blocked_by or self._owner.is_urgent(id):
            track.steps = []
        self._wake(track)

    def take_queued(self) -> dict[str, Peer]:
        """The peers that have had something queued since this was last asked."""
        peers, self._queued_for = self._queued_for, {}
        return peers

    def knows(self, id: str) -> bool:
        return id in self._tracks

    def wake(self, id: str) -> None:
        if id in self.unfinished:
            self._wake(self.unfinished[id])

    def holders(self, ports: frozenset[str]) -> set[str]:
        return {self._port_holders[port].id for port in self._port_holders.keys() & ports}

    def uses_loops(self, ports: frozenset[str]) -> bool:
        return self._transitions.uses_loops(ports)

    def is_changing_loops(self) -> bool:
        return any(self.uses_loops(track.held) for track in self.unfinished.values())

    def wanted_ports(self) -> dict[str, str]:
        """The ports that connections are on their way to, each with its connection."""
        return {port: id for id, track in self.unfinished.items() for port in track.target.ports}

    def is_awaiting(self, id: str, node: str) -> bool:
        return id in self.unfinished and node in self.unfinished[id].awaiting

    def correct(self, id: str, found: Table) -> None:
        """`found` is what nodes really hold for this connection."""
        self._correct(self._track(id), found)

    def program_directly(self, id: str, apart_from: str | None) -> None:
        """Its step was to be relayed, and that has failed."""
        if track := self._tracks.get(id):
            for node in sorted(track.awaiting - {apart_from}):
                self._queue(node, id, track.asked.by_node.get(node, ()))

    def acknowledge(self, node: str, id: str) -> None:
        track = self._tracks.get(id)
        if track is not None and id not in self._peers[node].queued:
            track.awaiting.discard(node)
            if not track.awaiting:
                self._wake(track)

    def awaiting(self, node: str) -> list[str]:
        return [id for id, track in self.unfinished.items() if node in track.awaiting]

    def held_up_by(self, ids: set[str]) -> set[str]:
        """Those of `ids` that are unfinished, and all that wait for them."""
        held_up = ids & self.unfinished.keys()
        while more := {
            id
            for id, track in self.unfinished.items()
            if track.blocked_by and track.blocked_by.id in held_up and id not in held_up
        }:
            held_up |= more
        return held_up

    def has_work_for(self, node: str) -> bool:
        return any(t.target.by_node.get(node) != t.asked.by_node.get(node) for t in self.unfinished.values())

    def give_up_on(self, node: str) -> None:
        for id in self.awaiting(node):
            self.acknowledge(node, id)

    def adopt(self, inventories: Mapping[str, Table]) -> None:
        """Take these nodes' cross-connects as they are, and put right whatever differs from the targets."""
        for table in inventories.values():
            for id in table:
                self._track(id)
        for track in self._tracks.values():
            if nodes := inventories.keys() & (track.asked.by_node.keys() | track.target.by_node.keys()):
                self._correct(track, dict.fromkeys(nodes, ()))
        for node, table in inventories.items():
            for id, cross_connects in table.items():
                self._correct(self._tracks[id], {node: cross_connects})
            self.give_up_on(node)

    def run(self) -> None:
        """Take every connection as far as it can go now."""
        while self._runnable:
            tracks, self._runnable = self._runnable, {}
            for track in tracks:
                if not track.awaiting and self._tracks.get(track.id) is track:
                    self._advance(track)

    def _advance(self, track: _Track) -> None:
        self._let_go(track)
        track.blocked_by = None
        while not track.awaiting:
            if self.delegate and not self.delegate.take_back(track.id, track.held | track.target.ports):
                return None
            if not track.steps:
                if track.asked is track.target:
                    return self._finish(track)
                track.steps = self._plan(track)
            if blocker := self._take_step(track, track.steps[0]):
                return self._wait(track, blocker)
            del track.steps[0]
            if not track.awaiting:
                self._let_go(track)
        return None

    def _plan(self, track: _Track) -> list[Wiring]:
        if not track.asked.by_node or not track.target.by_node or self._owner.is_urgent(track.id):
            return [track.target]
        old, new = track.asked.by_node, track.target.by_node
        if not any(self._peers[n].synchronised and differ(old.get(n, ()), new.get(n, ())) for n in old | new):
            return [track.target]  # Only failed nodes differ, so there is nothing to move.
        if any(is_claim(one) for held in track.asked.by_node.values() for one in held):
            return [track.target]  # Clearing claims away first would leave a half-made switch open.
        steps = self._owner.hitless_steps(track.id, track.asked, track.target)
        if steps is None:
            self._owner.on_interrupted(track.id)
        return steps or [track.target]

    def _take_step(self, track: _Track, step: Wiring) -> _Track | None:
        """Queue the step's changes with the peers, or return the connection that is in its way."""
        _, by_node, gained, held, loops = self._transitions.between(track.asked, step)
        for port in self._port_holders.keys() & gained:
            if (holder := self._port_holders[port]) is not track:
                return holder
        for port in self._also_holding.keys() & step.ports & track.target.ports if self._also_holding else ():
            for other in self._also_holding[port]:
                if other is not track:
                    return other
        if loops:
            if busy := self._loop_holders.keys() & loops:
                return self._loop_holders[min(busy)]
            track.loops = loops
            self._loop_holders.update(dict.fromkeys(loops, track))
        self._port_holders.update(dict.fromkeys(gained, track))
        is_relayed = self.delegate is not None and self.delegate.relay(track.id, track.asked, step)
        track.asked, track.held = step, held
        for node, cross_connects in by_node.items():
            if self._peers[node].synchronised:
                if not is_relayed:
                    self._queue(node, track.id, cross_connects)
                track.awaiting.add(node)
        return None

    def _queue(self, node: str, id: str, cross_connects: CrossConnects) -> None:
        self._queued_for[node] = peer = self._peers[node]
        peer.queued[id] = cross_connects

    def _let_go(self, track: _Track) -> None:
        """Its last step is confirmed, so what that step gave up is free for others."""
        freed = () if track.held is track.asked.ports else track.held - track.asked.ports
        for port in freed:
            if self._port_holders.get(port) is track:
                del self._port_holders[port]
            if self._also_holding and track in (holding := self._also_holding.get(port, [])):
                holding.remove(track)
                self._port_holders[port] = holding[0]
                if len(holding) == 1:
                    del self._also_holding[port]
        for loop in track.loops:
            del self._loop_holders[loop]
        if freed or track.loops:
            self._runnable.update(dict.fromkeys(self._waiting_on.pop(track, ())))
        track.held, track.loops = track.asked.ports, frozenset()

    def _wait(self, track: _Track, blocker: _Track) -> None:
        ahead: _Track | None = blocker
        seen = set()
        while ahead is not None and ahead is not track and ahead not in seen:
            seen.add(ahead)
            ahead = None if ahead in self._runnable else ahead.blocked_by
        if ahead is track:
            # Each waits for channels that the next still holds, so one must let go first.
            self._owner.on_interrupted(track.id)
            normal = self._owner.normal_wiring(track.id)
            track.steps = [normal if normal.ports < track.held else NO_WIRING]
            self._runnable[track] = None
        else:
            track.blocked_by = blocker
            self._waiting_on.setdefault(blocker, []).append(track)

    def _finish(self, track: _Track) -> None:
        self.unfinished.pop(track.id, None)
        if not track.target.by_node:
            del self._tracks[track.id]
        self._owner.on_wired(track.id)

    def _correct(self, track: _Track, found: Table) -> None:
        """`found` is what nodes really hold for this connection."""
        by_node = {
            node: cross_connects
            for node, cross_connects in (track.asked.by_node | found).items()
            if cross_connects
        }
        ports = track.asked.ports.union(*map(line_ports, found.values()))
        for port in ports - track.held:
            if (holder := self._port_holders.setdefault(port, track)) is not track and self.delegate:
                self._also_holding.setdefault(port, [holder]).append(track)
        track.asked, track.held, track.steps = Wiring(by_node, ports), track.held | ports, []
        self._wake(track)

    def _track(self, id: str) -> _Track:
        return self._tracks.get(id) or self._tracks.setdefault(id, _Track(id, NO_WIRING, NO_WIRING))

    def _wake(self, track: _Track) -> None:
        self.unfinished[track.id] = track
        self._runnable[track] = None
