"""A finished design and its figures."""

import math
from collections import Counter
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from sparelight_protocol.network import Network

_BINS_PER_DECADE = 2
_PLAIN_FIELDS = (
    *("scheme", "unit", "capacity", "used_capacity", "working_capacity", "shortest_capacity", "redundancy"),
    *("bound", "gap", "exhaustive", "timed_out", "interrupted", "elapsed_s", "mean_unavailability"),
)


class SpanUse(NamedTuple):
    working: int
    installed: int
    """Working and protection channels, and whatever else their rings, modules or fibres bring."""


class Bin(NamedTuple):
    low: float
    high: float
    connections: int


@dataclass(frozen=True)
class FibreCount:
    fibres: int
    channels: int
    """In use by working or backup routes, summed over spans (Tornatore's C)."""
    mean_unavailability: float


@dataclass(frozen=True)
class PairComparison:
    """Tornatore's one-step and two-step heuristic against the exact most available pair."""

    demands: int
    steps_differ: int
    """Demands whose one-step and two-step pairs are not the same."""
    heuristic_worse: int
    """Demands for which the better of those two is less available than the exact pair."""
    worst_ratio: float


@dataclass(frozen=True)
class GrowthPoint:
    """The traffic times `factor` on the design's spans. The counts are channels."""

    factor: float
    protected: int
    unprotected: int
    rejected: int
    mean_unavailability: float


@dataclass(frozen=True)
class FibreReport:
    """What `dedicated` and `shared` designs add."""

    wavelengths: int
    margin: float | None
    mcad: FibreCount
    final: FibreCount
    mcad_unavailability: dict[str, float] = field(repr=False)
    pairs: PairComparison | None = None
    growth: tuple[GrowthPoint, ...] = ()


@dataclass(frozen=True)
class Design:
    """The result of `design`. Capacities are in `unit`: channel-km, or channels summed over spans."""

    network: Network = field(repr=False)
    """With its protection structures, and its demands pinned to their routes."""
    scheme: str
    """The scheme that protects the demands."""
    unit: str
    """The unit of every capacity here."""
    capacity: float
    """All that must be installed, in whole modules or fibres."""
    used_capacity: float
    """Working channels, and those set aside for protection."""
    working_capacity: float
    """What the demands take on their working routes."""
    shortest_capacity: float
    """What the demands would take on their shortest routes, unprotected."""
    redundancy: float
    """Zhou eq. 7: the used capacity beyond `shortest_capacity`, as a fraction of it."""
    bound: float | None
    """No design from the same candidate cycles and routes takes less capacity. None for a heuristic."""
    gap: float | None
    """(capacity - bound) / capacity."""
    exhaustive: bool
    """Whether every cycle and route that the options allow was a candidate."""
    timed_out: bool
    """Whether a search stopped for want of time, so that a better design may exist."""
    elapsed_s: float
    """How long the design took."""
    bridges: tuple[str, ...]
    """The spans whose cut splits the network, which no scheme can protect."""
    unprotected: tuple[str, ...]
    """The demands that must cross a bridge."""
    spans: dict[str, SpanUse] = field(repr=False)
    """How each span's channels are used, by its id."""
    unavailability: dict[str, float] = field(repr=False)
    """The controller's prediction for each demand, once all are admitted."""
    fibres: FibreReport | None
    """The fibre counts of a dedicated or shared design. None for the other schemes."""
    notes: tuple[str, ...]
    """What was assumed, replaced or left unprotected."""
    interrupted: bool = False
    """Whether Ctrl-C ended the search."""

    @property
    def mean_unavailability(self) -> float:
        """The mean of `unavailability` over the demands."""
        return math.fsum(self.unavailability.values()) / len(self.unavailability)

    @property
    def histogram(self) -> list[Bin]:
        """How many demands fall in each band of unavailability."""
        return histogram(list(self.unavailability.values()))

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        document: dict[str, Any] = {name: getattr(self, name) for name in _PLAIN_FIELDS}
        document |= {part: len(getattr(self.network, part)) for part in ("demands", "rings", "p_cycles")}
        document |= {name: list(getattr(self, name)) for name in ("bridges", "unprotected", "notes")}
        connections = [{"id": id, "predicted_unavailability": u} for id, u in self.unavailability.items()]
        spans = [{"id": id, **use._asdict()} for id, use in self.spans.items()]
        if report := self.fibres:
            document |= {
                "wavelengths": report.wavelengths,
                "margin": report.margin,
                "fibres": report.final.fibres,
                "channels": report.final.channels,
                "mcad": asdict(report.mcad),
                "pairs": report.pairs and asdict(report.pairs),
                "growth": [asdict(point) for point in report.growth],
            }
            for connection, id in zip(connections, self.unavailability, strict=True):
                connection["mcad_unavailability"] = report.mcad_unavailability[id]
            for span, use in zip(spans, self.spans.values(), strict=True):
                span["fibres"] = use.installed // report.wavelengths
        bins = [bin._asdict() for bin in self.histogram]
        return document | {"histogram": bins, "spans": spans, "connections": connections}


def histogram(values: list[float]) -> list[Bin]:
    """Half decades, each from `low` to below `high`. Connections that never fail have a bin from 0 to 0."""
    counts = Counter(math.floor(_BINS_PER_DECADE * math.log10(value)) for value in values if value > 0)
    bins = [Bin(0.0, 0.0, values.count(0))] if 0 in values else []
    for step in range(min(counts, default=0), max(counts, default=-1) + 1):
        bins.append(Bin(10 ** (step / _BINS_PER_DECADE), 10 ** ((step + 1) / _BINS_PER_DECADE), counts[step]))
    return bins
