"""The outage ledger: every spell in which a connection lost traffic."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from sparelight_controller.connection import Connection

OUTAGES_KEPT = 100_000
"""Closed ones, across the whole network."""
DELETED_CONNECTIONS_KEPT = 5000


@dataclass(slots=True)
class Outage:
    """A spell at one level of loss. When the level changes, one outage ends and the next begins."""

    number: int
    """Counted from 1 across the whole network."""
    connection_id: str
    start_s: float
    lost_fraction: float
    causes: tuple[str, ...]
    end_s: float | None = None
    alarm_s: float | None = None
    """When the controller heard of the fault."""
    decided_s: float | None = None
    """When it sent the switch that ended this outage, if a switch did."""

    def duration_s(self, now_s: float) -> float:
        return max(0.0, (now_s if self.end_s is None else self.end_s) - self.start_s)


@dataclass(slots=True)
class Account:
    """One connection's outages: totals for all of them, and the latest in full."""

    closed_s: float = 0.0
    count: int = 0
    last_change_s: float = -math.inf
    latest: deque[Outage] = field(default_factory=deque)
    earlier_windows_s: float = 0.0
    """Its outage before the SLA window that holds `last_change_s`. Kept only if it has a target."""


class Departed(NamedTuple):
    connection: Connection
    until_s: float
    outages: Sequence[Outage]


class OutageLedger:
    def __init__(self, keep_history: bool = True) -> None:
        self.open: dict[Connection, Outage] = {}
        self.accounts: dict[Connection, Account] = {}
        """Of the live connections that have had an outage."""
        self.departed: deque[Departed] = deque()
        """The latest connections to be deleted."""
        self.deleted: dict[str, Departed] = {}
        """The last of `departed` to have had each id."""
        self.forgotten_until_s = -math.inf
        """The latest end of any outage or connection that was dropped to keep memory bounded."""
        self.deleted_observed_s = 0.0
        self.deleted_outage_s = 0.0
        self.count = 0
        self.listeners: list[Callable[[Connection, Outage], None]] = []
        """Called as each outage opens, gains a cause, and closes."""
        self.keep_history = keep_history
        self._closed_in: deque[deque[Outage]] = deque()
        """For each closed outage that is kept, oldest first, the `latest` that holds it."""

    def set_loss(
        self, connection: Connection, fraction: float, at_s: float, causes: tuple[str, ...] = ()
    ) -> None:
        """From `at_s` on, the connection loses this fraction of its channels."""
        outage = self.open.get(connection)
        if outage is not None and outage.lost_fraction == fraction:
            if not set(causes).issubset(outage.causes):
                outage.causes = tuple(dict.fromkeys(outage.causes + causes))
                self._tell(connection, outage)
            return
        if connection.since_s is None or (outage is None and not fraction):
            return
        account = self.accounts.get(connection) or self.accounts.setdefault(connection, Account())
        # Alarms may arrive out of order; time in the ledger never runs backwards.
        at_s = max(at_s, account.last_change_s, connection.since_s)
        if account.count and connection.request.availability_target:
            account.earlier_windows_s = self._outage_in_earlier_windows_s(connection, at_s)
        account.last_change_s = at_s
        if outage is not None:
            del self.open[connection]
            outage.end_s = at_s
            account.closed_s += (at_s - outage.start_s) * outage.lost_fraction
            causes = causes or outage.causes
            if self.keep_history:
                self._keep_closed(account)
            self._tell(connection, outage)
        if fraction:
            account.count += 1
            self.count += 1
            self.open[connection] = outage = Outage(self.count, connection.id, at_s, fraction, causes)
            if self.keep_history:
                account.latest.append(outage)
            self._tell(connection, outage)

    def loss(self, connection: Connection) -> float:
        outage = self.open.get(connection)
        return outage.lost_fraction if outage else 0.0

    def outage_s(self, connection: Connection, now_s: float) -> float:
        """Seconds of outage up to now, with partial loss counted in part."""
        account, outage = self.accounts.get(connection), self.open.get(connection)
        closed_s = account.closed_s if account else 0.0
        return closed_s + outage.duration_s(now_s) * outage.lost_fraction if outage else closed_s

    def budget_left_s(self, connection: Connection, now_s: float) -> float | None:
        """The outage that its target allows in all the SLA windows begun so far, less what it has had."""
        target = connection.request.availability_target
        if target is None:
            return None
        windows = observed_s(connection, now_s) // connection.sla_window_s + 1
        return (1 - target) * windows * connection.sla_window_s - self.outage_s(connection, now_s)

    def window_budget_left_s(self, connection: Connection, now_s: float) -> float | None:
        """The outage that its target allows in one SLA window, less what it has had in the present one."""
        target = connection.request.availability_target
        if target is None:
            return None
        spent_s = self.outage_s(connection, now_s) - self._outage_in_earlier_windows_s(connection, now_s)
        return (1 - target) * connection.sla_window_s - spent_s

    def history(self, connection: Connection) -> list[Outage]:
        account = self.accounts.get(connection)
        return list(account.latest) if account else []

    def close_account(self, connection: Connection, now_s: float) -> None:
        if connection.since_s is None:
            return
        self.deleted_observed_s += now_s - connection.since_s
        account = self.accounts.get(connection)
        if account is not None:
            self.set_loss(connection, 0.0, now_s)
            self.deleted_outage_s += self.accounts.pop(connection).closed_s
        if self.keep_history:
            self._keep_departed(Departed(connection, now_s, account.latest if account else ()))

    def _outage_in_earlier_windows_s(self, connection: Connection, now_s: float) -> float:
        account, start_s = self.accounts.get(connection), connection.window_start_s(now_s)
        if account and account.last_change_s >= start_s:
            return account.earlier_windows_s
        return self.outage_s(connection, start_s)

    def _keep_closed(self, account: Account) -> None:
        self._closed_in.append(account.latest)
        if len(self._closed_in) > OUTAGES_KEPT and (holder := self._closed_in.popleft()):
            self.forgotten_until_s = max(self.forgotten_until_s, holder.popleft().end_s or 0.0)

    def _keep_departed(self, departed: Departed) -> None:
        self.departed.append(departed)
        self.deleted[departed.connection.id] = departed
        if len(self.departed) > DELETED_CONNECTIONS_KEPT:
            oldest = self.departed.popleft()
            self.forgotten_until_s = max(self.forgotten_until_s, oldest.until_s)
            if self.deleted[oldest.connection.id] is oldest:
                del self.deleted[oldest.connection.id]

    def _tell(self, connection: Connection, outage: Outage) -> None:
        for listener in self.listeners:
            listener(connection, outage)


def observed_s(connection: Connection, now_s: float) -> float:
    return 0.0 if connection.since_s is None else max(0.0, now_s - connection.since_s)
