"""The command that checks a recovery scheme."""

from typing import Annotated

import typer

from sparelight.cli.output import print_error

app = typer.Typer()


@app.command("check-scheme", rich_help_panel="Files")
def check(
    scheme: Annotated[str, typer.Argument(help="FILE.py:NAME, or the name of an installed scheme.")],
    network: Annotated[
        str | None, typer.Option(help="A network to try it on, if it needs a special one.")
    ] = None,
    histories: Annotated[int, typer.Option(min=1, help="How many random histories to play.")] = 10,
) -> None:
    """Hold a recovery scheme of your own to the tracer, the analysis and a restart."""
    from sparelight.formats import load_network
    from sparelight.schemes import ConformanceError, check_scheme

    try:
        result = check_scheme(scheme, load_network(network) if network else None, histories=histories)
    except ConformanceError as error:
        print_error(str(error))
        raise typer.Exit(1) from None
    print(f"{result.name} conforms: {result.admitted} admissions, {result.recovered} recoveries traced.")
