"""What every scheme's designer starts from, and what it hands back."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from sparelight.connectivity import find_bridges
from sparelight.planning.deadline import Deadline
from sparelight.planning.settings import DesignSettings
from sparelight_controller.model.bits import mask_of
from sparelight_controller.model.topology import Route, Topology
from sparelight_controller.routing.router import Router
from sparelight_protocol.errors import InputError
from sparelight_protocol.network import Network, PCycle, Ring
from sparelight_protocol.request import Metric, Request

_FEW_DEMANDS = 50


class DesignProblem:
    """A bare network whose demands have ids and no routes."""

    def __init__(
        self, network: Network, settings: DesignSettings, deadline: Deadline, notes: list[str]
    ) -> None:
        self.network, self.settings, self.deadline, self.notes = network, settings, deadline, notes
        self.topology = topology = Topology(network)
        self.router = Router(topology)
        self.spans = range(len(network.spans))
        self.metric: Metric = "length" if settings.cost == "km" else "hops"
        # A span of no length still costs a metre, or a solver could fill it for nothing.
        self.costs = [max(km, 1e-3) if settings.cost == "km" else 1.0 for km in topology.lengths_km]
        self.bridges = mask_of(topology.span_index[id] for id in find_bridges(network))
        self.protected: list[Request] = []
        self.exposed: list[tuple[Request, Route]] = []
        """The demands that must cross a bridge, with their shortest routes."""
        self.shortest_cost = 0.0
        """Of every demand on its shortest route: the w* of Zhou eq. 7."""
        for demand in network.demands:
            route = self.router.best(*self.ends(demand), self.metric, 0)
            if route is None:
                raise InputError(
                    f"demand {demand.id!r}: no route joins {demand.source!r} to {demand.target!r}; "
                    "add a span or remove the demand"
                )
            self.shortest_cost += demand.channels * self.cost_along(route.span_indices)
            if route.span_mask & self.bridges:
                self.exposed.append((demand, route))
            else:
                self.protected.append(demand)

    @property
    def good_enough_gap(self) -> float:
        """By default small problems are solved outright. On large ones the last 0.1% takes all the time."""
        if self.settings.gap is not None:
            return self.settings.gap
        return 0.0 if len(self.protected) <= _FEW_DEMANDS else 0.001

    def ends(self, demand: Request) -> tuple[int, int]:
        return self.topology.node_index[demand.source], self.topology.node_index[demand.target]

    def cost_along(self, spans: Iterable[int]) -> float:
        return sum([self.costs[span] for span in spans])

    def cost_of(self, channels: Sequence[int]) -> float:
        return sum([cost * count for cost, count in zip(self.costs, channels, strict=True)])

    def loads(self, routed: Iterable[tuple[Request, Route]]) -> list[int]:
        """The working channels on each span."""
        loads = [0] * len(self.spans)
        for demand, route in routed:
            for span in route.span_indices:
                loads[span] += demand.channels
        return loads

    def in_modules(self, channels: int) -> int:
        """`channels` rounded up to whole modules."""
        return channels + -channels % self.settings.module_channels

    def pinned(self, routes: Sequence[Route]) -> list[Request]:
        """Every demand in its given order, the protected ones on `routes`."""
        scheme = self.settings.scheme
        by_id = {
            demand.id: demand.replace(protection=scheme, working_spans=route.spans)
            for demand, route in zip(self.protected, routes, strict=True)
        }
        by_id |= {demand.id: demand for demand in self.pinned_exposed()}
        return [by_id[demand.id] for demand in self.network.demands]

    def pinned_exposed(self) -> list[Request]:
        return [
            demand.changed({"protection": "none", "working_spans": route.spans})
            for demand, route in self.exposed
        ]


@dataclass
class Layout:
    """Routed demands and what protects them, before the spans are sized."""

    demands: list[Request]
    rings: list[Ring] = field(default_factory=list)
    p_cycles: list[PCycle] = field(default_factory=list)
    spare: Sequence[int] = ()
    bound: float | None = None
    """No design from the same candidates costs less."""
    exhaustive: bool = False
    """Whether the candidates were all that there are."""
