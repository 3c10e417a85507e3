"""An amqtt broker on loopback, inside our own event loop.

It takes messages at any QoS and passes them on at QoS 0, and a session lasts as long as its connection.
"""

import asyncio
import logging
import re
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager
from functools import lru_cache
from typing import Any

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker
from amqtt.errors import BrokerError
from amqtt.mqtt.protocol.broker_handler import BrokerProtocolHandler
from amqtt.mqtt.puback import PubackPacket
from amqtt.mqtt.publish import PublishPacket

from sparelight_broker.address import BrokerAddress
from sparelight_protocol.bus import BusError

_LOOPBACK = "127.0.0.1"
_PLAIN_TOPIC = re.compile(r"[^$+#][^+#]*")
_KEEPALIVE_GRACE = 1.5  # MQTT 3.1.1 section 3.1.2.10
_TOPICS_CACHED = 50_000
_SILENT_CHECKS = 6


class _Reader(StreamReaderAdapter):
    heard = False
    """Whether anything has come since this was last cleared."""

    async def read(self, n: int = -1) -> bytes:
        try:
            data = await super().read(n)
        except (asyncio.IncompleteReadError, OSError):
            # At the stream's end amqtt cancels the handling of the packets just read. Let that run first.
            await asyncio.sleep(0)
            raise
        self.heard = True
        return data


class _Writer(StreamWriterAdapter):
    """A client may be gone before its session knows, and uvloop raises on a write to a closed socket."""

    def write(self, data: bytes) -> None:
        if not self._writer.is_closing():
            self._writer.write(data)

    async def close(self) -> None:
        """Without waiting for a client that has stopped reading."""
        self.is_closed = True
        self._writer.close()

    def abort(self) -> None:
        self._writer.transport.abort()


class _EmbeddedBroker(Broker):
    """amqtt, with short cuts for a recovery's messages.

    It tries every message against every filter, and a large network has thousands. Nearly all are
    exact topics, which one look-up finds. Each is written to its receivers at once, which also keeps
    them in order.
    """

    def __init__(self, config: dict[str, Any]) -> None:
        super().__init__(config)
        self._wildcards: set[str] = set()
        self._filters_of = lru_cache(_TOPICS_CACHED)(self._find_filters)

    async def stream_connected(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, listener_name: str
    ) -> None:
        connection = _Writer(writer)
        try:
            await self._client_connected(listener_name, _Reader(reader), connection)
        finally:
            await connection.close()

    async def _initialize_client_session(self, reader: Any, writer: Any, *_: Any) -> tuple[Any, Any]:
        """Always a new session. The CONNACK says so, and a client that wanted its old one subscribes anew."""
        handler, session = await BrokerProtocolHandler.init_from_connect(reader, writer, self.plugins_manager)
        session.clean_session = True
        await self._cleanup_session(session.client_id or "")
        self._shorten_publishing(handler, session)
        return handler, session

    def _shorten_publishing(self, handler: Any, session: Any) -> None:
        """A message goes straight on, not through five tasks and a queue that a disconnection discards."""
        the_long_way = handler.handle_publish

        async def handle_publish(packet: PublishPacket) -> None:
            topic, data = packet.topic_name or "", packet.data or b""
            if packet.qos == 2 or not _PLAIN_TOPIC.fullmatch(topic):
                await the_long_way(packet)
                return
            await self._broadcast_message(session, topic, data)
            if packet.retain_flag:
                await self.retain_message(session, topic, data)
            if packet.qos and packet.packet_id:
                handler.writer.write(PubackPacket.build(packet.packet_id).to_bytes())

        handler.handle_publish = handle_publish

    async def _client_message_loop(self, client_session: Any, handler: Any) -> None:
        watchdog = asyncio.create_task(_drop_when_silent(handler, client_session.keep_alive))
        try:
            await super()._client_message_loop(client_session, handler)
        finally:
            watchdog.cancel()

    async def add_subscription(self, subscription: tuple[str, int], session: Any) -> int:
        pattern, _ = subscription
        if "+" in pattern or "#" in pattern:
            self._wildcards.add(pattern)
            self._filters_of.cache_clear()
        return await super().add_subscription((pattern, 0), session)

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Any
    ) -> None:
        """amqtt offers each new client the retained messages of every other client's filters too."""
        pattern, _ = subscription
        if any(subscriber is session for subscriber, _ in self._subscriptions.get(pattern, ())):
            for topic, message in self._retained_messages.items():
                if self._matches(topic, pattern):
                    self._send(session, _encode(topic, message.data, retain=True))

    async def _broadcast_message(self, session: Any, topic: Any, data: Any, force_qos: Any = None) -> None:
        packet = _encode(topic, data, retain=False)
        for subscriber in self._subscribers(topic):
            self._send(subscriber, packet)

    def _subscribers(self, topic: str) -> Iterator[Any]:
        for pattern in self._filters_of(topic):
            yield from (session for session, _ in self._subscriptions.get(pattern, ()))

    def _find_filters(self, topic: str) -> tuple[str, ...]:
        return topic, *(wildcard for wildcard in self._wildcards if self._matches(topic, wildcard))

    def _send(self, session: Any, packet: bytes) -> None:
        current, handler = self._sessions.get(session.client_id, (None, None))
        if current is session and handler and handler.writer:
            handler.writer.write(packet)


def _encode(topic: str, data: bytes | bytearray, *, retain: bool) -> bytes:
    return PublishPacket.build(topic, bytes(data), None, False, 0, retain).to_bytes()


async def _drop_when_silent(handler: Any, keepalive_s: int) -> None:
    """Counts checks and not seconds, so that a pause of our own process is not held against its agents."""
    if not keepalive_s:
        return
    silent_checks = 0
    while silent_checks < _SILENT_CHECKS:
        handler.reader.heard = False
        await asyncio.sleep(keepalive_s * _KEEPALIVE_GRACE / _SILENT_CHECKS)
        silent_checks = 0 if handler.reader.heard else silent_checks + 1
    handler.writer.abort()


@asynccontextmanager
async def embedded_broker(port: int = 0) -> AsyncIterator[BrokerAddress]:
    """Port 0 takes any that is free."""
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    address = BrokerAddress(_LOOPBACK, port or _free_port())
    broker = _EmbeddedBroker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{address.host}:{address.port}"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    try:
        await broker.start()
    except BrokerError as error:
        reason = getattr(error.__cause__, "strerror", None) or error
        raise BusError(
            f"cannot start the broker on port {address.port}: {reason}; choose another --mqtt-port"
        ) from None
    try:
        yield address
    finally:
        await broker.shutdown()


def _free_port() -> int:
    with socket.create_server((_LOOPBACK, 0)) as probe:
        return int(probe.getsockname()[1])
