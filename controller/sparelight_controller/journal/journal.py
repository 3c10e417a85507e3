"""Keeps the journal up to date from a thread of its own, so that only readers ever wait for the disk."""

import asyncio
import json
import logging
import sqlite3
import time
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from typing import TypeVar

from sparelight_controller.core.controller import Controller
from sparelight_controller.core.outages import Outage
from sparelight_controller.errors import UnavailableError
from sparelight_controller.journal.database import DEMAND_NAMES
from sparelight_controller.journal.directory import StateDirectory, describe_failure
from sparelight_controller.journal.history import History, Records
from sparelight_controller.journal.networks import fingerprint, network_to_serve
from sparelight_controller.journal.resume import CHECKPOINT_S, resume
from sparelight_controller.journal.rows import (
    GIVEN_NETWORK,
    KNOWN_NETWORKS,
    MOST_UNSAVED_OUTAGES,
    Batch,
    Checkpoint,
)
from sparelight_controller.model.connection import Connection
from sparelight_controller.model.plan import Blocked
from sparelight_controller.signalling.plane import ControlPlane
from sparelight_protocol.errors import ConflictError, InputError
from sparelight_protocol.request import Request

log = logging.getLogger("sparelight.journal")

_GATHER_S = 0.02
"""Changes that nobody is waiting for share a transaction with those that follow within this time."""
_PATIENCE_S = 15.0
_CONTROLS = "controls"

Answer = TypeVar("Answer")


