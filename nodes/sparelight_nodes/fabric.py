"""A node's switch fabric."""

from contextlib import suppress

from sparelight_protocol.channels import renumbered
from sparelight_protocol.errors import NotFoundError
from sparelight_protocol.fabric import CrossConnect, pass_throughs
from sparelight_protocol.line_ports import any_overlap, footprint, parse_line_port
from sparelight_protocol.messages import Table
from sparelight_protocol.plant import Plant


class Fabric:
    def __init__(self, plant: Plant, node: str) -> None:
        self.table: Table = {}
        self.edits = 0
        """How often the cross-connects of a connection have been replaced."""
        self.isolated = False
        """Whether the pass-throughs are all open."""
        self._owners: dict[str, str] = {}
        self._overlappers: dict[str, str] = {}
        """The footprints of the blocks of slots and the one-way channels, each part with its connection."""
        self._node = node
        self._lay_out(plant)

    def _lay_out(self, plant: Plant) -> None:
        self.plant, node = plant, self._node
        self._plain_ports: set[str] = set()
        self._overlapping_ports: set[str] = set()
        """The line ports that have been found to exist. Only these can overlap a port of another name."""
        self._channels = {span: plant.spans[span].channels for span in plant.spans_at[node]}
        self._pass_throughs = {
            port: entry.cross_connect
            for entry in pass_throughs(plant, node)
            for port in entry.cross_connect.ports
        }

    def move_to(self, plant: Plant) -> None:
        """Keep every cross-connect on its channels, by the numbers that an edited network gives them."""
        kept = {}
        for id, joints in self.table.items():
            with suppress(NotFoundError):  # The controller has stopped using any channel that has gone.
                kept[id] = tuple(renumbered(joint, self.plant, plant) for joint in joints)
        self.clear()
        self._lay_out(plant)
        self.program(kept)

    def program(self, connections: Table) -> dict[str, str]:
        """Replace each connection's cross-connects, or leave them and say why not."""
        refused, owners = {}, self._owners
        for id, joints in connections.items():
            ports = ports_of(joints)
            if problem := self._problem(id, joints, ports):
                refused[id] = problem
                continue
            self.edits += 1
            if id in self.table:
                for port in ports_of(self.table.pop(id)):
                    del owners[port]
                    for part in footprint(port) if port in self._overlapping_ports else ():
                        del self._overlappers[part]
            if joints:
                self.table[id] = joints
                for port in ports:
                    owners[port] = id
                    if port in self._overlapping_ports:
                        self._overlappers.update(dict.fromkeys(footprint(port), id))
        return refused

    def clear(self) -> None:
        self.table.clear()
        self._owners.clear()
        self._overlappers.clear()

    def owner(self, port: str) -> str | None:
        return self._owners.get(port)

    def owners_in_the_way(self, port: str) -> list[str]:
        """The connections that hold this line port, or any part of its spectrum."""
        line = parse_line_port(port)
        holders = [self._overlappers.get(part) for part in footprint(port)]
        holders.append(self._owners.get(str(line._replace(way="")) if line else port))
        return list(dict.fromkeys(filter(None, holders)))

    def at(self, port: str) -> CrossConnect | None:
        """The cross-connect in force on a port: a connection's, or else an unbroken pass-through."""
        if port in self._owners:
            return next(j for j in self.table[self._owners[port]] if port == j.port or port in j.legs)
        joint = None if self.isolated else self._pass_throughs.get(port)
        return joint if joint and self._owners.keys().isdisjoint(ports_of((joint,))) else None

    def _problem(self, id: str, joints: tuple[CrossConnect, ...], ports: list[str]) -> str | None:
        if len(set(ports)) < len(ports):
            return "a port appears twice"
        for joint in joints:
            if joint.selected >= len(joint.legs):
                return "a selector selects a leg that it does not have"
        for port in ports:
            if port in self._owners:
                if self._owners[port] != id:
                    return f"port {port} is in use by {self._owners[port]}"
            elif port not in self._plain_ports and not self._exists(port, id):
                return f"there is no port {port} here"
        return self._overlap(id, ports) if self._overlapping_ports else None

    def _overlap(self, id: str, ports: list[str]) -> str | None:
        for port in ports:
            for owner in self.owners_in_the_way(port) if port.startswith("line/") else ():
                if owner != id:
                    return f"port {port} overlaps one that is in use by {owner}"
        return "two of its ports overlap" if any_overlap(ports) else None

    def _exists(self, port: str, connection: str) -> bool:
        match port.split("/", 2):
            case ["line", _, span] if line := parse_line_port(port):
                is_flexible = self.plant.network.grid is not None
                if bool(line.slots) != is_flexible or line.numbers.stop > self._channels.get(span, 0):
                    return False
                (self._overlapping_ports if line.slots or line.way else self._plain_ports).add(port)
                return True
            case ["client", _, owner]:
                return owner == connection
            case ["patch", _, rest]:
                return rest[2:] == connection
        return False


def ports_of(joints: tuple[CrossConnect, ...]) -> list[str]:
    ports: list[str] = []
    for joint in joints:
        ports += (joint.port, *joint.legs)
    return ports
