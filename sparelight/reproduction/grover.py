"""Grover: paths through rings."""

from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING

from sparelight.generators import ring_chain
from sparelight.models import RING_SCENARIOS, mixed_path
from sparelight.models.charts import draw_relative_costs
from sparelight.models.ring_choice import Feeding
from sparelight.plots import GREY, new_figure, series_style
from sparelight.reproduction.ring_failures import Term, emulated_terms, equation_terms
from sparelight.reproduction.tables import FigureRow
from sparelight_protocol.request import INTERCONNECTS, Interconnect

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TITLE = "Grover: paths through rings"
NOTES = (
    "For ra-mn, Grover's section IV-F counts a cut gateway span with a second failure on the path in that "
    "ring as an outage, within Td1. That assumes that the signal crosses the ring only if it gets from one "
    "primary gateway to the other. The emulator also lets a secondary gateway add and drop the looped-back "
    "signal when its primary is cut off, so those pairs are no outage. A count of the pairs that part a "
    "ring's entries from its exits, made without the controller, agrees with the emulator.",
)

_PRINTED_WITHIN_RINGS = {
    "metro-large": ("7.13e-7", "5.69e-7"),
    "metro-small": ("7.7e-8", "2.9e-8"),
    "long-haul-large": ("6.6e-5", "5.1e-5"),
}
_PRINTED_GAINS: tuple[tuple[str, int, Interconnect, str], ...] = (
    ("metro-large", 20, "sf-mn", "4.3"),
    ("metro-large", 20, "ra-mn", "38"),
    ("metro-large", 1, "ra-mn", "143"),
    ("long-haul-small", 6, "df-dt", "18"),
)
_MIXTURES: tuple[tuple[Feeding, ...], ...] = (("df", "df", "mn"), ("df", "mn", "df"), ("mn", "df", "mn"))
_MOST_RINGS_EMULATED = 6
_COMPARED_RINGS = 3


def rows() -> Iterator[FigureRow]:
    for scenario, (td1, td2) in _PRINTED_WITHIN_RINGS.items():
        ring = RING_SCENARIOS[scenario].ring
        shape = f"({ring.working}, {ring.spans}), {ring.span_km:g} km"
        yield FigureRow(f"Td1{shape}", td1, ring.single_fed(), _within_a_ring(scenario, "sf"))
        yield FigureRow(f"Td2{shape}", td2, ring.dual_fed(), _within_a_ring(scenario, "df-dt"))
    for scenario, rings, better, printed in _PRINTED_GAINS:
        computed = _computed(scenario, rings, "sf") / _computed(scenario, rings, better)
        row = FigureRow(f"{scenario}, K={rings}: sf over {better}", printed, computed, digits=4)
        if rings <= _MOST_RINGS_EMULATED:
            row = row._replace(emulated=_emulated(scenario, rings, "sf") / _emulated(scenario, rings, better))
        yield row
    for rings, printed in ((1, "1.5"), (20, "1.475")):
        estimates = RING_SCENARIOS["metro-large"].path(rings).estimates()
        relative = estimates["ra-mn"].cost / estimates["sf"].cost
        yield FigureRow(f"metro-large, K={rings}: cost, ra-mn over sf", printed, relative, digits=4)
    for name in INTERCONNECTS:
        yield from _term_by_term("metro-small", name)
    for name in INTERCONNECTS:
        yield from _term_by_term("long-haul-small", name)
    for feedings in _MIXTURES:
        yield from _mixture("metro-small", feedings)


