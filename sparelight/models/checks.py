"""Range checks on the models' parameters. Each returns the value that it passed."""

import math

from sparelight_protocol.errors import InputError

MOST_NODES = 10_000


def positive(name: str, value: float) -> float:
    if not 0 < value < math.inf:
        raise InputError(f"{name} must be a finite number above 0, not {value:g}")
    return value


def not_negative(name: str, value: float) -> float:
    if not 0 <= value < math.inf:
        raise InputError(f"{name} must be a finite number, 0 or more, not {value:g}")
    return value


def fraction(name: str, value: float) -> float:
    if not 0 <= value <= 1:
        raise InputError(f"{name} must lie between 0 and 1, not {value:g}")
    return value


def allowed_unavailability(availability_target: float) -> float:
    """What a target such as 0.99999 leaves."""
    if not 0 < availability_target < 1:
        is_percentage = 1 < availability_target < 100
        fix = f"write {availability_target / 100:.12g}" if is_percentage else "such as 0.99999"
        raise InputError(
            f"an availability target is a fraction above 0 and below 1, not {availability_target:.12g}; {fix}"
        )
    return 1 - availability_target
