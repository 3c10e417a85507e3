"""Correcting the outage ledger from the times that the agents give.

The core books each fault as it hears of it, and each switch as done when its last node has switched. That is
right while news is prompt. When it is late or out of order, or a switch drags on, this works out what
really flowed, from when each element and each node's cross-connects changed.
"""

import math
from bisect import insort
from collections import deque
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from operator import itemgetter
from typing import Any, NamedTuple

from sparelight_controller.core.controller import Controller
from sparelight_controller.core.outages import Level
from sparelight_controller.model.bits import bits
from sparelight_controller.model.connection import Connection
from sparelight_controller.schemes.wiring import CrossConnects
from sparelight_controller.signalling.signal_path import SignalPaths
from sparelight_protocol.messages import Ack, Table
from sparelight_protocol.plant import Element

PROMPT_S = 0.05
"""News this fresh, and a switch this quick, are left as the core booked them."""
_ROUNDING_S = 1e-6
MEMORY_S = 60.0
"""How long after hearing of a change we can still take account of an earlier one."""


class _Fact(NamedTuple):
    """From this moment on, an element was failed or not, or a node held these cross-connects."""

    at: float
    time_s: float
    state: Any


_Series = list[_Fact]
"""Oldest first. The first stands for all earlier time."""

LaneCounts = list[tuple[float, int]]
"""From each of these network times on, a connection had this many lanes in service."""

_NOTHING = _Fact(-math.inf, -math.inf, ())
_time = itemgetter(0)


