"""Enumerated predictions, against the whole Markov chain and against an enumeration made afresh."""

from random import Random

import pytest

from sparelight import Policy
from sparelight.analysis import analyze
from sparelight_controller.core.controller import Controller
from sparelight_controller.model.plan import Blocked
from sparelight_controller.policies.builtin import OutageBudget
from sparelight_controller.risk.predictor import EnumeratedPredictor
from sparelight_protocol.errors import InputError
from sparelight_protocol.request import Request
from sparelight_protocol.schemes import options_of
from tests.analysis.cases import crowded, demand, figures, parallel
from tests.analysis.exact import exact_on
from tests.support.networks import network

CONTENDING = ["restoration", "shared", "span", "p-cycle"]


def enumerating(net, policy=None):
    return Controller(net, policy, wait_to_restore_s=0, predictor=EnumeratedPredictor)


def small_network(random, scheme):
    """Five spans that fail often, with unlike repair times and too few channels for two failures."""
    net = crowded(scheme, random.randrange(1000), random.choice([0.003, 0.01])).replace(demands=[])
    if random.random() < 0.3:  # A node and a duct fail, in place of two of the spans.
        nodes = [node.replace(**figures(0.001, 4)) if node.id == "C" else node for node in net.nodes]
        ducted = [
            s.replace(srlgs=["duct"], mttf_h=None, length_km=0) if s.id in ("AB", "AC") else s
            for s in net.spans
        ]
        net = net.replace(nodes=nodes, spans=ducted, srlgs=[{"id": "duct", **figures(0.001, 48)}])
    return (
        net.replace(conversion="none")
        if scheme in ("restoration", "shared") and random.random() < 0.3
        else net
    )


def random_request(random, scheme):
    source, target = random.sample("ABCD", 2)
    protection = random.choice([scheme] * 6 + ["auto", "none", "dedicated"])
    options = options_of(protection)
    return Request(
        source=source,
        target=target,
        protection=protection,
        channels=random.choice([1, 1, 2]),
        priority=random.choice([0, 4, 7]),
        preempt=options.contends and random.random() < 0.3,
        availability_target=random.choice([None, 1 - 10 ** random.uniform(-4, -2.7)]),
        revertive=random.random() < 0.93,
        reprotect=options.has_backup_route and random.random() < 0.08,
        exclude_spans=["AC"] if random.random() < 0.1 else None,
        max_length_km=200 if random.random() < 0.1 else None,
    )


def come_and_go(random, controller, scheme):
    """One arrival, departure or change. Returns whether it was one that has to keep every promise."""
    connections, roll = list(controller.connections.values()), random.random()
    if len(connections) >= 4 or (connections and roll < 0.1):
        controller.disconnect(random.choice(connections), 0)
        return False
    request = random_request(random, scheme)
    if connections and roll < 0.3:
        connection = random.choice(connections)
        ends = {"source": connection.request.source, "target": connection.request.target}
        controller.change(connection, request.replace(**ends), random.choice(["present", "policy"]), 0)
    else:
        controller.connect(request, 0)
    return True


def rebuilt(controller):
    fresh = enumerating(controller.topology.network)
    for connection in controller.connections.values():
        fresh.install(connection.request, connection.quote, connection.id)
    return fresh


def predictions(controller):
    return {id: controller.predict(connection) for id, connection in controller.connections.items()}


def play(scheme, seed, steps=16):
    """Returns how many promises were checked that the formula could not have made."""
    random, beyond_formula = Random(seed), 0
    controller = enumerating(small_network(random, scheme))
    for step in range(steps):
        past = {c for c in controller.connections.values() if controller.is_past_target(c)}
        if come_and_go(random, controller, scheme):
            assert {c for c in controller.connections.values() if controller.is_past_target(c)} <= past
        assert predictions(controller) == predictions(rebuilt(controller))
        if step % 4 == 3:
            for id, true in exact_on(controller).items():
                connection = controller.connections[id]
                assert true <= controller.predict(connection) * (1 + 1e-9)
                if target := connection.request.availability_target:
                    assert true <= 1 - target
                    beyond_formula += controller.scheme_of(connection).predict(connection) > 1 - target
    return beyond_formula


@pytest.mark.parametrize("scheme", CONTENDING)
def test_no_promise_is_broken_in_the_whole_markov_chain(scheme):
    assert sum(play(scheme, seed) for seed in range(4))


@pytest.mark.parametrize("scheme", ["span", "p-cycle"])
def test_failures_that_are_apart_leave_the_bound_above_the_truth_and_near_it(scheme):
    triangles = [
        {"id": ids[0], "spans": ids, "channels": 1} for ids in (["AB", "BC", "CA"], ["CD", "DE", "EC"])
    ]
    controller = enumerating(
        network("AB BC CA CD DE EC", each={"spare_channels": 1, **figures(0.02)}, p_cycles=triangles)
    )
    controller.connect(Request(**demand("AD", scheme, "CA CD")), 0)
    controller.connect(Request(**demand("AB", scheme, "AB")), 0)
    for id, true in exact_on(controller).items():
        assert true < predictions(controller)[id] < 1.05 * true


