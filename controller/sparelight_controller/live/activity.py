"""Random traffic and random failures for a live network, on the network's clock."""

import asyncio
import random
from collections.abc import AsyncIterator, Coroutine
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

from sparelight_controller.connection import Connection
from sparelight_controller.live.shell import LiveController, UnavailableError
from sparelight_protocol.plant import Element
from sparelight_protocol.request import Request

_MOST_BEHIND_S = 0.25
"""When the wall clock cannot keep up with the draws, those more overdue than this are dropped."""


@dataclass(frozen=True)
class Traffic:
    load_erlang: float = 40.0
    holding_h: float = 720.0
    classes: tuple[dict[str, object], ...] = ({},)
    """Request fields; each arrival takes one of these at random."""


class Activity:
    """Turned off, each only stops arriving: connections still depart, and cuts are still mended."""

    def __init__(self, live: LiveController, seed: int = 1, traffic: Traffic | None = None) -> None:
        self.traffic_on = self.failures_on = False
        self.connections: set[Connection] = set()
        """The random traffic that has arrived and is not yet due to depart."""
        self._live, self._seed, self._traffic = live, seed, traffic or Traffic()
        self._repairs: dict[Element, asyncio.Task[None]] = {}
        self._tasks: set[asyncio.Task[None]] = set()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        self._start(self._offer_traffic())
        self._start(self._break_things())
        try:
            yield
        finally:
            for task in self._tasks:
                task.cancel()

    def has_broken(self, element: Element) -> bool:
        """Whether it is down through a random failure, and not by anyone's hand."""
        return element in self._repairs

    def take_over(self, element: Element) -> None:
        """Someone has failed or repaired it by hand, so its random repair is off."""
        if repair := self._repairs.pop(element, None):
            repair.cancel()

    async def _offer_traffic(self) -> None:
        draws, traffic = random.Random(f"traffic {self._seed}"), self._traffic
        nodes, holding_s = list(self._live.plane.plant.spans_at), traffic.holding_h * 3600
        rate = traffic.load_erlang / holding_s if len(nodes) > 1 else 0.0
        async for _ in self._arrivals(draws, rate, "traffic_on"):
            source, target = draws.sample(nodes, 2)
            request = Request.parse({"source": source, "target": target, **draws.choice(traffic.classes)})
            with suppress(UnavailableError):
                stay_s = draws.expovariate(1 / holding_s)
                if isinstance(connection := await self._live.connect(request), Connection):
                    self.connections.add(connection)
                    self._start(self._depart(connection, self._live.now_s + stay_s))

    async def _depart(self, connection: Connection, at_s: float) -> None:
        await self._live.sleep_until(at_s)
        self.connections.remove(connection)
        if self._live.controller.connections.get(connection.id) is connection:
            await self._live.disconnect(connection.id)

    async def _break_things(self) -> None:
        """One Poisson stream for all elements. A draw that falls on a failed one is void."""
        draws, elements = random.Random(f"failures {self._seed}"), self._live.plane.plant.elements
        rates = list(accumulate(1 / (element.reliability.mttf_h * 3600) for element in elements))
        async for _ in self._arrivals(draws, rates[-1], "failures_on"):
            (element,) = draws.choices(elements, cum_weights=rates)
            repair_s = draws.expovariate(1 / (element.reliability.mttr_h * 3600))
            if element not in self._repairs and element.index not in self._live.controller.recovery.failed:
                with suppress(UnavailableError):
                    self._live.inject(element, True)
                    self._repairs[element] = self._start(self._repair(element, repair_s))

    async def _repair(self, element: Element, after_s: float) -> None:
        live = self._live
        # Counted from the alarm, as the ledger counts it, or a fast clock would shorten every repair.
        await live.until(lambda: element.index in live.controller.recovery.failed, timeout_s=1)
        await live.sleep_until(live.now_s + after_s)
        await live.until(lambda: live.plane.sessions.link_up)
        del self._repairs[element]
        live.inject(element, False)

    async def _arrivals(self, draws: random.Random, rate_per_s: float, switch: str) -> AsyncIterator[None]:
        live, due_s = self._live, 0.0
        while rate_per_s:
            if not (getattr(self, switch) and live.is_ready):
                await live.until(lambda: getattr(self, switch) and live.is_ready)
                due_s = live.now_s
            due_s = max(due_s, live.now_s - _MOST_BEHIND_S * live.plane.clock.speed) + draws.expovariate(
                rate_per_s
            )
            await live.sleep_until(due_s)
            await live.give_way()
            if getattr(self, switch):
                yield

    def _start(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task
