"""The options that give a request's fields, for `connect` and `modify`."""

from collections.abc import Mapping
from decimal import Decimal, DecimalException
from typing import Annotated, Any

import typer

from sparelight_protocol.request import Request


def _fraction(text: str) -> float:
    """In decimal, so that 99.99% is exactly the number that 0.9999 is."""
    number = text.strip().removesuffix("%")
    try:
        return float(Decimal(number) / (1 if number == text.strip() else 100))
    except DecimalException:
        raise typer.BadParameter(f"{text!r} is not a fraction such as 0.9999, nor 99.99%") from None


def _constraint(help: str, metavar: str) -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel="Constraints (lists repeat the option)")


Protection = Annotated[
    str | None,
    typer.Option(
        help="none, restoration, shared, standby, dedicated, ring, p-cycle, span, a plug-in or auto."
    ),
]
Target = Annotated[
    float | None, typer.Option(parser=_fraction, metavar="TARGET", help="Such as 0.99999 or 99.999%.")
]
Priority = Annotated[int | None, typer.Option(help="0 (highest) to 7.")]
Disjoint = Annotated[str | None, typer.Option(help="span, srlg or node.")]
Interconnect = Annotated[str | None, typer.Option(help="sf, sf-mn, df-mn, df-dt, ra-mn, mixed or auto.")]
DualFed = Annotated[
    list[str] | None, typer.Option(metavar="RING", help="For mixed: cross it with two feeds; repeatable.")
]
Spans = Annotated[
    list[str] | None, typer.Option(metavar="SPAN", help="An explicit route; repeat for each span.")
]
Reprotect = Annotated[bool | None, typer.Option(help="While its backup is broken or in use, find another.")]
Holding = Annotated[float | None, typer.Option(help="Release it after this long in service.")]
Preempt = Annotated[bool | None, typer.Option(help="In a recovery, take spare that a lower priority holds.")]
Window = Annotated[float | None, typer.Option(help="The period over which its target is judged.")]
MissProbability = Annotated[
    float | None, typer.Option(help="Admit it on the chance of missing its target in one window.")
]
Included = Annotated[list[str] | None, _constraint("The working route passes it.", "ID")]
Excluded = Annotated[list[str] | None, _constraint("No route or detour uses it.", "ID")]
DiverseFrom = Annotated[list[str] | None, _constraint("Keep off this connection's working route.", "ID")]
Limit = Annotated[float | None, _constraint("Limits each of its routes.", "NUMBER")]
Metric = Annotated[str | None, _constraint("hops, length or availability.", "METRIC")]


def request_fields(options: Mapping[str, object]) -> dict[str, object]:
    """Those of a command's options that were given and are a request's. A repeated option is in the singular.

    The controller checks them, since only the controller knows which plug-in schemes it has.
    """
    given = {name: value for name, value in options.items() if value not in (None, (), [])}
    return {
        field: value
        for name, value in given.items()
        for field in (name, f"{name}s")
        if field in Request.model_fields
    }
