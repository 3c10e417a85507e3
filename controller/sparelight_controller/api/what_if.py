"""Routes that ask what would happen, and change nothing."""

import asyncio
import time
from collections.abc import Callable, Generator
from typing import Annotated, TypeVar

import fastapi
from fastapi import APIRouter, Depends, Query
from pydantic import Field

from sparelight_controller.api.common import Live
from sparelight_controller.api.problems import problems
from sparelight_controller.live.controller import LiveController, UnavailableError
from sparelight_controller.risk.assessment import ConnectionRisk
from sparelight_controller.risk.questions import (
    Consequences,
    Offer,
    Refusal,
    consequences,
    offer_for,
    risk_of,
)
from sparelight_controller.risk.replica import Replica
from sparelight_protocol.plant import Kind
from sparelight_protocol.request import Request
from sparelight_protocol.validation import Model

router = APIRouter(prefix="/v1", tags=["what-if"])

_SLICE_S = 0.001
_PAUSE_S = 0.002
"""An alarm takes many turns of the loop to arrive. Without a real pause, a slice would run in each."""
_QUIET_S = 0.01
_PATIENCE_S = 0.008
"""On a controller that is never quiet, questions still get a tenth of its time."""
_MOST_AT_ONCE = 2
_MOST_WAITING = 32

Answer = TypeVar("Answer")


class ElementName(Model):
    id: str
    kind: Kind | None = Field(None, description="Needed only where two kinds of element share the id.")


class Supposition(Model):
    fail: Annotated[tuple[ElementName, ...], Field(max_length=1000)] = ()
    repair: Annotated[tuple[ElementName, ...], Field(max_length=1000)] = ()


class _Thinker:
    """Works on questions in the gaps between everything else that the controller does."""

    def __init__(self, live: LiveController) -> None:
        self._live, self._turns, self._waiting = live, asyncio.Semaphore(_MOST_AT_ONCE), 0

    async def answer(self, question: Callable[[Replica], Generator[object, None, Answer]]) -> Answer:
        if self._waiting >= _MOST_WAITING:
            raise UnavailableError(f"{self._waiting} what-if questions are already waiting")
        self._waiting += 1
        try:
            async with self._turns:
                await self._lull()
                return await self._in_slices(question(Replica(self._live.controller, self._live.now_s)))
        finally:
            self._waiting -= 1

    async def _in_slices(self, steps: Generator[object, None, Answer]) -> Answer:
        while True:
            await self._lull()
            slice_end = time.perf_counter() + _SLICE_S
            try:
                while time.perf_counter() < slice_end:
                    next(steps)
            except StopIteration as finished:
                answer: Answer = finished.value
                return answer

    async def _lull(self) -> None:
        """Wait until the bus is quiet and nothing is being switched, but not for ever."""
        live, patience_end = self._live, time.time() + _PATIENCE_S
        while True:
            # This also brings the loop's clock up to date, without which the pause would be over already.
            await live.give_way()
            await asyncio.sleep(_PAUSE_S)
            if live.events.closed:
                raise UnavailableError("the controller is stopping")
            now = time.time()
            is_quiet = not live.messages or now - live.messages[-1].at > _QUIET_S
            if (is_quiet and live.plane.is_settled) or (
                now > patience_end and not live.plane.is_recovering(now)
            ):
                return


async def _thinker(request: fastapi.Request, live: Live) -> _Thinker:
    if not hasattr(request.app.state, "thinker"):
        request.app.state.thinker = _Thinker(live)
    thinker: _Thinker = request.app.state.thinker
    return thinker


Thinker = Annotated[_Thinker, Depends(_thinker)]


@router.post("/what-if/failures", responses=problems(404, 409, 503))
async def what_if_failures(body: Supposition, live: Live, thinker: Thinker) -> Consequences:
    """Where things would settle, from the present state, after the repairs and then the failures in order."""

    def question(replica: Replica) -> Generator[object, None, Consequences]:
        plant = replica.controller.topology.plant  # The network may have been edited while it waited.
        fail, repair = (
            [plant.find(name.id, name.kind).index for name in names] for names in (body.fail, body.repair)
        )
        return consequences(replica, fail, repair)

    return await thinker.answer(question)


@router.post("/what-if/connections", responses=problems(409))
async def what_if_connection(request: Request, live: Live) -> Offer | Refusal:
    """What the request would get now. One that would be blocked is a 200 too, with `admitted` false."""
    await live.give_way()
    return await live.predicting.answer(lambda: offer_for(live.controller, request, live.now_s))


@router.get("/connections/{id:id}/risk", responses=problems(404, 409, 503))
async def get_risk(
    id: str, live: Live, thinker: Thinker, top: Annotated[int, Query(ge=0, le=1000)] = 5
) -> ConnectionRisk:
    """Its long-run unavailability, and the `top` single failures, pairs and spans that cost it most."""
    await live.established(id)
    return await thinker.answer(lambda replica: risk_of(replica, id, top))
