"""An analysis as tables of text, and as a file: a page, a spreadsheet, JSON or a map."""

import json
import warnings
from dataclasses import asdict, fields
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

from sparelight.analysis.network_analysis import Analysis
from sparelight.analysis.risk_map import MOST_RANKED, risk_map
from sparelight.durations import duration
from sparelight.formats import write_atomically
from sparelight.plots import inline_svg, save_figure
from sparelight.simulation.provenance import network_identity, software_versions
from sparelight.simulation.report import html_page, html_table
from sparelight.simulation.saving import check_output
from sparelight.simulation.tables import TextTable
from sparelight_controller.risk.assessment import Cause, Causes, ConnectionRisk
from sparelight_protocol.errors import InputError
from sparelight_protocol.network import Network
from sparelight_protocol.tables import csv_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_METHOD = (
    "Every failure and every ordered pair of failures was tried on the controller's recovery code. Failures "
    "are independent, and switching takes no time."
)
_MAP = (
    "The thicker and darker a span, the more of the unavailability it is part of. A pair of cuts counts for "
    "both of its spans, so the shares can add up to 200%. A grey span costs nothing."
)
_CONNECTIONS = (
    "The least available come first. Three or more failures at once can move an unavailability by the figure "
    "beside it. The chance of a miss is that of falling short of the target in one window, and 95% and 99% "
    "of windows have no more outage than is given for them."
)


def save_report(analysis: Analysis, path: str | Path) -> None:
    """Write a page (.html), the connections (.csv), everything (.json) or the map (.pdf, .svg, .png)."""
    path = Path(path)
    format = check_output(path)
    if format == "csv":
        write_atomically(path, _csv(analysis))
    elif format == "json":
        write_atomically(
            path, json.dumps(document(analysis, pairs=True) | _origin(analysis), indent=2) + "\n"
        )
    elif format == "html":
        write_atomically(path, _html(analysis))
    else:
        save_figure(_map(analysis), path)


def document(analysis: Analysis, pairs: bool) -> dict[str, object]:
    totals = ("r1", "r2", "redundancy", "mean_unavailability", "aedc_h_per_year", "arctl_channel_s_per_year")
    found = {name: getattr(analysis, name) for name in totals} | {
        "worst": asdict(analysis.worst),
        "connections": [asdict(risk) for risk in analysis.connections.values()],
        "blocked": [{"id": id, **asdict(refusal)} for id, refusal in analysis.blocked.items()],
        "notes": analysis.notes,
    }
    if pairs:
        found["r2_by_pair"] = [
            {"first": first, "second": second, "r2": r2}
            for (first, second), r2 in analysis.r2_by_pair.items()
        ]
    return found


def summary_rows(analysis: Analysis) -> list[tuple[str, str]]:
    blocked = f" ({len(analysis.blocked):,} more blocked)" if analysis.blocked else ""
    return [
        ("Connections", f"{len(_network(analysis).demands) - len(analysis.blocked):,}{blocked}"),
        ("Restored after one cut (R1)", f"{analysis.r1:.4f}"),
        ("Restored after two cuts (R2)", f"{analysis.r2:.4f}"),
        ("Redundancy", "undefined" if analysis.redundancy is None else f"{analysis.redundancy:.3f}"),
        ("Mean unavailability", f"{analysis.mean_unavailability:.3e}"),
        ("Mean downtime (AEDC)", f"{duration(analysis.aedc_h_per_year * 3600)} a year"),
        ("Mean traffic loss (ARCTL)", f"{analysis.arctl_channel_s_per_year:,.1f} channel-seconds a year"),
    ]


def causes_table(title: str, causes: Causes) -> TextTable:
    groups = {"alone": causes.singles, "together": causes.pairs, "in all": causes.spans}
    rows = [
        (_name(cause), counted, f"{cause.unavailability:.2e}", f"{cause.share:.1%}")
        for counted, ranked in groups.items()
        for cause in ranked
    ]
    return TextTable(title, ("Failure", "Counted", ">Unavailability", ">Share"), rows)


