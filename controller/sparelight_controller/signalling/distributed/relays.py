"""Set-ups and tear-downs that the agents pass from node to node."""

from collections.abc import Callable
from typing import NamedTuple

from sparelight_controller.core.controller import Controller
from sparelight_controller.signalling.distributed.orders import OrderBook
from sparelight_controller.signalling.distributed.walks import spans_of, walk
from sparelight_controller.signalling.peer import Peer
from sparelight_controller.signalling.sequencer import Sequencer
from sparelight_controller.signalling.transitions import Wiring
from sparelight_protocol.arms import Relay, RelayHop
from sparelight_protocol.messages import Table
from sparelight_protocol.signals import Switched

_PATIENCE_S = 0.5
"""How long a relay may take, before the controller programs each node itself."""


class _InFlight(NamedTuple):
    relay: Relay
    began_at: float


class Relays:
    def __init__(
        self,
        controller: Controller,
        peers: dict[str, Peer],
        sequencer: Sequencer,
        orders: OrderBook,
        on_done: Callable[[str, Table, float], None],
    ) -> None:
        """`on_done` is told what each node holds, and since when."""
        self._controller, self._peers, self._sequencer = controller, peers, sequencer
        self._orders, self._on_done = orders, on_done
        self._in_flight: dict[int, _InFlight] = {}

    def start(self, id: str, old: Wiring, new: Wiring, now: float) -> bool:
        """Whether the step is a set-up or a tear-down, and has a live route through willing agents."""
        wiring, topology = old if old.by_node else new, self._controller.topology
        if bool(old.by_node) == bool(new.by_node) or not all(map(self._orders.can_order, wiring.by_node)):
            return False
        connection = self._controller.connections.get(id)
        head = connection.request.source if connection else next(iter(wiring.by_node))
        live = spans_of(topology, wiring.ports) & ~self._controller.recovery.down
        found = walk(topology, head, wiring.by_node, live)
        if found is None or not all(map(self._orders.can_order, found[0])):
            return False
        self._orders.last_relay += 1
        hops = [RelayHop(node, self._peers[node].boot, new.by_node.get(node, ())) for node in found[0]]
        relay = Relay(id, self._orders.last_relay, tuple(hops))
        self._orders.orders_for(head).relays.append(relay)
        self._in_flight[relay.number] = _InFlight(relay, now)
        return True

    def on_switched(self, switched: Switched, now: float) -> None:
        for relay, began_at in filter(None, [self._in_flight.pop(n, None) for n in switched.finished]):
            for hop in {hop.node: hop for hop in relay.hops}.values():
                if self._sequencer.is_awaiting(relay.connection, hop.node):
                    at = min(max(switched.at, began_at), now)
                    self._on_done(hop.node, {relay.connection: hop.cross_connects}, at)
        for number in self._in_flight.keys() & switched.refused:
            self._give_up(number)

    def on_node_changed(self, node: str) -> None:
        """It has gone, or has had its inventory taken, so that no relay gets past it."""
        for number, (relay, _) in list(self._in_flight.items()):
            if any(hop.node == node for hop in relay.hops):
                self._give_up(number, apart_from=node)

    def tick(self, now: float) -> None:
        for number in [n for n, (_, began_at) in self._in_flight.items() if now - began_at > _PATIENCE_S]:
            self._give_up(number)

    def _give_up(self, number: int, apart_from: str | None = None) -> None:
        """A node that refused will refuse its program too, and that is handled like any other refusal."""
        self._sequencer.program_directly(self._in_flight.pop(number).relay.connection, apart_from)
