"""Maintenance without an outage: each span of germany50 is drained, cut, repaired and undrained over MQTT.

600 connections of every protecting scheme run meanwhile. The ledger and the tracer both judge: the tracer
follows a connection each time that an agent changes its cross-connects, and all at each cut and undrain.
"""

import random
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial

import networkx as nx

from benchmarks.report import Row, print_rows
from benchmarks.rig import mosquitto
from sparelight import Network, load_network
from sparelight.cli.output import print_note
from sparelight.live import Settings, running_network
from sparelight.live.network import RunningNetwork
from sparelight.live.process import run
from sparelight_nodes.fabric import Fabric
from sparelight_nodes.tracer import Tracer
from sparelight_protocol.messages import Table
from sparelight_protocol.plant import Element

SCHEMES = ("shared", "dedicated", "standby", "restoration", "ring", "p-cycle", "span")
CONNECTIONS = 600


@dataclass
class Findings:
    spans: int = 0
    moved: Counter[str] = field(default_factory=Counter)
    """The moves off drained spans, by scheme."""
    stuck: list[str] = field(default_factory=list)
    booked: int = 0
    traced: list[str] = field(default_factory=list)
    """Each time that the tracer found a connection broken or misconnected."""
    not_home: set[str] = field(default_factory=set)


def measure() -> list[Row]:
    with mosquitto() as url:
        found = run(maintain(url))
    work = f"{found.spans} spans, {found.moved.total():,} moves"
    counts = {
        "outages booked": found.booked,
        "breaks traced": len(found.traced),
        "connections stuck": len(found.stuck),
        "connections not back home": len(found.not_home),
    }
    return [Row(f"{work}: {what}", str(count), "", "", "0", not count) for what, count in counts.items()]


def roomy_germany50() -> Network:
    """The shortest cycle through each span is both a ring and a p-cycle."""
    network, draws = load_network("sndlib/germany50", channels=1200), random.Random(14)
    graph = nx.Graph((span.a, span.b, {"id": span.id}) for span in network.spans)
    cycles = {}
    for span in network.spans:
        nodes = nx.shortest_path(nx.restricted_view(graph, (), [(span.a, span.b)]), span.a, span.b)
        ids = [*(graph.edges[ends]["id"] for ends in nx.utils.pairwise(nodes)), span.id]
        cycles[frozenset(ids)] = ids
    names = [node.id for node in network.nodes]
    return network.replace(
        spans=[span.replace(spare_channels=60) for span in network.spans],
        rings=[{"id": f"r{n}", "spans": ids, "channels": 30} for n, ids in enumerate(cycles.values())],
        p_cycles=[{"id": f"p{n}", "spans": ids, "channels": 30} for n, ids in enumerate(cycles.values())],
        demands=[
            {"source": source, "target": target, "protection": SCHEMES[number % len(SCHEMES)]}
            for number, (source, target) in enumerate(draws.sample(names, 2) for _ in range(CONNECTIONS))
        ],
    )


async def maintain(broker: str | None, places: Sequence[int] | None = None) -> Findings:
    """Work on the spans at these places in the file, or on all."""
    async with running_network(roomy_germany50(), Settings(broker=broker)) as running:
        await running.provisioning
        live, found = running.live, Findings()
        connections = live.controller.connections
        assert len(connections) == CONNECTIONS, live.blocked_demands
        witness = _Witness(running, found.traced)
        homes, spans = witness.ways(), live.plane.plant.of_kind("span")
        for span in spans if places is None else [spans[place] for place in places]:
            moved, stuck = await live.drain(span, True)
            found.moved.update(connections[id].protection for id in moved)
            witness.set_failed([span])
            witness.look_at_all(f"{span.id} cut")
            for failed in (True, False):
                live.inject(span, failed)
                await live.settled(span, failed)
            witness.set_failed([])
            found.stuck += [*stuck, *(await live.drain(span, False)).stuck]
            witness.look_at_all(f"{span.id} undrained")
            ways = witness.ways()
            found.not_home.update(id for id in homes if ways[id] != homes[id])
            found.spans += 1
            print_note(f"{found.spans}. {span.id}: {len(moved)} moved; {len(found.traced)} breaks so far")
        found.booked = sum(account.count for account in live.controller.outages.accounts.values())
        return found


class _Witness:
    """Traces from the agents' own fabrics."""

    def __init__(self, running: RunningNetwork, breaks: list[str]) -> None:
        self._plant, self._breaks = running.live.plane.plant, breaks
        self._requests = {id: c.request for id, c in running.live.controller.connections.items()}
        self._fabrics = {node: runner.agent.fabric for node, runner in running.agents.items()}
        self.set_failed([])
        for node, fabric in self._fabrics.items():
            fabric.program = partial(self._program, node)  # type: ignore[method-assign, assignment]

    def set_failed(self, failed: list[Element]) -> None:
        self._tracer = Tracer(self._plant, self._fabrics, failed)

    def look_at_all(self, when: str) -> None:
        self._look_at(self._requests, when)

    def ways(self) -> dict[str, tuple[str, ...] | None]:
        """The spans that each connection's traffic takes."""
        signals = {id: self._tracer.received(request.target, id) for id, request in self._requests.items()}
        return {id: signal.spans if signal else None for id, signal in signals.items()}

    def _program(self, node: str, table: Table) -> dict[str, str]:
        refused = Fabric.program(self._fabrics[node], table)
        self._look_at(table.keys() & self._requests.keys(), f"program at {node}")
        return refused

    def _look_at(self, ids: Iterable[str], when: str) -> None:
        for id in ids:
            request = self._requests[id]
            if not self._tracer.carried(id, request.source, request.target):
                self._breaks.append(f"{id} ({request.protection}): {when}")


if __name__ == "__main__":
    print_rows(rows := measure())
    sys.exit(not all(row.met for row in rows))
