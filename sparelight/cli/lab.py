"""The commands of the policy lab."""

import typer

from sparelight.cli.lab_scenarios import replay, scenario
from sparelight.cli.lab_simulate import run_experiment

_PANEL = "Policy lab"

app = typer.Typer()
app.command(
    "simulate",
    help="Simulate a network's demands under random failures, or traffic that comes and goes.",
    rich_help_panel=_PANEL,
)(run_experiment)
app.command(
    "compare",
    help="Compare policies, schemes or designs on identical traffic and failures.\n\n"
    "Give several networks, or several values of --policy, --protection or --load-erlang, "
    "repeated or between commas. The first is the baseline.",
    rich_help_panel=_PANEL,
)(run_experiment)
app.command(rich_help_panel=_PANEL)(scenario)
app.command(rich_help_panel=_PANEL)(replay)
