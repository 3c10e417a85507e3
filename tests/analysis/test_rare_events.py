"""The estimator against cases that can be solved exactly."""

from math import comb
from statistics import fmean, stdev

import pytest
from numpy.random import default_rng

from sparelight import InputError
from sparelight.analysis import estimate
from sparelight.analysis.failure_sets import FailureSets
from sparelight.analysis.provisioning import provision
from sparelight_controller.risk.probabilities import StateProbabilities
from sparelight_protocol.schemes import SCHEMES
from tests.analysis.cases import crowded, demand, dense, figures, parallel
from tests.analysis.exact import exact_unavailability
from tests.support.networks import network


@pytest.mark.parametrize(
    ("spans", "each"), [(1, 1e-7), (2, 1e-7 ** (1 / 2)), (3, 1e-7 ** (1 / 3)), (4, 1e-7 ** (1 / 4))]
)
def test_it_reaches_five_percent_at_seven_nines_whatever_the_order(spans, each):
    result = estimate(parallel(spans, each))
    (one,) = result.connections.values()
    assert one.ci95[0] * (1 - 1e-9) <= 1e-7 <= one.ci95[1] * (1 + 1e-9)
    assert one.ci95[1] <= 1.05 * one.unavailability
    assert (one.enumerated == 0) == (spans > 2)
    assert result.notes == ()


def test_it_is_unbiased_and_its_intervals_cover():
    results = [estimate(parallel(3, 0.01), most_episodes=100, seed=s).connections["d1"] for s in range(100)]
    values = [result.unavailability for result in results]
    assert abs(fmean(values) - 1e-6) < 3 * stdev(values) / 10 < 0.04e-6
    assert 88 <= sum(result.ci95[0] <= 1e-6 <= result.ci95[1] for result in results) < 100


@pytest.mark.parametrize("scheme", SCHEMES)
def test_it_matches_the_markov_chain_where_history_matters(scheme):
    small = crowded(scheme, unavailability=0.03)
    truth = exact_unavailability(small)
    for id, result in estimate(small, ["d1"], precision=0.001, most_episodes=3000).connections.items():
        width = result.ci95[1] - result.ci95[0]
        assert abs(result.unavailability - truth[id]) <= width < 0.5 * (truth[id] - result.enumerated)


def test_its_intervals_cover_on_dense_networks_with_mixed_repair_times():
    held = []
    for seed in range(6):
        truth = exact_unavailability(small := dense(seed))
        for run in range(5):
            results = estimate(small, most_episodes=300, seed=10 * seed + run).connections.values()
            held += [one.ci95[0] <= truth[one.id] <= one.ci95[1] for one in results if one.outages >= 30]
    assert len(held) >= 60
    assert fmean(held) >= 0.92


def test_connections_that_are_named_together_each_get_their_whole_unavailability():
    """Each is down only with its own three spans, which draws that are aimed at the other seldom meet."""
    spans = [f"{ends}{number}" for ends in ("AB", "CD") for number in range(3)]
    crowd = [f"EF{number}" for number in range(30)]
    rare = {id: figures(1e-5) for id in spans}
    demands = [demand(ends, "restoration") for ends in ("AB", "CD")]
    net = network(" ".join(spans + crowd), each=figures(1e-3), demands=demands, **rare)
    for one in estimate(net, precision=0.1).connections.values():
        assert one.unavailability == pytest.approx(1e-15, rel=0.15, abs=0)


def test_the_weights_add_up_to_the_probability_of_each_number_of_failures():
    """With eleven spans that are each down half of the time, large sets are common."""
    controller = provision(parallel(11, 0.5), "shortest", "adaptive", "priority", None).controller
    targets, probabilities = list(controller.connections.values()), StateProbabilities(controller.topology)
    sets, found = FailureSets(controller.recovery, probabilities, targets, default_rng(0)), [0.0] * 12
    for _ in range(1000):
        down, weight = sets.draw()
        found[down.bit_count()] += weight / 1000
    assert found[1:] == pytest.approx([comb(11, count) / 2**11 for count in range(1, 12)], abs=0.06)
    assert sum(found[8:]) == pytest.approx(232 / 2**11, rel=0.25)


def test_too_few_outages_give_a_sure_bound_and_a_note():
    result = estimate(parallel(5, 0.01), most_episodes=20)
    one = result.connections["d1"]
    assert one.ci95[0] == 0 and one.ci95[1] > 0.01**5
    assert "wider than" in result.notes[0]


def test_the_seed_fixes_the_result_and_only_named_connections_are_given():
    first, again, other = (estimate(crowded("shared"), ["d3"], seed=seed) for seed in (1, 1, 2))
    assert first == again != other
    assert list(first.connections) == ["d3"]


def test_a_network_that_never_fails_loses_nothing():
    perfect = network("AB", each={"length_km": 0}, demands=[demand("AB", "none")])
    assert estimate(perfect).connections["d1"].ci95 == (0, 0)


def test_a_network_that_is_never_whole_is_sent_to_simulate():
    with pytest.raises(InputError, match="use simulate"):
        estimate(network("AB AB2 AB3 AB4", each=figures(0.9), demands=[demand("AB", "none")]))
