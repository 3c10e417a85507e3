"""What a controller adds to its programs under distributed signalling, and what it is told in return."""

from typing import Annotated

import msgspec

from sparelight_protocol.fabric import CrossConnect, patch_port

Count = Annotated[int, msgspec.Meta(ge=0, le=2**53)]
Time = Annotated[float, msgspec.Meta(ge=0, le=1e11)]

_FIRST_CLAIM_CORD = 10**12


class Arm(msgspec.Struct, frozen=True, omit_defaults=True, gc=False):
    """One node's part in a switch that is planned ahead of the fault."""

    number: Count
    """The same at every node of the route."""
    leader: str
    """The node at which its Path begins."""
    hops: dict[Count, tuple[str, str]]
    """By this node's place in the route, counted from 0: the nodes before and after it. At an end of the
    route, that is the node itself. A route may pass a node twice."""
    cross_connects: tuple[CrossConnect, ...]
    """All that this node holds for the connection once it has switched."""
    claims: bool = False
    """Whether it takes channels that others may want, and so must claim them before any node switches."""
    triggers: tuple[str, ...] = ()
    """For the leader: the elements, as `kind/id`, whose failure calls for it."""
    blockers: tuple[str, ...] = ()
    """For the leader: the elements that it cannot do without. A span is down with its SRLGs and nodes."""
    route: tuple[str, ...] = ()
    """For the leader: the nodes that its Path visits."""
    ends: tuple[str, ...] = ()
    """For the leader: the nodes that also hold the normal route, and so bridge and roll on the way back."""


class Arming(msgspec.Struct, frozen=True, omit_defaults=True, gc=False):
    """Hands one connection over to the agents, until it is recalled."""

    generation: Count
    """Grows with each arming. Signals of another generation are ignored."""
    arms: tuple[Arm, ...] = ()
    watch: dict[str, tuple[str, ...]] = {}
    """By `kind/id`, the leaders to notify when that element goes down or comes back."""
    priority: Count = 0
    """The lower pre-empts the higher."""
    serial: Count = 0
    """Of two equal priorities that are both still claiming, the lower serial wins."""
    hold_off_s: Time = 0.0
    wait_to_restore_s: Time | None = None
    """Without it, a switch stays after the repair."""


class RelayHop(msgspec.Struct, frozen=True, omit_defaults=True, gc=False):
    """One node of an explicit route."""

    node: str
    boot: Count
    """Of the agent that it is meant for."""
    cross_connects: tuple[CrossConnect, ...] = ()


class Relay(msgspec.Struct, frozen=True):
    """A set-up that is passed from node to node; or, with no cross-connects at any hop, a tear-down."""

    connection: str
    number: Count
    """Grows with each relay."""
    hops: Annotated[tuple[RelayHop, ...], msgspec.Meta(min_length=1)]


class Orders(msgspec.Struct, omit_defaults=True):
    """The part of a program that only an agent which can be armed is given."""

    disarm: bool = False
    """Recalls every connection, before anything else is done."""
    recall: list[str] = []
    """Forget the arms of these connections, leave their cross-connects as they are, and report those."""
    arm: dict[str, Arming] = {}
    """By connection id."""
    relays: list[Relay] = []
    """To be started here, at their head end."""
    fence: Count = 0
    """Relays up to this number no longer count for the program's connections; with `inventory`, for any."""
    heard: Count = 0
    """How many of the agent's changes the controller has. The answer gives the rest."""
    isolate: bool = False
    """An agent that has not yet joined its protection channels through must not do so yet."""


class LocalChange(msgspec.Struct, frozen=True, gc=False):
    """A switch that an agent made by itself."""

    number: Count
    """Counted from 1, for each life of the agent and of the controller."""
    connection: str
    at: Time
    cross_connects: tuple[CrossConnect, ...]
    """What the node then held for the connection, apart from claims."""


def claim(port: str, connection: str, place: int) -> CrossConnect:
    """Holds a line port and carries nothing, since it leads to a cord with no other end."""
    return CrossConnect(port, (patch_port(connection, _FIRST_CLAIM_CORD + place, 0),))


def is_claim(cross_connect: CrossConnect) -> bool:
    kind, number, _ = cross_connect.legs[0].split("/", 2)
    return kind == "patch" and len(number) == len(str(_FIRST_CLAIM_CORD))


def element_name(kind: str, id: str) -> str:
    return f"{kind}/{id}"
