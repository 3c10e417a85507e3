"""A node's switch fabric."""

from sparelight_protocol.fabric import CrossConnect, pass_throughs
from sparelight_protocol.messages import Table
from sparelight_protocol.plant import Plant


class Fabric:
    def __init__(self, plant: Plant, node: str) -> None:
        self.table: Table = {}
        self._owners: dict[str, str] = {}
        self._channels = {span: plant.spans[span].channels for span in plant.spans_at[node]}
        self._pass_throughs = {
            port: entry.cross_connect
            for entry in pass_throughs(plant, node)
            for port in (entry.cross_connect.port, *entry.cross_connect.legs)
        }

    def program(self, connections: Table) -> dict[str, str]:
        """Replace each connection's cross-connects, or leave them and say why not."""
        refused = {}
        for id, joints in connections.items():
            if problem := self._problem(id, joints):
                refused[id] = problem
                continue
            for port in _ports(self.table.pop(id, ())):
                del self._owners[port]
            if joints:
                self.table[id] = joints
                self._owners.update(dict.fromkeys(_ports(joints), id))
        return refused

    def clear(self) -> None:
        self.table.clear()
        self._owners.clear()

    def at(self, port: str) -> CrossConnect | None:
        """The cross-connect in force on a port: a connection's, or else an unbroken pass-through."""
        if port in self._owners:
            return next(j for j in self.table[self._owners[port]] if port == j.port or port in j.legs)
        joint = self._pass_throughs.get(port)
        return joint if joint and self._owners.keys().isdisjoint(_ports((joint,))) else None

    def _problem(self, id: str, joints: tuple[CrossConnect, ...]) -> str | None:
        ports = _ports(joints)
        if len(set(ports)) < len(ports):
            return "a port appears twice"
        if any(joint.selected >= len(joint.legs) for joint in joints):
            return "a selector selects a leg that it does not have"
        for port in ports:
            owner = self._owners.get(port)
            if owner is None and not self._exists(port, id):
                return f"there is no port {port} here"
            if owner not in (None, id):
                return f"port {port} is in use by {owner}"
        return None

    def _exists(self, port: str, connection: str) -> bool:
        match port.split("/", 2):
            case ["line", number, span] if number.isascii() and number.isdigit() and len(number) < 9:
                return int(number) < self._channels.get(span, 0)
            case ["client", _, owner]:
                return owner == connection
            case ["patch", _, rest]:
                return rest[2:] == connection
        return False


def _ports(joints: tuple[CrossConnect, ...]) -> list[str]:
    return [port for joint in joints for port in (joint.port, *joint.legs)]
