"""Grover's equations against the emulator: every failure pair on a ring chain, term by term."""

from itertools import combinations, product

import networkx as nx
import pytest
from pytest import approx

from sparelight.analysis import analyze
from sparelight.generators import ring_chain
from sparelight.models import RingCrossing, RingElements, RingPath, mixed_path
from sparelight.reproduction.ring_failures import Term, emulated_terms, equation_terms, minimal_outages
from sparelight_protocol.request import INTERCONNECTS

SPAN, CORE, INTERFACE, LINK = 9e-5, 7e-6, 2e-5, 5e-5
"""All different, so that no term can pass for another."""


def figures(unavailability):
    return {"mttf_h": 1 - unavailability, "mttr_h": unavailability}


def chain(rings, spans, working, interconnect, kind="blsr2"):
    network = ring_chain(rings, spans, working, 1, kind=kind, interconnects=[interconnect])
    equipment = {"core": figures(CORE), "interface": figures(INTERFACE), "access": figures(LINK)}
    return network.replace(
        spans=[span.replace(**figures(SPAN)) for span in network.spans],
        rings=[ring.replace(**equipment) for ring in network.rings],
    )


def documented_differences(k, spans, working, interconnect):
    """Emulated less computed, as docs/models.md gives it."""
    path = working * SPAN + (working + 1) * CORE
    feed_b = (spans - working - 2) * SPAN + (spans - working - 1) * CORE
    fatal_cores = 2 * k if interconnect == "sf" else 2
    if interconnect.startswith("sf"):
        matched = 2 * (k - 1) if interconnect == "sf-mn" else 0
        # A core that is fatal alone pairs with the gateway spans of its ring that still count.
        counted_beside_fatal_cores = fatal_cores * (1 if matched else 2)
        return {
            Term.IN_RING: -fatal_cores * CORE * feed_b,
            Term.GATEWAY_SPAN: -matched * SPAN * path - counted_beside_fatal_cores * CORE * SPAN,
        }
    if interconnect == "ra-mn":
        return {Term.GATEWAY_SPAN: -2 * k * SPAN * path}
    if interconnect == "df-mn":
        return {Term.TWO_JUNCTIONS: 2 * (LINK + INTERFACE + CORE) ** 2 - 2 * CORE**2 * (k == 1)}
    same_ring = 4 * (k - 1) * CORE * INTERFACE
    whole = (2 * LINK + 2 * k * (INTERFACE + CORE)) ** 2 - 4 * k * CORE**2
    equation_7 = 4 * (LINK + k * INTERFACE) ** 2 + 4 * CORE * (INTERFACE + LINK)
    equation_7 += 2 * (k - 1) * (CORE**2 + 2 * CORE * INTERFACE)
    return {Term.ONE_JUNCTION: same_ring, Term.TWO_JUNCTIONS: whole - equation_7 - same_ring}


@pytest.mark.parametrize("interconnect", INTERCONNECTS)
@pytest.mark.parametrize(("rings", "spans", "working"), [(1, 5, 2), (2, 7, 3), (3, 5, 2), (3, 6, 1)])
def test_the_emulator_differs_by_the_documented_terms_alone(rings, spans, working, interconnect):
    path = RingPath([RingCrossing(spans, working, 1)] * rings, RingElements(SPAN, CORE, INTERFACE, LINK))
    computed = equation_terms(path, interconnect)
    assert sum(computed.values()) == approx(path.estimate(interconnect).unavailability, rel=1e-12, abs=0)
    differences = documented_differences(rings, spans, working, interconnect)
    expected = {term: computed[term] + differences.get(term, 0) for term in Term}
    assert emulated_terms(chain(rings, spans, working, interconnect)) == approx(expected, rel=1e-9, abs=1e-20)


