"""Lengths of time, as every command writes them."""

from sparelight.durations import duration


def test_each_has_three_digits_in_the_largest_unit_that_it_fills():
    seconds = 0, 0.00005, 0.0229, 0.9997, 60, 4500, 2 * 86400, 1234 * 8766 * 3600
    assert list(map(duration, seconds)) == [
        "0",
        "0.05 ms",
        "22.9 ms",
        "1,000 ms",
        "1 min",
        "1.25 h",
        "2 d",
        "1,230 y",
    ]