def test_restoration_over_parallel_spans_is_predicted_to_the_order_that_takes_it_down():
    controller = enumerating(parallel(3, 0.001))
    controller.provision()
    assert list(predictions(controller).values()) == [pytest.approx(1e-9, rel=1e-6)]


def triangle(channels):
    return network("AB BC CA", each={"channels": channels, **figures(0.001)})


def test_auto_considers_restoration_only_when_it_is_enumerated():
    request = Request(source="A", target="B", availability_target=0.9999)
    assert Controller(triangle(4)).connect(request, 0).protection == "shared"
    assert enumerating(triangle(4)).connect(request, 0).protection == "restoration"


def promised_the_last_channel(policy=None, **fields):
    """`gold` restores over BC and CA, which have a channel each."""
    controller = enumerating(triangle(1), policy)
    request = Request(**demand("AB", "restoration", id="gold", availability_target=0.9999, **fields))
    return controller, controller.connect(request, 0)


def test_a_request_that_would_take_the_spare_behind_a_promise_is_refused():
    controller, gold = promised_the_last_channel()
    request = Request(**demand("BC", "none"))
    refusal = controller.connect(request, 0)
    assert (refusal.reason, "'gold'" in refusal.detail) == ("promise-at-risk", True)
    controller.disconnect(gold, 0)
    assert not isinstance(controller.connect(request, 0), Blocked)


def test_a_change_that_would_break_a_promise_changes_nothing():
    controller = enumerating(triangle(2))
    gold = controller.connect(Request(**demand("AB", "restoration", availability_target=0.9999)), 0)
    other = controller.connect(Request(**demand("BC", "none", "BC")), 0)
    before = predictions(controller)
    assert (
        controller.change(other, other.request.replace(channels=2), "present", 0).reason == "promise-at-risk"
    )
    assert (other.request.channels, predictions(controller)) == (1, before)
    assert controller.change(gold, gold.request.replace(priority=0), "present", 0) is None


def test_a_drain_leaves_a_connection_where_it_is_rather_than_break_a_promise():
    controller = enumerating(
        network("AB BC CA BD DC CA2", each={"channels": 1, **figures(0.001)}, BD={"channels": 2})
    )
    gold = controller.connect(
        Request(**demand("BD", "restoration", exclude_nodes=["A"], availability_target=0.9999)), 0
    )
    other = controller.connect(Request(**demand("AB", "none", id="other")), 0)
    assert controller.drain(other.quote.working.span_indices[0], True, 0).stuck == ["other"]
    assert not controller.is_past_target(gold)


def test_a_lockout_puts_a_connection_past_its_target_until_it_is_cleared():
    controller, gold = promised_the_last_channel()
    controller.command(gold, "lockout", 0)
    assert controller.predict(gold) == pytest.approx(0.001) and controller.is_past_target(gold)
    controller.command(gold, "clear", 0)
    assert not controller.is_past_target(gold)


def test_hold_off_is_added():
    (plain, one), (holding, other) = (
        promised_the_last_channel(),
        promised_the_last_channel(hold_off_ms=10_000),
    )
    hits = 10 / 3600 / figures(0.001)["mttf_h"]
    assert holding.predict(other) - plain.predict(one) == pytest.approx(hits, rel=1e-3)


@pytest.mark.parametrize(
    ("policy", "fields"), [(None, {"revertive": False}), (None, {"hold_off_ms": 1}), (OutageBudget(), {})]
)
def test_a_place_in_the_queue_counts_only_where_nothing_can_upset_it(policy, fields):
    """Two connections need the one way round AB, and the first in line gets it."""
    net = network("AB BC CA", each={"channels": 1, **figures(0.001)}, AB={"channels": 2})

    def first_in_line(policy: Policy | None, **fields):
        controller = enumerating(net, policy)
        first = controller.connect(Request(**demand("AB", "restoration", priority=0)), 0)
        controller.connect(Request(**demand("AB", "restoration", **fields)), 0)
        return controller.predict(first)

    assert first_in_line(None) < 1e-5
    assert first_in_line(policy, **fields) == pytest.approx(0.001, rel=0.01)


def test_analyze_admits_and_reports_by_the_enumeration():
    net = triangle(4).replace(demands=[demand("AB", "restoration", id="d", availability_target=0.9999)])
    risk = analyze(net, prediction="enumerated").connections["d"]
    assert risk.unavailability * 0.999 < risk.predicted_unavailability < risk.unavailability * 1.01
    with pytest.raises(InputError, match="every demand was blocked"):
        analyze(net)
    with pytest.raises(InputError, match="enumerated"):
        analyze(net, prediction="enumerate")
    with pytest.raises(InputError, match="allocation priority"):
        analyze(net, prediction="enumerated", allocation="ascending")
