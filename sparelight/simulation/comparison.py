"""Several simulations on identical traffic and failures, and their paired differences."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sparelight.simulation.case import Case
from sparelight.simulation.results import Simulation, as_document
from sparelight.simulation.statistics import Estimate, subtracted_from
from sparelight.simulation.summary import Summary
from sparelight.simulation.tally import Tally

MEASURES = ("blocking", "unavailability", "outages_per_year", "target_met", "spare_ratio")


@dataclass(frozen=True)
class Difference:
    """One measure of a variant less that of the baseline, at one load."""

    variant: str
    baseline: str
    load_erlang: float | None
    measure: str
    difference: Estimate
    significant: bool
    """Whether the interval leaves out zero."""


@dataclass(frozen=True)
class Comparison:
    """The result of `compare`. The first variant is the baseline."""

    variants: dict[str, list[Simulation]]
    """Each variant's results, one for each load."""
    differences: list[Difference]
    interrupted: bool
    notes: list[str]

    @property
    def results(self) -> list[Simulation]:
        return [result for results in self.variants.values() for result in results]

    def rows(self) -> list[dict[str, Any]]:
        """A flat row for each variant and load, as in the CSV file. `pandas.DataFrame` takes them."""
        differences = {(d.variant, d.load_erlang, d.measure): d.difference for d in self.differences}
        rows = []
        for variant, results in self.variants.items():
            for result in results:
                row: dict[str, Any] = {"variant": variant}
                for name in (
                    "network",
                    "policy",
                    "protection",
                    "load_erlang",
                    "replications",
                    "requests",
                    "years",
                ):
                    row[name] = getattr(result, name)
                for name in MEASURES:
                    row |= estimate_columns(name, getattr(result, name))
                for name in MEASURES if differences else ():
                    row |= estimate_columns(
                        f"{name}_difference", differences.get((variant, result.load_erlang, name))
                    )
                rows.append(row | run_columns(result))
        return rows

    def to_dict(self) -> dict[str, Any]:
        return {
            "results": [{"variant": name, **r.to_dict()} for name, own in self.variants.items() for r in own],
            "differences": [as_document(difference) for difference in self.differences],
            "interrupted": self.interrupted,
            "notes": self.notes,
        }

    def save(self, path: str | Path) -> None:
        """Write a table (.csv), everything (.json), a report (.html) or the plots (.pdf, .svg, .png)."""
        from sparelight.simulation.saving import save

        save(self, Path(path))


def compared(cases: Sequence[Case], tallies: Sequence[list[Tally]], notes: list[str]) -> Comparison:
    variants: dict[str, list[Simulation]] = {}
    differences: list[Difference] = []
    baselines: dict[float | None, tuple[str, Case, list[Tally]]] = {}
    remarks = dict.fromkeys(notes)
    for name, case, own in zip(_variant_names(cases), cases, tallies, strict=True):
        baseline = baselines.setdefault(case.settings.load_erlang, (name, case, own))
        if own:
            result = Summary(case, own).result(notes)
            variants.setdefault(name, []).append(result)
            remarks |= dict.fromkeys(f"{name}: {note}" for note in result.notes[len(notes) :])
        if baseline[1] is not case:
            differences += _differences((name, case, own), baseline)
    interrupted = any(len(own) < cases[0].settings.replication_count for own in tallies)
    return Comparison(variants, differences, interrupted, list(remarks))


def _variant_names(cases: Sequence[Case]) -> list[str]:
    """Each case by whatever sets it apart from the others, its load aside."""
    parts = [(case.inputs.name, case.policy_name, case.settings.protection or "") for case in cases]
    varying = [place for place in range(3) if len({own[place] for own in parts}) > 1] or [1]
    return [", ".join(own[place] for place in varying) for own in parts]


def _differences(*pair: tuple[str, Case, list[Tally]]) -> list[Difference]:
    shared = set.intersection(*({tally.replication for tally in tallies} for _, _, tallies in pair))
    if not shared:
        return []
    own, baseline = (
        Summary(case, [tally for tally in tallies if tally.replication in shared]).headline()
        for _, case, tallies in pair
    )
    differences = []
    for measure in MEASURES:
        if measure in own and measure in baseline:
            change = own[measure].minus(baseline[measure])
            change = subtracted_from(0, change) if measure == "target_met" else change
            significant = change.ci95 is not None and not change.ci95[0] <= 0 <= change.ci95[1]
            load = pair[0][1].settings.load_erlang
            differences.append(Difference(pair[0][0], pair[1][0], load, measure, change, significant))
    return differences


def run_columns(result: Simulation) -> dict[str, Any]:
    """What a row needs in order to be trusted and repeated when it is read alone."""
    return {
        "network": result.network,
        "policy": result.policy,
        "seed": result.seed,
        "interrupted": result.interrupted,
        "policy_faults": sum(fault.count for fault in result.policy_faults),
        "settings": json.dumps(result.settings, ensure_ascii=False),
        "provenance": json.dumps(result.provenance, ensure_ascii=False),
    }


def estimate_columns(name: str, estimate: Estimate | None) -> dict[str, float | None]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), estimate or (None, None, None), strict=True))
