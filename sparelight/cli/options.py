"""Arguments and options that several commands share."""

from typing import TYPE_CHECKING, Annotated

import typer

from sparelight.cli.output import print_note

if TYPE_CHECKING:
    from sparelight_protocol.network import Network

NetworkArgument = Annotated[
    str, typer.Argument(metavar="NETWORK", help="A file, or a catalogue name such as sndlib/germany50.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
DemandsOption = Annotated[
    bool, typer.Option("--demands", help="Load the network's traffic matrix, scaled to channels.")
]
DemandsFileOption = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="Take the demands from this list or matrix (CSV or xlsx)."),
]
ChannelsOption = Annotated[
    int | None, typer.Option("--span-channels", min=1, help="Give every span this many channels.")
]
PolicyOption = Annotated[str, typer.Option(help="A built-in policy, an entry point's name, or file.py:Name.")]
SeedOption = Annotated[int, typer.Option(min=0, help="The same seed gives the same random draws.")]
PortOption = Annotated[
    int, typer.Option(min=0, max=65535, help="For the API and dashboard; 0 takes a free one.")
]
SpeedOption = Annotated[float, typer.Option(min=0, max=1e9, help="Network seconds to each real second.")]

DEFAULT_PORT = 8080


def open_network(
    source: str, demands: bool = False, demands_file: str | None = None, channels: int | None = None
) -> "Network":
    """Read NETWORK, and tell the user of every guess that reading it took."""
    from sparelight.formats import read_network

    reading = read_network(source, demands=demands_file or demands, channels=channels)
    for note in reading.notes:
        print_note(f"note: {note}")
    return reading.network
