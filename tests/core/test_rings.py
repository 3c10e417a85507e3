"""Rings and their interconnection, against Grover's rules and tables."""

import itertools
from collections import Counter

import networkx as nx
import pytest

from sparelight.generators import ring_chain
from sparelight.models import RingCrossing, RingPath, mixed_path
from sparelight.simulation.settings import SimulationSettings
from sparelight_controller.views import connection_view
from sparelight_protocol.request import INTERCONNECTS, Request
from tests.support.bench import Bench
from tests.support.networks import network, ring


@pytest.mark.parametrize("kind", ["blsr2", "blsr4", "upsr"])
@pytest.mark.parametrize("size", range(4, 9))
def test_out_exactly_when_both_ways_are_cut_or_an_end_is_lost(kind, size):
    net = ring(size, kind, channels=30)
    bench = Bench(net, shuffle=size, watch=size == 4)
    nodes, spans = [node.id for node in net.nodes], [span.id for span in net.spans]
    forward = {}
    for start, end in itertools.combinations(range(size), 2):
        connection = bench.connect(nodes[start], nodes[end], "ring", working_spans=spans[start:end])
        forward[connection] = {*spans[start:end], *nodes[start : end + 1]}
    for first in nodes + spans:
        bench.fail(first)
        # Every pair; and on the smaller rings, in both orders.
        for second in [other for other in nodes + spans if other > first or (size < 6 and other != first)]:
            bench.fail(second)
            tracer, failed = bench.tracer, {first, second}
            for connection, route in forward.items():
                end_lost = failed & {connection.request.source, connection.request.target}
                is_out = bool(end_lost or (failed & route and failed - route))
                assert bench.carried(connection, tracer) == (not is_out), (failed, connection.request)
                assert bench.controller.outages.loss(connection) == is_out
            assert tracer.misconnections() == []
            bench.repair(second)
        bench.repair(first)
    assert not bench.controller.recovery.detours


def test_a_blsr_loops_back_at_the_two_nodes_beside_the_fault():
    bench = Bench(ring(6), watch=True)
    connection = bench.connect("A", "D", "ring", working_spans=["AB", "BC", "CD"])
    bench.programs.clear()
    bench.fail("BC")
    assert sorted(bench.programs) == ["B", "C"]
    assert bench.way(connection) == ["AB", "AB", "FA", "EF", "DE", "CD", "CD"]


def test_a_upsr_uses_its_channel_on_every_span_and_selects_at_the_ends():
    bench = Bench(ring(6, "upsr", channels=1))
    connection = bench.connect("A", "C", "ring")
    assert bench.connect("D", "E", "ring").reason == "no-capacity"
    bench.programs.clear()
    bench.fail("AB")
    assert (sorted(bench.programs), bench.way(connection)) == (["A", "C"], ["FA", "EF", "DE", "CD"])


def test_traffic_for_a_failed_node_is_squelched_and_not_looped_into_its_neighbours():
    bench = Bench(ring(5, channels=1), watch=True)
    pair = bench.connect("A", "B", "ring"), bench.connect("B", "C", "ring")
    bench.fail("B")
    assert [bench.tracer.received(node, c.id) for node, c in zip("AC", pair, strict=True)] == [None, None]


def test_span_switches_coexist_on_a_blsr4_and_keep_the_protection_fibre():
    bench = Bench(ring(5, "blsr4"), watch=True)
    first, second = bench.connect("A", "B", "ring"), bench.connect("C", "D", "ring")
    bench.fail("r@AB:working-fibre", "r@CD:working-fibre")
    assert (bench.way(first), bench.way(second)) == (["AB"], ["CD"])
    bench.fail("AB")
    assert (bench.carried(first), bench.carried(second)) == (0, 1)
    bench.repair("r@CD:working-fibre")
    assert bench.way(first) == ["EA", "DE", "CD", "BC"]
    bench.assert_agreement()


@pytest.mark.parametrize("kind", ["blsr2", "upsr"])
def test_a_ring_reverts_without_a_hit_after_waiting(kind):
    bench = Bench(ring(6, kind), wait_to_restore_s=2, shuffle=1)
    connection = bench.connect("A", "C", "ring")
    bench.fail("BC")
    bench.after_each_program = lambda: bench.carried(connection) or pytest.fail("traffic was hit")
    bench.repair("BC")
    assert "DE" in bench.way(connection)
    bench.wait(2.2)
    assert (bench.way(connection), len(bench.outages(connection))) == (["AB", "BC"], 1)


