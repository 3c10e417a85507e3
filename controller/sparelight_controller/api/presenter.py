"""Presents scenarios. The state is here and not in a page, so that every screen shows the same step."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, cast

import httpx
from fastapi import FastAPI
from typing_extensions import TypedDict

from sparelight_controller import views
from sparelight_controller.api.scenarios import Call, Scenario
from sparelight_controller.live.activity import Activity
from sparelight_controller.live.controller import LiveController, UnavailableError
from sparelight_controller.model.connection import Connection
from sparelight_controller.model.plan import Blocked, Quote
from sparelight_controller.signalling.plane import Event
from sparelight_controller.views import RecoveryView
from sparelight_protocol.errors import ConflictError, NotFoundError
from sparelight_protocol.request import Request

_CALM = {"speed": 1, "traffic": False, "failures": False, "controller_active": True}
_REPAIR_ALL = Call(method="POST", path="/v1/repair-all", body=None)
_MOST_SWEEPS = 10


class PresentationView(TypedDict):
    scenario: str | None
    step: int | None
    """How many of its steps are done. Null while the network is being brought to the start."""
    busy: bool
    recoveries_before: int
    """The number of the last recovery before the scenario's first step."""
    outage_before_s: dict[str, float]
    """The outage that each of its connections had by then."""
    pinned: RecoveryView | None
    """The last failure made by hand, or what the scenario's last step did."""


@dataclass
class _Run:
    scenario: Scenario
    controls_before: dict[str, Any]
    step: int | None = None
    recoveries_before: int = 0
    outage_before_s: dict[str, float] = field(default_factory=dict)


