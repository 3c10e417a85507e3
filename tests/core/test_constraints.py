"""Constrained routes against brute force, and what a refusal says."""

import random
from itertools import product

import networkx as nx
import pytest

from sparelight import Blocked, InputError, Plan, Policy, Request
from sparelight_controller.core.controller import Controller
from sparelight_controller.policies.builtin import BUILT_IN
from sparelight_controller.routing import limited
from tests.support.bench import Bench
from tests.support.networks import everything, network, random_network

LONG_AND_SHORT = network("AB AC CB", AB={"length_km": 4000}, AC={"length_km": 20}, CB={"length_km": 20})


def connect(controller, ends="AB", protection="none", **fields):
    return controller.connect(Request(source=ends[0], target=ends[1], protection=protection, **fields), 0)


def all_routes(net, source, target):
    graph = nx.MultiGraph([(span.a, span.b, span.id, {}) for span in net.spans])
    spans = {span.id: span for span in net.spans}
    return [[spans[id] for *_, id in path] for path in nx.all_simple_edge_paths(graph, source, target)]


def km(route):
    return sum(span.length_km for span in route)


def nodes(route):
    return {node for span in route for node in (span.a, span.b)}


def risks(route):
    return {name for span in route for name in (span.id, *span.srlgs)}


@pytest.mark.parametrize("seed", range(150))
def test_constrained_routes_are_those_of_brute_force(seed):
    rng = random.Random(seed)
    net = random_network(rng, 7, rng.randint(5, 9), srlgs=2).replace(conversion=rng.choice(["full", "none"]))
    controller = Controller(net, rng.choice(list(BUILT_IN.values()))())
    source, target, *others = rng.sample("ABCDEFG", 7)
    rival, ids = connect(controller, others[:2]), rng.sample([span.id for span in net.spans], 4)
    options = {
        "include_nodes": others[: rng.randint(1, 2)],
        "include_spans": ids[: rng.randint(1, 2)],
        "exclude_nodes": others[4:],
        "exclude_spans": ids[2:],
        "exclude_srlgs": ["g0"],
        "max_length_km": rng.choice([300, 900, 2500]),
        "max_latency_ms": rng.choice([2.5, 12]),
        "diverse_from": [rival.id],
    }
    given = dict(rng.sample(sorted(options.items()), rng.randint(1, 3)))
    longest = min(given.get("max_length_km", 1e9), given.get("max_latency_ms", 1e9) / 0.0049)
    banned = {*given.get("exclude_spans", ()), *given.get("exclude_srlgs", ())}
    theirs = risks(
        [span for span in net.spans if span.id in rival.quote.working.spans and "diverse_from" in given]
    )
    allowed = [
        route
        for route in all_routes(net, source, target)
        if km(route) <= longest
        and not risks(route) & banned
        and nodes(route).isdisjoint(given.get("exclude_nodes", ()))
    ]
    workings = [
        route
        for route in allowed
        if nodes(route) >= {*given.get("include_nodes", ())}
        and risks(route) >= {*given.get("include_spans", ())}
        and not risks(route) & theirs
    ]

    metric, weigh = rng.choice([("length", km), ("hops", len)])
    answer = connect(controller, (source, target), metric=metric, **given)
    if workings:
        found = answer.quote.working
        assert list(found.spans) in [[span.id for span in route] for route in workings]
        assert (found.length_km if metric == "length" else found.hops) == min(map(weigh, workings))
    else:
        assert answer.reason == "constraint-unmet" and any(field in answer.detail for field in given)

    has_pair = any(not risks(working) & risks(backup) for working, backup in product(workings, allowed))
    protected = connect(
        Controller(net) if "diverse_from" not in given else controller, (source, target), "dedicated", **given
    )
    assert isinstance(protected, Blocked) != has_pair, protected


@pytest.mark.parametrize("policy", BUILT_IN.values())
@pytest.mark.parametrize("fields", [{"metric": "length"}, {"max_length_km": 100}, {"max_latency_ms": 1}])
def test_every_policy_keeps_off_the_long_span(policy, fields):
    assert connect(Controller(LONG_AND_SHORT, policy()), **fields).quote.working.spans == ("AC", "CB")


def test_a_policy_that_ignores_a_constraint_is_refused_by_its_name():
    class Direct(Policy):
        def plan(self, request, network):
            return Plan("none", network.route("A", ["AB"]))

    blocked = connect(Controller(LONG_AND_SHORT, Direct()), exclude_spans=["AB"])
    assert (blocked.reason, blocked.detail) == (
        "constraint-unmet",
        "exclude_spans: the working route uses 'AB'",
    )


def test_a_refusal_names_only_the_constraint_in_the_way():
    blocked = connect(Controller(LONG_AND_SHORT), include_nodes=["C"], max_length_km=30)
    assert blocked.detail == "no route keeps to max_length_km"


@pytest.mark.parametrize("fields", [{"exclude_nodes": ["C"]}, {"max_length_km": 350}, {"metric": "length"}])
def test_they_bind_restoration(fields):
    bench = Bench(network("AB AC CB AD DE EB", AC={"length_km": 400}))
    connection = bench.connect("A", "B", "restoration", **fields)
    bench.fail("AB")
    assert bench.way(connection) == ["AD", "DE", "EB"]
    bench.fail("DE")
    assert bench.carried(connection) == ("metric" in fields)


@pytest.mark.parametrize("scheme", ["ring", "p-cycle", "span"])
@pytest.mark.parametrize("fields", [{"max_length_km": 5000}, {"exclude_spans": ["AB"]}])
def test_a_scheme_with_fixed_detours_refuses_what_they_cannot_honour(scheme, fields):
    blocked = connect(Controller(everything()), "BC", scheme, working_spans=["BC"], **fields)
    assert blocked.reason == "constraint-unmet" and blocked.detail.startswith(next(iter(fields)))


def test_a_connection_cannot_be_moved_onto_one_that_is_diverse_from_it():
    bench = Bench(LONG_AND_SHORT)
    first = bench.connect("A", "B", "none")
    bench.connect("A", "B", "none", diverse_from=[first.id], id="second")
    assert "diverse_from of second" in bench.modify(first, exclude_spans=["AB"]).detail
    assert bench.drain("AB").stuck == [first.id]
    assert "no connection 'nobody'" in bench.connect("A", "B", diverse_from=["nobody"]).detail


def test_past_its_cap_the_search_says_that_it_gave_up(monkeypatch):
    monkeypatch.setattr(limited, "MOST_STEPS", 2)
    assert connect(Controller(everything()), include_nodes=["E", "C", "F"]).reason == "search-gave-up"


def test_an_unknown_name_is_an_error():
    with pytest.raises(InputError, match=r"exclude_srlgs: .*dcut"):
        connect(Controller(everything()), exclude_srlgs=["dcut"])
