"""Blocks of slots, reach and one-way connections, judged by the tracer and by brute force."""

import math
import random
from itertools import permutations

import networkx as nx
import pytest

from sparelight import InputError, Policy, Request, analyze
from sparelight_controller.core.controller import Controller
from sparelight_controller.core.editing import InTheWayError
from sparelight_controller.model.links import one_way_link
from sparelight_controller.policies.loading import load_policy
from sparelight_controller.risk.predictor import EnumeratedPredictor
from sparelight_nodes.fabric import Fabric
from sparelight_nodes.tracer import Tracer
from sparelight_protocol.fabric import CrossConnect
from sparelight_protocol.plant import Plant
from tests.support.bench import Bench
from tests.support.edits import edited
from tests.support.networks import GRID, everything, network, random_network, ring

SIGNALLING = pytest.mark.parametrize("signalling", ["central", "distributed"])
SIZES_OF_ONE_SLOT = [{"rate_gbps": 20}, {"rate_gbps": 30}, {"rate_gbps": 50}, {"channels": 1}]


def triangle(slots=12, **changes):
    """AB is within the reach of 16QAM; the way round by C needs 8QAM."""
    return network("AB AC CB", each={"channels": slots}, grid=GRID, **changes)


def ports(bench, node, id):
    held = bench.agents[node].fabric.table.get(id, ())
    return sorted(port for one in held for port in one.ports if port.startswith("line/"))


class Chooses(Policy):
    def __init__(self, **choices):
        self.choices = choices

    def plan(self, request, network):
        return network.plans(request, request.protection)[0].replace(**self.choices)


@pytest.mark.parametrize(
    ("length_km", "rate_gbps", "modulation", "slots"),
    [(100, 100, "16QAM", 3), (100, 101, "16QAM", 4), (100.001, 100, "8QAM", 4), (400, 25, "QPSK", 2)],
)
def test_the_length_decides_the_modulation_and_the_slots(length_km, rate_gbps, modulation, slots):
    bench = Bench(network("AB", each={"length_km": length_km}, grid=GRID))
    first, second = (bench.connect("A", "B", "none", rate_gbps=rate_gbps) for _ in range(2))
    assert (first.quote.modulation, first.quote.width) == (modulation, slots)
    assert ports(bench, "B", second.id) == [f"line/{slots}-{2 * slots - 1}/AB"]
    bench.assert_agreement()


def test_free_slots_that_are_not_adjacent_or_not_the_same_along_the_route_are_no_room():
    bench = Bench(network("AB BC", each={"channels": 6, "length_km": 10}, grid=GRID))
    low, _, high = (bench.connect("A", "B", "none", rate_gbps=50) for _ in range(3))
    bench.disconnect(low)
    bench.disconnect(high)
    assert bench.connect("A", "B", "none", rate_gbps=100).reason == "no-capacity"
    low, _, _ = (bench.connect("B", "C", "none", rate_gbps=50) for _ in range(3))
    bench.disconnect("c5")
    assert bench.connect("A", "C", "none", rate_gbps=50).reason == "no-capacity"


@pytest.mark.parametrize("policy", ["availability-aware", "shortest", "least-loaded", "most-available"])
def test_a_route_or_a_backup_beyond_every_reach_has_its_own_reason(policy):
    bench = Bench(triangle(AC={"length_km": 500}, CB={"length_km": 450}), load_policy(policy))
    assert bench.connect("A", "C", "none", rate_gbps=10).reason == "out-of-reach"
    for scheme in "shared", "standby", "dedicated":
        assert bench.connect("A", "B", scheme, rate_gbps=10).reason == "out-of-reach"
    assert bench.connect("A", "B", "none", rate_gbps=5000).reason == "no-capacity"


