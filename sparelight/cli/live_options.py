"""Options of the commands that run a live network: the broker's login, impairments and the log."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

if TYPE_CHECKING:
    from sparelight_broker.credentials import Credentials

_MQTT, _IMPAIRMENTS, _LOG = "MQTT access", "Control-plane impairments", "Log"

PasswordsOption = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        envvar="SPARELIGHT_MQTT_PASSWORDS",
        help="Lines of user:password, for `controller` and for each node. For one login instead, "
        "set SPARELIGHT_MQTT_USERNAME and SPARELIGHT_MQTT_PASSWORD.",
        rich_help_panel=_MQTT,
    ),
]
CaOption = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        envvar="SPARELIGHT_MQTT_CA",
        help="Trust these certificates for mqtts://, not the system's.",
        rich_help_panel=_MQTT,
    ),
]
BrokerWaitOption = Annotated[
    float,
    typer.Option(min=0, max=1e6, help="How long to wait at the start for the broker.", rich_help_panel=_MQTT),
]
MessageDelayOption = Annotated[
    float,
    typer.Option(help="Delay each message to or from an agent.", rich_help_panel=_IMPAIRMENTS),
]
MessageLossOption = Annotated[
    float,
    typer.Option(help="Lose this fraction of the messages to and from agents.", rich_help_panel=_IMPAIRMENTS),
]
ScenariosOption = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Offer this folder's scenario files in the dashboard.")
]
ControllerAtOption = Annotated[
    str | None,
    typer.Option(
        metavar="NODE",
        help="Add fibre propagation delay, as if the controller stood at this node.",
        rich_help_panel=_IMPAIRMENTS,
    ),
]
SpanDelayOption = Annotated[
    bool,
    typer.Option(
        "--span-delay",
        help="Add fibre propagation delay to each message between agents.",
        rich_help_panel=_IMPAIRMENTS,
    ),
]
SignallingOption = Annotated[
    Literal["central", "distributed"],
    typer.Option(help="Whether the controller makes every switch, or arms the agents to make their own."),
]
LogLevelOption = Annotated[
    str,
    typer.Option(envvar="SPARELIGHT_LOG_LEVEL", help="debug, info, warning or error.", rich_help_panel=_LOG),
]
LogJsonOption = Annotated[
    bool, typer.Option("--log-json", help="Log one JSON object a line.", rich_help_panel=_LOG)
]


def credentials(passwords: Path | None, ca_file: Path | None, use_environment: bool = True) -> "Credentials":
    """A password has no option of its own, since any user of the machine can read a command line."""
    from sparelight_broker.credentials import Credentials, read_passwords

    environment = os.environ if use_environment else {}
    return Credentials(
        username=environment.get("SPARELIGHT_MQTT_USERNAME") or None,
        password=environment.get("SPARELIGHT_MQTT_PASSWORD") or None,
        passwords=read_passwords(passwords) if passwords else None,
        ca_file=ca_file,
    )
