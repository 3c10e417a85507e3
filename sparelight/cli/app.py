"""Gathers the commands. Each module imports its machinery late, so that `--help` is quick."""

import io
import sys
from typing import Annotated

import typer

from sparelight.cli import analysis, client, demo, design, lab, live, model, network, reproduce
from sparelight.cli.output import print_error
from sparelight.cli.signals import stop_on_signals_as_on_ctrl_c
from sparelight_protocol.errors import InputError

app = typer.Typer(
    help="Provision connections on an emulated optical network, cut its fibres, and measure availability.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"]},
)
for commands in (demo, live, client, lab, analysis, design, reproduce):
    app.add_typer(commands.app)
app.add_typer(model.app, name="model", rich_help_panel="Predict and plan")
app.add_typer(network.app, name="network", rich_help_panel="Files")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"sparelight {version('sparelight')}")
        raise typer.Exit


@app.callback()
def _common_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # Not every console can show every node's name.
    stop_on_signals_as_on_ctrl_c()
    try:
        app(prog_name="sparelight")
    except InputError as error:
        print_error(str(error))
        sys.exit(2)
    except OSError as error:
        print_error(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        sys.exit(2)
