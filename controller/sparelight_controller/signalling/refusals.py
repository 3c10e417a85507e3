"""Which agents refuse to switch which connections."""

from dataclasses import dataclass


@dataclass(slots=True)
class _Refusal:
    reason: str
    count: int = 0


class Refusals:
    """A first refusal may only mean that we were wrong about the node's cross-connects, so it is asked again.
    After a second, the connection goes round the node. Where it cannot, it is *stuck*: nothing waits for
    it any longer, and the node is asked only now and then."""

    def __init__(self) -> None:
        self.stuck: set[str] = set()
        self._by_node: dict[str, dict[str, _Refusal]] = {}

    def __bool__(self) -> bool:
        return bool(self._by_node)

    def count(self, node: str, id: str, reason: str) -> int:
        """Note a refusal, and return how many this node has now made of this connection."""
        refusal = self._by_node.setdefault(node, {}).setdefault(id, _Refusal(reason))
        refusal.reason = reason
        refusal.count += 1
        return refusal.count

    def nodes_refusing(self, id: str) -> list[str]:
        return [node for node, refused in self._by_node.items() if id in refused]

    def ids(self) -> set[str]:
        return {id for refused in self._by_node.values() for id in refused}

    def forget(self, id: str) -> None:
        self.stuck.discard(id)
        for node in self.nodes_refusing(id):
            del self._by_node[node][id]
            if not self._by_node[node]:
                del self._by_node[node]

    def standing(self) -> dict[str, dict[str, str]]:
        """For each node that has refused twice: its reasons, by connection."""
        reasons = {
            node: {id: refusal.reason for id, refusal in refused.items() if refusal.count > 1}
            for node, refused in self._by_node.items()
        }
        return {node: by_id for node, by_id in reasons.items() if by_id}
