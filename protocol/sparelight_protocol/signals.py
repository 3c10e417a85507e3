"""What agents say to one another under distributed signalling, and how they tell the controller of it."""

from typing import Literal

import msgspec

from sparelight_protocol.arms import Count, LocalChange, Relay, Time
from sparelight_protocol.messages import Observation

Signalling = Literal["central", "distributed"]
SignalKind = Literal["Path", "Resv", "PathErr", "PathTear", "Notify", "Ack"]
Action = Literal["bridge", "roll", "disconnect", "release", "yield"]


class Signal(msgspec.Struct, frozen=True, omit_defaults=True, gc=False):
    """What one message says about one connection: about an arm of it, or else about a `relay`."""

    connection: str
    generation: Count = 0
    arm: Count = 0
    """The arm's `number`."""
    step: Count = 0
    """Grows whenever the arm's leader asks for something new. A lower step than the last is ignored."""
    hop: Count = 0
    """The receiver's place in the route, counted from 0."""
    action: Action | None = None
    """What a Notify asks for."""
    rank: tuple[Count, Count] | None = None
    """With `yield`: the priority and serial of the connection that wants the channels."""
    relay: Relay | None = None


class Signals(msgspec.Struct, omit_defaults=True):
    """All of one kind that an agent has to say to another at one moment."""

    version: Literal[1]
    kind: SignalKind
    controller_boot: Count
    """Of the last program that the sender obeyed. The receiver ignores any but its own."""
    at: Time
    """When it was sent."""
    signals: list[Signal] = []
    observations: list[Observation] = []
    """In a Notify: what the sender sees of the elements that it watches for the receiver."""


class Switched(msgspec.Struct, omit_defaults=True):
    """Tells the controller what an agent has just done without a program."""

    version: Literal[1]
    boot: Count
    """The agent's."""
    controller_boot: Count
    at: Time
    changes: list[LocalChange] = []
    finished: list[Count] = []
    """The numbers of the relays that every node has carried out."""
    refused: list[Count] = []
    """The numbers of the relays that a node refused, and that have been unwound."""
