"""Random traffic and random failures for a live network, on the network's clock."""

import asyncio
import heapq
import math
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import count

from sparelight_controller.core.editing import has_element
from sparelight_controller.draws.failures import RepairTimes, random_downtimes
from sparelight_controller.live.controller import LiveController, UnavailableError
from sparelight_controller.model.connection import Connection
from sparelight_controller.signalling.plane import Event
from sparelight_protocol.errors import InputError, NotFoundError
from sparelight_protocol.plant import Element, Kind
from sparelight_protocol.request import Request

_ALARM_WITHIN_S = 1.0
_LONGEST_SLEEP_S = 1.0
_SEED_STEP = 1_000_003

_Action = Callable[[float], Awaitable[None]]
"""It is given the network time for which it was drawn."""


@dataclass(frozen=True)
class RandomTraffic:
    load_erlang: float = 40.0
    holding_h: float = 720.0
    classes: tuple[dict[str, object], ...] = ({},)
    """Request fields; each arrival takes one of these at random."""


@dataclass
class _Stream:
    """Events that are put on the agenda one by one, each when the one before has happened."""

    events: Iterator[tuple[float, _Action]]
    """Each with its time on the stream's own clock, which stands still while the stream is off."""
    drawn_until_s: float = 0.0
    is_spent: bool = False
    is_on: bool = False
    is_scheduled: bool = False


