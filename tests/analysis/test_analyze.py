"""`analyze` against closed forms, whole Markov chains, the simulator and the admission prediction."""

from random import Random

import pytest

from benchmarks.agreement import compare, network_for
from sparelight import InputError, Network
from sparelight.analysis import analyze
from sparelight_controller.core.controller import Controller
from sparelight_controller.risk.assessment import assess
from sparelight_controller.risk.enumeration import Enumeration
from sparelight_controller.risk.probabilities import StateProbabilities
from sparelight_protocol.request import INTERCONNECTS
from sparelight_protocol.schemes import SCHEMES
from tests.analysis.cases import crowded, demand, figures, parallel
from tests.analysis.exact import exact_unavailability
from tests.support.networks import everything, network


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_truth_is_within_the_bounds_and_the_bounds_are_narrow(scheme, seed):
    small = crowded(scheme, seed, unavailability=0.003)
    truth = exact_unavailability(small)
    for id, risk in analyze(small).connections.items():
        assert abs(risk.unavailability - truth[id]) <= risk.higher_order_bound + risk.history_bound + 1e-15
        assert risk.higher_order_bound < max(0.05 * truth[id], 5e-7)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_bounds_hold_when_failures_are_anything_but_rare(scheme):
    small = crowded(scheme, unavailability=0.4)
    truth = exact_unavailability(small)
    for id, risk in analyze(small).connections.items():
        assert 0 <= risk.unavailability <= 1
        assert abs(risk.unavailability - truth[id]) <= risk.higher_order_bound + risk.history_bound + 1e-12


def test_a_connection_that_survives_every_pair_gets_its_triple_as_the_bound():
    risk = analyze(parallel(3, 0.01)).connections["d1"]
    assert (risk.unavailability, risk.higher_order_bound) == (0, pytest.approx(1e-6))


def test_a_loss_that_outlasts_a_repair_is_counted():
    """With AT cut, the first connection is restored by SA AB BT, where it stays in the second's way."""
    trapped = network(
        "ST SA AT SX XB BT AB",
        each={"channels": 1, "length_km": 0},
        ST={"channels": 2, **figures(0.001)},
        AT=figures(0.002),
        XB={"length_km": 1, "mttf_h": 1e15},
        demands=[demand("ST", "restoration", "ST")] * 2,
    )
    truth = exact_unavailability(trapped)["d2"]
    assert truth == pytest.approx(0.001 * 0.002, rel=0.01)  # Half with both cut, and half afterwards.
    assert analyze(trapped).connections["d2"].unavailability == pytest.approx(truth, rel=0.01)


def test_the_slower_repair_is_more_often_the_first_failure():
    """Whichever working span failed first holds the one shared backup."""
    sharers = network(
        "AB AB2 AB3",
        AB=figures(0.001, mttr_h=90),
        AB2=figures(0.001, mttr_h=10),
        AB3={"length_km": 0},
        demands=[demand("AB", "shared", "AB", "AB3"), demand("AB", "shared", "AB2", "AB3")],
    )
    assert [r.unavailability for r in analyze(sharers).connections.values()] == pytest.approx([1e-7, 9e-7])


def test_causes_are_ranked_with_their_shares():
    triangle = network(
        "AB BC CA",
        AB=figures(0.001),
        BC=figures(0.003) | {"srlgs": ["duct"]},
        CA=figures(0.002),
        nodes={"A": figures(4e-6)},
        srlgs=[{"id": "duct", **figures(0.001)}],
        demands=[demand("AB", "dedicated", "AB", "CA BC")],
    )
    result = analyze(triangle)
    for worst in (result.worst, result.connections["d1"].worst):
        shares = [
            [(" ".join(failure.id for failure in cause.failures), round(cause.share, 9)) for cause in ranking]
            for ranking in (worst.singles, worst.pairs, worst.spans)
        ]
        assert shares == [
            [("A", 0.4)],
            [("AB BC", 0.3), ("AB CA", 0.2), ("AB duct", 0.1)],
            [("AB", 0.6), ("BC", 0.3), ("CA", 0.2)],
        ]
    assert result.mean_unavailability == pytest.approx(1e-5, rel=0.002)
    assert result.redundancy == pytest.approx(2)


def test_blocked_demands_are_listed_and_left_out():
    demands = [demand("AB", "none"), demand("AB", "dedicated")]
    result = analyze(network("AB", each=figures(0.01), demands=demands))
    assert (result.r1, result.r2, result.mean_unavailability) == (0, 0, pytest.approx(0.01))
    assert {id: refusal.reason for id, refusal in result.blocked.items()} == {"d2": "no-disjoint-route"}
    assert "1 no-disjoint-route" in result.notes[0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "fixed"}, "did you mean|choose from"),
        ({"allocation": "acending"}, "did you mean 'ascending'"),
        ({"method": "fixed-backup"}, "span and p-cycle"),
        ({"flows": {"AB": []}}, "flows need"),
        ({"top": -1}, "0 or more"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        analyze(crowded("shared"), **options)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_simulation_and_prediction_agree_on_a_public_topology(scheme):
    agreement = compare(network_for("sndlib/polska", scheme), years=4000)
    assert abs(agreement.analyzed - agreement.simulated) <= agreement.allowed
    assert agreement.within >= 0.9 * agreement.connections
    assert min(agreement.pessimism) >= 0.95


@pytest.mark.parametrize("seed", range(12))
def test_no_prediction_is_optimistic_with_failing_nodes_ducts_and_equipment(seed):
    random, document = Random(seed), everything().to_dict()
    for span in document["spans"]:
        span.update(length_km=random.choice([10, 100, 400]), mttr_h=random.choice([2, 24, 100]))
    for part in (*document["nodes"], *document["srlgs"]):
        part["mttf_h"] = random.choice([None, None, 1e5, 1e7])
    for ring in document["rings"] if seed % 2 else ():
        ring.update(core={"mttf_h": 1e5}, interface={"mttf_h": 1e5})
    document["demands"] = [
        demand(
            random.sample("ABCDEF", 2),
            scheme,
            channels=random.choice([1, 2]),
            priority=random.choice([1, 4]),
            interconnect=random.choice(INTERCONNECTS) if scheme == "ring" else "sf",
            revertive=random.random() < 0.6,
            wait_to_restore_s=random.choice([0, 300, 1e7]),
            hold_off_ms=random.choice([0, 0, 100, 10_000]),
        )
        for scheme in SCHEMES * 4
    ]
    risks = analyze(Network.parse(document)).connections
    for risk in risks.values():
        assert risk.predicted_unavailability >= 0.95 * risk.unavailability, risk

    # The analysis starts from the working routes. Leave connections lingering, and look again.
    controller = Controller(Network.parse(document))
    for request in controller.topology.network.named_demands():
        controller.connect(request, 0)
    for span in random.choices(range(len(document["spans"])), k=8):
        for event, wait_s in ((controller.fail, 20), (controller.repair, 0)):
            event([span], 0)
            controller.advance(wait_s)
    assert controller.recovery.waiting
    enumeration = Enumeration(controller.recovery, controller.connections.values())
    enumeration.run()
    for connection, losses in enumeration.losses.items():
        risk = assess(StateProbabilities(controller.topology), controller.recovery, connection, losses, top=0)
        assert risks[connection.id].predicted_unavailability >= 0.95 * risk.unavailability, risk
