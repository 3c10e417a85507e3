"""A policy's hooks on a running network."""

import asyncio
import random
import sqlite3
import threading
from dataclasses import replace

import httpx
import pytest

from sparelight import Drop, Modify, NetworkView, Reprotect, Request, Reroute, replay
from sparelight.live import Settings, running_network, running_server
from sparelight_controller.policies.builtin import AvailabilityAware
from tests.support.networks import flexible, network

TRIANGLE = network("AB BC CA")


class Busy(AvailabilityAware):
    """Uses every kind of action, and the view after each."""

    def on_failure(self, failure, network):
        for connection in network.connections():
            if connection.state == "down":
                yield Reroute(connection.id)
                if network.connection(connection.id).state == "down" and connection.request.priority == 7:
                    yield Drop(connection.id)
            elif connection.backup and not network.is_protected(connection.id):
                yield Reprotect(connection.id)

    def on_repair(self, failure, network):
        return [Reroute(c.id) for c in network.connections() if c.working.hops > 1]

    def on_release(self, connection, network):
        narrowest = min(network.connections(), key=lambda c: c.request.rate_gbps)
        return Modify(narrowest.id, {"rate_gbps": narrowest.request.rate_gbps + 50})


async def inject(live, id, failed=True):
    element = live.plane.plant.find(id)
    live.inject(element, failed)
    await live.settled(element, failed)


@pytest.mark.parametrize("signalling", ["central", "distributed"])
async def test_it_makes_the_same_decisions_live_and_in_the_replay(tmp_path, signalling):
    rng, recording = random.Random(3), tmp_path / "run.jsonl"
    settings = Settings(
        policy=Busy(), record=recording, state=tmp_path / "state", signalling=signalling, wait_to_restore_s=0
    )
    async with running_network(flexible(), settings) as running:
        live = running.live
        for _ in range(16):
            source, target = rng.sample("ABCDEF", 2)
            fields = {
                "protection": rng.choice(["none", "none", "shared", "dedicated", "restoration"]),
                "rate_gbps": rng.choice([40, 100, 150]),
                "direction": rng.choice(["both", "one-way"]),
                "priority": rng.choice([1, 7]),
            }
            await live.connect(Request(source=source, target=target, **fields))
        for id in "AB", "DE", "AF", "BE":
            await inject(live, id)
        await live.disconnect(next(iter(live.controller.connections)))
        for id in "DE", "AB":
            await inject(live, id, failed=False)
        left = {
            c.id: (list(c.quote.working.spans), c.quote.working_channels)
            for c in live.controller.connections.values()
        }

    replayed = replay(recording, Busy)
    assert [replace(a, time_s=0) for a in replayed.actions] == [
        replace(a, time_s=0) for a in replayed.recorded_actions
    ]
    assert {a.action for a in replayed.actions if not a.reason} == {"reroute", "reprotect", "modify", "drop"}
    assert {c.id: c.working_spans for c in replayed.connections[-len(left) :]} == {
        id: s for id, (s, _) in left.items()
    }
    assert not replay(recording, "availability-aware").actions

    async with running_network(flexible(), Settings(state=tmp_path / "state")) as running:
        stored = running.live.controller.connections.values()
        assert {c.id: (list(c.quote.working.spans), c.quote.working_channels) for c in stored} == left


async def test_metrics_count_the_actions_that_are_made_and_refused():
    class Widens(AvailabilityAware):
        def on_failure(self, failure, network):
            return [Modify("x", {"channels": channels}) for channels in (2, 3, 1000)]

    async with running_server(TRIANGLE, Settings(policy=Widens())) as server:
        await server.network.live.connect(Request(id="x", source="A", target="B", protection="none"))
        await inject(server.network.live, "CA")
        async with httpx.AsyncClient(trust_env=False) as client:
            text = (await client.get(f"{server.url}/metrics")).text
    assert 'policy_actions_total{result="made"} 2.0' in text
    assert 'policy_actions_total{result="refused"} 1.0' in text


class Stuck(AvailabilityAware):
    """It waits in one of its methods until the test lets it go on."""

    def __init__(self, where):
        super().__init__()
        self.where, self.entered, self.may_go_on = where, threading.Event(), threading.Event()

    def wait(self, where, network):
        if where == self.where:
            self.entered.set()
            assert self.may_go_on.wait(60) and isinstance(network, NetworkView)

    def plan(self, request, network):
        self.wait(request.id, network)
        return super().plan(request, network)

    def on_failure(self, failure, network):
        self.wait(failure.id, network)
        return Modify("x", {"priority": len(network.failures())})


@pytest.mark.parametrize("where", ["CD", "slow"])
async def test_a_slow_hook_or_plan_holds_up_no_recovery(where):
    policy = Stuck(where)
    async with running_network(network("AB BC CA CD"), Settings(policy=policy)) as running:
        live = running.live
        connection = await live.connect(Request(id="x", source="A", target="B", protection="shared"))
        live.inject(live.plane.plant.find("CD"), True)
        asking = asyncio.create_task(
            live.connect(Request(id="slow", source="A", target="B", protection="none"))
        )
        if where == "CD":
            asking.cancel()
        assert await asyncio.to_thread(policy.entered.wait, 60)
        live.inject(live.plane.plant.find("AB"), True)
        assert await live.until(lambda: any(o.end_s for o in live.controller.outages.history(connection)), 60)
        policy.may_go_on.set()
        assert await live.until(lambda: connection.request.priority == 2, 60)
        assert where == "CD" or (await asking).quote.working.spans == ("CA", "BC")


async def test_its_timer_follows_the_networks_clock():
    class Ticking(AvailabilityAware):
        timer_period_s = 3600

        def on_timer(self, network):
            hours.append(network.now_s // 3600)

    hours = []
    async with running_network(TRIANGLE, Settings(policy=Ticking(), speed=100_000)) as running:
        assert await running.live.until(lambda: len(hours) >= 4, 60)
    assert hours[:4] == [hours[0] + n for n in range(4)]


async def test_a_policy_that_is_bound_to_the_main_thread_still_works():
    class Logging(AvailabilityAware):
        def plan(self, request, network):
            database.execute("select 1")
            return super().plan(request, network)

    database = sqlite3.connect(":memory:")
    async with running_network(TRIANGLE, Settings(policy=Logging())) as running:
        assert (await running.live.connect(Request(source="A", target="B"))).id == "c1"
    database.close()
