"""A busy controller: recovery during 200 requests a second over HTTP, and the most requests that it serves
with cuts 50 ms apart. Risk analyses run one after another throughout."""

import argparse
import http.client
import json
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from itertools import count, cycle, takewhile

from benchmarks.report import Row, announced, print_rows, with_progress
from benchmarks.rig import SPARELIGHT, germany50, mosquitto, percentiles, random_requests, saved, server
from sparelight import Network
from sparelight.client import Client
from sparelight_protocol.network import Span

REQUESTS_PER_S = 200
CLIENTS = 4
BETWEEN_CHANGES_S = 0.35
HURRIED_S = 0.05
TURNS, TURN_S = 10, 3


def measure(beside: str | None = None, quick: bool = False, only_saturation: bool = False) -> list[Row]:
    network = germany50("shared")
    rows = [announced(_saturation(network, beside))]
    return rows if only_saturation else [*rows, _recovery(network, network.spans[:: 6 if quick else 1])]


@dataclass
class _Tally:
    requests: int = 0
    took_s: float = 0.0
    recoveries_ms: list[float] = field(default_factory=list)

    @property
    def rate(self) -> float:
        return self.requests / self.took_s

    def __str__(self) -> str:
        median_ms, _ = percentiles(self.recoveries_ms)
        return f"{self.rate:.0f} a second; {len(self.recoveries_ms)} cuts, median {median_ms:.0f} ms"


def _saturation(network: Network, beside: str | None) -> Row:
    """Two installations take turns, so that both meet the machine at the same pace."""
    work, commands = "Requests served with cuts 50 ms apart", [SPARELIGHT, *([[beside]] if beside else [])]
    tallies = [_Tally() for _ in commands]
    with ExitStack() as stack:
        clients = [stack.enter_context(_serving(network, command)) for command in commands]
        for turn in with_progress(work, range(TURNS)):
            for client, tally in zip(clients, tallies, strict=True):
                _saturate(client, network, turn, tally)
    if beside is None:
        return Row(work, str(tallies[0]), "", "", "", True)
    ours, other = tallies
    ratio = ours.rate / other.rate
    return Row(work, str(ours), f"the other: {other}", f"{ratio:.1f}x", "2x", ratio >= 2)


def _saturate(client: Client, network: Network, turn: int, tally: _Tally) -> None:
    """Each pause begins when the last change has settled, so the cuts are counted too."""
    with _load(client.url, network, math.inf, turn) as (requests, _):
        started, spans = time.perf_counter(), cycle(network.spans[turn::TURNS])
        tally.recoveries_ms += _cut(
            client, takewhile(lambda _: time.perf_counter() < started + TURN_S, spans), HURRIED_S
        )
        tally.requests += next(requests)
        tally.took_s += time.perf_counter() - started


def _recovery(network: Network, spans: Sequence[Span]) -> Row:
    with _serving(network, SPARELIGHT) as client:
        _, idle_p99 = percentiles(_cut(client, with_progress("Idle", spans), BETWEEN_CHANGES_S))
        started = time.perf_counter()
        with _load(client.url, network, REQUESTS_PER_S) as (requests, analyses):
            median, p99 = percentiles(_cut(client, with_progress("Busy", spans), BETWEEN_CHANGES_S))
        rate = next(requests) / (time.perf_counter() - started)
    return Row(
        f"Recovery during {rate:.0f} requests/s and {next(analyses)} risk analyses",
        f"median {median:.1f} ms, p99 {p99:.1f} ms",
        f"idle p99 {idle_p99:.1f} ms",
        f"{p99 / idle_p99:.1f}x",
        f"2x at {REQUESTS_PER_S} requests/s",
        p99 <= 2 * idle_p99 and rate >= 0.95 * REQUESTS_PER_S,
    )


@contextmanager
def _serving(network: Network, command: Sequence[str]) -> Iterator[Client]:
    with mosquitto() as broker, saved(network) as file:
        options = "--broker", broker, "--wait-to-restore-s", 0
        with server("serve", file, *options, command=command) as (client, _):
            yield client


def _cut(client: Client, spans: Iterable[Span], pause_s: float) -> list[float]:
    times_ms = []
    for span in spans:
        recovery = client.inject(span.id, "span", failed=True)["recovery"]
        times_ms += [recovery["settled_ms"]] if recovery["recovered"] else []
        time.sleep(pause_s)
        client.inject(span.id, "span", failed=False)
        time.sleep(pause_s)
    return times_ms


@contextmanager
def _load(
    url: str, network: Network, requests_per_s: float, turn: int = 0
) -> Iterator[tuple[Iterator[int], Iterator[int]]]:
    """Gives counters of the requests (half create, half delete) and of the analyses that were answered."""
    stop, requests, analyses = threading.Event(), count(), count()

    def provision(call: Callable[[str, str, object], None], number: int) -> None:
        due = time.perf_counter()
        for request in cycle(random_requests(network, 500, "shared", seed=100 + CLIENTS * turn + number)):
            body = request.to_dict() | {"id": f"load-{number}"}
            for step in (
                ("POST", "/v1/connections", body),
                ("DELETE", f"/v1/connections/load-{number}", None),
            ):
                due += CLIENTS / requests_per_s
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
        reply = connection.getresponse()
        if (text := reply.read()) and reply.status >= 500:
            raise RuntimeError(f"{method} {path}: {text.decode()}")

    return call


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", metavar="COMMAND", help="the `sparelight` of another installation")
    parser.add_argument("--quick", action="store_true", help="cut only every sixth span")
    parser.add_argument("--only-saturation", action="store_true")
    print_rows(measure(**vars(parser.parse_args())))
