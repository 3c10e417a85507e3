"""Rings and their interconnection, against Grover's rules and tables."""

import itertools
from collections import Counter

import pytest

from sparelight.generators import ring_chain
from sparelight_protocol.request import INTERCONNECTS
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
