"""What `simulate` and `compare` return: their data, which can save itself as a table, report or plot."""

from dataclasses import dataclass
from pathlib import Path

from sparelight.simulation.measures import ComparisonData, SimulationData
from sparelight.simulation.saving import save


@dataclass(frozen=True)
class Simulation(SimulationData):
    """The result of `simulate`. Its `blocking`, `unavailability` and the like are of all its connections."""

    def save(self, path: str | Path) -> None:
        """As `Comparison.save`. If the network has demands, a CSV file has a row for each."""
        save(self, Path(path))


@dataclass(frozen=True)
class Comparison(ComparisonData):
    """The result of `compare`. The first variant is the baseline."""

    variants: dict[str, list[Simulation]]
    """Each variant's results, one for each load."""

    @property
    def results(self) -> list[Simulation]:
        """Every variant's results, in one list."""
        return [result for results in self.variants.values() for result in results]

    def save(self, path: str | Path) -> None:
        """Write a table (.csv), everything (.json), a report (.html) or the plots (.pdf, .svg, .png)."""
        save(self, Path(path))
