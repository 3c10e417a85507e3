"""The bus over MQTT 3.1.1, through aiomqtt."""

import asyncio
import logging
import secrets
import socket
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import Any

import aiomqtt
from paho.mqtt.client import MQTTMessage

from sparelight_broker.address import BrokerAddress
from sparelight_broker.credentials import Credentials
from sparelight_protocol.bus import BusError, Link, Listener, Publication

log = logging.getLogger("sparelight.mqtt")

_RECONNECT_S = 0.3
_TIMEOUT_S = 10
_KEEPALIVE_S = 20
_SUBSCRIPTION_REFUSED = 0x80
_UNHEARD = logging.Logger("paho", logging.CRITICAL)
"""The client logs each broken socket as an error. Its listener says once that the broker is lost."""
_NO_DELAY = (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


class MqttBus:
    def __init__(self, address: BrokerAddress, credentials: Credentials | None = None) -> None:
        self.address = address
        self._credentials = credentials or Credentials()
        self._tls_context = self._credentials.tls_context(address)

    @asynccontextmanager
    async def link(
        self,
        node: str | None,
        subscriptions: Sequence[str],
        listener: Listener,
        will: Publication | None = None,
    ) -> AsyncIterator[Link]:
        username, password = self._credentials.login(self.address, node)
        new_client = partial(
            _Client,
            self.address.host,
            self.address.port,
            username=username,
            password=password,
            tls_context=self._tls_context,
            will=will and aiomqtt.Will(*will),
            keepalive=_KEEPALIVE_S,
            timeout=_TIMEOUT_S,
            socket_options=[_NO_DELAY],
            logger=_UNHEARD,
        )
        broker = f"the broker at {self.address}" + (f" as user {username!r}" if username else "")
        link = _MqttLink(broker, new_client, subscriptions, listener)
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

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        """aiomqtt watches the descriptor a moment later, when it may be closed or another socket's."""

        def write() -> None:
            try:
                client.loop_write()
            except Exception as error:
                if not self._disconnected.done():
                    self._disconnected.set_exception(error)

        def watch() -> None:
            if client.socket() is sock:
                write()  # Nearly always it all goes at once, and there is nothing to watch for.
            if client.socket() is sock and client.want_write():
                self._loop.add_writer(sock.fileno(), write)

        self._loop.call_soon_threadsafe(watch)

    def _on_message(self, client: Any, userdata: Any, message: MQTTMessage) -> None:
        try:
            self.listener.on_message(message.topic, bytes(message.payload))
        except Exception:
            # aiomqtt would take the exception for a lost connection.
            log.exception("failed to handle a message")


class _MqttLink:
    def __init__(
        self,
        broker: str,
        new_client: Callable[..., _Client],
        subscriptions: Sequence[str],
        listener: Listener,
    ) -> None:
        self.first_connection: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._broker, self._new_client = broker, new_client
        self._subscriptions, self._listener = subscriptions, listener
        self._client: _Client | None = None

    def publish(self, publication: Publication) -> None:
        if self._client is not None:
            self._client.publish_now(publication)

    async def stay_connected(self) -> None:
        last_problem = None
        while True:
            try:
                await self._serve_one_connection()
            except aiomqtt.MqttError as error:
                problem = f"cannot use {self._broker}: {error}{_advice(error)}"
                if not self.first_connection.done():
                    self.first_connection.set_exception(BusError(problem))
                    return
                # A broker that is only away is no news, but one that turns us away needs a person.
                if _advice(error) and problem != last_problem:
                    log.error("%s", problem)
                last_problem = problem
            await asyncio.sleep(_RECONNECT_S)

    async def _serve_one_connection(self) -> None:
        client = self._new_client(identifier=f"sparelight{secrets.token_hex(6)}")
        client.listener = self._listener
        async with client:
            try:
                self._client = client
                if self._subscriptions:
                    answers = await client.subscribe([(topic, 1) for topic in self._subscriptions])
                    for topic, answer in zip(self._subscriptions, answers, strict=False):
                        if getattr(answer, "value", answer) == _SUBSCRIPTION_REFUSED:
                            raise aiomqtt.MqttError(f"not authorized to subscribe to {topic}")
                if not self.first_connection.done():
                    self.first_connection.set_result(None)
                self._listener.on_link(True)
                # Messages go to the listener, so this ends only with the connection.
                await anext(client.messages)
            except aiomqtt.MqttError:
                self._listener.on_link(False)
                raise
            finally:
                self._client = None


def _advice(error: aiomqtt.MqttError) -> str:
    text = str(error).lower()
    if "certificate" in text:
        return "; name its certificate authority with --mqtt-ca, and use the host name that it certifies"
    if "authorized" in text or "password" in text:
        return "; check the MQTT user and password, and the broker's ACL"
    return ""
