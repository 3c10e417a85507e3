"""Route searches against networkx's enumeration of every route."""

import itertools
import math
import random

import networkx as nx
import pytest

from sparelight_controller.core.controller import Controller
from sparelight_controller.model.plan import Blocked
from sparelight_controller.policies.builtin import AvailabilityAware
from sparelight_protocol.reliability import span_reliability, stated_reliability
from sparelight_protocol.request import Request
from tests.support.networks import network, random_network


def all_routes(net, source, target):
    graph = nx.MultiGraph([(span.a, span.b, span.id) for span in net.spans])
    return [[key for _, _, key in path] for path in nx.all_simple_edge_paths(graph, source, target)]


def elements_of(net, route):
    spans = [span for span in net.spans if span.id in route]
    return (
        {("span", span.id) for span in spans}
        | {("node", node) for span in spans for node in (span.a, span.b)}
        | {("srlg", srlg) for span in spans for srlg in span.srlgs}
    )


def availability(net, elements):
    figures = {("span", span.id): span_reliability(span, "zhou") for span in net.spans}
    figures |= {("node", node.id): stated_reliability(node) for node in net.nodes}
    figures |= {("srlg", srlg.id): stated_reliability(srlg) for srlg in net.srlgs}
    return math.prod(1 - figures[element].unavailability for element in elements)


def least_unavailability(net, source, target, disjoint):
    kinds = {"span": {"span"}, "srlg": {"span", "srlg"}, "node": {"span", "srlg", "node"}}[disjoint]
    ends, found = {("node", source), ("node", target)}, []
    for one, other in itertools.combinations(
        [elements_of(net, r) for r in all_routes(net, source, target)], 2
    ):
        if not any(kind in kinds for kind, _ in one & other - ends):
            common = availability(net, one & other)
            both_lost = (1 - availability(net, one - other)) * (1 - availability(net, other - one))
            found.append(1 - common + common * both_lost)
    return min(found, default=None)


@pytest.mark.parametrize("disjoint", ["span", "srlg", "node"])
@pytest.mark.parametrize("srlgs, failing_nodes", [(0, False), (3, False), (2, True)])
def test_the_dedicated_pair_equals_brute_force(disjoint, srlgs, failing_nodes):
    outcomes = set()
    for seed in range(40):
        rng = random.Random(seed)
        net = random_network(
            rng, rng.randint(4, 7), rng.randint(2, 6), srlgs=srlgs, failing_nodes=failing_nodes
        )
        source, target = rng.sample([node.id for node in net.nodes], 2)
        request = Request(source=source, target=target, protection="dedicated", disjoint=disjoint)
        quote, expected = (
            Controller(net).quote(request, 0),
            least_unavailability(net, source, target, disjoint),
        )
        outcomes.add(expected is None)
        if expected is None:
            assert quote.reason == "no-disjoint-route", seed
        else:
            assert quote.unavailability == pytest.approx(expected, rel=1e-6, abs=0), seed
    assert outcomes == {True, False}


@pytest.mark.parametrize("seed", range(20))
def test_routes_come_in_order_of_length_and_none_is_missed(seed):
    net = random_network(random.Random(seed), 6, 5)
    lengths = {span.id: span.length_km for span in net.spans}
    found = Controller(net).admission.view.routes(Request(source="A", target="F"), k=1000, metric="length")
    expected = all_routes(net, "A", "F")
    assert sorted(list(route.spans) for route in found) == sorted(expected)
    assert [route.length_km for route in found] == sorted(
        sum(lengths[id] for id in route) for route in expected
    )


@pytest.mark.parametrize("scheme", ["shared", "standby", "dedicated"])
@pytest.mark.parametrize("disjoint, middle", [("span", "BC"), ("node", "BC BC2 BC3 BC4 BC5")])
def test_a_pair_is_found_where_the_shortest_routes_have_no_partner(scheme, disjoint, middle):
    """Every route through B and C cuts the graph in two."""
    net = network(f"AB {middle} CD AE EF FC BG GH HD")
    request = Request(source="A", target="D", protection=scheme, disjoint=disjoint)
    plan = Controller(net, AvailabilityAware(k=1)).quote(request, 0).plan
    assert {plan.working.spans, plan.backup.spans} == {("AB", "BG", "GH", "HD"), ("AE", "EF", "FC", "CD")}


def test_a_pair_is_found_where_the_lightest_pair_shares_a_duct():
    duct = {"srlgs": ["duct"]}
    net = network("AB AB2 AC CB", AB=duct, AB2=duct, srlgs=[{"id": "duct"}])
    view = Controller(net).admission.view
    assert view.most_available_pair(Request(source="A", target="B"))[1].spans == ("AC", "CB")
    assert view.most_available_pair(Request(source="A", target="B", disjoint="span"))[1].hops == 1


def test_reasons_for_blocking():
    controller = Controller(network("AB BC CA CD EF", each={"channels": 1}))

    def reason(source, target, protection):
        result = controller.connect(Request(source=source, target=target, protection=protection), 0)
        return result.reason if isinstance(result, Blocked) else None

    assert reason("A", "E", "none") == "no-route"
    assert reason("A", "D", "shared") == "no-disjoint-route"
    assert [reason("A", "B", scheme) for scheme in ("ring", "p-cycle", "span")] == [
        "no-ring",
        "no-p-cycle",
        "no-spare-capacity",
    ]
    assert reason("A", "B", "dedicated") is None
    assert reason("A", "B", "none") == reason("B", "C", "shared") == "no-capacity"


def test_a_long_way_is_found_when_the_short_ones_are_full():
    controller = Controller(network("AB AB2 AB3 AB4 AC CD DB", each={"channels": 1}))
    hops = [
        controller.connect(Request(source="A", target="B", protection="none"), 0).quote.working.hops
        for _ in range(5)
    ]
    assert hops == [1, 1, 1, 1, 3]


@pytest.mark.parametrize("conversion, admitted", [("full", True), ("none", False)])
def test_without_conversion_a_route_needs_one_wavelength_throughout(conversion, admitted):
    controller = Controller(network("AB BC", each={"channels": 2}, conversion=conversion))
    first, _, _ = (
        controller.connect(Request(source=a, target=b, protection="none"), 0) for a, b in ("AB", "AB", "BC")
    )
    controller.disconnect(first, 0)  # AB has channel 0 free, and BC channel 1.
    result = controller.connect(Request(source="A", target="C", protection="none"), 0)
    assert isinstance(result, Blocked) != admitted
