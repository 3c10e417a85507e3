"""Recovery on a busy controller: 200 requests a second over HTTP, and risk analyses one after another."""

import http.client
import json
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count, cycle

from benchmarks.report import Row, print_rows
from benchmarks.rig import germany50, mosquitto, percentiles, random_requests, saved, server
from sparelight import Network
from sparelight.client import Client

REQUESTS_PER_S = 200
CLIENTS = 4
ROUNDS = 2
BETWEEN_CHANGES_S = 0.35


def measure() -> list[Row]:
    network = germany50("shared")
    with mosquitto() as broker, saved(network) as file:
        options = "--broker", broker, "--wait-to-restore-s", 0
        with server("serve", file, *options) as (client, _):
            _, idle_p99 = percentiles(_cut_every_span(client, network))
            started = time.perf_counter()
            with _load(client.url, network) as (requests, analyses):
                median, p99 = percentiles(_cut_every_span(client, network))
            rate = next(requests) / (time.perf_counter() - started)
    return [
        Row(
            f"Recovery during {rate:.0f} requests/s and {next(analyses)} risk analyses",
            f"median {median:.1f} ms, p99 {p99:.1f} ms",
            f"idle p99 {idle_p99:.1f} ms",
            f"{p99 / idle_p99:.1f}x",
            f"2x at {REQUESTS_PER_S} requests/s",
            p99 <= 2 * idle_p99 and rate >= 0.95 * REQUESTS_PER_S,
        )
    ]


def _cut_every_span(client: Client, network: Network) -> list[float]:
    times_ms = []
    for span in network.spans * ROUNDS:
        recovery = client.inject(span.id, "span", failed=True)["recovery"]
        times_ms += [recovery["settled_ms"]] if recovery["recovered"] else []
        time.sleep(BETWEEN_CHANGES_S)
        client.inject(span.id, "span", failed=False)
        time.sleep(BETWEEN_CHANGES_S)
    return times_ms


@contextmanager
def _load(url: str, network: Network) -> Iterator[tuple[Iterator[int], Iterator[int]]]:
    """Gives counters of the requests (half create, half delete) and of the analyses that were answered."""
    stop, requests, analyses = threading.Event(), count(), count()

    def provision(call: Callable[[str, str, object], None], number: int) -> None:
        due = time.perf_counter()
        for request in cycle(random_requests(network, 500, "shared", seed=100 + number)):
            body = request.to_dict() | {"id": f"load-{number}"}
            for step in (
                ("POST", "/v1/connections", body),
                ("DELETE", f"/v1/connections/load-{number}", None),
            ):
                due += CLIENTS / REQUESTS_PER_S
                if stop.wait(max(0.0, due - time.perf_counter())):
                    return
                call(*step)
                next(requests)

    def analyse(call: Callable[[str, str, object], None], _: int) -> None:
        for demand in cycle(network.named_demands()):
            if stop.is_set():
                return
            call("GET", f"/v1/connections/{demand.id}/risk", None)
            next(analyses)

    jobs = enumerate([provision] * CLIENTS + [analyse])
    threads = [threading.Thread(target=job, args=(_caller(url), number)) for number, job in jobs]
    for thread in threads:
        thread.start()
    try:
        yield requests, analyses
    finally:
        stop.set()
        for thread in threads:
            thread.join()


def _caller(url: str) -> Callable[[str, str, object], None]:
    """The lightest client there is, since it shares the machine with what it measures."""
    connection = http.client.HTTPConnection(url.removeprefix("http://"))

    def call(method: str, path: str, body: object) -> None:
        payload = None if body is None else json.dumps(body).encode()
        connection.request(method, path, payload, {"Content-Type": "application/json"})
        connection.getresponse().read()

    return call


if __name__ == "__main__":
    print_rows(measure())
