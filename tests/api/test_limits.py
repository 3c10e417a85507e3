"""Limits, and many clients at once."""

import json
import socket
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

from sparelight_controller.api.limits import DEEPEST_NESTING, LARGEST_BODY_BYTES, MOST_SUBSCRIBERS
from tests.api.clients import CONNECTIVITY, events, problem, restconf_error
from tests.support.networks import network
from tests.support.programs import wait_for
from tests.support.servers import serve


@contextmanager
def raw_request(server, head):
    """Gives the status, and reads no further."""
    with socket.socket() as client:
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        client.settimeout(20)
        client.connect(("127.0.0.1", server.base_url.port))
        client.sendall(f"{head}\r\nHost: localhost\r\n\r\n".encode())
        yield int(client.recv(12).split()[1])


def subscribers(server):
    (line,) = (
        line for line in server.get("/metrics").text.splitlines() if line.startswith("sparelight_event_sub")
    )
    return float(line.split()[1])


def test_a_large_body_is_refused_before_it_is_sent(api):
    with raw_request(
        api, f"POST /v1/connections HTTP/1.1\r\nContent-Length: {LARGEST_BODY_BYTES + 1}"
    ) as status:
        assert status == 413


def test_the_limit_holds_for_a_body_of_unstated_length(api):
    largest = b'{"source": "A", "target": "C"}'.ljust(LARGEST_BODY_BYTES)
    assert api.post("/v1/connections", content=iter([largest])).status_code == 201
    problem(api.post("/v1/connections", content=iter([largest, b" "])), 413)
    assert (
        restconf_error(api.post(CONNECTIVITY, content=iter([largest, b" "])), 413)["error-tag"] == "too-big"
    )


def test_nesting_is_limited_but_brackets_in_text_are_not(api):
    def detail(depth):
        return problem(api.post("/v1/connections", content="[" * depth + "]" * depth), 422)["detail"]

    assert "nested" not in detail(DEEPEST_NESTING)
    assert "nested" in detail(DEEPEST_NESTING + 1)
    assert "nested" in detail(200_000)
    api.connect("A", "C", id="\\", labels={'"' + "[" * 99: "{" * 99})


def test_channels_and_addresses_are_limited(api):
    response = api.post("/v1/connections", json={"source": "A", "target": "C", "channels": 10**12})
    assert "1024" in problem(response, 422)["detail"]
    problem(api.get("/v1/connections/" + "x" * 9000), 414)


def test_subscribers_are_limited_and_their_places_come_back(api):
    wait_for(lambda: subscribers(api) == 0)
    with ExitStack() as streams:
        for _ in range(MOST_SUBSCRIBERS):
            assert streams.enter_context(raw_request(api, "GET /v1/events HTTP/1.1")) == 200
        problem(api.get("/v1/events"), 429)
    wait_for(lambda: subscribers(api) == 0)


def test_a_stalled_subscriber_holds_up_no_one(api):
    # Each blocked request comes back in an event of 10 kB, so these overfill the socket's buffers.
    labels = {str(number): "x" * 300 for number in range(32)}
    bulky = json.dumps(
        {"source": "A", "target": "C", "channels": 1000, "protection": "none", "labels": labels}
    )
    with raw_request(api, "GET /v1/events HTTP/1.1"):
        for _ in range(600):
            assert api.post("/v1/connections", content=bulky).status_code == 409
        with events(api) as stream:
            created = api.connect("A", "C", "dedicated")
            api.fail(created["working_spans"][0])
            assert next(e for _, e in stream if e["type"] == "recovery")["recovered"] == [created["id"]]


def test_fifty_clients_never_overbook_a_channel(tmp_path):
    channels = 12
    with serve(network("AB BC CA", each={"channels": channels}), tmp_path) as api:

        def client(number):
            """Gives back whatever it gets, except in the last round."""
            source, target = ("AB", "BC", "CA")[number % 3]
            body = {"source": source, "target": target, "protection": ("none", "dedicated")[number % 2]}
            for is_last in (False, False, False, True):
                response = api.post("/v1/connections", json={**body, "channels": 1 + number % 4 // 3})
                if response.status_code != 201:
                    assert problem(response, 409)["reason"] == "no-capacity"
                elif is_last:
                    return response.json()["id"]
                else:
                    assert api.delete(response.headers["location"]).status_code == 204
            return None

        with ThreadPoolExecutor(50) as pool:
            held = [id for id in pool.map(client, range(50)) if id]

        assert 0 < len(held) < 50
        assert api.assert_agreement() == dict.fromkeys(held, "up")
        used = Counter()
        for connection in api.items("/v1/connections"):
            used.update((connection["working_spans"] + connection["backup_spans"]) * connection["channels"])
        assert max(used.values()) <= channels
        free = {span["id"]: span["free_channels"] for span in api.items("/v1/spans")}
        assert free == {id: channels - used[id] for id in free}
