"""Availability-aware admission (Tornatore section II)."""

import math
import random

import pytest

from sparelight_controller.core.controller import Controller
from sparelight_controller.model.plan import Blocked
from sparelight_protocol.errors import ConflictError, InputError
from sparelight_protocol.request import Request
from tests.support.networks import everything, network, random_network

U = 1e-3
FIGURES = {"mttf_h": 9990, "mttr_h": 10}
LADDER = "AB CD AE CE EF FB FD"
"""A to B and C to D work directly, and their backups meet on EF."""


def connect(controller, ends, protection="auto", **fields):
    return controller.connect(Request(source=ends[0], target=ends[1], protection=protection, **fields), 0)


def test_equations_1_to_3():
    controller = Controller(network("AB BC CA", each=FIGURES))
    assert controller.predict(connect(controller, "AB", "none", working_spans=["CA", "BC"])) == pytest.approx(
        1 - (1 - U) ** 2
    )
    assert controller.predict(connect(controller, "AB", "dedicated")) == pytest.approx(U * (1 - (1 - U) ** 2))


def test_what_both_routes_have_in_common_counts_once():
    duct = {"srlgs": ["duct"]}
    net = network(
        "AB AB2", each=FIGURES, AB=duct, AB2=duct, nodes={"A": FIGURES}, srlgs=[{"id": "duct", **FIGURES}]
    )
    connection = connect(controller := Controller(net), "AB", "dedicated", disjoint="span")
    assert controller.predict(connection) == pytest.approx(1 - (1 - U) ** 2 * (1 - U * U))


def test_equation_4_follows_the_sharing_group():
    controller = Controller(network(LADDER, each=FIGURES))
    first = connect(controller, "AB", "shared")
    alone = U * (1 - (1 - U) ** 3)
    assert controller.predict(first) == pytest.approx(alone)
    second = connect(controller, "CD", "shared")
    assert second.quote.cost == 3
    assert controller.predict(first) == controller.predict(second) == pytest.approx(U * (1 - (1 - U) ** 4))
    controller.disconnect(second, 0)
    assert controller.predict(first) == pytest.approx(alone)


@pytest.mark.parametrize("conversion", ["full", "none"])
def test_a_new_sharer_never_costs_another_its_target(conversion):
    controller = Controller(network(LADDER, each=FIGURES, conversion=conversion))
    first = connect(controller, "AB", "shared", availability_target=1 - 3.5e-6)
    assert connect(controller, "CD", "shared").quote.cost == 4
    assert controller.predict(first) < 3.5e-6


def test_it_is_blocked_rather_than_share_at_that_price():
    controller = Controller(network(LADDER, each=FIGURES, EF={"channels": 1}, AB={"channels": 1}))
    connect(controller, "AB", "shared", availability_target=1 - 3.5e-6)
    assert connect(controller, "CD", "shared").reason == "no-capacity"


@pytest.mark.parametrize("seed", range(6))
def test_every_target_holds_as_connections_come_and_go(seed):
    rng = random.Random(seed)
    net = random_network(rng, 8, 10, srlgs=2, channels=12)
    controller, shared_channels = Controller(net), 0
    for _ in range(200):
        target = rng.choice([None, 0.9999, 0.99999, 0.999999])
        connect(
            controller,
            rng.sample("ABCDEFGH", 2),
            "shared",
            availability_target=target,
            channels=rng.choice([1, 2]),
        )
        if controller.connections and rng.random() < 0.4:
            controller.disconnect(rng.choice(list(controller.connections.values())), 0)
        spans = enumerate(controller.topology.network.spans)
        groups = [controller.spectrum.sharers(at, n) for at, span in spans for n in range(span.channels)]
        shared_channels += sum(len(group) > 1 for group in groups)
        for connection in controller.connections.values():
            sharers = {other for group in groups if connection in group for other in group} - {connection}
            working, backup = connection.quote.working, connection.quote.plan.backup
            assert all(not set(other.quote.working.risks) & set(working.risks) for other in sharers)
            all_working = math.prod(1 - other.quote.working.unavailability for other in sharers)
            equation_4 = working.unavailability * (1 - (1 - backup.unavailability) * all_working)
            assert controller.predict(connection) == pytest.approx(equation_4, rel=1e-6)
            assert equation_4 <= 1 - (connection.request.availability_target or 0)
    assert shared_channels


