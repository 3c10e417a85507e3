"""How the controller and the agents reach one another, without knowing over what."""

from collections.abc import Sequence
from contextlib import AbstractAsyncContextManager
from typing import NamedTuple, Protocol

DEFAULT_BROKER_WAIT_S = 10.0


class Publication(NamedTuple):
    topic: str
    payload: bytes
    qos: int = 0
    retain: bool = False


class BusError(ConnectionError):
    """The broker cannot be reached, or will not have us."""


class Listener(Protocol):
    def on_message(self, topic: str, payload: bytes) -> None: ...

    def on_link(self, up: bool) -> None:
        """Told of each loss of the broker, and of each connection once its subscriptions stand."""


class Link(Protocol):
    def publish(self, publication: Publication) -> None:
        """Send without waiting. While the broker is away, the publication is dropped."""

    def subscribe(self, subscriptions: Sequence[str]) -> None:
        """Hear these too, beginning with their retained messages."""


class Bus(Protocol):
    def link(
        self,
        node: str | None,
        subscriptions: Sequence[str],
        listener: Listener,
        will: Publication | None = None,
    ) -> AbstractAsyncContextManager[Link]:
        """A client for the agent of `node`, or with None for the controller.

        Entering raises `BusError` if the broker cannot be reached. After that it reconnects by itself.
        """

    async def require_permission(self, node: str | None, publication: Publication) -> None:
        """Publish something harmless as `node`, and raise `BusError` if the broker says that it may not."""
