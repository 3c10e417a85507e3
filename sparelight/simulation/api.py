"""`simulate` and `compare`."""

import copy
from collections.abc import Iterable, Mapping
from operator import index
from pathlib import Path
from typing import Any, TypeVar

from sparelight.arguments import NetworkSource, given_network, protection_name
from sparelight.simulation.case import Case, Inputs
from sparelight.simulation.comparison import compared
from sparelight.simulation.policy_faults import warn_of
from sparelight.simulation.progress import Progress, ProgressShare
from sparelight.simulation.results import Comparison, Simulation
from sparelight.simulation.settings import SimulationSettings
from sparelight.simulation.workers import run_cases
from sparelight_controller.policies.builtin import DEFAULT_POLICY
from sparelight_controller.policies.loading import PolicySource, load_policy, policy_name
from sparelight_controller.schemes.registry import SchemeSource
from sparelight_protocol.errors import InputError
from sparelight_protocol.network import Network

T = TypeVar("T")


def simulate(
    network: NetworkSource,
    policy: PolicySource = DEFAULT_POLICY,
    *,
    protection: SchemeSource | None = None,
    demands: bool | str | Path = False,
    span_channels: int | None = None,
    workers: int | None = None,
    dask: str | None = None,
    progress: Progress | None = None,
    progress_share: ProgressShare | None = None,
    strict: bool = False,
    **settings: Any,
) -> Simulation:
    """Simulate a network's demands for some `years`, or traffic of `load_erlang` for some `requests`.

    `protection` gives every request one scheme: a name, a `Scheme` class or `file.py:Name`. `demands` and
    `span_channels` are those of `load_network`, for a network given by its file or name.

    `settings` are the fields of an experiment file. If it is interrupted, the result is that of the
    replications that had finished. A policy's mistakes give a `PolicyWarning`; with `strict`, the first
    raises `PolicyError`. `progress_share` is called from another thread, a few times a second.
    """
    for name, value in {"network": network, "policy": policy, "protection": protection, **settings}.items():
        if name in ("network", "policy", "protection", "load_erlang") and len(_listed(value)) != 1:
            raise InputError(f"simulate takes one {name}; compare takes several")
    cases, notes = _cases(network, policy, strict, demands, span_channels, protection, **settings)
    return _run(cases, notes, workers, dask, progress, progress_share).results[0]


def compare(
    network: NetworkSource | Iterable[NetworkSource] | Mapping[str, NetworkSource],
    policy: PolicySource | Iterable[PolicySource] | Mapping[str, PolicySource] = DEFAULT_POLICY,
    *,
    protection: SchemeSource | Iterable[SchemeSource] | None = None,
    load_erlang: float | Iterable[float] | None = None,
    demands: bool | str | Path = False,
    span_channels: int | None = None,
    workers: int | None = None,
    dask: str | None = None,
    progress: Progress | None = None,
    progress_share: ProgressShare | None = None,
    strict: bool = False,
    **settings: Any,
) -> Comparison:
    """Simulate every combination of `network`, `policy`, `protection` and `load_erlang`.

    All meet the same traffic and the same failures. A mapping gives networks or policies names.
    """
    cases, notes = _cases(
        network, policy, strict, demands, span_channels, protection, load_erlang, **settings
    )
    return _run(cases, notes, workers, dask, progress, progress_share)


def _cases(
    network: Any,
    policy: Any,
    strict: bool,
    demands: bool | str | Path = False,
    span_channels: int | None = None,
    protection: Any = None,
    load_erlang: Any = None,
    **settings: Any,
) -> tuple[list[Case], list[str]]:
    """Every combination, and the notes from reading their files."""
    given = {name: value for name, value in settings.items() if value is not None}
    points = [
        SimulationSettings.parse(given | {"protection": scheme, "load_erlang": load})
        for scheme in [protection_name(source) for source in _listed(protection)]
        for load in _listed(load_erlang)
    ]
    if len({(point.protection, point.load_erlang) for point in points}) < len(points):
        raise InputError("a protection or a load is given twice")
    notes: list[str] = []
    span_channels = None if span_channels is None else index(span_channels)
    policies = _named(policy, [(policy_name(source), _copyable(source)) for source in _listed(policy)])
    networks = _named(
        network, [_opened(source, demands, span_channels, notes) for source in _listed(network)]
    )
    if not (points and policies and networks):
        raise InputError(
            "there is nothing to compare: a list of networks, policies, schemes or loads is empty"
        )
    read_with: dict[str, Any] = {"demands": demands is True or str(demands)} if demands else {}
    if span_channels is not None:
        read_with["span_channels"] = span_channels
    inputs = [Inputs.read(name, opened, points[0], notes, read_with) for name, opened in networks.items()]
    cases = [
        Case(own, *named, point, strict) for own in inputs for named in policies.items() for point in points
    ]
    return cases, list(dict.fromkeys(notes))


def _run(
    cases: list[Case],
    notes: list[str],
    workers: int | None,
    dask: str | None,
    progress: Progress | None,
    progress_share: ProgressShare | None,
) -> Comparison:
    comparison = compared(cases, run_cases(cases, workers, dask, progress, progress_share), notes)
    warn_of([fault for result in comparison.results for fault in result.policy_faults], stacklevel=3)
    return comparison


def _listed(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        return list(value.values())
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str | Network) else [value]


def _named(given: object, found: list[tuple[str, T]]) -> dict[str, T]:
    """By the caller's names if there are any, or else by their own, numbered where they repeat."""
    names = [str(key) for key in given] if isinstance(given, Mapping) else [name for name, _ in found]
    return {
        name if names.count(name) == 1 else f"{name} #{names[: place + 1].count(name)}": value
        for place, (name, (_, value)) in enumerate(zip(names, found, strict=True))
    }


def _copyable(source: PolicySource) -> Any:
    try:
        return copy.deepcopy(load_policy(source))
    except TypeError as error:
        raise InputError(
            f"policy {policy_name(source)} must be copyable, for each replication: {error}"
        ) from None


def _opened(
    source: NetworkSource, demands: bool | str | Path, channels: int | None, notes: list[str]
) -> tuple[str, Network]:
    network = given_network(source, demands, channels, notes)
    if isinstance(source, Network):
        return source.name, network
    return Path(source).stem if Path(source).is_file() else str(source), network