@pytest.mark.parametrize("feedings", ["df mn", "mn df mn", "df mn df", "df df mn", "mn df df mn"])
def test_a_mixed_path_has_the_documented_unavailability(feedings):
    feedings = feedings.split()
    count, matched = len(feedings), feedings.count("mn")
    network = chain(count, 6, 2, "mixed")
    dual_fed = [ring.id for ring, feeding in zip(network.rings, feedings, strict=True) if feeding == "df"]
    network = network.replace(demands=[network.demands[0].replace(dual_fed_rings=dual_fed)])
    path = RingPath([RingCrossing(6, 2, 1)] * count, RingElements(SPAN, CORE, INTERFACE, LINK))
    junctions = [LINK + INTERFACE + CORE, *[2 * (INTERFACE + CORE)] * (count - 1), LINK + INTERFACE + CORE]
    runs = [junctions[0]]
    for feeding, junction in zip(feedings, junctions[1:], strict=True):
        runs[-1:] = [runs[-1] + junction] if feeding == "df" else [runs[-1], junction]
    in_rings = count * path.rings[0].dual_fed(path.elements)
    expected = in_rings + sum(run**2 for run in runs) - (4 * count - 2 * matched) * CORE**2
    emulated = sum(emulated_terms(network).values())
    assert emulated == approx(expected, rel=1e-9, abs=0)
    # The model charges a matched-node ring with Td1. But for that, it lacks only some pairs with a core.
    gateway_spans = 2 * matched * SPAN * (2 * SPAN + 3 * CORE)
    assert 1 < emulated / (mixed_path(path, feedings).unavailability - gateway_spans) < 1.07


@pytest.mark.parametrize(("spans", "working"), [(5, 2), (7, 3), (6, 1)])
def test_ra_mn_is_out_exactly_when_a_rings_entries_are_parted_from_its_exits(spans, working):
    """A count on the ring's graph, which knows nothing of the controller."""
    network = chain(1, spans, working, "ra-mn")
    ring = nx.Graph([(span.a, span.b) for span in network.spans])
    cuts = {span.id: (span.a, span.b) for span in network.spans}
    cores = {f"r1@{node}:core": node for node in ring}

    def is_parted(pair):
        left = nx.restricted_view(
            ring, [cores[id] for id in pair if id in cores], [cuts[id] for id in pair if id in cuts]
        )
        ends = product({"S", "S2"} & set(left), {"T", "T2"} & set(left))
        return not any(nx.has_path(left, *way) for way in ends)

    counted = {frozenset(pair) for pair in combinations(cuts | cores, 2) if is_parted(pair)}
    emulated = {frozenset(element.id for element in failed) for failed, _ in minimal_outages(network)}
    assert {pair for pair in emulated if pair <= {*cuts, *cores}} == counted


@pytest.mark.parametrize("interconnect", INTERCONNECTS)
def test_the_terms_add_up_to_what_analyze_reports(interconnect):
    network = ring_chain(3, 5, 2, 20, grover_figures=True, interconnects=[interconnect])
    reported = analyze(network).connections[interconnect].unavailability
    assert sum(emulated_terms(network).values()) == approx(reported, rel=1e-3, abs=0)


@pytest.mark.parametrize("interconnect", ["sf-mn", "ra-mn"])
def test_matched_nodes_survive_a_shared_duct_with_any_one_other_failure(interconnect):
    network = chain(2, 5, 2, interconnect)
    spans = [s.replace(srlgs=["duct"]) if {s.a, s.b} == {"P1", "Q1"} else s for s in network.spans]
    ducted = network.replace(spans=spans, srlgs=[{"id": "duct", **figures(SPAN)}])
    causes = {element.id for failed, _ in minimal_outages(ducted) for element in failed}
    assert "r1@P1:core" in causes
    assert "duct" not in causes


def test_a_blsr4_survives_any_two_working_fibre_faults():
    network = chain(1, 5, 2, "sf", "blsr4")
    network = network.replace(rings=[network.rings[0].replace(working_fibre=figures(SPAN))])
    fibres = {sum("working-fibre" in e.id for e in failed) for failed, _ in minimal_outages(network)}
    assert fibres == {0, 1}
