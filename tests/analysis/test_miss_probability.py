"""The chance of missing a target, against closed forms and against simulation."""

import math

import numpy as np
import pytest
from scipy.stats import gamma, poisson

from sparelight import simulate
from sparelight.analysis import analyze
from sparelight_controller.core.controller import Controller
from sparelight_controller.model.outage_profile import OutageProfile, Outages
from sparelight_controller.views import connection_view
from sparelight_protocol.errors import InputError
from sparelight_protocol.request import Request
from sparelight_protocol.schemes import SCHEMES
from tests.analysis.cases import crowded, demand
from tests.support.networks import network

HOUR_S, YEAR_H, MONTH_H = 3600, 8766, 730.5
ONE_SPAN = network("AB", AB={"mttf_h": 26_000, "mttr_h": 24})
THREE_NINES = Request(id="d", source="A", target="B", protection="none", availability_target=0.999)


def takacs(outage_h, window_h, mttf_h=26_000, mttr_h=24, is_down=False):
    """The chance of more outage than this, as a Poisson mixture of gamma tails."""
    counts = np.arange(3000)
    chances = poisson.pmf(counts, (window_h - outage_h) / mttf_h)
    return chances @ np.nan_to_num(gamma.sf(outage_h, counts + is_down, scale=mttr_h))


@pytest.mark.parametrize(("mttf_h", "outage_h"), [(26_000, 8.766), (26_000, 300), (1e9, 1), (10, 6200)])
@pytest.mark.parametrize("is_down", [False, True])
def test_the_tail_is_that_of_the_closed_form(mttf_h, outage_h, is_down):
    profile = OutageProfile.of([Outages(1 / (mttf_h + 24), 24)])
    expected = takacs(outage_h, YEAR_H, mttf_h, is_down=is_down)
    assert profile.chance_of_more_than(outage_h, YEAR_H, is_down) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("outage_h", [0.1, 5, 60])
def test_short_and_long_outages_together_agree_with_random_draws(outage_h):
    random, up_h, draws = np.random.default_rng(0), YEAR_H - outage_h, 200_000
    kinds = [Outages(1 / 20_000, 24), Outages(1 / 9000, 0.5)]
    total_h = sum(random.gamma(random.poisson(rate * up_h, draws), mean) for rate, mean in kinds)
    chance = OutageProfile.of(kinds).chance_of_more_than(outage_h, YEAR_H, is_down=False)
    assert chance == pytest.approx(np.mean(total_h > outage_h), abs=0.004, rel=0.01)


def test_a_mean_within_the_target_misses_it_in_one_year_of_five():
    risk = analyze(ONE_SPAN.replace(demands=[THREE_NINES])).connections["d"]
    assert risk.unavailability < 0.001
    assert risk.miss_probability == pytest.approx(0.210, rel=0.005)
    assert takacs(risk.outage_p95_min / 60, YEAR_H) == pytest.approx(0.05, rel=0.01)
    assert takacs(risk.outage_p99_min / 60, YEAR_H) == pytest.approx(0.01, rel=0.01)


def test_in_service_it_is_conditional_on_the_outage_so_far():
    controller = Controller(ONE_SPAN)
    connection = controller.connect(THREE_NINES, 0)

    def chance(at_h):
        return connection_view(controller, connection, at_h * HOUR_S)["miss_probability"]

    assert chance(0) == pytest.approx(takacs(8.766, YEAR_H), rel=1e-3)
    controller.fail([0], 1000 * HOUR_S)
    assert chance(1002) == pytest.approx(takacs(6.766, YEAR_H - 1002, is_down=True), rel=1e-3)
    controller.repair([0], 1005 * HOUR_S)
    assert chance(5000) == pytest.approx(takacs(3.766, YEAR_H - 5000), rel=1e-3)
    controller.fail([0], 6000 * HOUR_S)
    controller.repair([0], 6004 * HOUR_S)
    assert chance(7000) == 1
    # In months, both outages are in windows that have closed.
    controller.change(connection, THREE_NINES.replace(sla_window_h=MONTH_H), "present", 7000 * HOUR_S)
    assert chance(7000) == pytest.approx(takacs(0.7305, 10 * MONTH_H - 7000), rel=1e-3)


