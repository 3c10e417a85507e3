"""Enumerated predictions and the alarm for targets, on a running network."""

import asyncio
import time

import pytest

from sparelight import load_network, replay
from sparelight.live import Settings, running_network
from sparelight_controller.monitoring.monitor import Monitor
from sparelight_protocol.request import Request
from tests.analysis.cases import figures
from tests.support.networks import network
from tests.support.servers import serve

TRIANGLE = network("AB BC CA", each={"channels": 2, **figures(0.001)})


def at_risk(api):
    alarms = api.get("/v1/alarms").json()["items"]
    return [(alarm["kind"], alarm["id"]) for alarm in alarms if alarm["condition"] == "target-at-risk"]


def test_a_promise_is_made_kept_and_replayed(tmp_path):
    recording = tmp_path / "run.jsonl"
    with serve(TRIANGLE, tmp_path, "--prediction", "enumerated", "--record", str(recording)) as api:
        gold = api.connect("A", "B", id="gold", availability_target=0.9999)
        assert gold["protection"] == "restoration"
        assert gold["predicted_unavailability"] == pytest.approx(2e-6, rel=0.01)
        risk, (row,) = api.get("/v1/connections/gold/risk").json(), api.get("/v1/reports/sla").json()["items"]
        for reply in (risk, row):
            assert reply["predicted_unavailability"] == gold["predicted_unavailability"]
            assert reply["miss_probability"] == pytest.approx(gold["miss_probability"], rel=0.02)

        api.connect("B", "C", "none", id="other", working_spans=["BC"])
        body = {"source": "B", "target": "C", "protection": "none", "working_spans": ["BC"]}
        assert api.post("/v1/what-if/connections", json=body).json()["reason"] == "promise-at-risk"
        assert api.post("/v1/connections", json=body).status_code == 409
        assert "'gold'" in api.patch("/v1/connections/other", json={"channels": 2}).json()["detail"]
        assert api.patch("/v1/connections/other", json={"priority": 0}).status_code == 200

        edited = TRIANGLE.replace(spans=[span.replace(**figures(0.01)) for span in TRIANGLE.spans])
        for applied, alarms in ((edited, [("connection", "gold")]), (TRIANGLE, [])):
            api.put("/v1/network", json=applied.to_dict()).raise_for_status()
            assert at_risk(api) == alarms
        api.post("/v1/connections/gold/commands", json={"command": "lockout"}).raise_for_status()
        assert at_risk(api) == [("connection", "gold")]
        api.delete("/v1/connections/gold").raise_for_status()
        assert at_risk(api) == []
    replayed = replay(recording)
    assert (replayed.requests, replayed.blocked) == (3, 1)


async def test_predictions_are_rebuilt_after_a_restart(tmp_path):
    settings = Settings(prediction="enumerated", state=tmp_path)
    async with running_network(TRIANGLE, settings) as running:
        gold = await running.live.connect(
            Request(id="gold", source="A", target="B", availability_target=0.9999)
        )
        promised = running.live.controller.predict(gold)
    async with running_network(TRIANGLE, settings) as running:
        refusal = await running.live.connect(Request(source="B", target="C", protection="none", channels=2))
        controller = running.live.controller
        assert (refusal.reason, controller.predict(controller.connection("gold"))) == (
            "promise-at-risk",
            promised,
        )
    async with running_network(
        TRIANGLE, Settings(state=tmp_path)
    ) as running:  # The formula cannot vouch for it.
        alarms = Monitor(running.live).alarms.active
        assert await running.live.until(lambda: ("target", "gold") in alarms, 10)


async def test_a_drain_waits_for_its_predictions_and_moves_back_after_a_repair():
    square = network("AB BC CD DA AC", each=figures(0.001))
    async with running_network(square, Settings(prediction="enumerated")) as running:
        live = running.live
        requests = [Request(id=id, source="A", target="B", availability_target=0.9999) for id in "xy"]
        connections, span = [await live.connect(request) for request in requests], live.plane.plant.find("AB")
        assert (await live.drain(span, True)).moved == ["x", "y"]
        live.inject(span, True)
        await live.settled(span, True)
        await live.drain(span, False)
        live.inject(span, False)
        assert await live.until(lambda: all(c.quote.working.spans == ("AB",) for c in connections), 10)


async def test_a_recovery_overtakes_an_enumeration():
    async with running_network(load_network("sndlib/cost266"), Settings(prediction="enumerated")) as running:
        await running.provisioning
        live = running.live
        protected = await live.connect(Request(source="Amsterdam", target="Brussels", protection="dedicated"))
        request = Request(source="Lisbon", target="Helsinki", protection="shared")
        admission, predictor = asyncio.create_task(live.connect(request)), live.controller.predictor
        steps, step = [], predictor.step
        predictor.step = lambda: (steps.append(live.plane.is_recovering(time.time())), step())
        await live.until(lambda: predictor.is_behind)
        span = live.plane.plant.find(protected.quote.working.spans[0])
        live.inject(span, True)
        await live.settled(span, True)
        steps_so_far = len(steps)
        assert (await admission).protection == "shared"
        assert len(steps) > steps_so_far and not any(steps)
