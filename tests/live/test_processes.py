"""`serve`, `agent` and the client commands as separate processes."""

import signal
import socket
import subprocess
from contextlib import ExitStack
from urllib.parse import urlsplit

from sparelight_protocol.network import Network
from tests.support.networks import network
from tests.support.programs import free_port, refused, require, run, run_json, wait_for
from tests.support.servers import agents, is_listening, network_argument, serve

SQUARE = network("AX XB AC CB")
VIA_X = {"working_spans": ["AX", "XB"], "disjoint": "node", "id": "c"}


def test_a_killed_agent_is_recovered_as_a_failed_node(broker_options, tmp_path):
    options = *broker_options, "--external-agents", "--wait-to-restore-s", 0
    with serve(SQUARE, tmp_path, *options, ready=False) as served, ExitStack() as stack:
        assert served.get("/healthz").status_code == 503
        stack.enter_context(agents(SQUARE, tmp_path, served.broker, "ABC"))
        victim = stack.enter_context(agents(SQUARE, tmp_path, served.broker, "X"))
        served.wait_until_ready()
        served.connect("A", "B", "shared", **VIA_X)
        victim.kill()
        wait_for(lambda: served.connection("c")["state"] == "recovered", "recovery")
        assert served.assert_agreement("X") == {"c": "recovered"}
        assert [outage["causes"] for outage in served.outages("c")] == [["X"]]
        stack.enter_context(agents(SQUARE, tmp_path, served.broker, "X"))
        wait_for(lambda: served.connection("c")["state"] == "up", "reversion")
        served.repair("X", "node")
        assert served.assert_agreement() == {"c": "up"}


def test_the_injection_itself_tells_the_controller_nothing(broker_options, tmp_path):
    with (
        serve(SQUARE, tmp_path, *broker_options, "--external-agents", ready=False) as served,
        ExitStack() as stack,
    ):
        witnesses = stack.enter_context(agents(SQUARE, tmp_path, served.broker, "AX"))
        stack.enter_context(agents(SQUARE, tmp_path, served.broker, "BC"))
        served.wait_until_ready()
        served.connect("A", "B", "shared", **VIA_X)
        witnesses.send_signal(signal.SIGSTOP)
        assert served.post("/v1/spans/AX/fail").status_code == 202
        served.fail("CB")  # A later injection has been there and back, so the first has had its chance.
        assert not served.get("/v1/spans/AX").json()["failed_itself"]
        witnesses.send_signal(signal.SIGCONT)
        wait_for(lambda: served.get("/v1/spans/AX").json()["failed_itself"], "the alarm")


def test_mosquitto_pub_cuts_a_fibre_with_an_awkward_name(broker_options, tmp_path):
    names = ["Köln/Süd", "a+b #1", "100% 東京"]
    spans = [
        {"id": f"{a} → {b}", "a": a, "b": b, "length_km": 9}
        for a, b in zip(names, names[1:] + names[:1], strict=True)
    ]
    awkward = Network.parse({"name": "n/1", "nodes": [{"id": name} for name in names], "spans": spans})
    with serve(awkward, tmp_path, *broker_options) as served:
        served.connect(*names[:2], "shared", id="x/y+#")
        topic = "sparelight/n%2F1/plant/span/K%C3%B6ln%2FS%C3%BCd%20%E2%86%92%20a%2Bb%20%231"
        publish = [
            require("mosquitto_pub", "mosquitto-clients"),
            "-h",
            "127.0.0.1",
            "-p",
            str(urlsplit(served.broker).port),
        ]
        subprocess.run([*publish, "-t", "sparelight/n%2F1/agents/nobody/report", "-m", "{"], check=True)
        subprocess.run([*publish, "-r", "-t", topic, "-m", "fail"], check=True)
        wait_for(lambda: served.connection("x/y+#")["state"] == "recovered", "recovery")
        assert served.assert_agreement(spans[0]["id"]) == {"x/y+#": "recovered"}
        assert served.get("/healthz").json()["malformed_messages"] == 1


def test_the_client_commands(tmp_path):
    with serve(SQUARE, tmp_path) as served:
        url = "--url", served.url
        assert (
            run_json("connect", "A", "X", "--protection", "1+1", "--id", "c", *url)["protection"]
            == "dedicated"
        )
        assert "span AX failed: 1 recovered" in run("fail", "AX", *url).stdout
        assert "recovered" in run("status", *url).stdout
        assert run_json("status", "c", *url)["outage_list"][0]["causes"] == ["AX"]
        assert run_json("repair", "AX", *url)["failed"] is False
        assert run_json("command", "c", "lockout", *url)["state"] == "up"
        blocked = run("connect", "A", "B", "--availability-target", "0.9999999999", *url)
        assert (blocked.returncode, "target-unreachable" in blocked.stderr) == (1, True)
        assert "did you mean 'AX'" in refused("fail", "ax", *url)
        assert run_json("disconnect", "c", *url)["deleted"]
        served.connect("A", "B", "none", id="long-" * 12)
        assert "long-" * 12 in run("status", *url).stdout
        assert run_json("disconnect", "long-" * 12, *url)["deleted"]
        assert run_json("status", *url)["connections"] == []


def test_random_traffic_and_failures_on_a_fast_clock(tmp_path):
    options = "--speed", 1e7, "--load-erlang", 10, "--failures", "--protection", "dedicated"
    with serve("sndlib/nobel-us", tmp_path, *options) as served:
        wait_for(lambda: served.get("/v1/availability").json()["outages"] > 10, "outages")
        assert {view["protection"] for view in served.items("/v1/connections")} == {"dedicated"}
        served.patch("/v1/controls", json={"speed": 0, "traffic": False, "failures": False})
        served.post("/v1/repair-all").raise_for_status()
        assert served.get("/v1/availability").json()["time_s"] > 86400


def test_the_options_of_random_traffic_are_refused_without_it():
    for option in (("--protection", "dedicated"), ("--holding-h", 5)):
        assert "give --load-erlang" in refused("serve", "sndlib/polska", "--demands", "--port", 0, *option)


def test_ctrl_c_leaves_nothing_running_even_with_a_subscriber(tmp_path):
    with serve(SQUARE, tmp_path) as served, served.stream("GET", "/v1/events"):
        served.process.send_signal(signal.SIGINT)
        assert served.process.wait(30) == 0
        assert not any(is_listening(urlsplit(url).port) for url in (served.url, served.broker))


def test_a_busy_port_or_an_unreachable_broker_is_one_line(tmp_path):
    file, nobody = network_argument(SQUARE, tmp_path), f"mqtt://127.0.0.1:{free_port()}"
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        messages = [
            refused("serve", file, "--port", port),
            refused("serve", file, "--port", 0, "--mqtt-port", port),
        ]
    messages += [
        refused("serve", file, "--port", 0, "--broker", nobody, "--broker-wait-s", 0),
        refused("agent", file, "--broker", nobody, "--broker-wait-s", 0),
    ]
    messages += [refused("status", "--url", nobody.replace("mqtt", "http"))]
    assert [len(message.splitlines()) for message in messages] == [1] * 5, messages
    assert all(str(port) in message for message in messages[:2])
    assert all(nobody in message for message in messages[2:4])