def test_rings_that_share_a_span_each_recover_their_own():
    rings = [
        {"id": "west", "spans": ["AB", "BC", "CA"], "channels": 1},
        {"id": "east", "spans": ["BC", "CD", "DB"], "channels": 1},
    ]
    bench = Bench(network("AB BC CA CD DB", rings=rings), watch=True)
    pair = [bench.connect("B", "C", "ring", working_spans=["BC"], rings=[id]) for id in ("west", "east")]
    bench.fail("BC")
    assert [bench.way(connection) for connection in pair] == [["AB", "CA"], ["DB", "CD"]]


def gateway_outages(interconnect, feeds):
    """Every pair of failures in Grover's Fig. 1 or 6, in both orders, by whether it causes an outage."""
    bench = Bench(ring_chain(2, 6, 2, interconnects=[interconnect]), watch=True)
    adms = {"1": "r1@P1", "2": "r1@Q1", "3": "r2@P1", "4": "r2@Q1"}
    parts = {f"C{number}": f"{adm}:core" for number, adm in adms.items()}
    parts |= {f"{n}{feed.upper()}": f"{adm}:interface-{feed}" for n, adm in adms.items() for feed in feeds}
    outages = {}
    for pair in itertools.permutations(parts, 2):
        bench.fail(*(parts[name] for name in pair))
        bench.assert_agreement()
        is_out = not bench.carried(interconnect)
        assert outages.setdefault(frozenset(pair), is_out) == is_out
        bench.repair(*(parts[name] for name in pair))
    return outages


def placing(pair):
    one, other = sorted(int(name.strip("ABC")) for name in pair)
    return (
        "same"
        if one == other
        else "ring"
        if (one, other) in [(1, 2), (3, 4)]
        else "facing"
        if other - one == 2
        else "diagonal"
    )


def cores(pair):
    return sum(name.startswith("C") for name in pair)


def test_table_3():
    rows = Counter(
        (cores(pair), placing(pair), is_out) for pair, is_out in gateway_outages("sf-mn", "a").items()
    )
    assert rows == {
        (2, "ring", True): 2,
        (2, "facing", False): 2,
        (2, "diagonal", True): 2,
        (0, "ring", True): 2,
        (0, "diagonal", True): 2,
        (0, "facing", False): 2,
        (1, "diagonal", True): 4,
        (1, "ring", True): 4,
        (1, "same", False): 4,
        (1, "facing", False): 4,
    }


def test_table_4():
    """Only rows 1 and 3, two cores on one ring or diagonally opposite, cause an outage."""
    outages = gateway_outages("df-mn", "ab")
    assert len(outages) == 66
    assert {tuple(sorted(pair)) for pair in outages if outages[pair]} == {
        ("C1", "C2"),
        ("C3", "C4"),
        ("C1", "C4"),
        ("C2", "C3"),
    }


ACCESS = {f"{adm}:{part}" for adm in ("r1@S", "r2@T") for part in ("core", "interface-a", "access-a")}
TRANSFER = {"P1", *(f"{adm}:{part}" for adm in ("r1@P1", "r2@P1") for part in ("core", "interface-a"))}


@pytest.mark.parametrize("interconnect", INTERCONNECTS)
def test_single_points_of_failure(interconnect):
    bench, fatal = Bench(ring_chain(2, 6, 2, interconnects=[interconnect]), watch=True), set()
    for element in bench.plant.elements:
        bench.fail(element.id)
        bench.assert_agreement()
        fatal |= set() if bench.carried(interconnect) else {element.id}
        bench.repair(element.id)
    assert fatal == {"S", "T"} | {"sf": ACCESS | TRANSFER, "sf-mn": ACCESS}.get(interconnect, set())


def test_each_interconnection_costs_what_grover_says():
    bench = Bench(ring_chain(3, 5, 2, interconnects=INTERCONNECTS, channels=16))
    costs = {id: connection.quote.cost for id, connection in bench.controller.connections.items()}
    assert costs == pytest.approx({"sf": 11.3, "sf-mn": 18.5, "df-mn": 34.0, "df-dt": 19.6, "ra-mn": 22.6})


