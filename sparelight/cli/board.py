"""A running controller's state, drawn for the terminal."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from rich.console import Group
from rich.text import Text

from sparelight.cli.output import table

_STATES = {
    "down": ("x down", "bold red"),
    "partial": ("/ partial", "bold yellow"),
    "recovered": ("~ recovered", "cyan"),
    "up": ("= up", "green"),
}
_UNITS = ((8766 * 3600, "y"), (86400, "d"), (3600, "h"), (60, "min"), (1, "s"))

View = Mapping[str, Any]


def duration(seconds: float) -> str:
    size, unit = next((entry for entry in _UNITS if abs(seconds) >= entry[0]), (1e-3, "ms"))
    return f"{seconds / size:.1f} {unit}" if seconds else "0"


def percent(unavailability: float) -> str:
    """Availability, with enough decimals to show what follows the nines."""
    if unavailability <= 0:
        return "100%"
    return f"{100 * (1 - unavailability):.{min(10, max(1, -math.floor(math.log10(unavailability))))}f}%"


def board(
    totals: View, connections: Sequence[View], failed: Sequence[str], most_rows: int | None = None
) -> Group:
    """The totals, then the connections: the worst off first."""
    order = list(_STATES)
    shown = sorted(connections, key=lambda view: (order.index(view["state"]), -view["outage_s"]))[:most_rows]
    columns = ("Connection", "From", "To", "Protection", "State", ">Outage", ">Measured", ">Predicted")
    rows = table(columns, map(_row, shown))
    if most_rows is not None:
        for column in rows.columns:
            column.no_wrap, column.overflow = True, "ellipsis"
    rest = [Text(f"and {len(connections) - len(shown)} more", "dim")] if len(shown) < len(connections) else []
    predicted = totals["predicted_unavailability"]
    summary = (
        f"Network time {duration(totals['time_s'])}.  {totals['connections']} connections: "
        + ", ".join(f"{totals[state]} {state}" for state in reversed(order))
        + f"\nAvailability {percent(totals['unavailability'])} measured"
        + ("" if predicted is None else f", {percent(predicted)} predicted")
    )
    broken = Text(f"Failed: {', '.join(failed)}", "bold red") if failed else Text("Nothing has failed")
    return Group(Text(summary), broken, Text(), rows, *rest)


def describe_recovery(view: View) -> str:
    what = f"{view['kind']} {view['id']} {'failed' if view['failed'] else 'repaired'}"
    counts = [f"{len(view[state])} {state}" for state in ("recovered", "partial", "down") if view[state]]
    return (
        f"{what}: {', '.join(counts)} after {view['settled_ms']:.1f} ms"
        if counts
        else f"{what}: no traffic affected"
    )


def _row(view: View) -> tuple[object, ...]:
    return (
        *(view[key] for key in ("id", "source", "target", "protection")),
        Text(*_STATES[view["state"]]),
        duration(view["outage_s"]),
        percent(1 - view["availability"]),
        percent(view["predicted_unavailability"]),
    )
