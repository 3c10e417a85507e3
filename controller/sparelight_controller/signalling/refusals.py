"""Agents that refuse to switch a connection.

A first refusal may only mean that we were wrong about the node's cross-connects, so it is asked again. After
a second, the connection goes round the node. Where it cannot, it is *stuck*: nothing waits for it any
longer, and the node is asked only now and then.
"""

import logging
from dataclasses import dataclass

from sparelight_controller.core.controller import Controller
from sparelight_controller.signalling.peer import FIRST_RESEND_S
from sparelight_controller.signalling.sequencer import Sequencer

log = logging.getLogger("sparelight.signalling")

ASK_AGAIN_S = 10.0


@dataclass(slots=True)
class _Refused:
    reason: str
    count: int = 0


class Refusals:
    def __init__(self, controller: Controller, sequencer: Sequencer) -> None:
        self.standing: dict[str, dict[str, str]] = {}
        """For each node that has refused twice: its reasons, by connection."""
        self.stuck: set[str] = set()
        """The connections that cannot be switched until such a node relents, and those that wait for them."""
        self._controller, self._sequencer = controller, sequencer
        self._by_id: dict[str, dict[str, _Refused]] = {}
        self._no_way_round: set[str] = set()

    def __bool__(self) -> bool:
        return bool(self._by_id or self.standing)

    def note(self, node: str, id: str, reason: str, now_s: float) -> float:
        """Returns how long to wait before reading the node's cross-connects, which always comes next."""
        controller = self._controller
        refused = self._by_id.setdefault(id, {}).setdefault(node, _Refused(reason))
        refused.reason, refused.count = reason, refused.count + 1
        log.log(
            logging.WARNING if refused.count <= 2 else logging.DEBUG, "%s refused %s: %s", node, id, reason
        )
        if refused.count == 1:
            return FIRST_RESEND_S
        connection = controller.connections.get(id)
        if connection and controller.go_round(connection, controller.topology.node_index[node], now_s):
            return 0.0
        self._no_way_round.add(id)
        return ASK_AGAIN_S

    def nodes_holding_up(self, id: str) -> list[str]:
        return list(self._by_id.get(id, ())) if id in self._no_way_round else []

    def forgive(self, node: str) -> None:
        """Its agent has gone, and its next life may be more willing."""
        for id in self.standing.get(node, ()):
            self._by_id.pop(id, None)
            self._no_way_round.discard(id)
            if connection := self._controller.connections.get(id):
                self._controller.recovery.lift_bar(connection)

    def review(self) -> tuple[set[str], list[str]]:
        """Drop what is over. Returns the connections that are newly stuck, and the nodes whose standing
        refusals have changed."""
        controller, unfinished = self._controller, self._sequencer.unfinished
        self._no_way_round.intersection_update(unfinished)
        for id in self._by_id.keys() - unfinished.keys():
            if controller.connections.get(id) not in controller.recovery.barred:
                del self._by_id[id]
        were_stuck, self.stuck = self.stuck, self._sequencer.held_up_by(self._no_way_round)
        before, self.standing = self.standing, {}
        for id, by_node in self._by_id.items():
            for node in (node for node, refused in by_node.items() if refused.count > 1):
                self.standing.setdefault(node, {})[id] = by_node[node].reason
        changed = [
            node for node in sorted({*before, *self.standing}) if before.get(node) != self.standing.get(node)
        ]
        return self.stuck - were_stuck, changed
