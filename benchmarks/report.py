"""The one table that every benchmark reports in."""

from collections.abc import Iterable
from typing import NamedTuple

from sparelight.cli.output import stdout, table


class Row(NamedTuple):
    work: str
    measured: str
    baseline: str
    ratio: str
    target: str
    met: bool
    """For checks that a program acts on. The table shows only the figures."""


def print_rows(rows: Iterable[Row]) -> None:
    columns = ("Work", "Measured", "Baseline", ">Ratio", "Target")
    stdout.print(table(columns, [row[:-1] for row in rows]))