@pytest.mark.parametrize("target, cheapest", [(0.9998, "sf"), (0.99988, "sf-mn"), (0.999999, "df-dt")])
def test_auto_takes_the_cheapest_interconnection_that_meets_the_target(target, cheapest):
    bench = Bench(ring_chain(3, 5, 2, grover_figures=True))
    connection = bench.connect("S", "T", "ring", interconnect="auto", availability_target=target)
    assert connection.quote.plan.interconnect == cheapest


def test_a_node_disjoint_request_gets_no_single_gateway():
    bench = Bench(ring_chain(2, 6, 2))
    assert bench.connect("S", "T", "ring", disjoint="node").reason == "no-disjoint-route"
    assert (
        bench.connect("S", "T", "ring", disjoint="node", interconnect="auto").quote.plan.interconnect != "sf"
    )


def test_matched_nodes_need_rings_that_meet_twice():
    rings = [
        {"id": id, "spans": spans.split(), "channels": 2}
        for id, spans in (("w", "AB BC CA"), ("e", "CD DE EC"))
    ]
    bench = Bench(network("AB BC CA CD DE EC", rings=rings))
    assert "meet at two nodes" in bench.connect("A", "E", "ring", interconnect="sf-mn").detail
    assert bench.way(bench.connect("A", "E", "ring")) == ["CA", "EC"]


def mixed(bench, dual_fed, **fields):
    return bench.connect("S", "T", "ring", interconnect="mixed", dual_fed_rings=dual_fed, **fields)


def dual_fed_rings(bench, connection):
    """By the agents' cross-connects: the rings on which it has a feed B."""
    wiring = bench.controller.scheme_of(connection).cross_connects(connection, None)
    used = {id for _, cross_connect in wiring for id in cross_connect.through}
    return sorted({id.split("@")[0] for id in used if id.endswith("interface-b")})


def is_connected_on_paper(dual_fed, failed):
    """A mixed path over two rings of four nodes as a graph, which knows nothing of the controller.

    Each feed has a copy of its ring to itself. The secondary sites are on feed B if there is one.
    """

    def tap(id, site):
        return id, site, "b" if id in dual_fed and site in ("S2", "Q1", "T2") else "a"

    def adm(id, site, _feed):
        return {site, f"{id}@{site}:core"}

    def add_drop(id, site, feed):
        return adm(id, site, feed) | {f"{id}@{site}:interface-{feed}"}

    ways = {}
    for id, end in (("r1", "S"), ("r2", "T")):
        for site, link in ((end, "a"), (f"{end}2", "b")):
            ways[end, tap(id, site)] = add_drop(*tap(id, site)) | {end, f"{id}@{site}:access-{link}"}
    for site in ("P1", "Q1"):
        ways[tap("r1", site), tap("r2", site)] = add_drop(*tap("r1", site)) | add_drop(*tap("r2", site))
    for id, sites in (("r1", ["S", "P1", "Q1", "S2"]), ("r2", ["P1", "T", "T2", "Q1"])):
        for place, feed in itertools.product(range(4), "ab"):
            here, there = (id, sites[place], feed), (id, sites[(place + 1) % 4], feed)
            ways[here, there] = adm(*here) | adm(*there) | {f"{id}.{place + 1}"}
    graph = nx.Graph(ends for ends, needs in ways.items() if failed.isdisjoint(needs))
    return "S" in graph and "T" in graph and nx.has_path(graph, "S", "T")


@pytest.mark.parametrize("dual_fed", [["r1"], ["r2"]])
def test_a_mixed_path_under_every_failure_and_every_pair(dual_fed):
    bench = Bench(ring_chain(2, 4, 1), shuffle=1)
    connection = mixed(bench, dual_fed, working_spans=["r1.1", "r2.1"])
    assert dual_fed_rings(bench, connection) == dual_fed
    ids = [element.id for element in bench.plant.elements]
    for number, first in enumerate(ids):
        bench.fail(first)
        assert bench.carried(connection) == (first not in ("S", "T"))
        for second in ids[number + 1 :]:
            bench.fail(second)
            tracer, is_up = bench.tracer, is_connected_on_paper(dual_fed, {first, second})
            assert bench.carried(connection, tracer) == is_up, (first, second)
            assert bench.controller.outages.loss(connection) == (not is_up)
            assert tracer.misconnections() == []
            bench.repair(second)
        bench.repair(first)


