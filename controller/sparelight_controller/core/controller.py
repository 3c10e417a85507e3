"""The controller core: requests, failures and the time go in; decisions and outages come out.

It does no I/O and reads no clock. Live, a `ControlPlane` carries its decisions to the agents and
confirms them. In a simulation there are no agents, and it confirms each switch after a set time.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from heapq import heappop, heappush
from itertools import count

from sparelight_controller.core.admission import Admission
from sparelight_controller.core.causes import causes_of
from sparelight_controller.core.commands import check_command
from sparelight_controller.core.outages import OutageLedger
from sparelight_controller.core.recovery import Changes, Recovery
from sparelight_controller.model.connection import Connection, Detour, lost_channels
from sparelight_controller.model.plan import Blocked, Quote
from sparelight_controller.model.spectrum import Spectrum
from sparelight_controller.model.topology import Topology
from sparelight_controller.policies.base import Policy
from sparelight_controller.policies.builtin import AvailabilityAware
from sparelight_controller.routing.router import Router
from sparelight_controller.schemes.base import Mechanism
from sparelight_controller.schemes.registry import MECHANISMS, build_mechanisms
from sparelight_protocol.errors import ConflictError, NotFoundError
from sparelight_protocol.network import Network
from sparelight_protocol.request import DEFAULT_WAIT_TO_RESTORE_S, Command, Request, Scheme

_Action = Callable[[list[Connection], float], None]


class Controller:
    """All times are seconds on the network's clock. Elements are indices into `topology.plant.elements`."""

    def __init__(
        self,
        network: Network,
        policy: Policy | None = None,
        *,
        wait_to_restore_s: float = DEFAULT_WAIT_TO_RESTORE_S,
        signalled: bool = False,
        switching_s: Mapping[Scheme, float] | None = None,
        keep_history: bool = True,
        mechanisms: Mapping[Scheme, type[Mechanism]] | None = None,
    ) -> None:
        """With `signalled`, whoever runs it drains `unsignalled` and calls `confirm`. Otherwise a
        switch takes its scheme's `switching_s`, or no time."""
        self.topology = Topology(network)
        self.router = Router(self.topology)
        self.channels = Spectrum(self.topology)
        self.recovery = Recovery(self.topology, wait_to_restore_s)
        kinds = {**MECHANISMS, **(mechanisms or {})}
        self.recovery.mechanisms = build_mechanisms(kinds, self.router, self.channels, self.recovery)
        self.outages = OutageLedger(keep_history)
        self.admission = Admission(
            policy or AvailabilityAware(), self.router, self.channels, self.recovery, self.outages
        )
        self.connections: dict[str, Connection] = {}
        self.last_serial = 0
        self.unsignalled: dict[Connection, None] = {}
        """Connections added, removed or touched since this was last drained."""
        self.switching: dict[Connection, float] = {}
        """Connections whose latest switch is not yet confirmed, with the time it will be if that is set."""
        self._in_force: dict[Connection, Detour | None] = {}
        """For those of `switching` that no node has begun to switch: the detour that they are still on."""
        self.restoring_at: dict[Connection, float] = {}
        self._holding_until: dict[Connection, float] = {}
        self._signalled = signalled
        self._switching_s = switching_s or {}
        self._timers: list[tuple[float, int, _Action, list[Connection]]] = []
        self._timer_order = count()

    # Provisioning

    def quote(self, request: Request, now_s: float) -> Quote | Blocked:
        """What `connect` would answer. Changes nothing."""
        return self.admission.quote(request, now_s)

    def connect(self, request: Request, now_s: float) -> Connection | Blocked:
        """Admit a request. Repeating one with its id returns the same connection."""
        if request.id in self.connections:
            return self._repeated(request)
        quote = self.admission.quote(request, now_s)
        if isinstance(quote, Blocked):
            return quote
        connection = self.install(request, quote, request.id or self._next_id())
        if self._signalled:
            self.switching[connection] = math.inf
        else:
            connection.since_s = now_s
        return connection

    def install(self, request: Request, quote: Quote, id: str) -> Connection:
        """Reserve exactly what `quote` says, unchecked."""
        self.last_serial += 1
        mechanism = self.recovery.mechanisms[quote.plan.protection]
        wait_s = self.recovery.wait_to_restore_s(request)
        self.connections[id] = connection = Connection(
            id, self.last_serial, request, quote, mechanism, wait_s
        )
        mechanism.reserve(connection)
        crossing = self.recovery.crossing
        for element in connection.indexed_under:
            crossing[element].add(connection)
        if self._signalled:
            self.unsignalled[connection] = None
        return connection

    def disconnect(self, connection: Connection, now_s: float) -> None:
        del self.connections[connection.id]
        recovery = self.recovery
        connection.mechanism.release(connection)
        for element in connection.indexed_under:
            recovery.crossing[element].remove(connection)
        self.outages.close_account(connection, now_s)
        if self._signalled:
            self.unsignalled[connection] = None
        if recovery.down or recovery.detours or recovery.commands or recovery.holding_off or self.switching:
            for table in (self.switching, self._in_force, self.restoring_at, self._holding_until):
                table.pop(connection, None)
            self.admission.set_time(now_s)
            self._book(recovery.forget(connection), now_s, now_s)

    def connection(self, id: str) -> Connection:
        if id not in self.connections:
            raise NotFoundError(f"there is no connection {id!r}")
        return self.connections[id]

    def command(self, connection: Connection, command: Command, now_s: float) -> None:
        """Obey an operator's command, or raise `ConflictError` if something outranks it."""
        self.admission.set_time(now_s)
        check_command(self.recovery, connection, command)
        self._book(self.recovery.command(connection, command), now_s, now_s)

    # Faults

    def fail(self, elements: Sequence[int], now_s: float, since_s: float | None = None) -> Changes:
        """Recover from these failures, which happened together at `since_s` if that was before now."""
        self.admission.set_time(now_s)
        return self._book(self.recovery.fail(*elements), now_s, now_s if since_s is None else since_s)

    def repair(self, elements: Sequence[int], now_s: float, since_s: float | None = None) -> Changes:
        self.admission.set_time(now_s)
        return self._book(self.recovery.repair(*elements), now_s, now_s if since_s is None else since_s)

    def review(self, now_s: float) -> Changes:
        """Bring decisions, timers and outages in line with a recovery state that was loaded from outside."""
        self.admission.set_time(now_s)
        return self._book(self.recovery.review(), now_s, now_s)

    def go_round(self, connection: Connection, node: int, now_s: float) -> bool:
        """A node refuses to switch it. Whether its detour could be given up, for another or for none."""
        topology, detour = self.topology, self.recovery.detours.get(connection)
        spans = topology.affected_by(topology.node_bits[node]) & topology.all_spans & ~connection.risk_mask
        if detour is None or not lost_channels(connection, detour, spans):
            return False
        self.admission.set_time(now_s)
        self._book(self.recovery.bar(connection, spans), now_s, now_s)
        return True

    def take_unsignalled(self) -> dict[Connection, None]:
        """From here on their switches may be half made."""
        changed, self.unsignalled = self.unsignalled, {}
        self._in_force.clear()
        return changed

    def confirm(self, connection: Connection, now_s: float) -> None:
        """The last agent has switched, so what was decided for the connection is now so."""
        self.switching.pop(connection, None)
        self._in_force.pop(connection, None)
        if connection.since_s is None:
            connection.since_s = now_s
        lost = self.recovery.lost.get(connection, 0)
        causes = causes_of(self.recovery, connection, None) if lost else ()
        self.outages.set_loss(connection, lost / connection.request.channels, now_s, causes)

    def interrupt(self, connection: Connection, now_s: float) -> None:
        """Its traffic had to be broken in order to move it. It is out until `confirm`."""
        elements = self.topology.plant.elements
        self.switching[connection] = math.inf
        self.outages.set_loss(
            connection, 1.0, now_s, tuple(elements[index].id for index in self.recovery.failed)
        )

    # Time

    @property
    def next_timer_s(self) -> float:
        return self._timers[0][0] if self._timers else math.inf

    def advance(self, now_s: float) -> None:
        """Run the timers that are due. Call it before anything else that happens at `now_s`."""
        while self._timers and self._timers[0][0] <= now_s:
            due_s, _, action, connections = heappop(self._timers)
            self.admission.set_time(due_s)
            action(connections, due_s)

    def _switch_done(self, connections: list[Connection], due_s: float) -> None:
        for connection in connections:
            if self.switching.get(connection) == due_s:
                self.confirm(connection, due_s)

    def _hold_off_over(self, connections: list[Connection], due_s: float) -> None:
        self._book(
            self.recovery.end_hold_off(_expired(self._holding_until, connections, due_s)), due_s, due_s
        )

    def _wait_over(self, connections: list[Connection], due_s: float) -> None:
        self._book(self.recovery.end_wait(_expired(self.restoring_at, connections, due_s)), due_s, due_s)

    # Consequences

    def _book(self, changes: Changes, now_s: float, since_s: float) -> Changes:
        """Enter an event's changes in the ledger, and start the timers that they call for."""
        recovery = self.recovery
        timers: dict[tuple[float, _Action], list[Connection]] = {}
        for connection, old in changes.items():
            if (due_s := self._book_loss(connection, old, now_s, since_s)) is not None:
                timers.setdefault((due_s, self._switch_done), []).append(connection)
            if connection in recovery.holding_off and connection not in self._holding_until:
                self._holding_until[connection] = due_s = now_s + connection.request.hold_off_ms / 1000
                timers.setdefault((due_s, self._hold_off_over), []).append(connection)
            if connection not in recovery.waiting:
                self.restoring_at.pop(connection, None)
            elif connection.request.revertive and connection not in self.restoring_at:
                self.restoring_at[connection] = due_s = now_s + connection.wait_to_restore_s
                timers.setdefault((due_s, self._wait_over), []).append(connection)
        for (due_s, action), connections in timers.items():
            heappush(self._timers, (due_s, next(self._timer_order), action, connections))
        return changes

    def _book_loss(
        self, connection: Connection, old: Detour | None, now_s: float, since_s: float
    ) -> float | None:
        """A loss counts from the fault, and a gain only from its confirmation, whose time this may return."""
        recovery, channels, due_s = self.recovery, connection.request.channels, None
        detour, decided = recovery.detours.get(connection), recovery.lost.get(connection, 0)
        is_half_made = connection in self.switching and connection not in self._in_force
        in_force = self._in_force.get(connection, old)
        before_switch = decided if detour is in_force else lost_channels(connection, in_force, recovery.down)
        loss = max(before_switch, decided) / channels
        if is_half_made:
            loss = max(loss, self.outages.loss(connection))
        if self._signalled:
            self.unsignalled[connection] = None
            if detour is not old:
                due_s = math.inf
        elif decided < before_switch and (detour is not old or connection not in self.switching):
            switching_s = self._switching_s.get(connection.quote.plan.protection, 0.0)
            if switching_s or since_s != now_s:
                due_s = now_s + switching_s
            else:
                loss = decided / channels
        if due_s is not None:
            self.switching[connection] = due_s
            if not is_half_made:
                self._in_force[connection] = in_force
        if loss or connection in self.outages.open:
            causes = causes_of(recovery, connection, old) if loss else ()
            self.outages.set_loss(connection, loss, since_s if before_switch >= decided else now_s, causes)
        return None if self._signalled else due_s

    def _repeated(self, request: Request) -> Connection:
        existing = self.connection(request.id or "")
        before, now = existing.request.model_dump(exclude={"id"}), request.model_dump(exclude={"id"})
        if differences := [field for field in now if now[field] != before[field]]:
            detail = (
                f"connection {request.id!r} exists and differs in {', '.join(differences)}; use another id"
            )
            raise ConflictError("id-in-use", detail)
        return existing

    def _next_id(self) -> str:
        while (id := f"c{self.last_serial + 1}") in self.connections or id in self.outages.deleted:
            self.last_serial += 1
        return id


def _expired(
    deadlines: dict[Connection, float], connections: list[Connection], due_s: float
) -> list[Connection]:
    """Those of `connections` whose deadline still stands, which are then taken off `deadlines`."""
    expired = [connection for connection in connections if deadlines.get(connection) == due_s]
    for connection in expired:
        del deadlines[connection]
    return expired
