"""An amqtt broker on loopback, inside our own event loop."""

import asyncio
import logging
import re
import socket
from collections import deque
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager
from typing import Any

from amqtt.broker import Broker
from amqtt.errors import BrokerError
from amqtt.mqtt.publish import PublishPacket

from sparelight_broker.address import BrokerAddress
from sparelight_protocol.bus import BusError

_LOOPBACK = "127.0.0.1"
_PLAIN_TOPIC = re.compile(r"[^$+#][^+#]*")


class _IndexedBroker(Broker):
    """amqtt, with short cuts for a recovery's messages.

    It tries every message against every filter, and a large network has thousands. Nearly all are
    exact topics, which one look-up finds.
    """

    def __init__(self, config: dict[str, Any]) -> None:
        super().__init__(config)
        self._wildcards: set[str] = set()

    async def add_subscription(self, subscription: tuple[str, int], session: Any) -> int:
        if "+" in subscription[0] or "#" in subscription[0]:
            self._wildcards.add(subscription[0])
        return await super().add_subscription(subscription, session)

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Any
    ) -> None:
        """amqtt offers each new client the retained messages of every other client's filters too."""
        if any(subscriber is session for subscriber, _ in self._subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)

    async def _client_message_loop(self, client_session: Any, handler: Any) -> None:
        """A message with nothing to acknowledge or retain goes straight on, not through five tasks."""
        the_long_way = handler.handle_publish

        async def handle_publish(packet: PublishPacket) -> None:
            topic = packet.topic_name or ""
            if packet.qos or packet.retain_flag or not _PLAIN_TOPIC.fullmatch(topic):
                await the_long_way(packet)
                return
            for receiver, _ in self._receivers(topic):
                receiver.writer.write(packet.to_bytes())

        handler.handle_publish = handle_publish
        await super()._client_message_loop(client_session, handler)

    async def _run_broadcast(self, running_tasks: deque[asyncio.Task[Any]]) -> None:
        broadcast = await self._broadcast_queue.get()
        for receiver, granted_qos in self._receivers(broadcast["topic"]):
            qos = min(granted_qos, broadcast.get("qos", 0))
            sending = receiver.mqtt_publish(broadcast["topic"], broadcast["data"], qos, retain=False)
            running_tasks.append(asyncio.ensure_future(sending))

    def _receivers(self, topic: str) -> Iterator[tuple[Any, int]]:
        for pattern in (topic, *(wildcard for wildcard in self._wildcards if self._matches(topic, wildcard))):
            for session, granted_qos in self._subscriptions.get(pattern, ()):
                if session.transitions.state == "connected" and (handler := self._get_handler(session)):
                    yield handler, granted_qos


@asynccontextmanager
async def embedded_broker(port: int = 0) -> AsyncIterator[BrokerAddress]:
    """Port 0 takes any that is free."""
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    address = BrokerAddress(_LOOPBACK, port or _free_port())
    broker = _IndexedBroker(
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