@pytest.mark.parametrize("feedings", list(itertools.product(["df", "mn"], repeat=3)))
def test_a_mixed_path_costs_what_the_model_says(feedings):
    bench = Bench(ring_chain(3, 7, 2), watch=True)
    dual_fed = [f"r{number}" for number, feeding in enumerate(feedings, 1) if feeding == "df"]
    connection = mixed(bench, dual_fed, working_spans=[f"r{r}.{s}" for r in (1, 2, 3) for s in (1, 2)])
    assert (bench.carried(connection), dual_fed_rings(bench, connection)) == (1, dual_fed)
    model = mixed_path(RingPath([RingCrossing(7, 2, 20)] * 3), feedings)
    assert connection.quote.cost == pytest.approx(model.cost)


def small_and_large_rings(small_kind="blsr2"):
    rings = [
        {"id": "small", "spans": ["SP", "PQ", "QA", "AS"], "channels": 2, "kind": small_kind},
        {"id": "large", "spans": ["PT", "TB", "BC", "CD", "DE", "EF", "FQ", "PQ"], "channels": 2},
    ]
    return network("SP PQ QA AS PT TB BC CD DE EF FQ", rings=rings)


def test_mixed_crosses_each_ring_in_its_cheaper_way():
    bench = Bench(small_and_large_rings(), watch=True)
    costs = []
    for interconnect in ("df-dt", "ra-mn"):
        connection = bench.connect("S", "T", "ring", interconnect=interconnect)
        costs.append(connection.quote.cost)
        bench.disconnect(connection)
    connection = mixed(bench, None)
    assert dual_fed_rings(bench, connection) == ["small"]
    assert connection.quote.cost < min(costs)


def test_a_mixed_path_crosses_a_upsr_with_two_feeds():
    bench = Bench(small_and_large_rings("upsr"), watch=True)
    assert "any UPSR among dual_fed_rings" in mixed(bench, []).detail
    connection = mixed(bench, None)
    for id in ("SP", "P", "PT", "small@S:core"):
        bench.fail(id)
        assert bench.carried(connection)
        bench.repair(id)


def test_mixed_takes_the_cheapest_mixture_that_meets_the_target():
    bench, prices = Bench(ring_chain(3, 5, 2, grover_figures=True)), []
    for chosen in itertools.product([0, 1], repeat=3):
        connection = mixed(bench, list(itertools.compress(["r1", "r2", "r3"], chosen)))
        prices.append((connection.quote.cost, connection.quote.unavailability))
        bench.disconnect(connection)
    for _, allowed in prices:
        connection = mixed(bench, None, availability_target=1 - allowed * 1.0001)
        least = min(cost for cost, unavailability in prices if unavailability <= allowed * 1.0001)
        assert connection.quote.cost == pytest.approx(least)
        bench.disconnect(connection)
    refusal = mixed(bench, None, availability_target=1 - 1e-9)
    assert refusal.best_unavailability == pytest.approx(min(u for _, u in prices))


def test_a_mixture_can_be_changed_in_service():
    bench = Bench(ring_chain(2, 6, 2), watch=True)
    connection = mixed(bench, ["r1"])
    bench.after_each_change = lambda: bench.carried(connection) or pytest.fail("traffic was hit")
    assert bench.modify(connection, dual_fed_rings=["r2"]) is None
    assert dual_fed_rings(bench, connection) == ["r2"]
    assert connection_view(bench.controller, connection, 0.0)["dual_fed_rings"] == ["r2"]
    assert bench.modify(connection, interconnect="ra-mn") is None
    assert dual_fed_rings(bench, connection) == []


def test_another_scheme_for_every_demand_drops_its_dual_fed_rings():
    chain = ring_chain(2, 4, 1, interconnects=["mixed"])
    chain = chain.replace(demands=[chain.demands[0].replace(dual_fed_rings=["r1"])])
    applied = SimulationSettings.parse({"protection": "shared"}).applied_to(chain.demands[0])
    assert (applied.protection, applied.dual_fed_rings) == ("shared", None)


def test_dual_fed_rings_must_exist_and_needs_mixed():
    with pytest.raises(ValueError, match="did you mean 'r1'"):
        mixed(Bench(ring_chain(2, 6, 2)), ["r11"])
    with pytest.raises(ValueError, match="needs interconnect mixed"):
        Request(source="S", target="T", interconnect="df-dt", dual_fed_rings=[])