def _html(analysis: Analysis) -> str:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        drawing = inline_svg(_map(analysis))  # Its text is drawn by the browser, which has more fonts.
    worst = Causes(analysis.worst.singles, analysis.worst.pairs, spans=())
    parts = [
        f"<p>{_METHOD}</p>",
        *(f"<p><b>Note:</b> {escape(note)}</p>" for note in analysis.notes),
        html_table(TextTable("", ("The network", ""), summary_rows(analysis))),
        f'<h2>The spans that cost most</h2><p>{_MAP}</p><div class="wide">{drawing}</div>',
        *_unless_empty(_spans_table(analysis)),
        *_unless_empty(causes_table("The failures that cost most", worst)),
        f"<h2>Connections</h2><p>{_CONNECTIONS}</p>",
        html_table(_connections_table(analysis)),
    ]
    blocked = [(id, refusal.reason, refusal.detail) for id, refusal in analysis.blocked.items()]
    parts += _unless_empty(TextTable("Blocked demands", ("Demand", "Reason", "Detail"), blocked))
    origin = json.dumps(_origin(analysis), indent=2, ensure_ascii=False)
    return html_page(_network(analysis).name, [*parts, f"<h2>Settings</h2><pre>{escape(origin)}</pre>"])


def _unless_empty(table: TextTable) -> list[str]:
    return [html_table(table)] if table.rows else []


def _map(analysis: Analysis) -> "Figure":
    return risk_map(_network(analysis), {cause.failures[0].id: cause.share for cause in analysis.span_costs})


def _spans_table(analysis: Analysis) -> TextTable:
    spans, rows = {span.id: span for span in _network(analysis).spans}, []
    for rank, cause in enumerate(analysis.span_costs[:MOST_RANKED], 1):
        span, cost = spans[cause.failures[0].id], f"{cause.unavailability:.2e}"
        rows.append(
            (str(rank), span.id, span.a, span.b, f"{span.length_km:,.0f}", cost, f"{cause.share:.1%}")
        )
    return TextTable(
        "As numbered on the map", ("", "Span", "From", "To", ">km", ">Unavailability", ">Share"), rows
    )


def _connections_table(analysis: Analysis) -> TextTable:
    risks = sorted(analysis.connections.values(), key=lambda risk: -risk.unavailability)
    rows = [
        (
            risk.id,
            risk.protection,
            f"{risk.unavailability:.2e} ± {risk.higher_order_bound:.0e}",
            duration(risk.downtime_s_per_year),
            "" if risk.availability_target is None else f"{risk.availability_target:.12g}",
            duration(risk.sla_window_h * 3600),
            "" if risk.miss_probability is None else f"{100 * risk.miss_probability:.3g}%",
            duration(risk.outage_p95_min * 60),
            duration(risk.outage_p99_min * 60),
        )
        for risk in risks
    ]
    columns = ("Connection", "Scheme", ">Unavailability", ">Down a year", ">Target", ">Window")
    return TextTable("", (*columns, ">Chance of a miss", ">Outage, 95%", ">Outage, 99%"), rows)


def _csv(analysis: Analysis) -> str:
    """A row for each connection and each blocked demand, in the order of the demands."""
    figures = [field.name for field in fields(ConnectionRisk) if field.name not in ("id", "worst")]
    rows = []
    for demand in _network(analysis).named_demands():
        id = str(demand.id)
        row: dict[str, object] = {"id": id, "source": demand.source, "target": demand.target}
        if risk := analysis.connections.get(id):
            row |= {name: getattr(risk, name) for name in figures}
            for cause in risk.worst.spans[:1]:
                row |= {"costliest_span": _name(cause), "costliest_span_share": cause.share}
            rows.append(row)
        elif refusal := analysis.blocked.get(id):
            rows.append(row | {"blocked": refusal.reason})
    columns = ["id", "source", "target", *figures, "costliest_span", "costliest_span_share", "blocked"]
    return csv_text(columns, [[row.get(column) for column in columns] for row in rows])


def _origin(analysis: Analysis) -> dict[str, object]:
    provenance = software_versions() | {"network": network_identity(_network(analysis))}
    return {"settings": dict(analysis.settings), "provenance": provenance}


def _network(analysis: Analysis) -> Network:
    if analysis.network is None:
        raise InputError("this analysis holds no network; a report needs one that `analyze` returned")
    return analysis.network


def _name(cause: Cause) -> str:
    return " + ".join(f.id if f.kind == "span" else f"{f.kind} {f.id}" for f in cause.failures)
