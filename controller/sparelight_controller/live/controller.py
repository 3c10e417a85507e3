"""What users ask of a live controller. Each answer waits for the agents, and then for the disk."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Coroutine, Mapping
from contextlib import AbstractAsyncContextManager, asynccontextmanager, nullcontext, suppress
from typing import Any, TypeVar

from sparelight_controller.core.changing import Routes
from sparelight_controller.core.maintenance import Drained
from sparelight_controller.core.outages import Outage
from sparelight_controller.errors import UnavailableError
from sparelight_controller.journal.history import History, Records
from sparelight_controller.live.edit_gate import EditGate
from sparelight_controller.live.message_log import LoggedMessage
from sparelight_controller.live.policy_calls import PolicyCalls
from sparelight_controller.live.predicting import Predicting
from sparelight_controller.live.runner import PlaneRunner
from sparelight_controller.model.connection import Connection
from sparelight_controller.model.plan import Blocked
from sparelight_controller.signalling.plane import SET_UP_TIMEOUT_S, ControlPlane
from sparelight_protocol import messages
from sparelight_protocol.bus import Bus
from sparelight_protocol.errors import NotFoundError
from sparelight_protocol.network import Network
from sparelight_protocol.plant import Element
from sparelight_protocol.request import Command, Request

__all__ = ["LiveController", "LoggedMessage", "UnavailableError"]

_ROLL_BACK_S = 1.0
_REVISION_S = 1.0
_PATIENCE_S = 3 * SET_UP_TIMEOUT_S
_DELETED = Blocked("deleted", "it was removed while being set up")

Answer = TypeVar("Answer")


class LiveController(PlaneRunner):
    def __init__(self, plane: ControlPlane, records: Records | None = None) -> None:
        super().__init__(plane, records)
        self.predicting = Predicting(self)
        self.demands_handled = False
        self.blocked_demands: dict[str, Blocked] = {}
        self.demands_seen: set[str] = set()
        """The ids of the demands that this run has dealt with."""
        self.edits = EditGate(self.flush_soon)
        self.policy_calls = PolicyCalls(self, self.predicting, self.edits)
        self.agents_are_external = True
        self.agents_for: Callable[[Network], AbstractAsyncContextManager[None]] = lambda _: nullcontext()
        """Surrounds an edit. Whoever runs the agents starts and stops them in it."""

    @asynccontextmanager
    async def running(self, bus: Bus) -> AsyncIterator[None]:
        async with super().running(bus):
            if self.controller.predictor:
                self.events.run_while_open(self.predicting.keep_up())
            if self.controller.reactions:
                self.events.run_while_open(self.policy_calls.keep_reacting(lambda: self.is_ready))
            try:
                yield
            finally:
                self.policy_calls.close()

    @property
    def is_ready(self) -> bool:
        return self.plane.sessions.ready and self.demands_handled

    @property
    def journal_problem(self) -> str | None:
        return self.records.problem

    def why_not_ready(self) -> str:
        sessions = self.plane.sessions
        if sessions.ready:
            return "provisioning the network's demands"
        if any(sessions.peers[node].in_session for node in sessions.missing):
            return (
                f"{sessions.why_not_ready()}; some report but have answered no program, and if that lasts, "
                "check the broker's ACL"
            )
        return sessions.why_not_ready()

    def open_for_requests(self) -> None:
        """The network's own demands have been handled."""
        self.demands_handled = True
        self.flush_soon()

    async def connect(self, request: Request) -> Connection | Blocked:
        """Returns once the connection is confirmed by the agents and stored, or has been rolled back."""
        await self.require_order()
        self._require_broker()
        await self.give_way()
        return await self._seen_through(self._set_up_and_store(request))

    async def disconnect(self, id: str) -> None:
        self.controller.connection(id)
        await self.require_order()
        await self._seen_through(self._store_and_tear_down(self.controller.connection(id)))

    async def command(self, id: str, command: Command) -> None:
        self.controller.connection(id)
        await self.require_order()
        async with self.edits.passing():
            connection = await self.established(id)
            self.plane.command(connection, command, time.time())
            await self._wired(id)
        try:
            await self.records.stored()
        except UnavailableError as error:
            raise UnavailableError(f"the command was obeyed, but a restart would undo it: {error}") from None

    async def change(
        self, id: str, fields: Mapping[str, object], routes: Routes = "present"
    ) -> Connection | Blocked:
        """Change these fields of its request. Returns once that is confirmed and stored, or undone."""
        self.controller.connection(id)
        await self.require_order()
        self._require_broker()
        await self.give_way()
        return await self._seen_through(self._change_and_store(id, fields, routes))

    async def drain(self, element: Element, drained: bool) -> Drained:
        await self.require_order()
        self._require_broker()
        await self.give_way()
        async with self.edits.passing(), self.policy_calls.turn():
            element = self._present(element)
            draining = self.predicting.answer(lambda: self.plane.drain(element, drained, time.time()))
            result = await asyncio.shield(draining)
        await self._require(
            lambda: self.plane.is_settled and not self.plane.set_ups,
            "the agents have not confirmed the moves",
        )
        try:
            await self.records.stored()
        except UnavailableError as error:
            raise UnavailableError(f"it was done, but a restart would undo it: {error}") from None
        return result

    async def established(self, id: str) -> Connection:
        """The connection, once any set-up or change of it is over."""
        plane, connection = self.plane, self.controller.connection(id)
        while connection in plane.set_ups or connection in plane.changing:
            await self.until(lambda: connection not in plane.set_ups and connection not in plane.changing)
        return self.controller.connection(id)

    async def outages(self, id: str, after: int, limit: int) -> list[tuple[int, Outage]]:
        """A present or deleted connection's outages, each with its number. A revision that is on its way
        is waited for, briefly."""
        connection = self.controller.connections.get(id)
        if connection and self.plane.progress.audit.is_in_doubt(connection):
            await self.until(lambda: not self.plane.progress.audit.is_in_doubt(connection), _REVISION_S)
        return [(outage.number, outage) for outage in await self.records.outages(id, after, limit)]

    async def history(self, from_s: float, to_s: float) -> History:
        """The connections and outages that overlap a window of network time."""
        await self.give_way()
        return await self.records.history(from_s, to_s)

    def inject(self, element: Element, failed: bool) -> None:
        """Break or mend the plant. The controller itself learns of it only if an agent raises the alarm."""
        self._require_broker()
        self.publish(self._watchdog.inject(self._present(element), messages.PlantState(failed, time.time())))
        self.records.nudge()

    def has_failed(self, element: Element) -> bool:
        """As far as the controller knows. The element may be from before an edit of the network."""
        elements = self.plane.plant.elements
        return any(
            (elements[i].kind, elements[i].id) == (element.kind, element.id)
            for i in self.controller.recovery.failed
        )

    def broken_elements(self) -> list[Element]:
        return self._watchdog.broken()

    async def settled(self, element: Element, failed: bool) -> None:
        """Wait until the controller has heard of the failure or repair, and has finished acting on it."""

        def is_known() -> bool:
            if not (failed or self.plane.is_active) and element.kind == "node":
                return True  # It counts as failed until it is given its cross-connects.
            return not element.witnesses or self.has_failed(element) == failed

        await self._require(is_known, f"no agent has reported on {element.kind} {element.id!r}")
        await self._require(lambda: self.plane.is_settled, "the agents have not confirmed the recovery")
        if not self.policy_calls.is_done:
            await self.until(lambda: self.policy_calls.is_done and self.plane.is_settled, _PATIENCE_S)
        with suppress(UnavailableError):  # The recovery stands, stored or not.
            await self.records.stored()

    async def cross_connects(self, node: str) -> messages.Table:
        """Ask the agent itself."""
        self._require_active()
        sessions, answers = self.plane.sessions, []
        if not sessions.peers[node].in_session:
            raise UnavailableError(f"the agent of {node!r} is not there")

        def on_inventory(sender: str, table: messages.Table) -> None:
            if sender == node:
                answers.append(table)

        sessions.inventory_listeners.append(on_inventory)
        try:
            sessions.ask_inventory(node)
            await self._require(
                lambda: answers or not sessions.peers[node].in_session, f"{node!r} did not answer"
            )
        finally:
            sessions.inventory_listeners.remove(on_inventory)
        if not answers:
            raise UnavailableError(f"the agent of {node!r} is not there")
        return answers[0]

    def set_speed(self, speed: float) -> None:
        self.plane.clock.set_speed(speed, time.time())
        self.records.nudge()
        self.flush_soon()

    async def set_active(self, active: bool) -> None:
        """What is in flight is finished before it stops, and what it has missed before this returns."""
        plane = self.plane
        if active != plane.is_active:
            plane.set_active(True, time.time())
            await self.until(lambda: plane.is_idle, SET_UP_TIMEOUT_S)
            plane.set_active(active, time.time())
            self.flush_soon()

    async def set_up(self, request: Request) -> Connection | Blocked:
        """The signalling of `connect` alone."""
        connection = await self.policy_calls.connect(request)
        plane = self.plane
        if isinstance(connection, Blocked):
            return connection
        await self.until(lambda: connection not in plane.set_ups)
        if self.controller.holds(connection):
            return connection
        refusal = plane.rolled_back.pop(connection, None)
        await self._wired(connection.id, _ROLL_BACK_S)
        return refusal or _DELETED

    async def _seen_through(self, operation: Coroutine[Any, Any, Answer]) -> Answer:
        """Neither an edit of the network nor a client that hangs up may leave it half done."""

        async def between_edits() -> Answer:
            async with self.edits.passing():
                return await operation

        return await asyncio.shield(between_edits())

    async def _set_up_and_store(self, request: Request) -> Connection | Blocked:
        is_repeat = request.id in self.controller.connections
        connection = await self.set_up(request)
        if isinstance(connection, Blocked):
            return connection
        try:
            await self.records.stored()
        except UnavailableError:
            if not is_repeat and self.controller.holds(connection):
                self.plane.disconnect(connection, time.time())
                await self._wired(connection.id)
            raise
        return connection if self.controller.holds(connection) else _DELETED

    async def _change_and_store(
        self, id: str, fields: Mapping[str, object], routes: Routes
    ) -> Connection | Blocked:
        plane = self.plane
        if fields.get("id") == id:
            fields = {field: value for field, value in fields.items() if field != "id"}

        def change() -> Blocked | None:
            return plane.change(connection, connection.request.changed(fields), routes, time.time())

        async with self.policy_calls.turn():
            connection = await self.established(id)
            request, plan = connection.request, connection.quote.routes
            if refusal := await self.predicting.answer(change):
                return refusal
        await self.until(lambda: connection not in plane.changing)
        if refusal := plane.rolled_back.pop(connection, None):
            await self._wired(id, _ROLL_BACK_S)
            await self.records.stored()  # The change may be on disk already.
            return refusal
        try:
            await self.records.stored()
        except UnavailableError:
            if plane.change(connection, request, plan, time.time()) is None:
                await self._wired(id)
            raise
        return (
            connection
            if self.controller.holds(connection)
            else Blocked("deleted", "it was removed meanwhile")
        )

    async def _store_and_tear_down(self, connection: Connection) -> None:
        if self.controller.holds(connection):
            await self.records.note_leaving(connection)
        if not self.controller.holds(connection):
            raise NotFoundError(f"there is no connection {connection.id!r}")
        self.plane.disconnect(connection, time.time())
        self.records.nudge()
        await self.until(lambda: self._is_torn_down(connection.id), SET_UP_TIMEOUT_S)

    def _is_torn_down(self, id: str) -> bool:
        """Its channels may have gone to a connection that is down, and then that is waited for too."""
        is_quiet = self.plane.is_settled or not self.controller.outages.open
        return is_quiet and id not in self.plane.sequencer.unfinished

    def _present(self, element: Element) -> Element:
        return self.plane.plant.element(element.kind, element.id)

    def require_in_charge(self) -> None:
        if self.displacement:
            raise UnavailableError(self.displacement)

    async def require_order(self) -> None:
        """Connections change only while the agents are known and the change can be stored."""
        self._require_active()
        if not self.is_ready and not await self.until(lambda: self.is_ready, _PATIENCE_S):
            raise UnavailableError(self.why_not_ready())
        if self.records.problem:
            raise UnavailableError(self.records.problem)

    def _require_active(self) -> None:
        self.require_in_charge()
        if not self.plane.is_active:
            raise UnavailableError("the controller is not active; set controller_active in /v1/controls")

    async def _wired(self, id: str, timeout_s: float = SET_UP_TIMEOUT_S) -> None:
        """Agents that have not answered by then are put right when they do."""
        await self.until(
            lambda: id not in self.plane.sequencer.unfinished and self.plane.is_settled, timeout_s
        )

    async def _require(self, condition: Callable[[], object], otherwise: str) -> None:
        if not condition() and not await self.until(condition, _PATIENCE_S):
            raise UnavailableError(otherwise)

    def _require_broker(self) -> None:
        self.require_in_charge()
        if not self.plane.sessions.link_up:
            raise UnavailableError("the broker is unreachable")
