"""Writing results to files, in the format that each file's name asks for."""

import json
from pathlib import Path
from typing import Any

from sparelight.formats import write_atomically
from sparelight.plots import IMAGE_FORMATS, save_figure
from sparelight.simulation.charts import figure_of, panels
from sparelight.simulation.measures import ComparisonData, SimulationData, estimate_columns, run_columns
from sparelight.simulation.report import html_report
from sparelight.simulation.tables import fault_warning
from sparelight_protocol.errors import InputError
from sparelight_protocol.tables import csv_text

_FORMATS = ("csv", "json", "html", *IMAGE_FORMATS)


def check_output(path: Path) -> str:
    """The format that `path` asks for. Call it before a long run, so that a bad name fails early."""
    format = path.suffix.lower().removeprefix(".")
    if format not in _FORMATS:
        raise InputError(f"{path}: the name must end in one of .{', .'.join(_FORMATS)}")
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"{path}: {'it is a folder' if path.is_dir() else 'its folder does not exist'}")
    return format


def save(result: SimulationData | ComparisonData, path: Path) -> None:
    format = check_output(path)
    comparison = result
    if not isinstance(comparison, ComparisonData):
        comparison = ComparisonData(
            {comparison.policy: [comparison]}, [], comparison.interrupted, comparison.notes
        )
    if format == "json":
        write_atomically(path, json.dumps(result.to_dict(), indent=2) + "\n")
    elif format == "html":
        write_atomically(path, html_report(comparison))
    elif format == "csv":
        rows = (_connection_rows(result) if isinstance(result, SimulationData) else []) or comparison.rows()
        write_atomically(path, csv_text(list(rows[0]), [list(row.values()) for row in rows]))
    elif drawn := list(panels(comparison)):
        save_figure(figure_of(drawn, fault_warning(comparison.results)), path)
    else:
        raise InputError(f"{path}: one run without failures gives nothing to plot; compare several loads")


def _connection_rows(result: SimulationData) -> list[dict[str, Any]]:
    rows, run = [], run_columns(result)
    for connection in result.connections:
        row = dict(vars(connection))
        for name in ("unavailability", "outages_per_year", "target_met"):
            row |= estimate_columns(name, row.pop(name))
        rows.append(row | run)
    return rows
