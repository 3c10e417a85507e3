"""What carries out a scenario's actions: the interface, and the driver of a simulated network."""

from collections.abc import Mapping
from typing import Protocol

from sparelight.simulation.clock import apply_fault
from sparelight_controller import views
from sparelight_controller.core.changing import Routes
from sparelight_controller.core.controller import Controller
from sparelight_controller.core.editing import edit_network
from sparelight_controller.core.maintenance import Drained
from sparelight_controller.draws.failures import Fault
from sparelight_controller.live.demand_names import name_demands
from sparelight_controller.model.plan import Blocked
from sparelight_controller.views import ConnectionView, OutageView
from sparelight_protocol.errors import ConflictError
from sparelight_protocol.network import Network
from sparelight_protocol.plant import Element
from sparelight_protocol.request import Command, Request


class Driver(Protocol):
    """Each action returns once the network has settled. A refusal is a `ConflictError`."""

    start_s: float
    """The network's time when the scenario began."""

    def wait_until(self, time_s: float) -> None: ...

    def connect(self, request: Request) -> None: ...

    def disconnect(self, id: str) -> None: ...

    def command(self, id: str, command: Command) -> None: ...

    def modify(self, id: str, fields: Mapping[str, object]) -> None: ...

    def reroute(self, id: str) -> None: ...

    def drain(self, element: Element, drained: bool) -> Drained: ...

    def edit(self, network: Network) -> None: ...

    def network(self) -> Network: ...

    def inject(self, element: Element, failed: bool) -> None: ...

    def set_controller_active(self, active: bool) -> None: ...

    def connections(self) -> list[ConnectionView]: ...

    def outages(self, id: str) -> list[OutageView]: ...


class SimulatedDriver:
    """The controller core on a virtual clock, where a switch takes no time."""

    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self.start_s = self._now_s = 0.0
        demands, self._demand_names = name_demands(controller.topology.network, {}, ())
        self._demands_seen = {demand.id for demand in demands}
        controller.provision(demands)

    def wait_until(self, time_s: float) -> None:
        self._now_s = max(self._now_s, time_s)
        self._controller.advance(self._now_s)

    def connect(self, request: Request) -> None:
        answer = self._controller.connect(request, self._now_s)
        if isinstance(answer, Blocked):
            raise ConflictError(answer.reason, answer.detail)

    def disconnect(self, id: str) -> None:
        self._controller.disconnect(self._controller.connection(id), self._now_s)

    def command(self, id: str, command: Command) -> None:
        self._controller.command(self._controller.connection(id), command, self._now_s)

    def modify(self, id: str, fields: Mapping[str, object]) -> None:
        self._change(id, fields, "present")

    def reroute(self, id: str) -> None:
        self._change(id, {}, "policy")

    def drain(self, element: Element, drained: bool) -> Drained:
        return self._controller.drain(element.index, drained, self._now_s)

    def edit(self, network: Network) -> None:
        """As on a live network, it admits the demands that are new."""
        self._controller = edit_network(self._controller, network, self._now_s)
        demands, self._demand_names = name_demands(network, self._demand_names, self._demand_names)
        for demand in demands:
            if demand.id not in self._demands_seen and demand.id not in self._controller.connections:
                self._controller.connect(demand, self._now_s)
        self._demands_seen.update(demand.id for demand in demands)

    def inject(self, element: Element, failed: bool) -> None:
        controller = self._controller
        apply_fault(controller, Fault(self._now_s, element.index, failed))
        while controller.recovery.holding_off:
            self.wait_until(controller.next_timer_s)

    def network(self) -> Network:
        return self._controller.topology.network

    def set_controller_active(self, active: bool) -> None:
        """There are no agents here, so it is as under central signalling: nothing switches meanwhile."""
        self._controller.set_deciding(active, self._now_s)

    def connections(self) -> list[ConnectionView]:
        controller = self._controller
        return [views.connection_view(controller, c, self._now_s) for c in views.in_service(controller)]

    def outages(self, id: str) -> list[OutageView]:
        history = self._controller.outages.history(self._controller.connection(id))
        return [views.outage_view(outage, self._now_s) for outage in history]

    def _change(self, id: str, fields: Mapping[str, object], routes: Routes) -> None:
        connection = self._controller.connection(id)
        request = connection.request.changed(fields)
        if refusal := self._controller.change(connection, request, routes, self._now_s):
            raise ConflictError(refusal.reason, refusal.detail)
        self.wait_until(self._now_s)  # A shorter `holding_s` may be over already.
