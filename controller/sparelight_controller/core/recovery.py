"""Running the schemes on each failure, repair, command and timer."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from sparelight_controller.core.outcome import Outcome
from sparelight_controller.core.preemption import preempt
from sparelight_controller.model.bits import bits, mask_of
from sparelight_controller.model.connection import Connection, Detour, depends_on, lost_capacity
from sparelight_controller.model.crossing import CrossingIndex
from sparelight_controller.model.recovery_state import Changes, RecoveryState, by_priority
from sparelight_controller.model.spectrum import Taken, covers, give_back, is_any_taken, take
from sparelight_controller.model.topology import Topology
from sparelight_controller.schemes.base import Scheme
from sparelight_protocol.request import Command


class Recovery(RecoveryState):
    """It has no clock and changes no reservation.

    Only connections that a fault touches appear in its tables, so `fork` is cheap. That is how an
    analysis asks what would happen: it fails things in a fork and reads `lost`.
    """

    def __init__(
        self, topology: Topology, taken: Taken, wait_to_restore_s: float, index: CrossingIndex
    ) -> None:
        super().__init__(topology, taken, wait_to_restore_s, index)
        self.schemes: dict[str, Scheme] = {}
        self.decides = True
        """While false, it follows what each connection loses, and switches nobody."""
        self._timed = self._steers = True
        self._changes: Changes = {}
        self._displaced: list[Connection] = []
        self._freed = False

    def fork(self) -> "Recovery":
        fork = self._copy()
        fork.holding_off, fork._timed, fork._changes = set(), False, {}
        fork.decides = True
        if self._timed and (self.waiting or self.holding_off):
            fork._settle([*self.waiting, *self.holding_off])
        return fork

    @property
    def is_calm(self) -> bool:
        """Whether nothing has failed, is drained or is under a command, and nobody is off their route."""
        return not (self.closed or self.detours or self.commands or self.barred or self.holding_off)

    def scheme_of(self, connection: Connection) -> Scheme:
        return self.schemes[connection.scheme_key]

    def waits_to_restore(self, connection: Connection) -> bool:
        """Whether it lingers on a detour that neither a fault nor a maintenance calls for."""
        if connection not in self.waiting or not self.drained:
            return connection in self.waiting
        as_if = self._copy()
        as_if.down |= self.drained_mask
        return self.scheme_of(connection).is_idle(as_if, connection, self.detours[connection])

    def hit_by(self, elements: int) -> list[Connection]:
        """The connections whose traffic now depends on any of these elements."""
        near = set(self.detours).union(*[self.crossing[element] for element in bits(elements)])
        return [c for c in near if depends_on(c, self.detours.get(c), elements)]

    def fail(self, *elements: int) -> Changes:
        was_down = self.down
        self._set_failed(tuple(dict.fromkeys((*self.failed, *elements))))
        fresh = self.down & ~was_down
        hit = self.hit_by(fresh)
        if self.commands:
            self._cancel_manual_switches(fresh)
        if self._timed:
            self.holding_off.update([c for c in hit if c.request.hold_off_ms and c not in self.lost])
        return self._settle({*hit, *[c for c in self.waiting if c.risk_mask & fresh], *self.commands})

    def rehearse(self, element: int) -> Outcome:
        """What the element's failure would come to. The network must be calm."""
        trial = self.fork()
        touched = list(trial.fail(element))
        taken = {link: mask for link, mask in enumerate(trial.taken) if mask}
        return Outcome(touched, trial.detours, trial.lost, trial.waiting, taken)

    def fail_as_rehearsed(self, element: int, outcome: Outcome) -> Changes:
        """`fail`, without deciding again where that is sure to give the same `outcome`."""
        is_repeatable = self.is_calm and self.decides and self.rank is by_priority
        if not is_repeatable or any(connection.request.hold_off_ms for connection in outcome.touched):
            return self.fail(element)
        self._set_failed((element,))
        self.detours, self.lost = outcome.detours.copy(), outcome.lost.copy()
        self.waiting = outcome.waiting.copy()
        for link, mask in outcome.taken.items():
            self.taken[link] = mask
        return dict.fromkeys(outcome.touched)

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

    def bar(self, connection: Connection, spans: int) -> Changes:
        """Keep its detours off these spans, until it is whole on its working route again."""
        self.barred[connection] = self.barred.get(connection, 0) | spans & ~connection.risk_mask
        return self._settle([connection])

    def drain(self, element: int, drained: bool) -> None:
        """Keep new routes off it, or let them back. Follow it with `review`."""
        self.drained = (*[e for e in self.drained if e != element], *[element] * drained)
        self.drained_mask = self.topology.affected_by(mask_of(self.drained))
        self.closed = self.down | self.drained_mask

    @contextmanager
    def opened(self, elements: int) -> Iterator[None]:
        """Let quotes and changes cross these elements for now, though they are down or drained."""
        closed, self.closed = self.closed, self.closed & ~elements
        try:
            yield
        finally:
            self.closed = closed

    @contextmanager
    def without_steering(self) -> Iterator[None]:
        """Switch nobody off what is drained for now, since they may yet be given new plans."""
        self._steers = False
        try:
            yield
        finally:
            self._steers = True

    def set_aside(self, connection: Connection) -> None:
        """Take a connection off its detour while it is changed. Follow it with `put_back`."""
        if detour := self.detours.pop(connection, None):
            give_back(self.taken, detour.claims)
        self.lost.pop(connection, None)
        self.waiting.discard(connection)

    def put_back(self, connection: Connection, detour: Detour | None) -> None:
        self.switch(connection, detour)
        del self._changes[connection]

    def take_changed(self, connection: Connection, is_rewired: bool = True) -> Changes:
        """Look at a connection that has a new request or plan, and offer what it gave up to the others."""
        if is_rewired:
            self.holding_off.discard(connection)
            self.barred.pop(connection, None)
            command, traits = self.commands.get(connection), self.scheme_of(connection).traits
            if command and not (traits.protects if command == "lockout" else traits.has_backup_route):
                del self.commands[connection]
        self._freed = True
        return self._settle([connection], relieved=True)

    def forget(self, connection: Connection) -> Changes:
        """Let go of a connection that has been released, and offer its channels to any that are down."""
        self._replace(connection, None)
        del self._changes[connection]
        self.lost.pop(connection, None)
        self.commands.pop(connection, None)
        self.barred.pop(connection, None)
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

    def catch_up(self, failed: Sequence[int]) -> Changes:
        """Go straight to these failures, whatever has come and gone since nothing was switched."""
        was_down = self.down
        self.assume(failed, self.detours.copy())
        self._cancel_manual_switches(self.down & ~was_down)
        return self.repair() if was_down & ~self.down else self.review()

    def adopt(self, connection: Connection, detour: Detour | None) -> Changes:
        """Take a switch that the agents have made. Whoever seemed to hold its channels has lost them."""
        for holder in self.holders(detour.claims, connection) if detour else ():
            self.switch(holder, None)
        self.switch(connection, detour)
        self.holding_off.discard(connection)
        changes, self._changes = self._changes, {}
        return changes

    def lift_bar(self, connection: Connection) -> None:
        self.barred.pop(connection, None)

    def displace(self, connection: Connection) -> None:
        if self.commands.get(connection) == "manual":
            del self.commands[connection]
        self.switch(connection, None)
        self._displaced.append(connection)

    def revert(self, connection: Connection) -> None:
        """Give up at once whatever part of a detour is no longer needed."""
        if (detour := self.detours.get(connection)) is not None:
            self.switch(
                connection, self.schemes[connection.scheme_key].keep(self, connection, detour, linger=False)
            )

    def switch(self, connection: Connection, detour: Detour | None) -> None:
        self._replace(connection, detour)
        if lost := lost_capacity(connection, detour, self.down):
            self.lost[connection] = lost
        else:
            self.lost.pop(connection, None)
        if (
            detour
            and connection not in self.commands
            and self.schemes[connection.scheme_key].is_idle(self, connection, detour)
        ):
            self.waiting.add(connection)
        else:
            self.waiting.discard(connection)

    def _cancel_manual_switches(self, fresh: int) -> None:
        """Any failure outranks a manual switch (RFC 7271)."""
        for connection in [c for c, command in self.commands.items() if command == "manual"]:
            if connection.risk_mask & fresh or depends_on(connection, self.detours.get(connection), fresh):
                del self.commands[connection]

    def _settle(self, connections: Iterable[Connection], relieved: bool = False) -> Changes:
        """First everyone lets go of what is broken or unneeded; then those in need are served in turn."""
        queue = self.in_turn(connections)
        if not self.decides:
            return self._follow(queue)
        for connection in queue:
            self.switch(connection, self._kept(connection))
        lingering = [c for c in self.waiting if self.scheme_of(c).traits.searches] if self.lost else []
        unserved = self._copy() if lingering else None
        self._serve_all(queue, relieved)
        if unserved and any(self.scheme_of(connection).traits.searches for connection in self.lost):
            self._make_room(unserved, queue, self.in_turn(lingering))
        if self.drained and self._steers:
            self._steer_off_drained()
        for connection in list(self.barred) if self.barred else ():
            if not (connection in self.detours or connection in self.lost or connection in self.commands):
                del self.barred[connection]
        changes, self._changes = self._changes, {}
        return changes

    def _follow(self, connections: list[Connection]) -> Changes:
        self.holding_off.clear()
        for connection in connections:
            self.switch(connection, self.detours.get(connection))
        changes, self._changes = self._changes, {}
        return changes

    def _serve_all(self, queue: list[Connection], relieved: bool) -> None:
        if not self._freed:
            self._serve(queue)
        while self._freed:
            self._freed = False
            self._serve(self.in_turn({*self.lost, *self.commands}))
        for scheme in self.schemes.values():
            scheme.rearrange(self, relieved)
        self._freed = False

    def _make_room(self, unserved: "Recovery", queue: list[Connection], lingering: list[Connection]) -> None:
        """If anyone would fare better with nobody lingering, send back the fewest that it takes.

        The whole event is tried again from `unserved`, since an idle detour can also steer an early
        claim onto the channels that a later one needs.
        """

        def without(leaving: list[Connection]) -> Recovery:
            trial = unserved._copy()
            for connection in leaving:
                trial.revert(connection)
            trial._serve_all(queue, relieved=True)
            return trial

        ideal = best = without(lingering)
        if not self._costs_more_than(ideal):
            return
        leaving = lingering
        in_the_way = [c for c in lingering if is_any_taken(ideal.taken, unserved.detours[c].claims)]
        if not (trial := without(in_the_way))._costs_more_than(ideal):
            leaving, best = in_the_way, trial
        for connection in leaving:
            others = [other for other in leaving if other is not connection]
            if not (trial := without(others))._costs_more_than(ideal):
                leaving, best = others, trial
        self.taken, self.detours, self.lost = best.taken, best.detours, best.lost
        self.waiting, self.commands, self._changes = best.waiting, best.commands, best._changes

    def _steer_off_drained(self) -> None:
        """Switch whoever is whole on something drained as if it had failed, if that costs others nothing.

        They then linger, and so give way to anyone in real need.
        """
        closed = self.down | self.drained_mask
        for connection in self.in_turn(self.hit_by(self.drained_mask)):
            if connection in self.lost or connection in self.commands:
                continue
            scheme, trial, detour = self.scheme_of(connection), self._copy(), self.detours.get(connection)
            trial.down = closed
            trial.switch(connection, detour and scheme.keep(trial, connection, detour, linger=False))
            detour = trial.detours.get(connection)
            if connection in trial.lost:
                detour = scheme.recover(trial, connection, detour)
            holders = self.holders(detour.claims, connection) if detour else []
            can_yield = all(c in self.waiting and not c.risk_mask & closed for c in holders)
            if can_yield and not lost_capacity(connection, detour, closed):
                for holder in holders:
                    self.switch(holder, None)
                self.switch(connection, detour)
        self._freed = False

    def _costs_more_than(self, other: "Recovery") -> bool:
        """Whether any connection loses more here, other than by holding off."""
        return any(self.lost[c] > other.lost.get(c, 0) for c in self.lost.keys() - self.holding_off)

    def _copy(self) -> "Recovery":
        twin = Recovery(self.topology, self.taken.copy(), self._default_wait_s, self.index)
        twin.schemes, twin.rank, twin.choose_route = self.schemes, self.rank, self.choose_route
        twin.failed, twin.down, twin.closed = self.failed, self.down, self.closed
        twin.drained, twin.drained_mask, twin.holding_off = self.drained, self.drained_mask, self.holding_off
        twin.decides, twin._timed, twin._steers, twin._freed = (
            self.decides,
            self._timed,
            self._steers,
            self._freed,
        )
        twin.detours, twin.lost, twin.waiting = self.detours.copy(), self.lost.copy(), self.waiting.copy()
        twin.commands, twin.barred, twin._changes = (
            self.commands.copy(),
            self.barred.copy(),
            self._changes.copy(),
        )
        return twin

    def _kept(self, connection: Connection) -> Detour | None:
        detour = self.detours.get(connection)
        if detour is None or self.commands.get(connection) == "lockout":
            return None
        if (connection.excluded or self.barred) and self._trespasses(connection, detour):
            return None
        if connection in self.holding_off:
            return detour
        linger = not connection.request.revertive or (self._timed and connection.wait_to_restore_s > 0)
        linger = linger or bool(connection.risk_mask & self.drained_mask)
        return self.schemes[connection.scheme_key].keep(self, connection, detour, linger)

    def _serve(self, queue: list[Connection]) -> None:
        stack = queue[::-1]
        while stack:
            connection = stack.pop()
            command = self.commands.get(connection)
            in_need = connection in self.lost and connection not in self.holding_off
            if command != "lockout" and (in_need or command):
                before = self.detours.get(connection)
                detour = self.schemes[connection.scheme_key].recover(self, connection, before)
                if (connection.excluded or self.barred) and detour and self._trespasses(connection, detour):
                    detour = None
                if detour is not before or connection not in self._changes:
                    self.switch(connection, detour)
                if connection in self.lost and in_need and connection.request.preempt:
                    self._preempt(connection)
                while self._displaced:
                    stack.append(self._displaced.pop())

    def _preempt(self, connection: Connection) -> None:
        scheme, rank = self.scheme_of(connection), self.rank(connection)
        holders = [
            other
            for other, held in self.detours.items()
            if held.claims and rank < self.rank(other) and self.scheme_of(other).traits.searches
        ]

        def attempt(yielding: list[Connection]) -> Detour | None:
            trial = self._copy()
            for holder in yielding:
                trial.set_aside(holder)
            detour = scheme.recover(trial, connection, self.detours.get(connection))
            return None if trial._displaced or (detour and self._trespasses(connection, detour)) else detour

        if holders and scheme.traits.searches:
            preempt(self, connection, self.in_turn(set(holders) - self.commands.keys()), attempt)

    def _trespasses(self, connection: Connection, detour: Detour) -> bool:
        """Whether it uses a span that the connection has to keep off. No scheme is trusted with that."""
        kept_off = connection.excluded | self.barred.get(connection, 0)
        return depends_on(connection, detour, kept_off)

    def _replace(self, connection: Connection, detour: Detour | None) -> None:
        old, taken = self.detours.get(connection), self.taken
        self._changes.setdefault(connection, old)
        if detour is old:
            return
        if old is not None:
            del self.detours[connection]
            if old.claims:
                give_back(taken, old.claims)
                self._freed |= detour is None or not covers(detour.claims, old.claims)
        if detour is not None:
            self.detours[connection] = detour
            if detour.claims:
                take(taken, detour.claims)

    def _set_failed(self, failed: tuple[int, ...]) -> None:
        self.failed, self.down = failed, 0
        for element in failed:
            self.down |= self.topology.affected_masks[element]
        self.closed = self.down | self.drained_mask
