"""`demo`."""

from typing import Annotated

import typer

from sparelight.cli import options

app = typer.Typer()

_SIX_HOURS_A_SECOND = 21_600


@app.command(rich_help_panel="Run live")
def demo(
    port: options.PortOption = options.DEFAULT_PORT,
    speed: options.SpeedOption = _SIX_HOURS_A_SECOND,
    seed: options.SeedOption = 1,
    calm: Annotated[
        bool, typer.Option("--calm", help="Start with random traffic and failures turned off.")
    ] = False,
    browser: Annotated[bool, typer.Option(help="Open the dashboard, if there is a display.")] = True,
) -> None:
    """Run a ready network with traffic and random failures, and open its dashboard."""
    from sparelight.demo.show import run_demo
    from sparelight.live.process import run_until_stopped

    run_until_stopped(run_demo(port=port, speed=speed, seed=seed, calm=calm, browser=browser))
