"""Zhou, Held and Sennhauser, "Connection availability analysis of span-restorable mesh networks"."""

import itertools
import math

import pytest

from sparelight.models import RestorationRoute as Route
from sparelight.models import fit_unavailability, restored_unavailability
from sparelight_protocol.errors import InputError
from sparelight_protocol.reliability import zhou_span
from tests.papers.digits import to_digits

FITS = {"1": 172900, "2": 86240, "3": 175140, "4": 150220, "5": 440440}
SPANS = {span: fit_unavailability(fit) for span, fit in FITS.items()}


def test_table_1():
    printed = ["4.13e-3", "2.07e-3", "4.19e-3", "3.59e-3", "1.05e-2"]
    assert list(SPANS.values()) == [to_digits(figure) for figure in printed]


def test_the_default_span_follows_equation_14_and_table_6():
    assert zhou_span(1235).unavailability == pytest.approx(SPANS["1"])


@pytest.mark.parametrize(
    ("special", "backup", "lost", "expected"),
    [
        ("4", ["2", "3"], 0.5, "2.9544e-5"),
        ("3", ["2", "4"], 0.25, "2.5543e-5"),
        ("2", ["3", "4"], 0.7, "3.5130e-5"),
    ],
)
def test_part_a_table_2(special, backup, lost, expected):
    assert restored_unavailability(SPANS, {"1": [Route(backup)]}, {(special, "1"): lost}) == to_digits(
        expected
    )


@pytest.mark.parametrize(("share", "expected"), [(0.25, "5.0011e-5"), (0.5, "4.1952e-5"), (0.6, "3.8728e-5")])
def test_part_b_table_3(share, expected):
    restoration = {"1": [Route(["2", "3"], share), Route(["4", "5"], 1 - share)]}
    assert restored_unavailability(SPANS, restoration) == to_digits(expected)


@pytest.mark.parametrize(("share", "expected"), [(0.2, "3.6090e-5"), (0.5, "4.0345e-5"), (0.7, "4.3182e-5")])
def test_part_c_table_4(share, expected):
    restoration = {"1": [Route(["2", "3"])], "2": [Route(["5"], share), Route(["1", "4"], 1 - share)]}
    assert restored_unavailability(SPANS, restoration) == to_digits(expected)


def test_equation_22_counts_a_mutual_pair_once():
    assert restored_unavailability(SPANS, {"3": [Route(["4"])], "4": [Route(["3"])]}) == to_digits(
        "1.50366e-5"
    )


def test_equation_30_against_every_state_of_figure_7():
    dual = restored_unavailability(SPANS, {"2": [Route(["1", "4"])], "3": [Route(["1", "5"])]})
    exact = 0
    for state in itertools.product([False, True], repeat=5):
        down = dict(zip(SPANS, state, strict=True))
        if (down["2"] and (down["1"] or down["4"])) or (down["3"] and (down["1"] or down["5"])):
            exact += math.prod(SPANS[span] if down[span] else 1 - SPANS[span] for span in SPANS)
    assert dual == to_digits("7.7036e-5")
    assert exact == to_digits("7.68e-5")  # eq. 31


@pytest.mark.parametrize(
    ("restoration", "contention", "message"),
    [
        ({"1": [Route(["2"], 0.5)]}, None, "add up to 1"),
        ({"1": [Route(["9"])]}, None, "unknown span '9'"),
        ({"1": [Route(["1"])]}, None, "cannot use that span"),
        ({"1": [Route(["2"])]}, {("1", "4"): 0.5}, "unknown working span '4'"),
    ],
)
def test_bad_parameters_are_refused(restoration, contention, message):
    with pytest.raises(InputError, match=message):
        restored_unavailability(SPANS, restoration, contention)