class Activity:
    """Events happen one at a time, each at the time that was drawn for it: the clock waits for them.

    Turned off, traffic and failures only stop arriving. Connections still depart, and cuts are still mended.
    """

    def __init__(self, live: LiveController, seed: int = 1, traffic: RandomTraffic | None = None) -> None:
        self.connections: set[Connection] = set()
        """The random traffic that has arrived and is not yet due to depart."""
        self._live, self._traffic = live, traffic or RandomTraffic()
        self._arrivals = _Stream(self._drawn_arrivals(seed))
        self._failures = _Stream(self._drawn_failures(seed))
        self._agenda: list[tuple[float, int, _Action]] = []
        self._order = count()
        self._repairs_s: dict[tuple[Kind, str], float] = {}
        self._seed = seed
        live.plane.listeners.append(self._on_input)

    @property
    def traffic_on(self) -> bool:
        return self._arrivals.is_on

    @traffic_on.setter
    def traffic_on(self, on: bool) -> None:
        self._arrivals.is_on = on

    @property
    def failures_on(self) -> bool:
        return self._failures.is_on

    @failures_on.setter
    def failures_on(self, on: bool) -> None:
        self._failures.is_on = on

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        task = asyncio.create_task(self._run())
        try:
            yield
        finally:
            task.cancel()

    def has_broken(self, element: Element) -> bool:
        """Whether it is down through a random failure, and not by anyone's hand."""
        return (element.kind, element.id) in self._repairs_s

    def take_over(self, element: Element) -> None:
        """Someone has failed or repaired it by hand, so its random repair is off."""
        self._repairs_s.pop((element.kind, element.id), None)

    def _on_input(self, event: Event) -> None:
        """After an edit, both streams are drawn anew, for the nodes and the figures that there are now."""
        if event["type"] == "network":
            self._seed += _SEED_STEP
            for stream, draw in (
                (self._arrivals, self._drawn_arrivals),
                (self._failures, self._drawn_failures),
            ):
                stream.events, stream.drawn_until_s = draw(self._seed), 0.0
                stream.is_spent = stream.is_scheduled = False
            plant = self._live.plane.plant
            self._repairs_s = {
                name: due_s for name, due_s in self._repairs_s.items() if has_element(plant, *name)
            }

    async def _run(self) -> None:
        live = self._live
        while True:
            for stream in self._to_start():
                self._draw_next(stream, live.now_s)
            due_s = self._agenda[0][0] if self._agenda else math.inf
            live.plane.clock.expect("random event", due_s, time.time())
            if live.now_s < due_s:
                await self._sleep_towards(due_s)
            else:
                await live.give_way()
                await heapq.heappop(self._agenda)[2](due_s)

    async def _sleep_towards(self, due_s: float) -> None:
        clock = self._live.plane.clock
        wall_s, rate = clock.wall_until(due_s, time.time()), clock.rate
        await self._live.until(lambda: clock.rate != rate or self._to_start(), min(wall_s, _LONGEST_SLEEP_S))

    def _to_start(self) -> list[_Stream]:
        streams = (self._arrivals, self._failures) if self._live.is_ready else ()
        return [stream for stream in streams if stream.is_on and not (stream.is_scheduled or stream.is_spent)]

    def _draw_next(self, stream: _Stream, after_s: float) -> None:
        if (event := next(stream.events, None)) is None:
            stream.is_spent = True
            return
        (at_s, action), events = event, stream.events

        async def happen(due_s: float) -> None:
            if stream.events is not events:  # It was drawn before an edit.
                return
            stream.is_scheduled = False
            if stream.is_on:
                with suppress(UnavailableError, InputError):  # An edit may remove its nodes while it waits.
                    await action(due_s)
                self._draw_next(stream, due_s)

        stream.is_scheduled = True
        self._schedule(after_s + at_s - stream.drawn_until_s, happen)
        stream.drawn_until_s = at_s

    def _schedule(self, due_s: float, action: _Action) -> None:
        heapq.heappush(self._agenda, (due_s, next(self._order), action))

    def _drawn_arrivals(self, seed: int) -> Iterator[tuple[float, _Action]]:
        from sparelight_controller.draws.arrivals import PoissonArrivals  # NumPy loads only for traffic.

        nodes, load_erlang, classes = (
            list(self._live.plane.plant.spans_at),
            self._traffic.load_erlang,
            self._traffic.classes,
        )
        if len(nodes) < 2 or not load_erlang:
            return

        def request_of(kind: int) -> Request:
            pair, position = divmod(kind, len(classes))
            source, others_on = divmod(pair, len(nodes) - 1)
            target = (source + 1 + others_on) % len(nodes)
            return Request.parse({"source": nodes[source], "target": nodes[target], **classes[position]})

        pairs, holding_s = len(nodes) * (len(nodes) - 1), self._traffic.holding_h * 3600
        arrivals = PoissonArrivals(load_erlang, pairs, [1.0] * len(classes), [holding_s] * len(classes))
        for at_s, stay_s, request in arrivals.draw(request_of, seed):
            yield at_s, partial(self._arrive, request, stay_s)

    def _drawn_failures(self, seed: int) -> Iterator[tuple[float, _Action]]:
        """Those of the simulator's first replication, except that a live network starts whole."""
        elements = self._live.plane.plant.elements
        for start_s, element, end_s in random_downtimes(elements, RepairTimes("exponential"), seed):
            if start_s:
                yield start_s, partial(self._fail, elements[element], end_s - start_s)

    async def _arrive(self, request: Request, stay_s: float, due_s: float) -> None:
        if isinstance(connection := await self._live.connect(request), Connection):
            self.connections.add(connection)
            self._schedule(due_s + stay_s, partial(self._depart, connection))

    async def _depart(self, connection: Connection, _due_s: float) -> None:
        live = self._live
        self.connections.discard(connection)
        try:
            if live.controller.connections.get(connection.id) is connection:
                await live.disconnect(connection.id)
        except NotFoundError:
            pass  # Someone else was deleting it too.
        except UnavailableError:
            self._try_again_soon(partial(self._depart, connection))

    async def _fail(self, element: Element, repair_s: float, due_s: float) -> None:
        """A failure that falls on a failed element is void."""
        live, repaired_s = self._live, due_s + repair_s
        if not self.has_broken(element) and not live.has_failed(element):
            live.inject(element, True)
            self._repairs_s[element.kind, element.id] = repaired_s
            self._schedule(repaired_s, partial(self._repair, element, repaired_s))
            await self._heard(element, True)

    async def _repair(self, element: Element, repaired_s: float, _due_s: float) -> None:
        if self._repairs_s.get((element.kind, element.id)) == repaired_s:
            try:
                self._live.inject(element, False)
            except UnavailableError:
                self._try_again_soon(partial(self._repair, element, repaired_s))
            else:
                self.take_over(element)
                await self._heard(element, False)

    async def _heard(self, element: Element, failed: bool) -> None:
        """The clock stays at real speed until the alarm is in, or its way to us would be stretched."""
        if element.witnesses:
            await self._live.until(lambda: self._live.has_failed(element) == failed, _ALARM_WITHIN_S)

    def _try_again_soon(self, action: _Action) -> None:
        self._schedule(self._live.now_s + max(self._live.plane.clock.rate, 1.0) * _LONGEST_SLEEP_S, action)
