"""The TAPI context as a tree, and finding a RESTCONF path in it."""

from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar
from urllib.parse import unquote

import msgspec

from sparelight_controller import views
from sparelight_controller.api.tapi.connectivity import ServiceWriter
from sparelight_controller.api.tapi.topology import EndPoints, TopologyWriter
from sparelight_controller.api.tapi.vocabulary import LAYER, Data, Uuids, names
from sparelight_controller.live.controller import LiveController
from sparelight_controller.model.connection import Connection
from sparelight_protocol.errors import NotFoundError, suggest

YANG_LIBRARY_REVISION = "2016-06-21"

_AT_A_TIME = 5
_MODULES = {
    "tapi-common": "2020-04-23",
    "tapi-topology": "2020-04-23",
    "tapi-connectivity": "2020-06-16",
    "tapi-path-computation": "2020-04-23",
    "tapi-odu": "2020-04-23",
}
_IMPLEMENTED = ("tapi-common", "tapi-topology", "tapi-connectivity")

Item = TypeVar("Item")


class Step(NamedTuple):
    name: str
    key: str | None


def steps_of(path: str) -> list[Step]:
    """Module names are optional, and so is a final slash."""
    segments = (segment.partition("=") for segment in path.split("/") if segment)
    return [Step(name.rpartition(":")[2], unquote(key) if keyed else None) for name, keyed, key in segments]


class Datastore:
    def __init__(self, live: LiveController) -> None:
        self.uuids = Uuids(live.plane.plant)
        self.being_created: set[str] = set()
        self._live = live

    async def read(self, steps: Sequence[Step]) -> Data:
        """The reply to a GET. Only the branches on the path are built."""
        tree = {
            "tapi-common:context": await self._context(steps[1:]),
            "ietf-yang-library:modules-state": _library(),
        }
        return _select(tree, steps) if steps else {"ietf-restconf:data": tree}

    async def find(self, uuid: str) -> Connection | None:
        """By the uuid of its service, or by its own id."""
        connections = self._live.controller.connections
        return connections.get(uuid) or await self._search(uuid, self.uuids.service)

    async def _search(self, uuid: str, uuid_of: Callable[[Connection], str]) -> Connection | None:
        connections = self._live.controller.connections
        async for connection in self._unhurried(list(connections.values()), 20 * _AT_A_TIME):
            if uuid_of(connection) == uuid:
                return connections.get(connection.id)
        return None

    async def _context(self, steps: Sequence[Step]) -> Data:
        live, plant = self._live, self._live.plane.plant
        branch = steps[0].name if steps else None
        context: Data = {"uuid": self.uuids.context, "name": names({"local-name": plant.network.name})}
        await live.give_way()
        writer = TopologyWriter(live.controller, self.uuids)
        context["service-interface-point"] = [writer.interface_point(node) for node in plant.of_kind("node")]
        end_points: EndPoints = {}
        connectivity = topology = None
        only_links = any(step.name == "link" for step in steps)
        if branch in (None, "connectivity-context", "topology-context") and not only_links:
            below = steps[1] if branch == "connectivity-context" and steps[1:] else Step("", None)
            connectivity = await self._connectivity(below, end_points)
        if branch in (None, "topology-context"):
            topology = await self._topology(writer, end_points)
        return context | {
            "tapi-topology:topology-context": topology,
            "tapi-connectivity:connectivity-context": connectivity,
        }

    async def _connectivity(self, wanted: Step, end_points: EndPoints) -> Data:
        controller, only_services = self._live.controller, wanted.name == "connectivity-service"
        candidates = views.in_service(controller)
        if wanted.key is not None:
            found = await self._search(
                wanted.key, self.uuids.service if only_services else self.uuids.connection
            )
            candidates = [connection for connection in candidates if connection is found]
        services, connections = [], []
        async for connection in self._unhurried(candidates):
            if controller.connections.get(connection.id) is connection:
                writer = ServiceWriter(controller, self.uuids, connection, self._live.now_s)
                services.append(_encoded(writer.service()))
                if not only_services:
                    connections.append(_encoded(writer.connection()))
                    for edge_point, end_point in writer.end_points():
                        end_points.setdefault(edge_point, []).append(_encoded(end_point))
        return {"connectivity-service": services, "connection": connections}

    async def _topology(self, writer: TopologyWriter, end_points: EndPoints) -> Data:
        plant, uuid = self._live.plane.plant, self.uuids.topology
        topology = {
            "uuid": uuid,
            "name": names({"local-name": plant.network.name}),
            "layer-protocol-name": [LAYER],
            "node": [writer.node(node, end_points) async for node in self._unhurried(plant.of_kind("node"))],
            "link": [writer.link(span) async for span in self._unhurried(plant.of_kind("span"))],
        }
        service = {"uuid": self.uuids.of("topology-service"), "topology": [{"topology-uuid": uuid}]}
        return {"nw-topology-service": service, "topology": [topology]}

    async def _unhurried(self, items: Iterable[Item], at_a_time: int = _AT_A_TIME) -> AsyncIterator[Item]:
        for place, item in enumerate(items, 1):
            if place % at_a_time == 0:
                await self._live.give_way()
            yield item


def _encoded(entry: Data) -> msgspec.Raw:
    """At once, since a garbage collection over a whole context's objects would hold up a recovery."""
    return msgspec.Raw(msgspec.json.encode(entry))


def _select(tree: Data, steps: Sequence[Step]) -> Data:
    """The member at the end of the path, under its module's name (RFC 8040 section 3.5.3)."""
    parent: Any = tree
    module, value = "", None
    for name, key in steps:
        if isinstance(parent, list):
            raise NotFoundError(f"name one entry of the list before {name!r}, as in list=uuid")
        members = {full.rpartition(":")[2]: full for full in parent} if isinstance(parent, dict) else {}
        if name not in members:
            raise NotFoundError(f"there is no {name!r} here{suggest(name, members)}")
        module = members[name].rpartition(":")[0] or module
        parent = value = parent[members[name]]
        if key is not None:
            entries = value if isinstance(value, list) else []
            decoded = (msgspec.json.decode(e) if isinstance(e, msgspec.Raw) else e for e in entries)
            value = [entry for entry in decoded if _has_key(entry, key)]
            if not value:
                raise NotFoundError(f"there is no {name} {key!r}")
            parent = value[0]
    return {f"{module}:{steps[-1].name}": value}


def _has_key(entry: object, key: str) -> bool:
    """An entry's first member is its key; a reference is made of nothing but keys."""
    values = list(entry.values()) if isinstance(entry, dict) else [entry]
    return key == values[0] or key.split(",") == values or key.split(",") == values[:2]


def _library() -> Data:
    modules = [
        {
            "name": name,
            "revision": revision,
            "namespace": f"urn:onf:otcc:yang:{name}",
            "conformance-type": "implement" if name in _IMPLEMENTED else "import",
        }
        for name, revision in _MODULES.items()
    ]
    return {"module-set-id": "tapi-2.1.3", "module": modules}
