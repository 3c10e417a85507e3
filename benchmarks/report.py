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


def print_rows(rows: Iterable[Row]) -> None:
    columns = ("Work", "Measured", "Baseline", ">Ratio", "Target", "")
    stdout.print(table(columns, [(*row[:-1], "met" if row.met else "MISSED") for row in rows]))
