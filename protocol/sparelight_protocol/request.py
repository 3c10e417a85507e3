"""A request for a connection, as it arrives by HTTP or stands among a network file's demands."""

from typing import Annotated, Literal, Self, get_args

from pydantic import AfterValidator, Field, field_validator, model_validator

from sparelight_protocol.schemes import list_schemes_and_auto, options_of, scheme_named
from sparelight_protocol.validation import NUMERIC, Id, Model

Interconnect = Literal["sf", "sf-mn", "df-mn", "df-dt", "ra-mn"]
Disjointness = Literal["span", "srlg", "node"]
Command = Literal["lockout", "force", "manual", "clear"]

INTERCONNECTS: tuple[Interconnect, ...] = get_args(Interconnect)

MOST_CHANNELS_PER_REQUEST = 1024
MOST_LABELS = 32
DEFAULT_WAIT_TO_RESTORE_S = 300.0  # RFC 7347

_Ids = Annotated[tuple[Id, ...], Field(min_length=1, max_length=1000)]


class _Labels(dict[str, str]):
    """Hashable, as the request that holds it is."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


_LabelText = Annotated[str, Field(max_length=300, pattern=r"^[^\x00-\x1f\x7f-\x9f]*$")]


class Request(Model):
    """What a connection should be. Only `source` and `target` are required."""

    id: Id | None = None
    source: Id
    target: Id
    channels: Annotated[int, Field(ge=1, le=MOST_CHANNELS_PER_REQUEST), NUMERIC] = 1
    protection: str = Field(
        "auto", description="Also takes the aliases 1:1 and 1+1.", json_schema_extra=list_schemes_and_auto
    )
    availability_target: Annotated[float, NUMERIC] | None = Field(
        None, json_schema_extra={"exclusiveMinimum": 0, "exclusiveMaximum": 1}
    )
    priority: Annotated[int, Field(ge=0, le=7, description="0 is the highest."), NUMERIC] = 4
    disjoint: Disjointness = "srlg"
    interconnect: Interconnect | Literal["auto"] = "sf"
    working_spans: _Ids | None = None
    backup_spans: _Ids | None = None
    rings: _Ids | None = Field(None, description="For `ring`: the ring to use on each of `working_spans`.")
    revertive: bool = True
    wait_to_restore_s: Annotated[float, Field(ge=0, le=1e9), NUMERIC] | None = Field(
        None, description="300 unless the controller was started with another default."
    )
    hold_off_ms: Annotated[float, Field(ge=0, le=10_000), NUMERIC] = 0
    labels: (
        Annotated[dict[_LabelText, _LabelText], Field(max_length=MOST_LABELS), AfterValidator(_Labels)] | None
    ) = Field(None, description="The client's own notes, kept with the connection.")

    @field_validator("protection", mode="before")
    @classmethod
    def _resolve_alias(cls, name: object) -> str:
        return scheme_named(name)

    @field_validator("availability_target")
    @classmethod
    def _check_target(cls, target: float | None) -> float | None:
        if target is None or 0 < target < 1:
            return target
        fix = f"for {target:.12g}% write {target / 100:.12g}" if 1 < target < 100 else "such as 0.99999"
        raise ValueError(f"a target is a fraction above 0 and below 1, not {target:.12g}; {fix}")

    @model_validator(mode="after")
    def _check_options_apply(self) -> Self:
        if self.source == self.target:
            raise ValueError(f"source and target are both {self.source!r}; a connection needs two nodes")
        options = options_of(self.protection)
        if self.backup_spans and not options.has_backup_route:
            raise ValueError(
                f"backup_spans needs shared, standby or dedicated protection, not {self.protection}"
            )
        on_rings = options.crosses_rings and not self.backup_spans
        if not on_rings and (self.rings or self.interconnect != "sf"):
            raise ValueError("interconnect and rings apply to ring protection only")
        if self.rings and len(self.rings) != len(self.working_spans or ()):
            raise ValueError("rings needs working_spans, and names one ring for each of those spans")
        if self.disjoint == "node" and not options.avoids_nodes:
            raise ValueError(
                f"{self.protection} protection bypasses spans, not nodes, so it cannot be node-disjoint; "
                "use shared, standby, dedicated or ring"
            )
        return self