def test_a_hold_off_longer_than_the_budget_makes_every_failure_a_miss():
    controller = Controller(network("AB AB2", each={"mttf_h": 1e5, "mttr_h": 0.001}))
    fields = {"availability_target": 1 - 1e-7, "hold_off_ms": 5000, "wait_to_restore_s": 0}
    connection = controller.connect(Request(**demand("AB", "standby", **fields)), 0)
    chance = connection_view(controller, connection, 0)["miss_probability"]
    assert chance == pytest.approx(-math.expm1(-YEAR_H / 1e5), rel=1e-3)


def test_max_miss_probability_admits_in_place_of_the_mean():
    def answer(**fields):
        return Controller(ONE_SPAN).quote(THREE_NINES.replace(**fields), 0)

    assert "0.211" in answer(max_miss_probability=0.2).detail
    assert answer(max_miss_probability=0.22).cost == 1
    assert answer(availability_target=0.99999).reason == "target-unreachable"
    assert answer(availability_target=0.99999, max_miss_probability=0.001, holding_s=24 * HOUR_S).cost == 1
    with pytest.raises(InputError, match="needs an availability_target"):
        answer(availability_target=None, max_miss_probability=0.1)


def test_sharers_are_kept_from_a_backup_once_they_would_make_a_miss_too_likely():
    net = network("AB AB2 AB3 AB4", each={"mttf_h": 1e4, "mttr_h": 24})
    controller = Controller(net)
    # Alone its chance is 0.4%, with one sharer 0.8%, and with two 1.2%.
    fields = {"availability_target": 0.99999, "max_miss_probability": 0.01}
    gold = controller.connect(Request(**demand("AB", "shared", "AB", "AB4", **fields)), 0)
    others = [controller.connect(Request(**demand("AB", "shared", w, "AB4")), 0) for w in ("AB2", "AB3")]
    assert [c.quote.backup_channels == gold.quote.backup_channels for c in others] == [True, False]
    assert connection_view(controller, gold, 0)["miss_probability"] == pytest.approx(0.0084, rel=0.02)


@pytest.mark.parametrize("window_h", [MONTH_H, YEAR_H])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_it_agrees_with_simulation(scheme, window_h):
    net = crowded(scheme, unavailability=0.01)
    target = 0.998 if scheme == "none" else 0.9997
    fields = {"availability_target": target, "max_miss_probability": 0.9999, "sla_window_h": window_h}
    net = net.replace(demands=[d.replace(**fields) for d in net.demands])
    risks = analyze(net).connections
    result = simulate(net, years=200, seed=1, workers=1, wait_to_restore_s=0)
    computed = np.mean([risk.miss_probability for risk in risks.values()])
    low, high = (1 - met for met in reversed(result.target_met.ci95))
    assert high < 2 * low
    assert low < computed < high


def test_a_trace_is_judged_window_by_window(tmp_path):
    """Of twelve months, the second and third share an outage, and the fifth has one within its budget."""
    trace = tmp_path / "failures.csv"
    trace.write_text(f"start_h,duration_h,span\n{2 * MONTH_H - 1},2,AB\n{4.5 * MONTH_H},0.5,AB\n")
    net = ONE_SPAN.replace(demands=[THREE_NINES])
    assert simulate(net, failure_trace=trace).target_met.value == 1
    assert simulate(net, failure_trace=trace, sla_window_h=MONTH_H).target_met.value == pytest.approx(10 / 12)


def test_passing_connections_are_judged_on_whole_windows_and_admitted_on_their_own_lives():
    net = network("AB", AB={"mttf_h": 2000, "mttr_h": 24, "channels": 50})
    traffic = {"load_erlang": 1, "holding_h": 2000, "requests": 1500, "protection": "none", "workers": 1}
    traffic |= {"availability_target": 0.99}
    low, high = simulate(net, sla_window_h=100, max_miss_probability=0.5, **traffic).target_met.ci95
    expected = (2000 * takacs(1, 100, 2000) + 24 * takacs(1, 100, 2000, is_down=True)) / 2024
    assert low < 1 - expected < high < low + 0.02
    longest_h = max(h for h in range(1, 2000, 5) if takacs(0.01 * h, h, 2000) < 0.18)
    low, high = simulate(net, max_miss_probability=0.18, **traffic).blocking.ci95
    assert low < math.exp(-longest_h / 2000) < high
