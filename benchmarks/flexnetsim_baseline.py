"""The baseline for simulated requests: the PyPI package flexnetsim, given the same work."""

import contextlib
import io
import json
import tempfile
import time
from itertools import permutations
from pathlib import Path
from typing import Any

from sparelight_controller.model.topology import Topology
from sparelight_controller.routing.router import Router
from sparelight_protocol.network import Network

INSTALL = (
    "pip install Cython numpy jsonschema setuptools wheel && "
    "pip install --no-deps --no-build-isolation flexnetsim==0.23"
)


def run_flexnetsim(network: Network, load_erlang: float, routes: int, requests: int) -> tuple[float, float]:
    """Its requests per CPU second, and its blocking.

    Its connections are one-way, so it gets two links for each span and twice the load.
    """
    import flexnetsim

    allocated, blocked = flexnetsim.Controller.status.ALLOCATED, flexnetsim.Controller.status.NOT_ALLOCATED

    def first_fit(source: int, target: int, _: Any, connection: Any, links: Any, paths: Any) -> Any:
        for path in paths[source][target]:
            in_use = links.links[path[0]].slots
            for link in path[1:]:
                in_use = in_use | links.links[link].slots
            slot = int(in_use.argmin())
            if not in_use[slot]:
                for link in path:
                    connection.add_link(link, slots=[slot])
                return allocated, connection
        return blocked, connection

    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, name) for name in ("network.json", "routes.json")]
        for file, document in zip(files, _documents(network, routes), strict=True):
            file.write_text(json.dumps(document))
        simulator = flexnetsim.Simulator(*map(str, files))
    simulator.set_allocation_algorithm(first_fit)
    simulator.lambdaS, simulator.mu, simulator.goalConnections = 2 * load_erlang, 1, requests
    simulator.seedDeparture = 54321  # Its streams all have one seed unless told otherwise.
    simulator.init()
    started_s = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()):
        simulator.run()
    return requests / (time.process_time() - started_s), simulator.get_Blocking_Probability()


def _documents(network: Network, routes: int) -> tuple[dict[str, Any], dict[str, Any]]:
    topology = Topology(network)
    router, nodes = Router(topology), range(len(network.nodes))
    ways = [
        (span, *way)
        for span, ends in zip(network.spans, topology.ends, strict=True)
        for way in (ends, ends[::-1])
    ]
    links = [
        {"id": id, "src": source, "dst": target, "length": span.length_km, "slots": span.channels}
        for id, (span, source, target) in enumerate(ways)
    ]
    paths = [
        {
            "src": a,
            "dst": b,
            "paths": [route.node_indices for route in router.k_best(a, b, "length", 0, routes)],
        }
        for a, b in permutations(nodes, 2)
    ]
    return {"nodes": [{"id": node} for node in nodes], "links": links}, {"routes": paths}