class Presenter:
    def __init__(self, app: FastAPI) -> None:
        self._app = app
        self._live: LiveController = app.state.live
        self._activity: Activity = app.state.activity
        self._turn = asyncio.Lock()
        self._run: _Run | None = None
        self._made: list[str] = []
        """The connections that the scenario has created."""
        self._originals: dict[Connection, tuple[Request, Quote]] = {}
        """What the connections that it has changed were before."""
        self._pinned: RecoveryView | None = None
        self._is_busy = self._is_showing_step = False
        self._live.events.listeners.append(self._on_event)

    def view(self) -> PresentationView:
        run = self._run
        return PresentationView(
            scenario=run.scenario["id"] if run else None,
            step=run.step if run else None,
            busy=self._is_busy,
            recoveries_before=run.recoveries_before if run else 0,
            outage_before_s=run.outage_before_s if run else {},
            pinned=self._pinned,
        )

    async def go_to(self, scenario: Scenario, step: int) -> None:
        """The next step is simply taken. Any other is reached from the start, since no step can be undone."""
        async with self._working():
            run = self._run
            if run is None or run.scenario is not scenario or run.step != step - 1:
                run = await self._start(scenario)
            for place in range(run.step or 0, step):
                run.step, self._pinned, self._is_showing_step = place, None, place == step - 1
                await self._make(scenario["steps"][place]["calls"])
            run.step = step

    async def leave(self) -> None:
        """Mends what the scenario broke, and sets the clock and the random activity as they were."""
        async with self._working():
            await self._leave()

    @asynccontextmanager
    async def _working(self) -> AsyncIterator[None]:
        async with self._turn:
            self._is_busy = True
            self._announce()
            try:
                yield
            finally:
                self._is_busy = self._is_showing_step = False
                self._announce()

    async def _start(self, scenario: Scenario) -> _Run:
        live, activity = self._live, self._activity
        now = {
            "speed": live.plane.clock.speed,
            "traffic": activity.traffic_on,
            "failures": activity.failures_on,
        }
        self._run = run = _Run(scenario, self._run.controls_before if self._run else now)
        self._pinned = None
        self._announce()
        try:
            await self._set_controls(_CALM)
            # A random request or cut may have been on its way, so it takes a second sweep to be sure.
            for sweeps in range(_MOST_SWEEPS):
                if not await self._sweep() and sweeps:
                    break
            await self._undo_changes()
            await self._restore_demands(scenario["connections"])
            await self._make(scenario.get("setup", ()))
        except (ConflictError, UnavailableError):
            await self._leave()
            raise
        run.recoveries_before = live.plane.timelines.begun
        cast_members = (c for c in views.in_service(live.controller) if c.id in scenario["connections"])
        run.outage_before_s = {c.id: live.controller.outages.outage_s(c, live.now_s) for c in cast_members}
        return run

    async def _leave(self) -> None:
        if (run := self._run) is None:
            return
        self._run = self._pinned = None
        try:
            await self._set_controls({"controller_active": True})
            await self._make([_REPAIR_ALL])
            await self._remove(self._made)
            self._made = []
            await self._undo_changes()
            await self._restore_demands([])
        finally:
            await self._set_controls(run.controls_before)

    async def _sweep(self) -> bool:
        """Repairs everything, removes passing traffic and sends the rest home. Whether it found any to do."""
        controller = self._live.controller
        repaired = (await self._request(_REPAIR_ALL)).json()["items"]
        passing = [*self._made, *(connection.id for connection in self._activity.connections)]
        passing = [id for id in passing if id in controller.connections]
        await self._remove(passing)
        self._made = []
        away = {connection.id for connection in (*controller.recovery.detours, *controller.recovery.commands)}
        await asyncio.gather(*map(self._send_home, sorted(away)))
        return bool(repaired or passing or away)

    async def _undo_changes(self) -> None:
        """Ends all maintenance, and gives the connections their requests and routes back."""
        live = self._live
        for index in sorted(live.controller.recovery.drained):
            await live.drain(live.plane.plant.elements[index], False)
        originals, self._originals = self._originals, {}
        for connection, (request, quote) in reversed(originals.items()):
            if live.controller.holds(connection):
                fields = dict.fromkeys(connection.request.to_dict()) | request.to_dict()
                if isinstance(await live.change(connection.id, fields, quote.routes), Blocked):
                    await live.change(connection.id, fields)

    async def _send_home(self, id: str) -> None:
        with suppress(NotFoundError):
            await self._live.command(id, "clear")

    async def _remove(self, ids: Iterable[str]) -> None:
        async def remove(id: str) -> None:
            with suppress(NotFoundError):
                await self._live.disconnect(id)

        await asyncio.gather(*map(remove, ids))

    async def _restore_demands(self, needed: list[str]) -> None:
        """Puts back those that were deleted, and those of `needed` whose names others have taken."""
        live = self._live
        for demand in live.plane.plant.network.named_demands():
            id = demand.id or ""
            if id not in needed and (id in live.controller.connections or id in live.blocked_demands):
                continue
            try:
                result = await live.connect(demand)
            except ConflictError:
                await live.disconnect(id)
                result = await live.connect(demand)
            if isinstance(result, Blocked) and id in needed:
                raise ConflictError(result.reason, f"the scenario needs {id!r}, but {result.detail}")

    async def _set_controls(self, controls: dict[str, Any]) -> None:
        await self._request(Call(method="PATCH", path="/v1/controls", body=controls))

    async def _make(self, calls: Iterable[Call]) -> None:
        for call in calls:
            before = {c.id: (c, c.request, c.quote) for c in self._live.controller.connections.values()}
            response = await self._request(call)
            if response.status_code == 201 and (id := response.json()["id"]) not in before:
                self._made.append(id)
            for connection, request, quote in before.values():
                if connection.request is not request or connection.quote is not quote:
                    self._originals.setdefault(connection, (request, quote))

    async def _request(self, call: Call) -> httpx.Response:
        """Made of this very application, in memory, so that a scenario can do whatever the API can."""
        token = self._app.state.access.token
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        request = httpx.Request(
            call["method"], f"http://localhost{call['path']}", json=call["body"], headers=headers
        )
        response = await httpx.ASGITransport(self._app).handle_async_request(request)
        await response.aread()
        if response.is_success:
            return response
        problem = response.json()
        if response.status_code == 503:
            raise UnavailableError(problem["detail"])
        if "refused" not in call or problem.get("reason") != call["refused"]:
            raise ConflictError("step-failed", f"the scenario cannot go on: {problem['detail']}")
        return response

    def _on_event(self, event: Event) -> None:
        if event["type"] == "recovery" and self._deserves_pin(event):
            self._pinned = cast(RecoveryView, {name: event[name] for name in event if name != "type"})
            self._announce()

    def _deserves_pin(self, recovery: Event) -> bool:
        if self._is_busy:
            moved_traffic = recovery["recovered"] or recovery["partial"] or recovery["down"]
            return self._is_showing_step and bool(moved_traffic or self._pinned is None)
        element = self._live.plane.plant.element(recovery["kind"], recovery["id"])
        return recovery["failed"] and not self._activity.has_broken(element)

    def _announce(self) -> None:
        self._live.events.append({"type": "presentation", "time_s": self._live.now_s, **self.view()})