@SIGNALLING
@pytest.mark.parametrize("direction", ["both", "one-way"])
@pytest.mark.parametrize("scheme", ["restoration", "shared", "standby", "dedicated"])
def test_a_longer_way_round_is_wider(scheme, direction, signalling):
    bench = Bench(triangle(), signalling=signalling, watch=True)
    connection = bench.connect("B", "A", scheme, rate_gbps=100, direction=direction)
    bench.wait(0.1)
    assert bench.tracer.received("A", connection.id).slots == 3
    bench.fail("AB")
    signal = bench.tracer.received("A", connection.id)
    assert (signal.spans, signal.slots) == (("AC", "CB"), 4)
    assert (bench.tracer.received("B", connection.id) is None) == (direction == "one-way")
    bench.assert_agreement()
    bench.repair("AB")
    assert bench.way(connection) == ["AB"] and len(bench.outages(connection)) == 1


def test_restoration_carries_the_part_of_the_rate_that_fits_until_there_is_room_for_more():
    bench = Bench(triangle(8), wait_to_restore_s=300)
    other = bench.connect("A", "C", "none", rate_gbps=200)
    connection = bench.connect("A", "B", "restoration", rate_gbps=150)
    bench.fail("AB")
    assert bench.controller.outages.loss(connection) == 0.5  # Two slots of 37.5 Gbit/s, and a guard slot.
    bench.assert_agreement()
    bench.disconnect(other)
    assert bench.controller.recovery.state(connection) == "recovered"
    bench.assert_agreement()


def test_a_part_does_not_wait_to_restore():
    bench = Bench(triangle(8, AC={"channels": 3}), wait_to_restore_s=300)
    connection = bench.connect("A", "B", "restoration", rate_gbps=150, revertive=False)
    bench.fail("AB")
    bench.repair("AB")
    assert bench.controller.recovery.state(connection) == "up"
    bench.assert_agreement()


@SIGNALLING
def test_backups_overlap_slot_by_slot_and_the_higher_priority_gets_them(signalling):
    ladder = network("AB CD AE CE EF FB FD", each={"channels": 12, "length_km": 30}, grid=GRID)
    bench = Bench(ladder, signalling=signalling, watch=True)
    wide = bench.connect("A", "B", "shared", rate_gbps=200, priority=5)
    narrow = bench.connect("C", "D", "shared", rate_gbps=50, priority=1)
    assert (wide.quote.backup_channels[1], narrow.quote.backup_channels[1]) == (0b11111, 0b11)
    bench.wait(0.1)
    bench.fail("AB", "CD")
    bench.wait(0.1)
    assert (bench.carried(wide), bench.carried(narrow)) == (0, 1)
    bench.repair("CD")
    bench.wait(2)
    assert (bench.carried(wide), bench.carried(narrow)) == (1, 1)
    bench.assert_agreement()


def test_a_new_rate_moves_to_another_block_without_a_hit_and_in_place_if_it_must():
    bench = Bench(network("AB", each={"channels": 8}, grid=GRID), watch=True)
    connection = bench.connect("A", "B", "none", rate_gbps=50)
    assert bench.modify(connection, rate_gbps=150) is None
    assert ports(bench, "A", connection.id) == ["line/2-5/AB"] and not bench.outages(connection)
    assert bench.modify(connection, rate_gbps=350) is None
    assert ports(bench, "A", connection.id) == ["line/0-7/AB"] and len(bench.outages(connection)) == 1
    assert bench.modify(connection, rate_gbps=351).reason == "no-capacity"
    bench.assert_agreement()


