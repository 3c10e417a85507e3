"""Set-up and tear-down hop by hop. Nothing here is sent twice: after a loss, the controller takes over."""

from collections.abc import Callable, Iterable

from sparelight_nodes.outbox import Outbox
from sparelight_protocol.arms import Relay
from sparelight_protocol.messages import Table
from sparelight_protocol.signals import Signal, SignalKind

_REMEMBERED = 2000
_EVERY_HOP = 2**53


class Relaying:
    def __init__(self, boot: int, outbox: Outbox, program: Callable[[Table], object]) -> None:
        """`program` changes the fabric, and returns whatever it refused."""
        self.finished: list[int] = []
        self.refused: list[int] = []
        self._boot, self._outbox, self._program = boot, outbox, program
        self._latest: dict[str, tuple[int, int]] = {}
        """By connection, the last relay and hop that counted."""
        self._floor = 0

    def fence(self, number: int, ids: Iterable[str] | None) -> None:
        """A program has overtaken the relays up to `number`, for these connections or for all."""
        if ids is None:
            self._floor = max(self._floor, number)
        for id in ids or ():
            self._note(id, number, _EVERY_HOP)

    def start(self, relay: Relay) -> None:
        kind: SignalKind = "Path" if any(hop.cross_connects for hop in relay.hops) else "PathTear"
        self._outbox.send(self._outbox.node, kind, Signal(relay.connection, relay=relay))

    def receive(self, kind: SignalKind, relay: Relay, hop: int) -> None:
        if hop >= len(relay.hops) or relay.number <= self._floor:
            return
        id, here = relay.connection, relay.hops[hop]
        if (here.node, here.boot) != (self._outbox.node, self._boot):
            return
        latest = self._latest.get(id, (0, 0))
        if kind in ("Path", "PathTear") and (relay.number, hop) > latest:
            self._note(id, relay.number, hop)
            if self._program({id: here.cross_connects}):
                self._pass_back("PathErr", relay, hop)
            elif hop + 1 < len(relay.hops):
                self._outbox.send(relay.hops[hop + 1].node, kind, Signal(id, hop=hop + 1, relay=relay))
            else:
                self._pass_back("Resv", relay, hop if kind == "Path" else 0)
        elif kind in ("Resv", "PathErr") and latest[0] == relay.number and latest[1] != _EVERY_HOP:
            if kind == "PathErr":
                self._program({id: ()})
            self._pass_back(kind, relay, hop)

    def _pass_back(self, kind: SignalKind, relay: Relay, hop: int) -> None:
        if hop:
            self._outbox.send(
                relay.hops[hop - 1].node, kind, Signal(relay.connection, hop=hop - 1, relay=relay)
            )
        else:
            (self.finished if kind == "Resv" else self.refused).append(relay.number)

    def _note(self, id: str, number: int, hop: int) -> None:
        self._latest[id] = max((number, hop), self._latest.pop(id, (0, 0)))
        if len(self._latest) > _REMEMBERED:
            forgotten, _ = self._latest.pop(next(iter(self._latest)))
            self._floor = max(self._floor, forgotten)
