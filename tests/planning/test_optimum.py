"""Designs on small graphs against brute force, which shares no code with the designer."""

import math
import random
from collections import Counter
from itertools import combinations, product

import networkx as nx
import pytest

from sparelight.planning import design
from sparelight_controller.core.controller import Controller
from sparelight_controller.model.plan import Blocked
from sparelight_protocol.reliability import zhou_span
from tests.support.networks import network

K4 = "AB BC CD DA AC BD"
HOUSE = "AB BC CD DA CE DE"
DOUBLED = "AB AB2 BC CD DA BD"


def small(spans, seed, demands=3, widest=1, **rest):
    draws = random.Random(seed)
    lengths = {id: {"length_km": draws.randrange(50, 400)} for id in spans.split()}
    pairs = draws.sample(list(combinations(sorted({c for id in lengths for c in id[:2]}), 2)), demands)
    wanted = [{"source": a, "target": b, "channels": draws.randint(1, widest)} for a, b in pairs]
    return network(spans, demands=wanted, **lengths, **rest)


def measured(lengths_km, demands):
    """`demands` gives channels by the letters of their two ends."""
    wanted = [{"source": ends[0], "target": ends[1], "channels": count} for ends, count in demands.items()]
    return network(
        " ".join(lengths_km), demands=wanted, **{id: {"length_km": n} for id, n in lengths_km.items()}
    )


def graph_of(spans):
    graph = nx.MultiGraph()
    for span in spans:
        graph.add_edge(span.a, span.b, key=span)
    return graph


def km(spans):
    return sum(span.length_km for span in spans)


def routes(net, source, target):
    paths = nx.all_simple_edge_paths(graph_of(net.spans), source, target)
    return sorted(([span for *_, span in path] for path in paths), key=km)


def cycles(net):
    subsets = (subset for size in range(2, len(net.nodes) + 1) for subset in combinations(net.spans, size))
    graphs = ((subset, graph_of(subset)) for subset in subsets)
    return [subset for subset, g in graphs if nx.is_connected(g) and all(d == 2 for _, d in g.degree)]


def loadings(net, joint):
    """The working channels on each span, for every way to route the demands."""
    choices = [routes(net, d.source, d.target)[: None if joint else 1] for d in net.demands]
    for chosen in product(*choices):
        loads = Counter()
        for demand, route in zip(net.demands, chosen, strict=True):
            loads.update(dict.fromkeys(route, demand.channels))
        yield loads


def least_span_capacity(net, joint=False, module=1):
    """Every number of modules on every span, cheapest first, until each cut's spare carries each span."""
    names = [node.id for node in net.nodes]
    sides = [set(side) for size in range(1, len(names)) for side in combinations(names[1:], size)]
    cuts = [[s for s in net.spans if (s.a in side) != (s.b in side)] for side in sides]
    options = list(loadings(net, joint))
    most = sum(demand.channels for demand in net.demands) * 2

    def cost(totals):
        return sum(total * span.length_km for total, span in zip(totals, net.spans, strict=True))

    for totals in sorted(product(range(0, most + module, module), repeat=len(net.spans)), key=cost):
        total = dict(zip(net.spans, totals, strict=True))
        for loads in options:
            if all(total[span] >= load for span, load in loads.items()) and all(
                sum(total[other] - loads[other] for other in cut if other is not span) >= loads[span]
                for cut in cuts
                for span in cut
            ):
                return cost(totals)
    raise AssertionError("no capacity suffices")


def least_cover(options, loads, best=math.inf):
    """The cheapest multiset of (cost, channels protected by span) that covers `loads`, if below `best`."""
    short = next((span for span, load in loads.items() if load > 0), None)
    if short is None:
        return min(0, best)
    for cost, protects in options:
        if protects.get(short) and cost < best:
            rest = {span: load - protects.get(span, 0) for span, load in loads.items()}
            best = min(best, cost + least_cover(options, rest, best - cost))
    return best


def assert_optimal(result, least):
    assert result.capacity == pytest.approx(least)
    assert result.bound == pytest.approx(least)
    assert (result.gap, result.exhaustive, result.timed_out) == (pytest.approx(0, abs=1e-6), True, False)


@pytest.mark.parametrize(("spans", "seed"), [(K4, 1), (K4, 2), (HOUSE, 3), (DOUBLED, 4)])
@pytest.mark.parametrize(("joint", "module"), [(False, 1), (True, 1), (False, 2), (True, 3)])
def test_spare_capacity(spans, seed, joint, module):
    net = small(spans, seed, demands=2 if module == 1 else 3)
    result = design(net, "span", joint=joint, module=module)
    assert_optimal(result, least_span_capacity(net, joint, module))
    assert all(use.installed % module == 0 for use in result.spans.values())


@pytest.mark.parametrize("seed", range(3))
def test_flows_give_what_cuts_give_when_the_limit_rules_nothing_out(seed):
    free = design(small(K4, seed, 6, 4), "span")
    assert_optimal(design(small(K4, seed, 6, 4, span_restoration={"max_hops": 3}), "span"), free.capacity)


