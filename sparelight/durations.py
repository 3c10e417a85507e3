"""Lengths of time, written for people."""

_UNITS = ((365.25 * 86400, "y"), (86400, "d"), (3600, "h"), (60, "min"), (1, "s"))


def duration(seconds: float) -> str:
    """To three significant digits, in the largest unit that it fills: `50 ms`, `1.25 h`, `2 d`."""
    unit_s, unit = next((entry for entry in _UNITS if abs(seconds) >= entry[0]), (1e-3, "ms"))
    rounded = float(f"{seconds / unit_s:.3g}")
    return f"{rounded:,g} {unit}" if seconds else "0"
