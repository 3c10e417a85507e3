"""Zhou's examples and definitions, reached through `analyze`."""

import itertools

import pytest

from sparelight import InputError, load_network
from sparelight.analysis import analyze
from sparelight.analysis.fixed_backups import ALLOCATION_RULES
from sparelight.analysis.zhou_cases import equation_22, equation_30, part_a, part_b, part_c
from sparelight.planning import design
from tests.analysis.cases import demand, figures
from tests.papers.digits import to_digits
from tests.support.networks import network


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        (part_a("4", ["2", "3"], 0.5), "2.9544e-5"),
        (part_a("3", ["2", "4"], 0.25), "2.5543e-5"),
        (part_a("2", ["3", "4"], 0.7), "3.5130e-5"),
        (part_b(0.25), "5.0011e-5"),
        (part_b(0.5), "4.1952e-5"),
        (part_b(0.6), "3.8728e-5"),
        (part_c(0.2), "3.6090e-5"),
        (part_c(0.5), "4.0345e-5"),
        (part_c(0.7), "4.3182e-5"),
        (equation_22(), "1.50366e-5"),
        (equation_30(), "7.7036e-5"),
    ],
)
def test_parts_a_b_and_c(case, expected):
    assert case.unavailability() == to_digits(expected)
    if case.flows is None:
        assert analyze(case.network).connections["s-t"].unavailability == to_digits(expected)


def test_the_bound_holds_the_exact_value_of_equation_31():
    risk = analyze(equation_30().network).connections["s-t"]
    assert abs(risk.unavailability - 7.68e-5) < risk.higher_order_bound < 0.03 * risk.unavailability


@pytest.mark.parametrize(
    ("rule", "order"),
    [
        ("ascending", "12 13 14 23 24 34"),
        ("descending", "34 24 23 14 13 12"),
        ("mixed-1", "34 24 14 23 13 12"),
        ("mixed-2", "12 13 23 14 24 34"),
    ],
)
def test_table_5(rule, order):
    pairs = sorted(itertools.combinations(range(1, 5), 2), key=lambda pair: ALLOCATION_RULES[rule](*pair))
    assert [f"{low}{high}" for low, high in pairs] == order.split()


@pytest.mark.parametrize(
    ("allocation", "lost"),
    [("ascending", [0, 0.5, 1]), ("descending", [1, 0.5, 0]), ("priority", [1, 0, 1])],
)
def test_figure_9_the_rule_decides_who_loses(allocation, lost):
    """XY fails first and takes two of the four spare channels that the three connections on BA need."""
    perfect = {"length_km": 0, "spare_channels": 4}
    weak = {**figures(0.001), "spare_channels": 0}
    demands = [
        demand("BA", "span", "BA"),
        demand("BC", "span", "BA AC", channels=2, priority=0),
        demand("BD", "span", "BA AD"),
        demand("XY", "span", "XY", channels=2),
    ]
    figure_9 = network("BA XY BX XY2 YA AC AC2 AD AD2", each=perfect, BA=weak, XY=weak, demands=demands)
    risks = analyze(figure_9, method="fixed-backup", allocation=allocation).connections
    assert [risks[id].unavailability for id in ("d1", "d2", "d3")] == pytest.approx(
        [0.5 * 0.001**2 * share for share in lost]
    )


@pytest.mark.parametrize("scheme", ["span", "p-cycle"])
def test_a_fixed_backup_is_lost_where_a_search_finds_another(scheme):
    cycles = [{"id": id, "spans": ["AB", id], "channels": 1} for id in ("AB2", "AB3")]
    three = network(
        "AB AB2 AB3",
        each={**figures(0.001), "spare_channels": 1},
        AB3={"length_km": 200},
        p_cycles=cycles,
        demands=[demand("AB", scheme, "AB")],
    )
    fixed = analyze(three, method="fixed-backup")
    assert analyze(three).mean_unavailability == 0
    assert fixed.mean_unavailability == pytest.approx(1e-6)
    assert {pair for pair, r2 in fixed.r2_by_pair.items() if r2 < 1} == {("AB", "AB2"), ("AB2", "AB")}


def test_r2_redundancy_and_traffic_loss_of_part_a():
    """Span 1 carries 20 channels and span 4 carries 10; spans 2 and 3 have 20 spare."""
    result = analyze(part_a("4", ["2", "3"], 0.5).network)
    assert result.r1 == 1
    assert result.r2_by_pair == pytest.approx(
        dict.fromkeys(map(tuple, ["12", "21", "13", "31", "43", "34"]), 0)
        | dict.fromkeys(map(tuple, ["42", "24"]), 1)
        | dict.fromkeys(map(tuple, ["14", "41"]), 1 - 10 / 30)
    )
    assert result.r2 == pytest.approx(1 - (4 * 20 + 2 * 10 + 2 * 10) / (2 * 3 * 30))
    assert result.redundancy == pytest.approx(40 / 30)
    long, short = (result.connections[id].unavailability for id in ("s-t", "m-t"))
    assert result.aedc_h_per_year == pytest.approx((long + short) / 2 * 8766)
    assert result.arctl_channel_s_per_year == pytest.approx((20 * long + 10 * short) / 2 * 8766 * 3600)


@pytest.mark.parametrize("scheme", ["span", "p-cycle"])
def test_table_7_the_rule_hardly_moves_the_averages(scheme):
    designed = design(load_network("sndlib/polska", demands=True), scheme, gap=0.05).network
    results = [analyze(designed, method="fixed-backup", allocation=rule) for rule in ALLOCATION_RULES]
    means = [result.mean_unavailability for result in results]
    assert all(result.r1 == 1 for result in results)
    assert 1 < max(means) / min(means) < 1.1


@pytest.mark.parametrize(
    ("flows", "words"),
    [
        ({"9": []}, "unknown span '9'"),
        ({"1": [(["3"], 20)]}, "ends at 't'"),
        ({"1": [(["1"], 20)]}, "must avoid it"),
        ({"1": [(["3", "2"], 0)]}, "1 to 80 channels"),
    ],
)
def test_bad_flows_are_refused(flows, words):
    with pytest.raises(InputError, match=words):
        analyze(part_c(0.5).network, method="fixed-backup", flows=flows)