class OutageAudit:
    def __init__(self, controller: Controller, paths: SignalPaths, date: Callable[[float], float]) -> None:
        """`date` gives the network time of a moment on the wall clock."""
        self._stored_s: float | None = None
        self._complete_from_s = -math.inf
        self._controller, self._date = controller, date
        self._paths = paths
        self._elements: dict[int, _Series] = {}
        self._latest_change_at = -math.inf
        self._cross_connects: dict[str, dict[str, _Series]] = {}
        """By connection id and node."""
        self._held_at: dict[str, set[str]] = {node: set() for node in controller.topology.node_ids}
        self._unfiled: list[tuple[float, str, Table, float, float]] = []
        self._heard: deque[tuple[float, _Series, str | None, str]] = deque()
        self._doubted: dict[Connection, float] = {}
        """Those to look at, each with the time from which its outages may be wrong."""
        self._postponed: dict[Connection, float] = {}
        self.lane_counts: dict[Connection, LaneCounts] = {}
        """Of the connections that have changed their width."""
        self._resumed: set[Connection] = set()
        """Their stored outages may have been made known, so they change only if they are really wrong."""

    # What happened

    def note_element(
        self, element: Element, failed: bool, at: float, now: float, in_flight: Iterable[str]
    ) -> None:
        series = self._elements.setdefault(element.index, [_NOTHING])
        if at <= series[0].at or any(fact.at == at and fact.state == failed for fact in reversed(series)):
            return
        fact = _Fact(at, self._date(at), failed)
        insort(series, fact, key=_time)
        self._heard.append((now, series, None, ""))
        connections, recovery = self._controller.connections, self._controller.recovery
        doubted = {connections[id] for id in {*in_flight, *self._switched_since(at)} if id in connections}
        if now - at > PROMPT_S or at < self._latest_change_at or element.kind == "node":
            affected = bits(self._controller.topology.affected_masks[element.index])
            doubted.update(recovery.detours, *[recovery.crossing[index] for index in affected])
        self._latest_change_at = max(self._latest_change_at, at)
        for connection in doubted:
            self.doubt(connection, fact.time_s)

    def note_switches(self, node: str, table: Table, at: float, now: float) -> None:
        """It is on the path of every recovery, so the filing waits."""
        self._unfiled.append((now, node, table, at, self._date(at)))

    def note_inventory(self, node: str, table: Table, at: float, now: float) -> None:
        """`table` is all that the node holds; an empty one, that it has lost its cross-connects."""
        self._file()
        differences = {
            id: table.get(id, ())
            for id in self._held_at[node] | table.keys()
            if self._cross_connects.get(id, {}).get(node, [_NOTHING])[-1].state != table.get(id, ())
        }
        self.note_switches(node, differences, at, now)

    def resume(self, connection: Connection, by_node: Mapping[str, CrossConnects], stored_s: float) -> None:
        """After a restart: what the nodes should have held all along, until their agents say otherwise."""
        for node, cross_connects in by_node.items():
            self._series(connection.id, node)[0] = _NOTHING._replace(state=cross_connects)
        self._resumed.add(connection)
        self._stored_s = stored_s
        self.doubt(connection, stored_s - MEMORY_S)

    def note_past_switches(self, node: str, ack: Ack, now: float) -> None:
        """An agent that ran on through our restart says what it holds, and how it came to."""
        self._file()
        held = dict(ack.inventory or {})
        for id in self._held_at[node]:
            del self._series(id, node)[1:]
        for id, at, before in reversed([(s.connection, min(s.at, now), s.before) for s in ack.switches]):
            self._series(id, node).insert(1, _Fact(at, self._date(at), held.get(id, ())))
            self._heard.append((now, self._series(id, node), id, node))
            held[id] = before
        for id in self._held_at[node] | held.keys():
            self._series(id, node)[0] = _NOTHING._replace(state=held.get(id, ()))

    def forget_before(self, time_s: float) -> None:
        """Revise nothing earlier, since we do not know all that happened then."""
        self._complete_from_s = max(self._complete_from_s, time_s)

    def note_lane_count(self, connection: Connection, count: int, time_s: float) -> None:
        counts = self.lane_counts.setdefault(connection, [])
        if not counts or counts[-1][1] != count:
            counts.append((time_s, count))
        while len(counts) > 1 and counts[1][0] < self._complete_from_s:
            del counts[0]

    def doubt(self, connection: Connection, from_s: float) -> None:
        self._doubted[connection] = min(from_s, self._doubted.get(connection, from_s))

    def is_in_doubt(self, connection: Connection) -> bool:
        return connection in self._doubted or connection in self._postponed

    # Putting the ledger right

    def run(self, in_flight: Container[str], stuck: Container[str]) -> None:
        """Revise the doubted connections whose switches are over, or will not be."""
        for connection in sorted(self._doubted, key=lambda connection: connection.serial):
            if connection.id in stuck or connection.id not in in_flight:
                self.revise(connection, present_too=connection.id in stuck)

    def revise(self, connection: Connection, present_too: bool) -> None:
        """Unless `present_too`, it waits until the agents and the core agree on what is lost now. They
        differ while a node that is back still counts as failed."""
        from_s, ledger = self._doubted.pop(connection, None), self._controller.outages
        if from_s is None or connection.since_s is None or not self._controller.holds(connection):
            return
        self._file()
        start_s = max(from_s, self._complete_from_s, ledger.revisable_from_s(connection))
        levels = list(self._levels(connection, start_s))
        if present_too or levels[-1].lost_fraction == ledger.loss(connection):
            ledger.revise(connection, levels, PROMPT_S if connection in self._resumed else _ROUNDING_S)
            if connection in self._resumed and self._stored_s is not None:
                # Nothing since the checkpoint has been made known, so that is put right however little.
                since = self._levels(connection, max(levels[0].time_s, self._stored_s))
                ledger.revise(connection, list(since), _ROUNDING_S)
            self._resumed.discard(connection)
        else:
            self._postponed[connection] = min(from_s, self._postponed.get(connection, from_s))

    def tick(self, now: float) -> None:
        self._file()
        while self._heard and self._heard[0][0] < now - MEMORY_S:
            _, series, id, node = self._heard.popleft()
            if len(series) > 1:
                del series[0]
                self.forget_before(series[0].time_s)
            if id is not None and len(series) == 1 and not series[0].state:
                self._drop(id, node, series)
        self._reconsider()

    def revise_ended(self, connections: Iterable[Connection], back_s: float) -> None:
        """A node counts as repaired some time after traffic flows through it. The outages that end then are
        put right before anyone reads them, and looked at again once their switches are over."""
        self._reconsider()
        for connection in connections:
            if connection not in self._controller.outages.open:
                self.doubt(connection, back_s)
                from_s, resumed = self._doubted[connection], self._resumed & {connection}
                self.revise(connection, present_too=False)
                self.doubt(connection, from_s)
                self._resumed |= resumed

    def _reconsider(self) -> None:
        """The agents and the core may have come to agree."""
        postponed, self._postponed = self._postponed, {}
        for connection, from_s in postponed.items():
            self.doubt(connection, from_s)

    def _levels(self, connection: Connection, start_s: float) -> Iterator[Level]:
        """What it lost at `start_s`, and after each change since."""
        topology = self._controller.topology
        every: dict[int | str, _Series] = {**self._elements, **self._cross_connects.get(connection.id, {})}  # type: ignore[dict-item]
        changes: list[tuple[_Fact, int | str | None]]
        changes = sorted(((fact, key) for key, series in every.items() for fact in series), key=_when)
        (_, lanes), *resizes = self.lane_counts.get(connection) or [(0.0, connection.capacity)]
        for resized_s, count in resizes:
            place = sum(fact.time_s <= resized_s for fact, _ in changes)
            changes.insert(place, (_Fact(math.nan, resized_s, count), None))
        failed, by_node, time_s = 0, dict[str, CrossConnects](), start_s

        def level() -> Level:
            lost = self._paths.lost_fraction(connection, lanes, by_node, topology.affected_by(failed))
            return Level(time_s, lost, tuple(topology.plant.elements[index].id for index in bits(failed)))

        for fact, key in changes:
            if isinstance(key, str):
                held = self._paths.beyond_pass_throughs(key, fact.state)
                if held == by_node.get(key, ()):
                    continue
            if fact.time_s > time_s:
                yield level()
                time_s = fact.time_s
            if key is None:
                lanes = fact.state
            elif isinstance(key, str):
                by_node[key] = held
            else:
                failed = failed | 1 << key if fact.state else failed & ~(1 << key)
        yield level()

    def _switched_since(self, at: float) -> Iterator[str]:
        for _, _, table, switched_at, _ in self._unfiled:
            if switched_at >= at:
                yield from table
        for heard_at, series, id, _ in reversed(self._heard):
            if heard_at < at:
                return
            if id is not None and series[-1].at >= at:
                yield id

    def _file(self) -> None:
        for heard_at, node, table, at, time_s in self._unfiled:
            for id, cross_connects in table.items():
                series = self._series(id, node)
                series.append(_Fact(max(at, series[-1].at), time_s, cross_connects))
                self._heard.append((heard_at, series, id, node))
        self._unfiled.clear()

    def _series(self, id: str, node: str) -> _Series:
        self._held_at[node].add(id)
        return self._cross_connects.setdefault(id, {}).setdefault(node, [_NOTHING])

    def _drop(self, id: str, node: str, series: _Series) -> None:
        if self._cross_connects.get(id, {}).get(node) is series:
            self._held_at[node].remove(id)
            del self._cross_connects[id][node]
            if not self._cross_connects[id]:
                del self._cross_connects[id]


def _when(change: tuple[_Fact, object]) -> float:
    return change[0].at
