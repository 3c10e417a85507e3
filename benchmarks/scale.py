"""Size: 500 agents with 10,000 connections, and the cost of a request as connections accumulate."""

import random
import statistics
import time
from contextlib import ExitStack

from benchmarks.report import Row, print_rows
from benchmarks.rig import (
    SPARELIGHT,
    germany50,
    mosquitto,
    process,
    random_requests,
    resident_mb,
    saved,
    server,
)
from sparelight import Network, load_network
from sparelight.client import Client
from sparelight_controller.core.controller import Controller
from sparelight_protocol.topics import escape

CONNECTIONS = 10_000


def measure() -> list[Row]:
    return [_cost_per_request(), *_five_hundred_agents()]


def _cost_per_request() -> Row:
    network, cost_ms = load_network("sndlib/germany50", channels=4000), {}
    with mosquitto() as broker:
        for connections in (1000, CONNECTIONS):
            loaded = network.replace(demands=random_requests(network, connections, "shared"))
            with saved(loaded) as file, server("serve", file, "--broker", broker) as (client, _):
                cost_ms[connections] = _median_request_ms(client, network)
    few, many = cost_ms.values()
    work = "A shared connection by HTTP, with 10,000 in place"
    return Row(
        work, f"{many:.2f} ms", f"with 1,000: {few:.2f} ms", f"{many / few:.1f}x", "2x", many <= 2 * few
    )


def _median_request_ms(client: Client, network: Network) -> float:
    """The same pairs are asked for twice and the second time is counted, so that route caches are alike."""
    times_ms = []
    for request in random_requests(network, 300, "shared", seed=2) * 2:
        started = time.perf_counter()
        id = client.call("POST", "/v1/connections", request.to_dict())["id"]
        times_ms.append((time.perf_counter() - started) * 1000)
        client.call("DELETE", f"/v1/connections/{escape(id)}")
    return statistics.median(times_ms[300:])


def _five_hundred_agents() -> list[Row]:
    network = load_network("gabriel/500/0", channels=2000)
    protectable = Controller(network).admission.view.disjoint_pairs
    requests = (r for r in random_requests(network, 2 * CONNECTIONS, "shared") if protectable(r, k=1))
    network = network.replace(demands=[next(requests) for _ in range(CONNECTIONS)])
    started = time.perf_counter()
    large_us, memory_mb, connections = _microseconds_a_cross_connect(network, agent_processes=2)
    took_s = time.perf_counter() - started
    small_us, _, _ = _microseconds_a_cross_connect(germany50("shared"), agent_processes=2)
    return [
        Row(
            f"gabriel/500/0, agents in two processes, {connections:,} connections ({took_s:.0f} s)",
            f"controller {memory_mb:.0f} MB",
            "1,024 MB",
            f"{memory_mb / 1024:.2f}x",
            "under 1 GB",
            memory_mb < 1024 and connections == CONNECTIONS,
        ),
        Row(
            "Its recovery, for each node on the backup of each connection hit",
            f"{large_us:.0f} us",
            f"germany50: {small_us:.0f} us",
            f"{large_us / small_us:.1f}x",
            "2x",
            large_us <= 2 * small_us,
        ),
    ]


def _microseconds_a_cross_connect(network: Network, agent_processes: int) -> tuple[float, float, int]:
    """The median over cuts; then the controller's memory, and how many connections it has."""
    nodes = [node.id for node in network.nodes]
    with mosquitto() as broker, saved(network) as file, ExitStack() as stack:
        for share in range(agent_processes):
            options = [f"--node={node}" for node in nodes[share::agent_processes]]
            stack.enter_context(process(*SPARELIGHT, "agent", file, "--broker", broker, *options))
        options = ["--broker", broker, "--external-agents", "--wait-to-restore-s", "0"]
        client, controller = stack.enter_context(server("serve", file, *options))
        backup_nodes = {view["id"]: len(view["backup_spans"]) + 1 for view in client.items("/v1/connections")}
        costs_us = []
        for span in random.Random(1).sample(network.spans, 60):
            recovery = client.inject(span.id, "span", failed=True)["recovery"]
            assert not recovery["down"]
            if switched := sum(backup_nodes[id] for id in recovery["recovered"]):
                costs_us.append(recovery["settled_ms"] * 1000 / switched)
            client.inject(span.id, "span", failed=False)
            time.sleep(0.3)
        return statistics.median(costs_us), resident_mb(controller.pid), len(backup_nodes)


if __name__ == "__main__":
    print_rows(measure())
