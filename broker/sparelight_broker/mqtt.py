"""The bus over MQTT 3.1.1, through aiomqtt."""

import asyncio
import logging
import secrets
import socket
import ssl
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any

import aiomqtt
from paho.mqtt.client import MQTTMessage

from sparelight_broker.address import BrokerAddress
from sparelight_protocol.bus import BusError, Link, Listener, Publication

log = logging.getLogger("sparelight.mqtt")

_RECONNECT_S = 0.3
_TIMEOUT_S = 10
_KEEPALIVE_S = 20
_NO_DELAY = (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


class MqttBus:
    def __init__(self, address: BrokerAddress) -> None:
        self.address = address

    @asynccontextmanager
    async def link(
        self,
        node: str | None,
        subscriptions: Sequence[str],
        listener: Listener,
        will: Publication | None = None,
    ) -> AsyncIterator[Link]:
        link = _MqttLink(self.address, node, subscriptions, listener, will)
        task = asyncio.create_task(link.stay_connected())
        try:
            await link.first_connection
            yield link
        finally:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task


class _Client(aiomqtt.Client):
    """aiomqtt spends a task on each message sent and received. A recovery cannot afford that."""

    listener: Listener

    def publish_now(self, publication: Publication) -> None:
        self._client.publish(*publication)

    def _on_message(self, client: Any, userdata: Any, message: MQTTMessage) -> None:
        try:
            self.listener.on_message(message.topic, bytes(message.payload))
        except Exception:
            # aiomqtt would take the exception for a lost connection.
            log.exception("failed to handle a message")


class _MqttLink:
    def __init__(
        self,
        address: BrokerAddress,
        node: str | None,
        subscriptions: Sequence[str],
        listener: Listener,
        will: Publication | None,
    ) -> None:
        self.first_connection: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._address, self._node, self._subscriptions = address, node, subscriptions
        self._listener, self._will = listener, will
        self._client: _Client | None = None

    def publish(self, publication: Publication) -> None:
        if self._client is not None:
            self._client.publish_now(publication)

    async def stay_connected(self) -> None:
        while True:
            try:
                await self._serve_one_connection()
            except aiomqtt.MqttError as error:
                if not self.first_connection.done():
                    self.first_connection.set_exception(
                        BusError(f"cannot use the broker at {self._address}: {error}")
                    )
                    return
            await asyncio.sleep(_RECONNECT_S)

    async def _serve_one_connection(self) -> None:
        async with self._new_client() as client:
            try:
                self._client = client
                if self._subscriptions:
                    await client.subscribe([(topic, 1) for topic in self._subscriptions])
                if not self.first_connection.done():
                    self.first_connection.set_result(None)
                self._listener.on_link(True)
                await anext(
                    client.messages
                )  # Messages go to the listener, so this ends only with the connection.
            except aiomqtt.MqttError:
                self._listener.on_link(False)
                raise
            finally:
                self._client = None

    def _new_client(self) -> _Client:
        address = self._address
        client = _Client(
            address.host,
            address.port,
            identifier=f"sparelight{secrets.token_hex(6)}",
            username=address.username,
            password=address.password,
            tls_context=ssl.create_default_context() if address.tls else None,
            will=self._will and aiomqtt.Will(*self._will),
            keepalive=_KEEPALIVE_S,
            timeout=_TIMEOUT_S,
            socket_options=[_NO_DELAY],
        )
        client.listener = self._listener
        return client
