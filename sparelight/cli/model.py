"""`sparelight model`: the papers' closed-form models."""

import typer

from sparelight.cli import model_drda, model_ring_path

app = typer.Typer(help="Closed-form models of paths through rings and of DRDAs.", no_args_is_help=True)
app.command("ring-path")(model_ring_path.ring_path)
app.command("drda")(model_drda.drda)
