"""Logins, TLS and the shipped ACL, on a Mosquitto of the test's own."""

import asyncio
import getpass
import logging
import subprocess
from contextlib import AsyncExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest

from sparelight.live import Credentials, Settings, running_network
from sparelight_broker.address import BrokerAddress
from sparelight_broker.credentials import read_passwords
from sparelight_broker.mqtt import MqttBus
from sparelight_nodes.runner import running_agents
from sparelight_protocol.bus import BusError, Publication
from sparelight_protocol.errors import InputError
from sparelight_protocol.network import Network
from sparelight_protocol.plant import Plant
from sparelight_protocol.topics import Topics, escape
from tests.support.programs import free_port, refused, require, wait_for
from tests.support.servers import is_listening, process

ROOT = Path(__file__).parents[2]
ODD = "Köln/+#:1"
NETWORK = Network.parse(
    {
        "name": "secure",
        "nodes": [{"id": "A"}, {"id": ODD}],
        "spans": [{"id": id, "a": "A", "b": ODD, "length_km": km} for id, km in (("short", 1), ("long", 9))],
        "demands": [{"id": "d", "source": "A", "target": ODD, "protection": "shared"}],
    }
)
PASSWORDS = {user: f"secret-{n}" for n, user in enumerate(("controller", "operator", "A", escape(ODD)))}


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("broker"), free_port()
    certificate = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout broker.key -out broker.crt"
    )
    names = "-days 1 -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(
        [require("openssl"), *f"{certificate} {names}".split()], cwd=folder, check=True, capture_output=True
    )
    for name in ("logins", "passwords"):
        (folder / name).write_text("".join(f"{user}:{word}\n" for user, word in PASSWORDS.items()))
    subprocess.run([require("mosquitto_passwd", "mosquitto"), "-U", folder / "passwords"], check=True)
    configuration = (ROOT / "broker" / "secured.conf").read_text()
    for shipped, here in {
        "listener 1883 0.0.0.0": f"user {getpass.getuser()}\nlistener {port} 127.0.0.1",
        "/mosquitto/config/acl": str(ROOT / "broker" / "acl"),
        "/mosquitto/config": str(folder),
        "/mosquitto/data": str(folder),
        "# certfile": "certfile",
        "# keyfile": "keyfile",
    }.items():
        assert shipped in configuration
        configuration = configuration.replace(shipped, here)
    (folder / "mosquitto.conf").write_text(configuration)
    with process([require("mosquitto"), "-c", folder / "mosquitto.conf"], folder / "mosquitto.log"):
        wait_for(lambda: is_listening(port), "Mosquitto")
        yield SimpleNamespace(
            url=f"mqtts://127.0.0.1:{port}", ca=folder / "broker.crt", logins=folder / "logins"
        )


class Inbox(asyncio.Queue):
    def on_message(self, topic, payload):
        self.put_nowait(topic)

    def on_link(self, up):
        pass


async def test_a_network_recovers_over_tls_with_a_user_for_each_node(broker, caplog):
    caplog.set_level(logging.DEBUG, "sparelight")
    credentials = Credentials(passwords=read_passwords(broker.logins), ca_file=broker.ca)
    settings = Settings(broker=broker.url, credentials=credentials, wait_to_restore_s=0)
    async with running_network(NETWORK, settings) as running:
        await running.provisioning
        live, span = running.live, running.live.plane.plant.find("short")
        for failed in (True, False):
            live.inject(span, failed)
            await live.settled(span, failed)
        ((_, outage),) = await live.outages("d", 0, 10)
        assert outage.decided_s is not None
    assert "secret" not in caplog.text + repr(settings)


async def test_agents_reach_one_another_through_the_acl(broker):
    credentials = Credentials(passwords=read_passwords(broker.logins), ca_file=broker.ca)
    settings = Settings(broker=broker.url, credentials=credentials, signalling="distributed")
    async with running_network(NETWORK, settings) as running:
        await running.provisioning
        live, span = running.live, running.live.plane.plant.find("short")
        await live.set_active(False)
        for failed in (True, False):
            live.inject(span, failed)
            await live.settled(span, failed)
            assert live.controller.recovery.state(live.controller.connection("d")) == "recovered"
        assert ("A", ODD, "Path") in map(live.messages.parties, live.messages)