class Journal(Records):
    def __init__(
        self,
        state: StateDirectory,
        controller: Controller,
        controls: Mapping[str, float],
        external_agents: bool,
        after_boot: int = 0,
    ) -> None:
        """Loads what is stored into a controller with the settings of this new one, and makes its `plane`.

        If the network of `controller` has been edited since the last start, so is the stored one.

        `controls` are as this start's options give them. One that was changed while running keeps that
        change, unless its option is now another.
        """
        super().__init__(controller)
        given_network = controller.topology.network
        try:
            saved = state.writer.load()
            given, last = json.loads(state.writer.fact(_CONTROLS) or "[{}, {}]")
            self._given_controls = dict(controls)
            self.controls = {
                name: last[name] if given.get(name) == value else value for name, value in controls.items()
            }
            network = network_to_serve(state.network, given_network, state.writer.fact(GIVEN_NETWORK))
            edited = None if fingerprint(network) == fingerprint(state.network) else network
            if edited or network is not given_network:
                controller = controller.for_network(state.network if edited else network)
            self.plane, self._tracker = resume(
                controller, saved, self.controls["speed"], external_agents, time.time(), after_boot, edited
            )
        except ConflictError as error:
            raise InputError(
                f"the state in {state.path} cannot take the edited network, and is unchanged: {error}"
            ) from None
        except (sqlite3.Error, ValueError, LookupError, TypeError) as error:
            raise InputError(describe_failure(state.path, error)) from None
        self.plant_states = self._tracker.plant_states
        self.resumed = bool(saved and (saved.checkpoint.last_serial or saved.checkpoint.observations))
        self._controller = self.plane.controller
        self._state, self._unsaved = state, Batch(facts={GIVEN_NETWORK: fingerprint(given_network)})
        self.note_controls({})
        self._writing = ThreadPoolExecutor(1, "journal-writer")
        self._reading = ThreadPoolExecutor(1, "journal-reader")
        self._wanted, self._gathering = asyncio.Event(), False
        self._next_save: asyncio.Future[str | None] | None = None
        self._held: deque[Callable[[], None]] = deque(maxlen=MOST_UNSAVED_OUTAGES)

    @asynccontextmanager
    async def running(self, give_way: Callable[[], Awaitable[None]]) -> AsyncIterator[None]:
        with self._writing, self._reading:
            if problem := await self._in(self._writing, self._write, None, Batch()):
                raise InputError(problem)
            keeping = asyncio.create_task(self._keep(give_way))
            try:
                yield
            finally:
                keeping.cancel()
                self._state.reader.sql.interrupt()
                if not self.plane.sessions.catching_up:
                    await self._save(stopping=True)
                if self.problem:
                    raise InputError(f"stopped without storing {self._describe_unsaved()}: {self.problem}")

    def follow(self, plane: ControlPlane) -> None:
        super().follow(plane)
        self.plane = plane
        self._tracker.follow(plane)

    def _describe_unsaved(self) -> str:
        outages = len(self._unsaved.outages)
        return f"the latest state{f' and {outages} of the outages' if outages else ''}"

    # Storing

    def nudge(self) -> None:
        if not self._gathering and self.problem is None:
            self._gathering = True
            asyncio.get_running_loop().call_later(_GATHER_S, self._wanted.set)

    async def stored(self) -> None:
        if self._next_save is None:
            self._next_save = asyncio.get_running_loop().create_future()
        self._wanted.set()
        try:
            async with asyncio.timeout(_PATIENCE_S):
                problem = await asyncio.shield(self._next_save)
        except TimeoutError:
            problem = f"the state in {self._state.path} was not written within {_PATIENCE_S:g} s"
        if problem:
            raise UnavailableError(problem)

    def once_stored(self, action: Callable[[], None]) -> None:
        self._held.append(action)
        self.nudge()

    async def note_leaving(self, connection: Connection) -> None:
        self._tracker.leaving.add(connection)
        try:
            await self.stored()
        except UnavailableError:
            self._tracker.leaving.discard(connection)
            raise

    def note_blocked(self, id: str, refusal: Blocked) -> None:
        self._unsaved.blocked_demands[id] = refusal.reason, refusal.detail

    def note_controls(self, changes: Mapping[str, float]) -> None:
        self.controls.update(changes)
        self._unsaved.facts[_CONTROLS] = json.dumps([self._given_controls, self.controls])

    def note_demand_names(self, given: Mapping[str, Request]) -> None:
        self._unsaved.facts[DEMAND_NAMES] = json.dumps([demand.to_dict() for demand in given.values()])

    async def _keep(self, give_way: Callable[[], Awaitable[None]]) -> None:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(CHECKPOINT_S):
                    await self._wanted.wait()
                    await give_way()
            if self.plane.sessions.catching_up:
                await asyncio.sleep(_GATHER_S)  # Half of what the agents have to tell is no state to store.
            else:
                await self._save()

    async def _save(self, stopping: bool = False) -> None:
        self._wanted.clear()
        self._gathering = False
        waited_for, self._next_save, held = self._next_save, None, len(self._held)
        checkpoint = self._tracker.collect(self._unsaved, time.time())
        if stopping:
            checkpoint.rate = 0.0
        batch = self._unsaved.copy()
        problem = await self._in(self._writing, self._write, checkpoint, batch)
        if problem is None:
            self._unsaved = Batch(  # These two may have been added to during the write.
                blocked_demands=dict(self._unsaved.blocked_demands.items() - batch.blocked_demands.items()),
                facts=dict(self._unsaved.facts.items() - batch.facts.items()),
            )
            for _ in range(held):
                self._held.popleft()()
        if problem and not self.problem and not stopping:
            log.error("changes to connections are refused, though recovery goes on: %s", problem)
        elif self.problem and not problem:
            log.warning("the state in %s can be written again, and is up to date", self._state.path)
        self.problem = problem
        if waited_for is not None:
            waited_for.set_result(problem)

    def _write(self, checkpoint: Checkpoint | None, batch: Batch) -> str | None:
        """Runs in the writer's thread. Without a checkpoint, it is the first write, ahead of any message."""
        if self._state.is_gone():
            return f"the state in {self._state.path} has been deleted, moved or replaced; put it back"
        writer = self._state.writer
        try:
            if checkpoint is None:
                with writer.sql:
                    writer.set_fact("opened_at", repr(time.time()))
                    writer.set_fact(KNOWN_NETWORKS, self._tracker.known_networks())
            else:
                writer.write(checkpoint, batch)
        except (sqlite3.Error, ValueError) as error:
            with suppress(sqlite3.Error):  # Emptying the write-ahead log may make room for the next try.
                writer.sql.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            return describe_failure(self._state.path, error)
        return None

    # Reading

    async def demand_names(self) -> tuple[dict[str, Request | None], set[str]]:
        return await self._read(self._state.reader.demand_names)

    async def handled_demands(self, ids: Sequence[str]) -> dict[str, Blocked | None]:
        return await self._read(self._state.reader.handled_demands, ids)

    async def outages(self, id: str, after: int, limit: int) -> list[Outage]:
        await self._up_to_date()
        present = self._controller.connections.get(id)
        serial = present.serial if present else await self._read(self._state.reader.last_serial_of, id)
        serial = serial or self._controller.connection(id).serial
        return await self._read(self._state.reader.outages, serial, id, after, limit)

    async def history(self, from_s: float, to_s: float) -> History:
        await self._up_to_date()
        history = await self._read(self._state.reader.history, from_s, to_s)
        forgotten_until_s = self._tracker.forgotten_until_s
        return (
            history
            if forgotten_until_s is None or from_s > forgotten_until_s
            else history._replace(complete=False)
        )

    async def _up_to_date(self) -> None:
        """Answers come from the disk alone, so no kill can take back what a client has read."""
        unsaved = self._unsaved
        if self._tracker.has_news or unsaved.outages or unsaved.connections or unsaved.ends:
            await self.stored()

    async def _read(self, query: Callable[..., Answer], *arguments: object) -> Answer:
        try:
            return await self._in(self._reading, query, *arguments)
        except sqlite3.Error as error:
            raise UnavailableError(f"cannot read the state in {self._state.path}: {error}") from None

    @staticmethod
    async def _in(thread: ThreadPoolExecutor, work: Callable[..., Answer], *arguments: object) -> Answer:
        return await asyncio.get_running_loop().run_in_executor(thread, work, *arguments)