@SIGNALLING
@pytest.mark.parametrize(("old", "new"), list(permutations(SIZES_OF_ONE_SLOT, 2)), ids=str)
@pytest.mark.parametrize(
    ("fields", "cut_before", "cut_after"),
    [
        ({"protection": "restoration"}, ["AB", "AC"], []),
        ({"protection": "standby", "reprotect": True}, ["AB", "AC"], []),
        ({"protection": "standby", "reprotect": True}, ["AB"], ["AC"]),
    ],
    ids=["restored", "on a further backup", "with a further backup ready"],
)
def test_a_new_size_that_fits_the_working_block_resizes_a_detour(
    fields, cut_before, cut_after, old, new, signalling
):
    """One slot carries 50 Gb/s on AB, 37.5 by C and 25 by D and E."""
    bench = Bench(network("AB AC CB AD DE EB", each={"channels": 12}, grid=GRID), signalling=signalling)
    connection = bench.connect("A", "B", **fields, **old)
    bench.fail(*cut_before)
    assert bench.modify(connection, **new) is None
    bench.fail(*cut_after)
    bench.wait(1.3)
    assert bench.tracer.received("B", connection.id).slots == 1 + math.ceil(new.get("rate_gbps", 25) / 25)
    bench.assert_agreement()


@pytest.mark.parametrize(
    ("old", "new", "lost"), [(50, 40, 2.5 / 40), (50, 30, 0), (40, 50, None), (30, 40, None)]
)
def test_a_new_rate_on_a_detour_with_no_more_room_may_not_lose_more(old, new, lost):
    """The way round has one slot beside the guard, and so carries 37.5 Gb/s."""
    bench = Bench(triangle(slots=2))
    connection = bench.connect("A", "B", "restoration", rate_gbps=old)
    bench.fail("AB")
    refusal = bench.modify(connection, rate_gbps=new)
    bench.assert_agreement()
    if lost is None:
        assert refusal and connection.request.rate_gbps == old
    else:
        assert bench.controller.outages.loss(connection) == pytest.approx(lost)


def test_a_new_rate_leaves_a_detour_of_the_right_size_where_it_is():
    bench = Bench(triangle())
    other = bench.connect("A", "C", "none", channels=1)
    connection = bench.connect("A", "B", "restoration", rate_gbps=20)
    bench.fail("AB")
    bench.disconnect(other)
    bench.programs.clear()
    assert bench.modify(connection, rate_gbps=30) is None
    assert bench.programs == []
    bench.assert_agreement()


def test_a_policy_chooses_the_modulation_and_the_first_slot():
    policy = Chooses(first_slot=2, modulation="QPSK", backup_first_slot=7)
    bench = Bench(triangle(), policy)
    connection = bench.connect("A", "B", "dedicated", rate_gbps=100)
    assert ports(bench, "A", connection.id) == ["line/2-6/AB", "line/7-10/AC"]
    assert "slot 2" in bench.connect("A", "B", "dedicated", rate_gbps=100).detail
    policy.choices = {"backup_modulation": "16QAM"}
    assert bench.connect("A", "B", "standby", rate_gbps=10).reason == "out-of-reach"


@pytest.mark.parametrize(
    ("choice", "words"),
    [
        ({"channels": (0,)}, "fixed grid"),
        ({"first_slot": -1}, "from 0 to 11"),
        ({"first_slot": 1.5}, "whole number"),
        ({"modulation": "QAM16"}, "unknown modulation"),
        ({"backup_first_slot": 0}, "no backup route"),
    ],
)
def test_an_illegal_choice_is_explained(choice, words):
    refusal = Bench(triangle(), Chooses(**choice)).connect("A", "B", "none")
    assert refusal.reason == "illegal-plan" and words in refusal.detail


@pytest.mark.parametrize("scheme", ["ring", "p-cycle", "span"])
def test_schemes_of_whole_channels_are_refused(scheme):
    refusal = Bench(triangle()).connect("A", "B", scheme)
    assert refusal.reason == "needs-fixed-grid" and "flexible grid" in refusal.detail
    with pytest.raises(InputError, match="cannot be one-way"):
        Request.parse({"source": "A", "target": "B", "protection": scheme, "direction": "one-way"})


