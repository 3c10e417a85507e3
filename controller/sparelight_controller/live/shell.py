"""Runs a control plane on a bus and the wall clock, and lets coroutines wait for what it does."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from typing import NamedTuple

from sparelight_controller.connection import Connection
from sparelight_controller.errors import UnavailableError
from sparelight_controller.history import History, Records
from sparelight_controller.live.announcer import Announcer
from sparelight_controller.live.demands import provision
from sparelight_controller.live.events import EventLog
from sparelight_controller.live.lookout import Lookout
from sparelight_controller.outages import Outage
from sparelight_controller.plan import Blocked
from sparelight_controller.signalling.plane import SET_UP_TIMEOUT_S, ControlPlane, Event
from sparelight_protocol import messages
from sparelight_protocol.bus import Bus, Link, Publication
from sparelight_protocol.errors import NotFoundError
from sparelight_protocol.plant import Element
from sparelight_protocol.request import Command, Request
from sparelight_protocol.topics import Topics

__all__ = ["LiveController", "LoggedMessage", "UnavailableError"]

log = logging.getLogger("sparelight.controller")

MESSAGES_KEPT = 1000
_TICK_S = 0.1
_ANNOUNCE_S = 0.005
_PATIENCE_S = 3 * SET_UP_TIMEOUT_S


class LoggedMessage(NamedTuple):
    number: int
    at: float
    sent: bool
    topic: str
    payload: bytes


class _StoredEvents(EventLog):
    """A closed outage is announced only once no kill can take it back."""

    def __init__(self, records: Records) -> None:
        # Ids from the clock never repeat an earlier run's, so a reader who resumes across a restart is reset.
        super().__init__(first_id=messages.boot_id(time.time()))
        self._records = records

    def append(self, event: Event) -> None:
        append = super().append
        if event["type"] == "outage":
            self._records.once_stored(lambda: append(event))
        else:
            append(event)


class LiveController:
    def __init__(self, plane: ControlPlane, records: Records | None = None) -> None:
        self.plane, self.controller = plane, plane.controller
        self.records = records or Records(plane.controller)
        self.topics = Topics(plane.plant.network.name)
        self.events: EventLog = _StoredEvents(self.records)
        self.announcer = Announcer(plane, self.events)
        self.messages: deque[LoggedMessage] = deque(maxlen=MESSAGES_KEPT)
        self.demands_handled = False
        self.blocked_demands: dict[str, Blocked] = {}
        self.bus: Bus | None = None
        self._link: Link | None = None
        self._lookout = Lookout(plane.plant, plane.sessions.faults, self.records.plant_states)
        self._next_look = 0.0
        self._waiters: dict[asyncio.Future[None], Callable[[], object]] = {}
        self._unlogged = (self.topics.connection(""), self.topics.echo())
        self._flush_is_due = False
        self._timer: asyncio.TimerHandle | None = None
        self._announcing: asyncio.TimerHandle | None = None

    @asynccontextmanager
    async def running(self, bus: Bus) -> AsyncIterator[None]:
        self.bus, subscriptions = bus, self.plane.sessions.subscriptions + self._lookout.subscriptions
        async with self.records.running(self.give_way), bus.link(None, subscriptions, self) as self._link:
            self._tick()
            try:
                yield
            finally:
                self.bus = self._link = None
                self.events.close()
                for handle in filter(None, (self._timer, self._announcing)):
                    handle.cancel()

    @property
    def now_s(self) -> float:
        return self.plane.clock.at(time.time())

    @property
    def is_ready(self) -> bool:
        return self.plane.sessions.ready and self.demands_handled

    @property
    def journal_problem(self) -> str | None:
        return self.records.problem

    # What users ask for

    async def provision(self, demands: Sequence[Request]) -> None:
        """Once every agent has reported, admit a file's demands in order."""
        await provision(self, demands)
        self.demands_handled = True
        self.flush_soon()

    async def connect(self, request: Request) -> Connection | Blocked:
        """Returns once the connection is confirmed by the agents and stored, or has been rolled back."""
        await self._require_order()
        self._require_broker()
        await self.give_way()
        # A client that hangs up must not leave a set-up unattended.
        return await asyncio.shield(self._set_up_and_store(request))

    async def disconnect(self, id: str) -> None:
        self.controller.connection(id)
        await self._require_order()
        await asyncio.shield(self._store_and_tear_down(self.controller.connection(id)))

    async def command(self, id: str, command: Command) -> None:
        self.controller.connection(id)
        await self._require_order()
        self.plane.command(await self.established(id), command, time.time())
        await self._wired(id)
        try:
            await self.records.stored()
        except UnavailableError as error:
            raise UnavailableError(f"the command was obeyed, but a restart would undo it: {error}") from None

    async def established(self, id: str) -> Connection:
        """The connection, once any set-up of it is over."""
        if (connection := self.controller.connection(id)) in self.plane.set_ups:
            await self.until(lambda: connection not in self.plane.set_ups)
        return self.controller.connection(id)

    async def outages(self, id: str, after: int, limit: int) -> list[tuple[int, Outage]]:
        """A present or deleted connection's outages, each with its number."""
        return [(outage.number, outage) for outage in await self.records.outages(id, after, limit)]

    async def history(self, from_s: float, to_s: float) -> History:
        """The connections and outages that overlap a window of network time."""
        await self.give_way()
        return await self.records.history(from_s, to_s)

    def inject(self, element: Element, failed: bool) -> None:
        """Break or mend the plant. The controller itself learns of it only if an agent raises the alarm."""
        self._require_broker()
        self.publish(self._lookout.inject(element, messages.PlantState(failed, time.time())))
        self.records.nudge()

    async def settled(self, element: Element, failed: bool) -> None:
        """Wait until the controller has heard of the failure or repair, and has finished acting on it."""

        def is_known() -> bool:
            return not element.witnesses or (element.index in self.controller.recovery.failed) == failed

        await self._require(is_known, f"no agent has reported on {element.kind} {element.id!r}")
        await self._require(lambda: self.plane.is_settled, "the agents have not confirmed the recovery")
        with suppress(UnavailableError):  # The recovery stands, stored or not.
            await self.records.stored()

    async def cross_connects(self, node: str) -> messages.Table:
        """Ask the agent itself."""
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

    # Waiting

    async def until(self, condition: Callable[[], object], timeout_s: float | None = None) -> bool:
        """Whether `condition` came true in time. It is tested after every step of the control plane."""
        future = asyncio.get_running_loop().create_future()
        self._waiters[future] = condition
        self.flush_soon()
        try:
            async with asyncio.timeout(timeout_s):
                await future
        except TimeoutError:
            return False
        finally:
            del self._waiters[future]
        return True

    async def give_way(self) -> None:
        """For work that can wait: let the loop run, and let any recovery in flight finish first."""
        await asyncio.sleep(0)
        if self.plane.is_recovering(time.time()):
            await self.until(lambda: not self.plane.is_recovering(time.time()))

    async def sleep_until(self, network_s: float) -> None:
        while (wall_s := self.plane.clock.wall_until(network_s, time.time())) > 0:
            # The speed may change, and is real for the length of each recovery.
            await asyncio.sleep(min(wall_s, _TICK_S if self.plane.is_settled else _ANNOUNCE_S))

    async def set_up(self, request: Request) -> Connection | Blocked:
        """The signalling of `connect` alone."""
        plane = self.plane
        connection = plane.connect(request, time.time())
        if isinstance(connection, Blocked):
            return connection
        await self.until(lambda: connection not in plane.set_ups)
        if self._exists(connection):
            return connection
        refusal = plane.rolled_back.pop(connection, None)
        await self._wired(connection.id, _TICK_S * 10)
        return refusal or Blocked("deleted", "it was removed while being set up")

    async def _set_up_and_store(self, request: Request) -> Connection | Blocked:
        is_repeat = request.id in self.controller.connections
        connection = await self.set_up(request)
        if isinstance(connection, Blocked):
            return connection
        try:
            await self.records.stored()
        except UnavailableError:
            if not is_repeat and self._exists(connection):
                self.plane.disconnect(connection, time.time())
                await self._wired(connection.id)
            raise
        return (
            connection
            if self._exists(connection)
            else Blocked("deleted", "it was removed while being set up")
        )

    async def _store_and_tear_down(self, connection: Connection) -> None:
        if self._exists(connection):
            await self.records.note_leaving(connection)
        if not self._exists(connection):
            raise NotFoundError(f"there is no connection {connection.id!r}")
        self.plane.disconnect(connection, time.time())
        self.records.nudge()
        await self._wired(connection.id)

    def _exists(self, connection: Connection) -> bool:
        return self.controller.connections.get(connection.id) is connection

    async def _require_order(self) -> None:
        """Connections change only while the agents are known and the change can be stored."""
        if not self.is_ready and not await self.until(lambda: self.is_ready, _PATIENCE_S):
            sessions = self.plane.sessions
            raise UnavailableError(
                "provisioning the network's demands" if sessions.ready else sessions.why_not_ready()
            )
        if self.records.problem:
            raise UnavailableError(self.records.problem)

    async def _wired(self, id: str, timeout_s: float = SET_UP_TIMEOUT_S) -> None:
        """Agents that have not answered by then are put right when they do."""
        await self.until(
            lambda: id not in self.plane.switchboard.unfinished and self.plane.is_settled, timeout_s
        )

    async def _require(self, condition: Callable[[], object], otherwise: str) -> None:
        if not condition() and not await self.until(condition, _PATIENCE_S):
            raise UnavailableError(otherwise)

    def _require_broker(self) -> None:
        if not self.plane.sessions.link_up:
            raise UnavailableError("the broker is unreachable")

    # The bus and the clock

    def on_message(self, topic: str, payload: bytes) -> None:
        now, plane = time.time(), self.plane
        is_signalling = self._lookout.receive(topic, payload, now)
        if not plane.sessions.link_up:
            self._follow_broker()
        if not is_signalling:
            return
        timelines = len(plane.timelines)
        plane.receive(topic, payload, now)
        if len(plane.timelines) > timelines or not topic.endswith("/report"):  # Hellos would drown the rest.
            self._log_message(now, False, topic, payload)
        self.flush_soon()

    def on_link(self, up: bool) -> None:
        self._lookout.set_connected(up)
        self._follow_broker()

    def _follow_broker(self) -> None:
        if (up := self._lookout.broker_is_up) != self.plane.sessions.link_up:
            log.warning(
                "the broker is back" if up else "lost the broker; the cross-connects stay as they are"
            )
            self.plane.sessions.set_link(up, time.time())
            self.flush_soon()

    def publish(self, publication: Publication) -> None:
        if self._link is not None:
            self._link.publish(publication)
            if not publication.topic.startswith(self._unlogged):
                self._log_message(time.time(), True, publication.topic, publication.payload)

    def flush_soon(self) -> None:
        """After whatever else is ready to run, so that simultaneous inputs share their programs."""
        if not self._flush_is_due:
            self._flush_is_due = True
            asyncio.get_running_loop().call_soon(self._flush)

    def _flush(self) -> None:
        self._flush_is_due = False
        if self._link is None:
            return
        for publication in self.plane.flush(time.time()):
            self.publish(publication)
        if self.plane.touched or self.plane.settled_timelines:
            self.records.nudge()
        self.announcer.announce_recoveries()
        for future, condition in self._waiters.items():
            if not future.done() and condition():
                future.set_result(None)
        loop = asyncio.get_running_loop()
        if self._announcing is None and self.announcer.has_news:
            self._announcing = loop.call_later(_ANNOUNCE_S, self._announce)
        due_in_s = self.plane.clock.wall_until(self.controller.next_timer_s, time.time())
        if self._timer and loop.time() + due_in_s < self._timer.when():
            self._timer.cancel()
            self._timer = loop.call_later(due_in_s, self._tick)

    def _tick(self) -> None:
        loop = asyncio.get_running_loop()
        self._timer = loop.call_later(_TICK_S, self._tick)
        if loop.time() >= self._next_look:  # The controller's timers make extra ticks.
            self._next_look = loop.time() + 0.9 * _TICK_S
            for publication in self._lookout.tick():
                self.publish(publication)
            self._follow_broker()
        self.plane.tick(time.time())
        self.flush_soon()

    def _announce(self) -> None:
        self._announcing = None
        if not self.plane.is_recovering(time.time()):
            self.announcer.announce_some(self.now_s)
        self.flush_soon()

    def _log_message(self, at: float, sent: bool, topic: str, payload: bytes) -> None:
        number = self.messages[-1].number + 1 if self.messages else 1
        self.messages.append(LoggedMessage(number, at, sent, topic, payload[:4096]))