@pytest.mark.parametrize(
    "disjoint, figures, shares", [("srlg", {}, True), ("node", {}, False), ("srlg", FIGURES, False)]
)
def test_working_routes_through_one_node_share_only_if_its_failure_is_no_concern(disjoint, figures, shares):
    controller = Controller(network("AX XB CX XD AE CE EF FB FD", nodes={"X": figures}))
    connect(controller, "AB", "shared", disjoint=disjoint, backup_spans=["AE", "EF", "FB"])
    second = connect(controller, "CD", "shared", backup_spans=["CE", "EF", "FD"])
    assert second.quote.cost == (4 if shares else 5)


def test_auto_takes_the_cheapest_scheme_that_meets_the_target():
    controller = Controller(network(LADDER, each=FIGURES))
    assert connect(controller, "CD").quote.plan.protection == "shared"
    assert connect(controller, "AB", availability_target=0.99).quote.plan.protection == "none"
    assert connect(controller, "AB", availability_target=0.99999).quote.cost == 3


def test_a_longer_route_is_taken_when_only_it_meets_the_target():
    poor, good = {"mttf_h": 100, "mttr_h": 10}, {"mttf_h": 1e6, "mttr_h": 1}
    net = network("AB AB2 AB3 AB4 AC CB", each=poor, AC=good, CB=good)
    connection = connect(Controller(net), "AB", availability_target=0.9999)
    assert (connection.protection, connection.quote.working.spans) == ("none", ("AC", "CB"))


def test_an_unreachable_target_names_the_best_to_be_had():
    controller = Controller(network("AB BC CA", each=FIGURES))
    blocked = connect(controller, "AB", availability_target=0.9999999)
    assert blocked.reason == "target-unreachable"
    assert blocked.best_unavailability == pytest.approx(U * (1 - (1 - U) ** 2))
    offered = float(blocked.detail.split(" is ")[1].split(",")[0])
    assert not controller.connections
    assert not isinstance(connect(controller, "AB", availability_target=offered), Blocked)


@pytest.mark.parametrize("scheme", ["ring", "p-cycle", "span"])
def test_schemes_that_need_conversion_say_so(scheme):
    blocked = connect(Controller(everything("none")), "AB", scheme)
    assert blocked.reason == "needs-conversion"
    assert "conversion: full" in blocked.detail


@pytest.mark.parametrize(
    "scheme, structure",
    [
        ("p-cycle", {"p_cycles": [{"id": "p", "spans": ["AB", "BC", "CD", "DE", "EA"], "channels": 2}]}),
        ("ring", {"rings": [{"id": "r", "spans": ["AB", "BC", "CD", "DE", "EA"], "channels": 2}]}),
        ("span", {"each": {"spare_channels": 2}}),
    ],
)
def test_auto_uses_the_structures_that_the_network_has(scheme, structure):
    connection = connect(
        Controller(network("AB BC CD DE EA", **structure)), "AB", availability_target=0.99999
    )
    assert connection.protection == scheme


def test_repeating_a_request_with_its_id():
    controller = Controller(network("AB BC CA"))
    first = connect(controller, "AB", id="x")
    assert connect(controller, "AB", id="x", channels=1) is first
    with pytest.raises(ConflictError, match="differs in channels"):
        connect(controller, "AB", id="x", channels=2)


@pytest.mark.parametrize(
    "fields, message",
    [
        ({"target": "b"}, "target: unknown node 'b'; did you mean 'B'"),
        (
            {"working_spans": ["BC"]},
            "working_spans: span 'BC' joins 'B' and 'C', so it does not go on from 'A'",
        ),
        ({"working_spans": ["CA"]}, "ends at 'C', not at the target 'B'"),
        ({"availability_target": 99.999}, "for 99.999% write 0.99999"),
        ({"availability_target": 1}, "above 0 and below 1"),
        ({"protecton": "shared"}, "unknown field 'protecton'; did you mean 'protection'"),
        ({"protection": "none", "backup_spans": ["AB"]}, "backup_spans needs shared"),
        ({"protection": "shared", "interconnect": "df-dt"}, "ring protection only"),
        ({"channels": True}, "expected a number"),
    ],
)
def test_a_bad_request_is_named_and_changes_nothing(fields, message):
    controller = Controller(network("AB BC CA"))
    with pytest.raises(InputError, match=message):
        controller.connect(Request.parse({"source": "A", "target": "B"} | fields), 0)
    assert not controller.connections