@pytest.mark.parametrize(
    "user, allowed",
    [
        (
            "A",
            {
                "agents/A/report",
                "agents/A/ack",
                "agents/A/gone",
                "agents/A/switched",
                f"signals/A/{escape(ODD)}",
            },
        ),
        (
            "controller",
            {"agents/A/program", f"agents/{escape(ODD)}/program", "plant/span/x", "connections/d"},
        ),
        ("operator", {"plant/span/x"}),
    ],
)
async def test_each_user_can_publish_only_its_own_topics(broker, user, allowed):
    topics, words = Topics("acl"), ("report", "ack", "gone", "switched", "program")
    tried = [topics.agent(node, word) for node in ("A", ODD) for word in words]
    tried += [
        topics.plant("span", "x"),
        topics.connection("d"),
        topics.signal("A", ODD),
        topics.signal(ODD, "A"),
    ]
    # One client's messages keep their order, so when its last has arrived, the rest have been judged.
    last = f"{Topics('last').root}/{min(allowed)}"

    def bus(name):
        credentials = Credentials(username=name, password=PASSWORDS[name], ca_file=broker.ca)
        return MqttBus(BrokerAddress.parse(broker.url), credentials)

    async with AsyncExitStack() as stack:
        await stack.enter_async_context(
            bus("operator").link(None, [f"{topics.root}/#", last], inbox := Inbox())
        )
        sender, arrived = await stack.enter_async_context(bus(user).link(None, [], Inbox())), set()
        for topic in (*tried, last):
            sender.publish(Publication(topic, b"x"))
        while (topic := await inbox.get()) != last:
            arrived.add(topic.removeprefix(f"{topics.root}/"))
    assert arrived == allowed


@pytest.mark.parametrize(
    "login, trusted, advice",
    [
        ({}, True, "user and password"),
        ({"username": "controller", "password": "wrong-secret"}, True, "user and password"),
        ({"passwords": PASSWORDS}, False, "--mqtt-ca"),
    ],
)
async def test_a_refusal_says_what_to_check(broker, login, trusted, advice):
    credentials = Credentials(**login, ca_file=broker.ca if trusted else None)
    with pytest.raises(BusError, match=advice) as refusal:
        async with running_network(NETWORK, Settings(broker=broker.url, credentials=credentials)):
            pass
    assert "secret" not in str(refusal.value)


async def test_a_controller_that_the_acl_silences_is_told_so(broker):
    credentials = Credentials(username="operator", password=PASSWORDS["operator"], ca_file=broker.ca)
    with pytest.raises(BusError, match=r"passes on nothing.*ACL.*user 'controller'"):
        async with running_network(NETWORK, Settings(broker=broker.url, credentials=credentials)):
            pass


@pytest.mark.parametrize("user", ["A", "controller"])
async def test_an_agent_that_the_acl_silences_is_told_so(broker, user):
    credentials = Credentials(username=user, password=PASSWORDS[user], ca_file=broker.ca)
    bus = MqttBus(BrokerAddress.parse(broker.url), credentials)
    with pytest.raises(
        BusError, match=f"ACL forbids publishing to .*/report.*log in as user '{escape(ODD)}'"
    ):
        async with running_agents(Plant(NETWORK), bus, [ODD]):
            pass


async def test_both_sides_point_to_the_acl_when_programs_do_not_arrive(monkeypatch, caplog):
    monkeypatch.setattr("sparelight_nodes.runner._COMPLAIN_AFTER_S", 0.1)
    monkeypatch.setattr("sparelight_nodes.runner.AgentRunner.on_message", lambda *_: None)
    async with running_network(NETWORK) as running:
        live = running.live
        assert await live.until(lambda: "answered no program" in live.why_not_ready(), 20)
        assert await live.until(lambda: "ACL lets each agent read its programs" in caplog.text, 20)


def test_a_password_in_the_url_stays_out_of_the_output(broker):
    url = broker.url.replace("://", "://AMS:wrong-secret@")
    options = "--node", "AMS", "--broker", url, "--mqtt-ca", broker.ca, "--log-level", "debug"
    message = refused("agent", ROOT / "examples" / "containers.yaml", *options)
    assert "as user 'AMS'" in message and "secret" not in message


@pytest.mark.parametrize(
    "credentials, node, message",
    [
        (Credentials(password="secret"), None, "needs a user"),
        (Credentials(username="u", passwords={}), None, "not both"),
        (Credentials(passwords={}), "a b", "no line for user 'a%20b'"),
        (Credentials(passwords=PASSWORDS), "controller", "name is taken"),
    ],
)
def test_logins_that_cannot_work_are_refused(credentials, node, message):
    with pytest.raises(InputError, match=message):
        credentials.login(BrokerAddress("127.0.0.1", 1883), node)


def test_options_that_would_do_nothing_are_refused(tmp_path):
    with pytest.raises(InputError, match="mqtts://"):
        MqttBus(BrokerAddress("127.0.0.1", 1883), Credentials(ca_file=tmp_path / "ca.crt"))
    with pytest.raises(InputError, match="embedded broker"):
        Settings(credentials=Credentials(passwords={}))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_password_file_may_come_from_any_editor(tmp_path, encoding):
    (tmp_path / "logins").write_bytes("# logins\r\n\r\nA: pä:ss\r\n".encode(encoding))
    assert read_passwords(tmp_path / "logins") == {"A": "pä:ss"}


@pytest.mark.parametrize("line", ["secret", "A:$7$101$secret", "B:secret"])
def test_a_bad_line_is_named_but_not_repeated(tmp_path, line):
    (tmp_path / "logins").write_text(f"B:first\n{line}\n")
    with pytest.raises(InputError, match="line 2") as refusal:
        read_passwords(tmp_path / "logins")
    assert "secret" not in str(refusal.value)
