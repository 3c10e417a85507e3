from decimal import Decimal

import pytest


def to_digits(figure):
    """Equal to any number that rounds to `figure`, a string such as "7.2225e-7"."""
    half_a_digit = 0.5 * 10.0 ** Decimal(figure).as_tuple().exponent
    return pytest.approx(float(figure), rel=0, abs=half_a_digit * (1 + 1e-9))