@pytest.mark.parametrize(("spans", "seed"), [(K4, 1), (K4, 2), (HOUSE, 3), (DOUBLED, 4)])
@pytest.mark.parametrize("joint", [False, True])
def test_p_cycles(spans, seed, joint):
    net, options = small(spans, seed, widest=2), []
    for cycle in cycles(net):
        on = set(graph_of(cycle))
        options.append((km(cycle), {s: 1 if s in cycle else 2 for s in net.spans if {s.a, s.b} <= on}))
    least = min(km(loads.elements()) + least_cover(options, loads) for loads in loadings(net, joint))
    assert_optimal(design(net, "p-cycle", joint=joint), least)


@pytest.mark.parametrize(("spans", "seed"), [(K4, 1), (K4, 2), (HOUSE, 3), (DOUBLED, 4)])
@pytest.mark.parametrize("module", [1, 2])
def test_rings(spans, seed, module):
    net = small(spans, seed, demands=4)
    options = [(2 * module * km(cycle), dict.fromkeys(cycle, module)) for cycle in cycles(net)]
    least = min(least_cover(options, loads) for loads in loadings(net, joint=True))
    assert_optimal(design(net, "ring", module=module), least)


def test_a_ring_is_widened_where_channels_cannot_line_up():
    """Five two-span demands load each span of a pentagon twice, but clash in an odd cycle."""
    demands = [{"source": a, "target": b} for a, b in ("AC", "BD", "CE", "DA", "EB")]
    result = design(network("AB BC CD DE EA", demands=demands), "ring")
    assert [ring.channels for ring in result.network.rings] == [3]
    assert (result.bound, result.gap) == (pytest.approx(2000), pytest.approx(1 / 3))


def test_spare_is_topped_up_where_greedy_restoration_gets_less_than_the_maximum_flow():
    net = measured(
        {"ST": 130, "SA": 200, "AB": 50, "BT": 130, "SB": 200, "AT": 30}, {"SB": 2, "ST": 2, "BT": 2}
    )
    result = design(net, "span")

    def admits(spare):
        spans = [span.replace(spare_channels=count) for span, count in zip(net.spans, spare, strict=True)]
        controller = Controller(result.network.replace(spans=spans))
        return not any(isinstance(controller.connect(d, 0), Blocked) for d in result.network.demands)

    def cost(spare):
        return sum(count * span.length_km for span, count in zip(net.spans, spare, strict=True))

    least = next(cost(spare) for spare in sorted(product(range(5), repeat=6), key=cost) if admits(spare))
    assert result.bound < result.capacity == result.working_capacity + least
    assert result.gap == pytest.approx(1 - result.bound / result.capacity)


def test_grown_cycles_do_as_well_as_all_cycles(monkeypatch):
    every = design("sndlib/nobel-us", "p-cycle")
    monkeypatch.setattr("sparelight.planning.cycles._MOST_LISTED", 25)
    grown = design("sndlib/nobel-us", "p-cycle")
    assert (every.exhaustive, grown.exhaustive) == (True, False)
    assert every.bound <= grown.capacity <= 1.02 * every.capacity


@pytest.mark.parametrize("seed", range(4))
def test_the_bound_holds_when_candidates_are_left_out(monkeypatch, seed):
    net = small(K4 + " AE BE CE", seed, demands=6, widest=3)
    least = design(net, "p-cycle", joint=True).capacity
    monkeypatch.setattr("sparelight.planning.integer_program._MOST_CANDIDATES", 1)
    assert design(net, "p-cycle", joint=True).capacity == pytest.approx(least)
    assert design(net, "p-cycle", joint=True, gap=0.2).bound <= least + 1e-6


def pair_unavailability(*pair):
    return math.prod(
        1 - math.prod(1 - zhou_span(s.length_km).unavailability for s in route) for route in pair
    )


@pytest.mark.parametrize("seed", range(3))
def test_mcad_gives_each_connection_its_most_available_pair(seed):
    net = small(K4 + " AE BE EF CF", seed, demands=15)
    result = design(net, "dedicated")
    for demand in net.named_demands():
        pairs = combinations(routes(net, demand.source, demand.target), 2)
        least = min(pair_unavailability(one, other) for one, other in pairs if not set(one) & set(other))
        assert result.unavailability[demand.id] == pytest.approx(least, rel=1e-9)


def test_the_heuristic_misses_a_pair_that_neither_step_finds():
    """Two steps give 190 and 620 km, and one step 280 and 350 km, but the best pair has 220 and 410 km."""
    spans = ["EF", "DE", "AC", "CG", "AE", "BD", "EG", "AG", "BE", "FG", "CF"]
    net = measured(dict(zip(spans, [10, 50, 400, 80, 20, 20, 130, 50, 200, 30, 200], strict=True)), {"BC": 1})
    exact, heuristic = design(net, "dedicated"), design(net, "dedicated", pairs="heuristic")
    ratio = heuristic.mean_unavailability / exact.mean_unavailability
    assert ratio == pytest.approx(280 * 350 / (220 * 410), rel=1e-3)
    assert exact.fibres.pairs.heuristic_worse == exact.fibres.pairs.steps_differ == 1
    assert exact.fibres.pairs.worst_ratio == pytest.approx(ratio)