def figures() -> Iterator[tuple[str, "Figure"]]:
    with new_figure(9.0, 6.8) as figure:
        panels = figure.subplots(2, 2).flat
        for number, (axes, (name, scenario)) in enumerate(
            zip(panels, RING_SCENARIOS.items(), strict=True), 7
        ):
            draw_relative_costs(axes, scenario.path(20), wide_separation=6 if "large" in name else None)
            axes.set_title(f"{name} (Fig. {number})")
        handles, labels = figure.axes[0].get_legend_handles_labels()
        figure.legend(handles, labels, loc="outside lower center", ncols=6, title="1 ring (hollow) to 20")
    yield "cost-and-unavailability", figure

    with new_figure() as figure:
        axes = figure.subplots()
        axes.axhspan(0.95, 1.05, color=GREY, alpha=0.15, linewidth=0, label="within 5%")
        for index, name in enumerate(RING_SCENARIOS):
            cases = [(name, _COMPARED_RINGS, interconnect) for interconnect in INTERCONNECTS]
            positions = [position + 0.12 * (index - 1.5) for position in range(len(cases))]
            ratios = [_emulated(*case) / _computed(*case) for case in cases]
            axes.plot(positions, ratios, label=name, **series_style(index) | {"linestyle": "none"})
        axes.set_xticks(range(len(INTERCONNECTS)), INTERCONNECTS)
        axes.set(ylabel="Emulated over computed unavailability", ylim=(0, 1.2))
        axes.set_title(f"The emulator against Grover's equations, {_COMPARED_RINGS} rings")
        axes.legend(loc="lower left")
    yield "emulated", figure


def _term_by_term(scenario: str, name: Interconnect) -> Iterator[FigureRow]:
    """A scheme's unavailability and, where the two differ by over 5%, each term that matters to that."""
    case = scenario, _COMPARED_RINGS, name
    yield FigureRow(f"{scenario}, K={_COMPARED_RINGS}: {name}", None, _computed(*case), _emulated(*case))
    if abs(_emulated(*case) / _computed(*case) - 1) > 0.05:
        for term, computed in equation_terms(RING_SCENARIOS[scenario].path(_COMPARED_RINGS), name).items():
            if abs(_terms(*case)[term] - computed) > 0.001 * _computed(*case):
                yield FigureRow(f"  of which {term.value}", None, computed, _terms(*case)[term])


def _mixture(scenario: str, feedings: tuple[Feeding, ...]) -> Iterator[FigureRow]:
    path, ring = RING_SCENARIOS[scenario].path(len(feedings)), RING_SCENARIOS[scenario].ring
    shape = len(feedings), ring.spans, ring.working, ring.span_km
    chain = ring_chain(*shape, grover_figures=True, interconnects=["mixed"])
    dual_fed = [crossed.id for crossed, feeding in zip(chain.rings, feedings, strict=True) if feeding == "df"]
    terms = emulated_terms(chain.replace(demands=[chain.demands[0].replace(dual_fed_rings=dual_fed)]))
    computed = mixed_path(path, feedings).unavailability
    yield FigureRow(f"{scenario}, mixed: {', '.join(feedings)}", None, computed, sum(terms.values()))
    gateway_spans = feedings.count("mn") * (ring.single_fed() - ring.dual_fed())
    yield FigureRow(f"  of which {Term.GATEWAY_SPAN.value}", None, gateway_spans, terms[Term.GATEWAY_SPAN])


def _computed(scenario: str, rings: int, interconnect: Interconnect) -> float:
    return RING_SCENARIOS[scenario].path(rings).estimate(interconnect).unavailability


def _emulated(scenario: str, rings: int, interconnect: Interconnect) -> float:
    return sum(_terms(scenario, rings, interconnect).values())


def _within_a_ring(scenario: str, interconnect: Interconnect) -> float:
    terms = _terms(scenario, 1, interconnect)
    return terms[Term.IN_RING] + terms[Term.GATEWAY_SPAN]


@cache
def _terms(scenario: str, rings: int, interconnect: Interconnect) -> dict[Term, float]:
    ring = RING_SCENARIOS[scenario].ring
    shape = rings, ring.spans, ring.working, ring.span_km
    return emulated_terms(ring_chain(*shape, grover_figures=True, interconnects=[interconnect]))
