"""Playing a scenario on a live network, through its HTTP API."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from anyio.from_thread import BlockingPortal, start_blocking_portal

from sparelight.client import Client
from sparelight.live import Settings, running_server
from sparelight_controller.core.maintenance import Drained
from sparelight_controller.live.controller import LiveController, UnavailableError
from sparelight_controller.live.skipping import skip_to
from sparelight_controller.views import ConnectionView, OutageView
from sparelight_protocol.errors import InputError
from sparelight_protocol.network import Network
from sparelight_protocol.plant import Element
from sparelight_protocol.request import Command, Request
from sparelight_protocol.topics import escape

_LONGEST_SLEEP_S = 0.5


class RemoteDriver:
    """A controller that someone else runs. Waits pass at its own speed."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self.start_s: float = client.call("GET", "/v1/controls")["time_s"]

    def network(self) -> Network:
        return Network.parse(self._client.call("GET", "/v1/network"))

    def check_network(self, network: Network) -> None:
        running = self.network()
        for part in ("nodes", "spans", "rings", "p_cycles"):
            if {entry.id for entry in getattr(running, part)} != {
                entry.id for entry in getattr(network, part)
            }:
                raise InputError(
                    f"{self._client.url} runs {running.name!r}, whose {part} are not those of the scenario's "
                    f"network {network.name!r}; serve that one, or use --live"
                )

    def wait_until(self, time_s: float) -> None:
        while (clock := self._client.call("GET", "/v1/controls"))["time_s"] < time_s:
            if not clock["speed"]:
                raise InputError(f"the clock of {self._client.url} is paused, so the scenario cannot go on")
            time.sleep(min(_LONGEST_SLEEP_S, (time_s - clock["time_s"]) / clock["speed"]))

    def connect(self, request: Request) -> None:
        self._client.call("POST", "/v1/connections", request.to_dict())

    def disconnect(self, id: str) -> None:
        self._client.call("DELETE", f"/v1/connections/{escape(id)}")

    def command(self, id: str, command: Command) -> None:
        self._client.call("POST", f"/v1/connections/{escape(id)}/commands", {"command": command})

    def modify(self, id: str, fields: Mapping[str, object]) -> None:
        self._client.modify(id, fields)

    def reroute(self, id: str) -> None:
        self._client.reroute(id)

    def drain(self, element: Element, drained: bool) -> Drained:
        answer = self._client.drain(element.id, element.kind, drained)
        return Drained(answer["moved"], answer["stuck"])

    def edit(self, network: Network) -> None:
        self._client.apply_network(network)

    def inject(self, element: Element, failed: bool) -> None:
        self._client.inject(element.id, element.kind, failed)

    def set_controller_active(self, active: bool) -> None:
        self._client.call("PATCH", "/v1/controls", {"controller_active": active})

    def connections(self) -> list[ConnectionView]:
        return self._client.items("/v1/connections")

    def outages(self, id: str) -> list[OutageView]:
        return self._client.items(f"/v1/connections/{escape(id)}/outages")


class EmbeddedDriver(RemoteDriver):
    """A live network of the scenario's own. Its clock runs during each switch, and skips the waits."""

    def __init__(self, client: Client, portal: BlockingPortal, live: LiveController) -> None:
        super().__init__(client)
        self._portal, self._live = portal, live

    def wait_until(self, time_s: float) -> None:
        try:
            self._portal.call(skip_to, self._live, time_s)
        except UnavailableError as error:
            raise InputError(str(error)) from None


@contextmanager
def embedded_driver(network: Network, settings: Settings) -> Iterator[EmbeddedDriver]:
    """Broker, agents, controller and API on loopback, in a thread, so that the caller needs no event loop."""
    with (
        start_blocking_portal() as portal,
        portal.wrap_async_context_manager(running_server(network, settings)) as server,
    ):
        live = server.network.live
        portal.call(live.until, lambda: live.is_ready)
        yield EmbeddedDriver(Client(server.url), portal, live)
