"""The controller's exchange with agents that can be armed: orders out, and their own switches in."""

from collections.abc import Callable

from sparelight_controller.signalling.peer import Peer
from sparelight_controller.signalling.sessions import Sessions
from sparelight_protocol.arms import LocalChange, Orders
from sparelight_protocol.messages import Report


class OrderBook:
    def __init__(self, sessions: Sessions, on_change: Callable[[str, LocalChange], None]) -> None:
        self.last_relay = 0
        self.isolated = set(sessions.failed_nodes)
        """Nodes that are not to join their protection channels through when they come back."""
        self._sessions, self._on_change = sessions, on_change
        self._queued: dict[str, Orders] = {}
        self._heard: dict[str, tuple[int, int]] = {}
        """By node, its agent's boot and the number of the last change that we have of that life."""
        sessions.report_listeners.append(self._on_report)
        for peer in sessions.peers.values():
            peer.take_orders = self._take

    def can_order(self, node: str) -> bool:
        peer = self._sessions.peers[node]
        return peer.can_be_armed and peer.synchronised and node not in self._sessions.failed_nodes

    def orders_for(self, node: str) -> Orders:
        """What is added to these goes with the node's next program."""
        self._sessions.send_orders(node)
        return self._queued.get(node) or self._queued.setdefault(node, Orders())

    def on_lost(self, node: str) -> None:
        self._queued.pop(node, None)
        self.isolated.add(node)

    def take_changes(self, node: str, changes: list[LocalChange], are_all: bool) -> None:
        """Each is taken once and in order. After a gap, the answer to any program fills it."""
        for change in changes:
            heard = self._count_heard(node)
            if change.number > heard + 1 and not are_all:
                self._sessions.send_orders(node)
            elif change.number > heard:
                self._heard[node] = self._sessions.peers[node].boot, change.number
                self._on_change(node, change)

    def _count_heard(self, node: str) -> int:
        boot, count = self._heard.get(node, (0, 0))
        return count if boot == self._sessions.peers[node].boot else 0

    def _on_report(self, node: str, report: Report) -> None:
        is_ours = report.controller_boot == self._sessions.boot and self._sessions.peers[node].in_session
        if is_ours and report.changes > self._count_heard(node):
            self._sessions.send_orders(node)

    def _take(self, peer: Peer) -> Orders | None:
        if not peer.can_be_armed:
            return None
        orders = self._queued.pop(peer.node, None) or Orders()
        orders.disarm = peer.wants_adoption and peer.wants_inventory
        orders.fence = self.last_relay if peer.queued or peer.wants_inventory else 0
        orders.heard = self._count_heard(peer.node)
        orders.isolate = peer.node in self.isolated
        return orders
