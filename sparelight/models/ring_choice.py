"""Dual feeding or matched nodes, ring by ring: what Grover's section VI leaves as the next step.

Every ring takes the signal at two nodes and hands it on at two. A matched-node ring selects the better
copy, whereas a dual-fed ring keeps the two apart. So along a run of dual-fed rings, a failed interface on
one feed combines with any on the other. With every ring alike this gives equations 7 to 10 exactly.
"""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple, TypeVar

from sparelight.models.checks import allowed_unavailability
from sparelight.models.rings import RingCrossing, RingPath
from sparelight_protocol.errors import InputError, unknown

Feeding = Literal["df", "mn"]

MOST_RINGS_TO_CHOOSE = 100


class PathPlan(NamedTuple):
    """One way to build a path. `interconnect` is one of the five schemes, or `mixed`."""

    interconnect: str
    """How the path passes from ring to ring."""
    cost: float
    """In transits of one ADM core."""
    unavailability: float
    """From end to end."""
    rings: tuple[str, ...]
    """How each ring is crossed: `df` or `mn` in a mixed path, otherwise the scheme's name."""


class _Partial(NamedTuple):
    cost: float
    unavailability: float
    feedings: tuple[Feeding, ...]


_Option = TypeVar("_Option", PathPlan, _Partial)


def mixed_path(path: RingPath, feedings: Sequence[Feeding]) -> PathPlan:
    """The path with each ring dual-fed (`df`) or crossed by matched nodes (`mn`)."""
    if len(feedings) != len(path.rings):
        raise InputError(f"the path has {len(path.rings)} rings, but {len(feedings)} feedings were given")
    for feeding in feedings:
        if feeding not in ("df", "mn"):
            raise InputError(unknown("feeding", feeding, ("df", "mn")))
    selectors = [position for position, feeding in enumerate(feedings) if feeding == "mn"]
    stretches = [
        _stretch(path, start, stop)
        for start, stop in zip([-1, *selectors], [*selectors, len(feedings)], strict=True)
    ]
    cost = sum(stretch.cost for stretch in stretches)
    return _plan(path, _Partial(cost, sum(s.unavailability for s in stretches), tuple(feedings)))


def efficient_paths(path: RingPath) -> list[PathPlan]:
    """Every plan that no other beats in both cost and unavailability, cheapest first."""
    count = len(path.rings)
    if count > MOST_RINGS_TO_CHOOSE:
        raise InputError(f"choosing ring by ring takes at most {MOST_RINGS_TO_CHOOSE} rings, not {count}")
    # What follows a selector does not depend on what came before it, so only the best ways there matter.
    best_to = {-1: [_Partial(0.0, 0.0, ())]}
    for stop in range(count + 1):
        stretches = {start: _stretch(path, start, stop) for start in best_to}
        best_to[stop] = _undominated(
            _Partial(a.cost + b.cost, a.unavailability + b.unavailability, a.feedings + b.feedings)
            for start, b in stretches.items()
            for a in best_to[start]
        )
    uniform = [
        PathPlan(name, estimate.cost, estimate.unavailability, (name,) * count)
        for name, estimate in path.estimates().items()
    ]
    mixed = [_plan(path, partial) for partial in best_to[count]]
    return _undominated(uniform + [plan for plan in mixed if plan.interconnect == "mixed"])


def cheapest_path(path: RingPath, availability_target: float) -> PathPlan | None:
    """The cheapest of the five schemes and of all ring-by-ring mixtures that meets the target, if any."""
    allowed = allowed_unavailability(availability_target)
    return next((plan for plan in efficient_paths(path) if plan.unavailability <= allowed), None)


def _stretch(path: RingPath, start: int, stop: int) -> _Partial:
    """From the selector in ring `start`, through dual-fed rings, to the far side of ring `stop`.

    The customer's equipment selects too, and counts as the rings just off either end.
    """
    core, interface, link = path.elements.core, path.elements.interface, path.elements.access
    count = len(path.rings)
    feedings: list[Feeding] = ["df" if position < stop else "mn" for position in range(start + 1, stop + 1)]
    feedings = feedings[: count - start - 1]
    cost = unavailability = one_feed = 0.0
    for entered in range(start + 1, stop + 1):
        if entered in (0, count):
            one_feed += link + interface
            unavailability += 2 * core * (link + interface)
            cost += 2 * path.costs.access
        else:
            one_feed += 2 * interface
            is_direct = start + 1 < entered < stop
            # Eq. 7 between two dual-fed rings; otherwise eq. 9, which is the larger.
            unavailability += 2 * core**2 + (4 if is_direct else 8) * core * interface
            unavailability += path.duct_term(entered - 1) if stop == start + 1 else 0.0
    for ring, feeding in zip(path.rings[start + 1 :], feedings, strict=False):
        cost += _hops(ring, feeding) * path.costs.hop(ring.span_km) + 4 * path.costs.interface
        unavailability += ring.dual_fed(path.elements) if feeding == "df" else ring.single_fed(path.elements)
    return _Partial(cost, unavailability + one_feed**2, tuple(feedings))


def _hops(ring: RingCrossing, feeding: Feeding) -> int:
    return ring.spans - ring.separation if feeding == "df" else ring.working + 2


def _plan(path: RingPath, partial: _Partial) -> PathPlan:
    if len(set(partial.feedings)) > 1:
        return PathPlan("mixed", partial.cost, partial.unavailability, partial.feedings)
    name = "df-dt" if partial.feedings[0] == "df" else "ra-mn"
    return PathPlan(name, partial.cost, partial.unavailability, (name,) * len(path.rings))


def _undominated(options: Iterable[_Option]) -> list[_Option]:
    kept: list[_Option] = []
    # Equal costs summed in another order differ in their last bits.
    for option in sorted(options, key=lambda option: (round(option.cost, 8), option.unavailability)):
        if not kept or option.unavailability < kept[-1].unavailability * (1 - 1e-12):
            kept.append(option)
    return kept
