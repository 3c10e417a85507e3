"""What the journal stores. These shapes are the format.

A change needs a new `FORMAT`, unless it adds a fact or a checkpoint field that a reader can do without.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

import msgspec

from sparelight_protocol.messages import Observation, PlantState
from sparelight_protocol.plant import Kind
from sparelight_protocol.request import Command

FORMAT = 2
MOST_UNSAVED_OUTAGES = 100_000

NETWORK = "network"
"""The fact that holds the network, as last edited."""
GIVEN_NETWORK = "given_network"
"""The `fingerprint` of the network that the last start was given."""
KNOWN_NETWORKS = "known_networks"

TABLES = """
CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE connections (
    serial INTEGER PRIMARY KEY, id TEXT NOT NULL, definition TEXT NOT NULL,
    since_s REAL NOT NULL, until_s REAL, detour TEXT
);
CREATE INDEX connections_by_id ON connections (id);
CREATE INDEX connections_by_end ON connections (until_s);
CREATE TABLE outages (
    number INTEGER PRIMARY KEY, serial INTEGER NOT NULL, start_s REAL NOT NULL, end_s REAL,
    lost_fraction REAL NOT NULL, causes TEXT NOT NULL, alarm_s REAL, decided_s REAL
);
CREATE INDEX outages_by_connection ON outages (serial);
CREATE INDEX outages_by_end ON outages (end_s);
CREATE TABLE blocked_demands (id TEXT PRIMARY KEY, reason TEXT NOT NULL, detail TEXT NOT NULL);
"""


class ConnectionRow(NamedTuple):
    serial: int
    id: str
    definition: str
    """`snapshot.dump_connection`, as JSON."""
    since_s: float
    until_s: float | None = None
    detour: str | None = None


class StoredOutage(NamedTuple):
    number: int
    serial: int
    start_s: float
    end_s: float | None
    lost_fraction: float
    causes: str
    alarm_s: float | None
    decided_s: float | None


class AccountRow(NamedTuple):
    """A present connection's outages, summed."""

    serial: int
    closed_s: float
    outages: int
    last_change_s: float


class Checkpoint(msgspec.Struct, kw_only=True):
    """Everything small, stored whole with each transaction as the fact `checkpoint`."""

    at: float
    time_s: float
    rate: float
    """How fast the network's clock was running; 0 if the controller was stopping."""
    external_agents: bool
    boot: int
    agent_boots: dict[str, int]
    observations: list[Observation]
    plant_states: dict[str, PlantState]
    """By topic. The broker may forget these, and no agent may have seen them."""
    failed: list[tuple[Kind, str]]
    """As the controller counts them, oldest first. A node is among them until it has rejoined."""
    commands: dict[int, Command]
    leaving: list[int]
    """Connections whose deletion is accepted, and may not have been carried out."""
    last_serial: int
    outages: int
    deleted_observed_s: float
    deleted_outage_s: float
    forgotten_until_s: float | None = None
    """The latest end of an outage that was dropped while the disk could not be written."""
    paused: bool = False
    drained: list[tuple[Kind, str]] = []
    homes: dict[int, dict[str, Any]] = {}
    """For each connection that a drain has moved: `snapshot.dump_plan` of the plan that it had."""
    restoring_at_s: dict[int, float] = {}
    """When each wait-to-restore ends."""
    fixed_agents: bool = False
    """Whether some agents could not take an edited network."""
    lane_counts: dict[int, list[tuple[float, int]]] = {}
    """For those that have lately changed their width: from when they had how many lanes in service."""


class Saved(NamedTuple):
    checkpoint: Checkpoint
    connections: list[ConnectionRow]
    """The present ones, in order of admission."""
    accounts: list[AccountRow]
    latest_outages: list[StoredOutage]
    """Those that are open, or recent enough for late news to revise."""
    known_networks: set[str]
    """`NetworkUpdates.known`."""
    outage_before_s: Callable[[int, float], float]
    """How much outage the connection with this serial had before this time."""


@dataclass
class Batch:
    """What has changed since the last transaction. Writing it twice does no harm."""

    connections: dict[int, ConnectionRow] = field(default_factory=dict)
    detours: dict[int, str | None] = field(default_factory=dict)
    ends: dict[int, float] = field(default_factory=dict)
    outages: dict[int, StoredOutage] = field(default_factory=dict)
    blocked_demands: dict[str, tuple[str, str]] = field(default_factory=dict)
    facts: dict[str, str] = field(default_factory=dict)

    def copy(self) -> "Batch":
        return Batch(**{name: table.copy() for name, table in vars(self).items()})

    def shed(self) -> float | None:
        """Drop the oldest closed outages beyond `MOST_UNSAVED_OUTAGES`. Returns the latest end among them."""
        excess = max(0, len(self.outages) - MOST_UNSAVED_OUTAGES)
        closed = ((row.number, row.end_s) for row in self.outages.values() if row.end_s is not None)
        ends = dict(islice(closed, excess))
        for number in ends:
            del self.outages[number]
        return max(ends.values(), default=None)
