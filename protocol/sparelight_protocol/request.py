"""A request for a connection, as it arrives by HTTP or stands among a network file's demands."""

from typing import Annotated, Literal, Self, get_args

from pydantic import AfterValidator, Field, field_validator, model_validator

from sparelight_protocol.errors import unknown
from sparelight_protocol.validation import NUMERIC, Id, Model

Scheme = Literal["none", "restoration", "shared", "standby", "dedicated", "ring", "p-cycle", "span"]
Interconnect = Literal["sf", "sf-mn", "df-mn", "df-dt", "ra-mn"]
Disjointness = Literal["span", "srlg", "node"]
Command = Literal["lockout", "force", "manual", "clear"]

SCHEMES: tuple[Scheme, ...] = get_args(Scheme)
INTERCONNECTS: tuple[Interconnect, ...] = get_args(Interconnect)
BACKUP_SCHEMES: tuple[Scheme, ...] = ("shared", "standby", "dedicated")
"""The schemes whose connections have a backup route from end to end."""

MOST_CHANNELS_PER_REQUEST = 1024
MOST_LABELS = 32
DEFAULT_WAIT_TO_RESTORE_S = 300.0  # RFC 7347

# YAML 1.1 reads an unquoted 1:1 as the base-60 number 61.
_ALIASES = {"1:1": "standby", "61": "standby", "1+1": "dedicated", "pcycle": "p-cycle"}

_Ids = Annotated[tuple[Id, ...], Field(min_length=1, max_length=1000)]


class _Labels(dict[str, str]):
    """Hashable, as the request that holds it is."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


_LabelText = Annotated[str, Field(max_length=300, pattern=r"^[^\x00-\x1f\x7f-\x9f]*$")]


def scheme_named(name: object) -> str:
    """The scheme, or `auto`, that a user means by `name`."""
    word = str(name).strip().lower().replace("_", "-")
    word = _ALIASES.get(word, word)
    if word != "auto" and word not in SCHEMES:
        raise ValueError(unknown("protection", str(name), (*SCHEMES, "auto")))
    return word


class Request(Model):
    """What a connection should be. Only `source` and `target` are required."""

    id: Id | None = None
    source: Id
    target: Id
    channels: Annotated[int, Field(ge=1, le=MOST_CHANNELS_PER_REQUEST), NUMERIC] = 1
    protection: Scheme | Literal["auto"] = Field("auto", description="Also takes the aliases 1:1 and 1+1.")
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
        if self.backup_spans and self.protection not in (*BACKUP_SCHEMES, "auto"):
            raise ValueError(
                f"backup_spans needs shared, standby or dedicated protection, not {self.protection}"
            )
        on_rings = self.protection in {"ring", "auto"} and not self.backup_spans
        if not on_rings and (self.rings or self.interconnect != "sf"):
            raise ValueError("interconnect and rings apply to ring protection only")
        if self.rings and len(self.rings) != len(self.working_spans or ()):
            raise ValueError("rings needs working_spans, and names one ring for each of those spans")
        if self.disjoint == "node" and self.protection in {"p-cycle", "span"}:
            raise ValueError(
                f"{self.protection} protection bypasses spans, not nodes, so it cannot be node-disjoint; "
                "use shared, standby, dedicated or ring"
            )
        return self
