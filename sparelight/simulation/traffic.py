"""Requests that come and go: Poisson traffic, or a trace."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

from sparelight.simulation.settings import ServiceClass, SimulationSettings
from sparelight_controller.draws.arrivals import PoissonArrivals
from sparelight_protocol.network import Network
from sparelight_protocol.request import Request

Arrival = tuple[float, float, tuple[Request, str]]
"""When it comes, how long it stays, and the request with the name of its class."""

Matrix = Mapping[tuple[str, str], float]


def class_of(request: Request) -> str:
    """The class of a request that comes from a file."""
    return f"priority {request.priority}"


class PoissonTraffic:
    """The Poisson arrivals that the settings ask for, each with its request."""

    def __init__(self, network: Network, settings: SimulationSettings, matrix: Matrix | None) -> None:
        assert settings.load_erlang
        classes = settings.classes or (ServiceClass(name="traffic"),)
        weights = matrix or dict.fromkeys(combinations([node.id for node in network.nodes], 2), 1.0)
        self._seed = settings.seed
        holding_s = [(entry.holding_h or settings.holding_h) * 3600 for entry in classes]
        shares = [entry.share for entry in classes]
        self._arrivals = PoissonArrivals(settings.load_erlang, list(weights.values()), shares, holding_s)
        self._requests = _Requests(list(weights), classes, settings)
        self.mean_gap_s = self._arrivals.mean_gap_s
        self.warm_up_s = settings.warm_up_holding_times * max(holding_s)

    def arrivals(self, replication: int) -> Iterator[Arrival]:
        return self._arrivals.draw(self._requests.__getitem__, self._seed, replication)


class _Requests(dict[int, tuple[Request, str]]):
    """The request of each pair and class, made when it is first drawn."""

    def __init__(
        self, pairs: list[tuple[str, str]], classes: Sequence[ServiceClass], settings: SimulationSettings
    ) -> None:
        blank = Request(source="a", target="b")
        self._pairs = pairs
        self._classes = [(settings.applied_to(entry.applied_to(blank)), entry.name) for entry in classes]

    def __missing__(self, kind: int) -> tuple[Request, str]:
        pair, position = divmod(kind, len(self._classes))
        (source, target), (request, name) = self._pairs[pair], self._classes[position]
        self[kind] = made = request.model_copy(update={"source": source, "target": target}), name
        return made
