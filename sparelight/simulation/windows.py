"""Judging targets over windows other than a demand's year or a passing connection's life."""

from collections import defaultdict

from sparelight_controller.core.outages import Outage, OutageLedger
from sparelight_controller.model.connection import Connection
from sparelight_protocol.reliability import SECONDS_PER_YEAR
from sparelight_protocol.request import Request

_ROUNDING = 1e-9


def has_own_windows(demand: Request) -> bool:
    """Whether the yearly accounts would judge it over the wrong periods."""
    yearly_s = min(demand.holding_s or SECONDS_PER_YEAR, SECONDS_PER_YEAR)
    return bool(demand.availability_target) and demand.window_s != yearly_s


class Windows:
    """It listens to the ledger only once it has a connection to watch."""

    def __init__(self, ledger: OutageLedger) -> None:
        self._ledger = ledger
        self._outage_s: dict[Connection, dict[int, float]] = {}
        """For each connection that is watched, by the window's number."""

    def __contains__(self, connection: Connection) -> bool:
        return connection in self._outage_s

    def watch(self, connection: Connection) -> None:
        if self._hear not in self._ledger.listeners:
            self._ledger.listeners.append(self._hear)
        self._outage_s[connection] = defaultdict(float)

    def judge(self, connection: Connection, until_s: float) -> tuple[int, int]:
        """Stop watching it. Returns the whole windows that it has seen, and how many of them it missed."""
        if outage := self._ledger.open.get(connection):
            self._spread(connection, outage, until_s)
        request, window_s = connection.request, connection.sla_window_s
        observed_s = min(until_s - _first_start_s(connection), request.holding_s or until_s)
        whole = max(0, int(observed_s / window_s + _ROUNDING))
        allowed_s = (1 - (request.availability_target or 0)) * window_s
        outage_s = self._outage_s.pop(connection)
        return whole, sum(lost_s > allowed_s for number, lost_s in outage_s.items() if number < whole)

    def _hear(self, connection: Connection, outage: Outage) -> None:
        if outage.end_s is not None and connection in self._outage_s:
            self._spread(connection, outage, outage.end_s)

    def _spread(self, connection: Connection, outage: Outage, end_s: float) -> None:
        first_s, window_s = _first_start_s(connection), connection.sla_window_s
        from_s, to_s = max(0.0, outage.start_s - first_s), end_s - first_s
        for number in range(int(from_s // window_s), int(to_s // window_s) + 1):
            inside_s = min(to_s, (number + 1) * window_s) - max(from_s, number * window_s)
            self._outage_s[connection][number] += inside_s * outage.lost_fraction


def _first_start_s(connection: Connection) -> float:
    return (connection.since_s or 0.0) + connection.sla_delay_s