def test_what_cannot_go_with_a_grid_is_refused_in_the_file():
    with pytest.raises(InputError, match=r"rings: .* fixed grid"):
        ring(4).replace(grid=GRID)
    with pytest.raises(InputError, match="conversion: on a flexible grid"):
        triangle(conversion="full")
    with pytest.raises(InputError, match="not both"):
        Request.parse({"source": "A", "target": "B", "channels": 1, "rate_gbps": 100})


@pytest.mark.parametrize(
    ("channel_gbps", "rate_gbps", "channels"), [(None, 250, 3), (10, 40, 4), (0.1, 0.3, 3)]
)
def test_on_a_fixed_grid_a_rate_becomes_channels(channel_gbps, rate_gbps, channels):
    bench = Bench(network("AB", channel_gbps=channel_gbps))
    connection = bench.connect("A", "B", "none", rate_gbps=rate_gbps, id="x")
    assert bench.carried(connection) == channels and "channels" not in connection.request.to_dict()
    assert bench.connect("A", "B", "none", rate_gbps=rate_gbps, id="x") is connection
    with pytest.raises(InTheWayError, match="its rate would take"):
        bench.edit(edited(bench.plant.network, channel_gbps=1000))


@pytest.mark.parametrize("conversion", ["full", "none"])
def test_opposite_directions_use_one_channel_and_a_cut_takes_both(conversion):
    bench = Bench(network("AB", each={"channels": 1}, conversion=conversion), watch=True)
    there, back = (bench.connect(*ends, "none", direction="one-way") for ends in ("AB", "BA"))
    assert (ports(bench, "A", there.id), ports(bench, "A", back.id)) == (["line/0>/AB"], ["line/0</AB"])
    bench.fail("AB")
    assert (bench.carried(there), bench.carried(back)) == (0, 0)
    bench.repair("AB")
    bench.disconnect(there)
    assert bench.connect("A", "B", "none").reason == "no-capacity"
    assert bench.connect("B", "A", "none", direction="one-way").reason == "no-capacity"
    bench.plane.disconnect(back, bench.now)  # Its successor has to wait for the agents.
    assert bench.carried(bench.connect("A", "B", "none")) == 1


@pytest.mark.parametrize(
    ("grid", "held", "wanted", "is_refused"),
    [
        (GRID, "2-4", "4-6", True),
        (GRID, "2-4", "5-6", False),
        (GRID, "2-4>", "0-2", True),
        (GRID, "2-4>", "2-4<", False),
        (GRID, "2-4", "7", True),
        (GRID, "2-4", "78-80", True),
        (GRID, "2-4", "9-8", True),
        (None, "2", "2<", True),
        (None, "2<", "2", True),
        (None, "2<", "2>", False),
        (None, "2", "4-5", True),
    ],
)
def test_an_agent_checks_ranges_and_directions(grid, held, wanted, is_refused):
    fabric = Fabric(Plant(network("AB", grid=grid)), "A")
    assert not fabric.program({"x": (CrossConnect("client/0/x", (f"line/{held}/AB",)),)})
    assert bool(fabric.program({"y": (CrossConnect("client/0/y", (f"line/{wanted}/AB",)),)})) == is_refused


@pytest.mark.parametrize(
    ("grid", "sent", "heard"), [(GRID, "2-4", "4-6"), (None, "2>", "2"), (None, "2", "2>")]
)
def test_the_tracer_finds_a_neighbour_that_sends_into_part_of_a_port(grid, sent, heard):
    plant = Plant(network("AB", grid=grid))
    fabrics = {node: Fabric(plant, node) for node in "AB"}
    for node, id, part in ("A", "x", sent), ("B", "y", heard):
        assert not fabrics[node].program({id: (CrossConnect(f"client/0/{id}", (f"line/{part}/AB",)),)})
    tracer = Tracer(plant, fabrics, [])
    assert ("B", "y", "x") in [(node, id, signal.connection) for node, id, signal in tracer.misconnections()]
    fabrics["A"].table["y"] = fabrics["B"].table["y"]
    assert [node for node, *_ in tracer.overlaps()] == ["A"]


