"""The embedded broker and clients that leave, fall silent or come back. They speak MQTT byte by byte."""

import asyncio
import socket
import struct
import time

import pytest
import uvloop

from sparelight_broker.embedded import embedded_broker

CONNECT, CONNACK, PUBLISH, PUBACK, SUBSCRIBE, SUBACK, PINGREQ, PINGRESP, DISCONNECT = (
    number << 4 for number in (1, 2, 3, 4, 8, 9, 12, 13, 14)
)
RETAIN, QOS_1 = 1, 2


def text(value):
    return struct.pack("!H", len(value)) + value.encode()


def packet(kind, body=b""):
    """The length takes one byte, or four, which the standard's decoding allows for any."""
    size = len(body)
    groups = [size] if size < 128 else [size >> shift & 127 | 128 for shift in (0, 7, 14)] + [size >> 21]
    return bytes([kind, *groups]) + body


def publication(topic, payload, flags=0):
    return packet(PUBLISH | flags, text(topic) + (b"\0\1" if flags & QOS_1 else b"") + payload.encode())


class Client:
    async def connect(self, port, id, *, clean=True, keepalive_s=0, will=None):
        self.reader, self.writer = await asyncio.open_connection("127.0.0.1", port)
        options = struct.pack("!BBH", 4, 2 * clean | 4 * bool(will), keepalive_s)
        last_words = text(will) + text(id) if will else b""
        self.writer.write(packet(CONNECT, text("MQTT") + options + text(id) + last_words))
        self.session_present, refusal = await self.expect(CONNACK)
        assert not refusal

    async def expect(self, kind):
        async with asyncio.timeout(10):
            first, length = await self.reader.readexactly(2)
            body = await self.reader.readexactly(length)
        assert first == kind, body
        return body

    async def subscribe(self, topic):
        """Asks for QoS 1, and gives what was granted."""
        self.writer.write(packet(SUBSCRIBE | 2, b"\0\1" + text(topic) + b"\1"))
        return (await self.expect(SUBACK))[-1]

    async def receive(self, flags=0):
        body = await self.expect(PUBLISH | flags)
        return body[2 + body[1] :].decode()

    async def ping(self):
        self.writer.write(packet(PINGREQ))
        await self.expect(PINGRESP)

    def vanish(self):
        """With a reset, as when a process with unread data is killed."""
        linger = struct.pack("ii", 1, 0)
        self.writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
        self.writer.transport.abort()


@pytest.fixture
def run():
    """Runs a story on uvloop, as `serve` would, and hands it a function that connects a client."""
    errors, clients = [], []

    async def with_broker(story):
        asyncio.get_running_loop().set_exception_handler(lambda _, context: errors.append(context))
        async with embedded_broker() as address:

            async def connect(id, **options):
                clients.append(client := Client())
                await client.connect(address.port, id, **options)
                return client

            try:
                await story(connect)
            finally:
                for client in clients:
                    client.writer.transport.abort()

    yield lambda story: uvloop.run(with_broker(story))
    assert errors == []


@pytest.mark.parametrize("keepalive_s", [0, 20])
def test_subscribers_that_leave_a_busy_network_cost_the_others_nothing(run, keepalive_s):
    async def story(connect):
        leavers = [await connect(f"leaver{n}") for n in range(10)]
        stayer, sender = await connect("stayer"), await connect("sender", keepalive_s=keepalive_s)
        for client in (*leavers, stayer):
            await client.subscribe("news/#")
        for leaver in leavers:
            for n in range(50):
                sender.writer.write(publication("news/a", str(n)))
                await asyncio.sleep(0)
                if n == 25:
                    leaver.vanish()
            assert [await stayer.receive() for _ in range(50)] == list(map(str, range(50)))

    run(story)


@pytest.mark.parametrize("keepalive_s", [0, 20])
def test_all_that_a_client_sends_before_it_leaves_arrives_in_order(run, keepalive_s):
    async def story(connect):
        listener = await connect("listener")
        await listener.subscribe("news/#")
        sender = await connect("sender", keepalive_s=keepalive_s, will="news/will")
        burst = [publication("news/a", str(n), (RETAIN, QOS_1, 0)[n % 3]) for n in range(31)]
        sender.writer.write(b"".join(burst) + packet(DISCONNECT))
        sender.writer.write_eof()
        assert [await listener.receive() for _ in burst] == list(map(str, range(31)))
        await sender.reader.read()
        await listener.ping()  # No will comes before the answer.
        await listener.subscribe("news/a")
        assert await listener.receive(RETAIN) == "30"

    run(story)


def test_only_a_client_that_is_silent_beyond_its_keepalive_is_dropped(run):
    async def keep_pinging(client):
        while True:
            await client.ping()
            await asyncio.sleep(0.3)

    async def story(connect):
        listener = await connect("listener")
        await listener.subscribe("wills")
        pinging = asyncio.create_task(keep_pinging(await connect("alive", keepalive_s=1, will="wills")))
        began_s = time.monotonic()
        frozen = await connect("frozen", keepalive_s=1, will="wills")
        await frozen.subscribe("bulk")
        listener.writer.write(publication("bulk", "x" * 8_000_000))  # More than its socket holds.
        assert await listener.receive() == "frozen"
        assert time.monotonic() - began_s > 1.45
        await listener.ping()
        assert not pinging.done()
        pinging.cancel()

    run(story)


def test_a_pause_of_the_brokers_own_process_drops_nobody(run):
    async def story(connect):
        client = await connect("agent", keepalive_s=1)
        await client.ping()
        time.sleep(1.8)
        await asyncio.sleep(0.1)
        await client.ping()

    run(story)


@pytest.mark.parametrize("clean", [False, True])
def test_a_client_that_returns_is_told_that_nothing_was_kept_and_then_hears_everything(run, clean):
    async def story(connect):
        sender, before = await connect("sender"), await connect("nms", clean=clean)
        assert await before.subscribe("news") == 0
        after = await connect("nms", clean=clean)
        assert not after.session_present
        async with asyncio.timeout(10):
            assert await before.reader.read() == b""
        await after.subscribe("news")
        sender.writer.write(publication("news", "hello", QOS_1))
        assert await sender.expect(PUBACK) == b"\0\1"
        assert await after.receive() == "hello"

    run(story)
