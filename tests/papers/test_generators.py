import itertools

import networkx as nx
import pytest

from sparelight.generators import drda_network, ring_chain, ring_network
from sparelight_protocol.errors import InputError
from sparelight_protocol.network import cycle_nodes, walk
from sparelight_protocol.plant import Plant
from tests.support.programs import refused, run, run_json


def spans_of(network):
    return {span.id: span for span in network.spans}


@pytest.mark.parametrize(("kind", "span_channels"), [("blsr2", 12), ("blsr4", 12), ("upsr", 6)])
def test_a_ring_fills_its_spans(kind, span_channels):
    network = ring_network(5, kind, channels=6)
    assert cycle_nodes(network.rings[0].spans, spans_of(network)) == ["N1", "N2", "N3", "N4", "N5"]
    assert {span.channels for span in network.spans} == {span_channels}


@pytest.mark.parametrize(("rings", "spans", "working"), [(1, 4, 1), (3, 5, 2), (2, 15, 6)])
def test_a_chain_is_grovers_reference_path(rings, spans, working):
    network = ring_chain(rings, spans, working, interconnects=["sf"])
    by_id = spans_of(network)
    route = walk("S", network.demands[0].working_spans, by_id)
    primaries = route[::working]
    assert len(primaries) == rings + 1 and primaries[-1] == "T"
    orders = [cycle_nodes(ring.spans, by_id) for ring in network.rings]
    assert [(len(order), order[0], order[working]) for order in orders] == [
        (spans, primaries[index], primaries[index + 1]) for index in range(rings)
    ]
    for this, following in itertools.pairwise(orders):
        assert (
            set(this) & set(following) == {this[working], this[working + 1]} == {following[0], following[-1]}
        )
    assert len(network.spans) == rings * spans


def test_a_chain_takes_table_1():
    plant = Plant(ring_chain(2, 5, 2, 20, grover_figures=True))
    expected = {"r1.1": 1.1e-4, "r2@P1:core": 5.5e-6, "r1@S:interface-b": 5.5e-6, "r2@T2:access-a": 4.5e-5}
    assert {id: plant.find(id).reliability.unavailability for id in expected} == pytest.approx(expected)


@pytest.mark.parametrize("nodes", [4, 8, 32])
def test_a_drda_has_two_disjoint_cycles_through_every_node(nodes):
    network = drda_network(nodes, 2, 8)
    first, second = network.p_cycles
    assert sorted(first.spans + second.spans) == sorted(spans_of(network))
    assert [len(cycle_nodes(cycle.spans, spans_of(network))) for cycle in network.p_cycles] == [nodes, nodes]
    graph = nx.MultiGraph([(span.a, span.b) for span in network.spans])
    assert {graph.number_of_edges(f"O{n}", f"I{n}") for n in range(1, nodes // 2 + 1)} == {2}
    assert {len(bands.general) for bands in Plant(network).bands.values()} == {2}


@pytest.mark.parametrize("network", [ring_network(7), ring_chain(3, 15, 6), drda_network(12)])
def test_no_two_nodes_are_drawn_in_one_place(network):
    assert len({(node.x, node.y) for node in network.nodes}) == len(network.nodes)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ring_network(1), "2 to"),
        (lambda: ring_chain(2, 4, 2), "at least 5 spans"),
        (lambda: ring_chain(10**9, 5, 2), "limit"),
        (lambda: drda_network(6), "try 4 or 8"),
        (lambda: drda_network(8, 0), "at least one working channel"),
    ],
)
def test_impossible_shapes_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize(
    ("arguments", "counts"),
    [
        (["ring", "--kind", "upsr"], [6, 6, 0]),
        (["ring-chain", "--demands"], [11, 15, 5]),
        (["drda"], [8, 16, 0]),
    ],
)
def test_the_command_writes_a_file_that_loads(tmp_path, arguments, counts):
    run_json("network", "generate", *arguments, "-o", tmp_path / "made.yaml")
    shown = run_json("network", "show", tmp_path / "made.yaml")
    assert [shown["nodes"], shown["spans"], shown["demands"]] == counts


def test_the_command_writes_nothing_for_bad_input(tmp_path):
    assert "try 8 or 12" in refused(
        "network", "generate", "drda", "--nodes", 10, "-o", tmp_path / "made.yaml"
    )
    assert not list(tmp_path.iterdir())


def test_the_command_says_what_a_format_cannot_hold(tmp_path):
    assert "ring" in run("network", "generate", "ring", "-o", tmp_path / "spans.csv").stderr
