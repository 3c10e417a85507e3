"""Each connection's wirings, worked out ahead of any fault where they can be."""

from collections import deque
from typing import NamedTuple

from sparelight_controller.core.controller import Controller
from sparelight_controller.model.connection import Connection, Detour
from sparelight_controller.model.plan import Quote
from sparelight_controller.schemes.wiring import overlay
from sparelight_controller.signalling.transitions import NO_WIRING, Transitions, Wiring, line_ports

_KEPT_A_SPAN = 3
"""One wiring for the span itself, one for its node, and one for its SRLG or equipment."""


class _Prepared(NamedTuple):
    quote: Quote
    normal: Wiring
    planned_detour: Detour | None
    planned: Wiring
    others: deque[tuple[Detour, Wiring]] | None
    """Without a planned detour: the latest that were asked for, newest first."""


class Wirings:
    def __init__(self, controller: Controller, transitions: Transitions) -> None:
        self._controller, self.transitions = controller, transitions
        self._prepared: dict[Connection, _Prepared] = {}

    def of(self, connection: Connection, detour: Detour | None) -> Wiring:
        prepared = self._prepared.get(connection)
        if prepared is None or prepared.quote is not connection.quote:
            prepared = self._begin(connection)
        if detour is None:
            return prepared.normal
        if detour == prepared.planned_detour:
            return prepared.planned
        for known, wiring in prepared.others or ():
            if known == detour:
                return wiring
        wiring = self._over(prepared.normal, connection, detour)
        if prepared.others is not None:
            prepared.others.appendleft((detour, wiring))
        return wiring

    def prepare(self, connection: Connection, detour: Detour) -> None:
        """Work out its wiring on this detour, and the way there from its normal one."""
        wiring = self.of(connection, detour)
        wiring.prepared = self.transitions.between(self.of(connection, None), wiring)

    def decided(self, connection: Connection) -> Wiring:
        return self.of(connection, self._controller.recovery.detours.get(connection))

    def forget(self, connection: Connection) -> None:
        self._prepared.pop(connection, None)

    def _begin(self, connection: Connection) -> _Prepared:
        normal = self._over(NO_WIRING, connection, None)
        detour = self._controller.scheme_of(connection).planned_detour(connection)
        planned = self._over(normal, connection, detour) if detour else normal
        kept = _KEPT_A_SPAN * connection.quote.working.hops + 1
        prepared = _Prepared(
            connection.quote, normal, detour, planned, None if detour else deque(maxlen=kept)
        )
        self._prepared[connection] = prepared
        return prepared

    def _over(self, base: Wiring, connection: Connection, detour: Detour | None) -> Wiring:
        scheme = self._controller.scheme_of(connection)
        placed = scheme.cross_connects(connection, detour)
        pre_connected = scheme.pre_connected_ports(detour) if detour else ()
        ports = base.ports.union(line_ports([cross_connect for _, cross_connect in placed]), pre_connected)
        return Wiring(overlay(placed, base.by_node), ports)