@pytest.mark.parametrize("seed", range(60))
def test_the_search_for_room_finds_what_brute_force_does(seed):
    rng = random.Random(seed)
    kind = rng.choice([{"grid": GRID}, {"grid": GRID}, {"conversion": "none"}, {"conversion": "full"}])
    drawn = random_network(rng, 6, 7, channels=10)
    spans = [span.replace(length_km=rng.choice([20, 60, 90, 210])) for span in drawn.spans]
    controller = Controller(drawn.replace(spans=spans, **kind))
    topology, graph = controller.topology, nx.MultiGraph([(span.a, span.b, span.id, {}) for span in spans])
    free = {link: rng.getrandbits(10) | rng.getrandbits(10) for link in range(-2 * len(spans), len(spans))}
    size = {"rate_gbps": rng.choice([25, 75, 100])} if topology.grid else {"channels": rng.choice([1, 4, 6])}
    request = Request(
        source="A",
        target="F",
        direction=rng.choice(["both", "one-way"]) if topology.grid else "one-way",
        max_length_km=rng.choice([None, 250]),
        **size,
    )

    def fits(path):
        indices = [topology.span_index[id] for *_, id in path]
        ways = [one_way_link(i, ">" if a < b else "<") for i, (a, b, _) in zip(indices, path, strict=True)]
        sets = [
            {n for n in range(10) if free[link] >> n & 1}
            for link in (ways if request.is_one_way else indices)
        ]
        km, common = sum(topology.lengths_km[i] for i in indices), set.intersection(*sets)
        if km > (request.max_length_km or math.inf):
            return False
        if not topology.grid:
            return min(map(len, sets if topology.converts else [common])) >= request.channels
        rates = [m["gbps_per_slot"] for m in GRID["modulations"] if km <= m["reach_km"]]
        width = rates and math.ceil(request.rate_gbps / max(rates)) + 1
        return bool(rates) and any(common >= set(range(n, n + width)) for n in range(10))

    fitting = {
        tuple(id for *_, id in path) for path in nx.all_simple_edge_paths(graph, "A", "F") if fits(path)
    }
    found = controller.schemes["none"].finder.detour(request, 0, free.__getitem__)
    assert (found and found.hops) == min(map(len, fitting), default=None)
    assert found is None or found.spans in fitting


def test_the_analysis_counts_a_part_of_the_rate_as_the_closed_form_does():
    demand = {"source": "A", "target": "B", "protection": "restoration", "rate_gbps": 150}
    mesh = triangle(8, AC={"channels": 3}, demands=[demand])
    down = Plant(mesh).element("span", "AB").reliability.unavailability
    exact = down * (1 - 0.5 * (1 - down) ** 2)
    (risk,) = analyze(mesh).connections.values()
    assert risk.unavailability == pytest.approx(exact, rel=1e-5) and risk.channels == 3
    controller = Controller(mesh, predictor=EnumeratedPredictor)
    controller.provision()
    assert exact <= controller.predict(controller.connection("d1")) < 1.02 * exact


def test_an_edit_that_would_change_a_modulation_is_refused():
    bench = Bench(triangle())
    bench.connect("A", "B", "standby", rate_gbps=100)
    for change, words in (
        ({"AC": {"length_km": 150}}, "8QAM does not reach"),
        ({"grid": None}, "fixed and a flexible"),
    ):
        with pytest.raises(InTheWayError, match=words):
            bench.edit(edited(bench.plant.network, **change))


@pytest.mark.parametrize("scheme", ["span", "p-cycle"])
def test_a_plan_may_name_any_free_channel_that_a_bypass_covers(scheme):
    bench = Bench(everything(), Chooses(channels=(12,)))
    connection = bench.connect("B", "C", scheme)
    bench.fail("BC")
    assert connection.quote.working_channels == (1 << 12,) and bench.carried(connection) == 1
