"""What has failed, and how every connection is switched because of it."""

import copy
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

from sparelight_controller.bits import bits
from sparelight_controller.connection import Connection, Detour, State, lost_channels
from sparelight_controller.topology import Topology
from sparelight_protocol.request import Command

if TYPE_CHECKING:
    from sparelight_controller.recovery.mechanism import Mechanism

Changes = dict[Connection, Detour | None]
"""The connections that an event touched, each with the detour it had before."""


def by_priority(connection: Connection) -> int:
    return connection.request.priority


class Recovery:
    """Runs the mechanisms on each failure and repair. It has no clock and changes no reservation.

    Only connections that a fault touches appear in its tables, so `fork` is cheap. That is how an
    analysis asks what would happen: it fails things in a fork and reads `lost`.
    """

    def __init__(self, topology: Topology) -> None:
        self.topology = topology
        self.mechanisms: dict[str, Mechanism] = {}
        self.rank: Callable[[Connection], Any] = by_priority
        """The lower rank is served first, and pre-empts a higher one on a shared backup."""
        self.crossing: list[set[Connection]] = [set() for _ in topology.plant.elements]
        self.failed: tuple[int, ...] = ()
        """The failed elements, oldest first."""
        self.down = 0
        """The failed elements and the spans that they darken."""
        self.taken = [0] * len(topology.span_ids)
        """For each span, the channels that detours hold."""
        self.detours: dict[Connection, Detour] = {}
        self.lost: dict[Connection, int] = {}
        """How many channels each connection is losing, for those that lose any."""
        self.waiting: set[Connection] = set()
        """Connections on a detour that they no longer need."""
        self.holding_off: set[Connection] = set()
        self.commands: dict[Connection, Command] = {}
        self._timed = True
        self._changes: Changes = {}
        self._displaced: list[Connection] = []
        self._freed = False

    def fork(self) -> "Recovery":
        """A copy to try failures on, valid until a connection is next added or removed.

        It shows where things end up: hold-off and wait-to-restore take no time in it.
        """
        fork = copy.copy(self)
        fork.taken, fork.detours, fork.lost = self.taken.copy(), self.detours.copy(), self.lost.copy()
        fork.waiting, fork.holding_off, fork.commands = self.waiting.copy(), set(), self.commands.copy()
        fork._timed, fork._changes, fork._displaced = False, {}, []
        if self._timed and (self.waiting or self.holding_off):
            fork._settle([*self.waiting, *self.holding_off])
        return fork

    def state(self, connection: Connection) -> State:
        if lost := self.lost.get(connection):
            return "down" if lost == connection.request.channels else "partial"
        return "recovered" if connection in self.detours else "up"

    def fail(self, *elements: int) -> Changes:
        """Fail these elements at one instant."""
        was_down = self.down
        self._set_failed(tuple(dict.fromkeys((*self.failed, *elements))))
        fresh = self.down & ~was_down
        near = set(self.detours).union(*[self.crossing[element] for element in bits(fresh)])
        hit = [c for c in near if lost_channels(c, self.detours.get(c), fresh)]
        for connection, command in list(self.commands.items()):
            if command == "manual" and (connection.exposure & fresh or connection in hit):
                del self.commands[connection]  # Any failure outranks a manual switch (RFC 7271).
        if self._timed:
            self.holding_off.update([c for c in hit if c.request.hold_off_ms and c not in self.lost])
        return self._settle({*hit, *[c for c in self.waiting if c.exposure & fresh], *self.commands})

    def repair(self, *elements: int) -> Changes:
        self._set_failed(tuple([element for element in self.failed if element not in elements]))
        return self._settle({*self.detours, *self.lost, *self.commands}, relieved=True)

    def end_hold_off(self, connections: Sequence[Connection]) -> Changes:
        self.holding_off.difference_update(connections)
        return self._settle(connections)

    def end_wait(self, connections: Sequence[Connection]) -> Changes:
        for connection in connections:
            self.revert(connection)
        return self._settle((), relieved=True)

    def command(self, connection: Connection, command: Command) -> Changes:
        self.commands.pop(connection, None)
        if command != "clear":
            self.commands[connection] = command
        elif connection.request.revertive:
            self.revert(connection)
        return self._settle([connection])

    def forget(self, connection: Connection) -> Changes:
        """Let go of a connection that has been released, and offer its channels to any that are down."""
        self._replace(connection, None)
        del self._changes[connection]
        self.lost.pop(connection, None)
        self.commands.pop(connection, None)
        self.waiting.discard(connection)
        self.holding_off.discard(connection)
        self._freed = True
        return self._settle((), relieved=True)

    def assume(self, failed: Sequence[int], detours: dict[Connection, Detour]) -> None:
        """Take these as given, without deciding anything. Follow it with `review`."""
        self._set_failed(tuple(failed))
        for connection in set(detours).union(*[self.crossing[element] for element in bits(self.down)]):
            self.switch(connection, detours.get(connection))
        self._changes = {}

    def review(self) -> Changes:
        """Look again at every connection that is off its route or has lost it."""
        return self._settle({*self.detours, *self.lost, *self.commands})

    # What mechanisms may do to connections other than the one they are deciding for.

    def holders(self, wanted: dict[int, int], apart_from: Connection) -> list[Connection]:
        """The other connections whose detours hold any of the `wanted` channels."""
        contested = [(span, mask) for span, mask in wanted.items() if self.taken[span] & mask]
        found = set()
        for span, mask in contested:
            found.update([c for c, detour in self.detours.items() if detour.claims.get(span, 0) & mask])
        found.discard(apart_from)
        return self.in_turn(found)

    def displace(self, connection: Connection) -> None:
        """Take away a connection's whole detour. It tries again straight afterwards."""
        if self.commands.get(connection) == "manual":
            del self.commands[connection]
        self.switch(connection, None)
        self._displaced.append(connection)

    def revert(self, connection: Connection) -> None:
        """Give up at once whatever part of a detour is no longer needed."""
        if (detour := self.detours.get(connection)) is not None:
            self.switch(connection, connection.mechanism.keep(self, connection, detour, linger=False))

    def switch(self, connection: Connection, detour: Detour | None) -> None:
        self._replace(connection, detour)
        if lost := lost_channels(connection, detour, self.down):
            self.lost[connection] = lost
        else:
            self.lost.pop(connection, None)
        if (
            detour
            and connection not in self.commands
            and connection.mechanism.is_idle(self, connection, detour)
        ):
            self.waiting.add(connection)
        else:
            self.waiting.discard(connection)

    def in_turn(self, connections: Iterable[Connection]) -> list[Connection]:
        rank = self.rank
        return sorted(connections, key=lambda connection: (rank(connection), connection.serial))

    def _settle(self, connections: Iterable[Connection], relieved: bool = False) -> Changes:
        """First everyone lets go of what is broken or unneeded; then those in need are served in turn."""
        queue = self.in_turn(connections)
        for connection in queue:
            self.switch(connection, self._kept(connection))
        if not self._freed:
            self._serve(queue)
        while self._freed:
            self._freed = False
            self._serve(self.in_turn({*self.lost, *self.commands}))
        for mechanism in self.mechanisms.values():
            mechanism.rearrange(self, relieved)
        changes, self._changes, self._freed = self._changes, {}, False
        return changes

    def _kept(self, connection: Connection) -> Detour | None:
        detour = self.detours.get(connection)
        if detour is None or self.commands.get(connection) == "lockout":
            return None
        if connection in self.holding_off:
            return detour
        linger = not connection.request.revertive or (self._timed and connection.wait_to_restore_s > 0)
        return connection.mechanism.keep(self, connection, detour, linger)

    def _serve(self, queue: list[Connection]) -> None:
        stack = queue[::-1]
        while stack:
            connection = stack.pop()
            command = self.commands.get(connection)
            in_need = connection in self.lost and connection not in self.holding_off
            if command != "lockout" and (in_need or command):
                self.switch(
                    connection, connection.mechanism.recover(self, connection, self.detours.get(connection))
                )
                while self._displaced:
                    stack.append(self._displaced.pop())

    def _replace(self, connection: Connection, detour: Detour | None) -> None:
        old, taken = self.detours.get(connection), self.taken
        self._changes.setdefault(connection, old)
        if detour is old:
            return
        if old is not None:
            del self.detours[connection]
            for span, mask in old.claims.items():
                taken[span] &= ~mask
                if detour is None or mask & ~detour.claims.get(span, 0):
                    self._freed = True
        if detour is not None:
            self.detours[connection] = detour
            for span, mask in detour.claims.items():
                taken[span] |= mask

    def _set_failed(self, failed: tuple[int, ...]) -> None:
        self.failed, self.down = failed, 0
        for element in failed:
            self.down |= self.topology.darkens[element]
