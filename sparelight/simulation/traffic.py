"""Requests that come and go: Poisson traffic, or a trace."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, combinations

import numpy as np
from numpy.typing import NDArray

from sparelight.simulation.settings import ServiceClass, SimulationSettings
from sparelight_protocol.network import Network
from sparelight_protocol.request import Request

Arrival = tuple[float, float, tuple[Request, str]]
"""When it comes, how long it stays, and the request with the name of its class."""

Matrix = Mapping[tuple[str, str], float]

_DRAWN_AT_ONCE = 2048


def class_of(request: Request) -> str:
    """The class of a request that comes from a file."""
    return f"priority {request.priority}"


class PoissonTraffic:
    """Poisson arrivals with exponential holding times. Every load scales the same draws."""

    def __init__(self, network: Network, settings: SimulationSettings, matrix: Matrix | None) -> None:
        assert settings.load_erlang
        classes = settings.classes or (ServiceClass(name="traffic"),)
        weights = matrix or dict.fromkeys(combinations([node.id for node in network.nodes], 2), 1.0)
        self._seed = settings.seed
        self._pair_limits = _upper_limits(list(weights.values()))
        self._class_limits = _upper_limits([entry.share for entry in classes])
        self._holding_s = np.array([(entry.holding_h or settings.holding_h) * 3600 for entry in classes])
        self._requests = _Requests(list(weights), classes, settings)
        mean_holding_s = np.average(self._holding_s, weights=[entry.share for entry in classes])
        self.mean_gap_s = float(mean_holding_s) / settings.load_erlang
        self.warm_up_s = settings.warm_up_holding_times * float(self._holding_s.max())

    def arrivals(self, replication: int) -> Iterator[Arrival]:
        return chain.from_iterable(self._batches(np.random.default_rng([self._seed, replication])))

    def _batches(self, random: np.random.Generator) -> Iterator[Iterator[Arrival]]:
        now_s = 0.0
        while True:
            gaps, stays = random.standard_exponential((2, _DRAWN_AT_ONCE))
            pairs = self._pair_limits.searchsorted(random.random(_DRAWN_AT_ONCE), side="right")
            classes = self._class_limits.searchsorted(random.random(_DRAWN_AT_ONCE), side="right")
            times_s = (now_s + gaps.cumsum() * self.mean_gap_s).tolist()
            kinds = (pairs * len(self._holding_s) + classes).tolist()
            holding_s = (stays * self._holding_s[classes]).tolist()
            yield zip(times_s, holding_s, map(self._requests.__getitem__, kinds), strict=True)
            now_s = times_s[-1]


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


def _upper_limits(weights: Sequence[float]) -> NDArray[np.float64]:
    """The points that cut [0, 1) in proportion to `weights`."""
    totals = np.cumsum(weights, dtype=np.float64)
    limits: NDArray[np.float64] = totals / totals[-1]
    return limits
