"""Changes, drains, timers and budgets across a restart, and the migration from format 1."""

import asyncio
import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from sparelight.live import Settings, running_network
from sparelight_controller.core.controller import Controller
from sparelight_controller.journal.directory import JOURNAL
from sparelight_protocol.errors import InputError
from sparelight_protocol.network import Network
from sparelight_protocol.request import Request
from sparelight_protocol.year import SECONDS_PER_YEAR
from tests.durability.rough_bench import RoughBench
from tests.durability.test_resuming import SQUARE, VIA_X, now_s, restart
from tests.durability.test_state_directory import serving
from tests.support.networks import network

RELEASED = Path(__file__).parent / "states" / "format-1-detours"
EXPECTED = json.loads((RELEASED / "expected.json").read_text())


def test_a_drain_is_kept_and_undraining_still_goes_home():
    bench = RoughBench(SQUARE)
    bench.connect("A", "B", "none", id="c")
    bench.store()
    home = bench.way("c")
    bench.drain(home[0])
    bench.store()
    away = bench.way("c")
    restart(bench)
    assert bench.way("c") == away == list(bench.connect("A", "B", "none").quote.working.spans) != home
    bench.drain(home[0], False)
    bench.store()
    restart(bench)
    assert bench.way("c") == home and bench.controller.outages.count == 0


@pytest.mark.parametrize("signalling", ["central", "distributed"])
def test_a_change_is_rolled_back_even_onto_a_route_that_has_failed(signalling):
    bench = RoughBench(network("AB AC CB AD DB"), signalling=signalling)
    connection = bench.connect("A", "B", "none")
    bench.fail("AB")
    bench.silenced.add("C")
    assert bench.modify(connection, "policy", channels=2) is None
    assert connection.quote.working.spans == ("AC", "CB")
    bench.wait(6)
    assert bench.plane.rolled_back[connection].detail == "no answer from C; the change was rolled back"
    assert (connection.quote.working.spans, connection.channels) == (("AB",), 1)
    bench.assert_agreement()
    bench.repair("AB")
    assert bench.way(connection) == ["AB"] and len(bench.outages(connection)) == 1


def test_a_change_whose_old_channels_are_taken_is_rolled_back_onto_other_routes():
    bench = RoughBench(network("AB AC CB AD DB", each={"channels": 1}))
    connection = bench.connect("A", "B", "none")
    bench.silenced.add("C")
    bench.modify(connection, working_spans=["AC", "CB"])
    bench.connect("A", "B", "none", working_spans=["AB"])
    bench.wait(6)
    assert "rolled back onto other routes" in bench.plane.rolled_back[connection].detail
    assert connection.request.working_spans is None and connection.quote.working.spans != ("AB",)


async def test_a_refusal_waits_until_the_disk_has_lost_the_change(tmp_path, monkeypatch):
    def stored_channels():
        with closing(sqlite3.connect(tmp_path / JOURNAL)) as journal:
            ((definition,),) = journal.execute("SELECT definition FROM connections")
        return json.loads(definition)["request"]["channels"]

    monkeypatch.setattr("sparelight_controller.journal.journal.CHECKPOINT_S", 60)
    async with running_network(network("AB"), Settings(state=tmp_path)) as running:
        live, runner, held = running.live, running.agents["B"], []
        await live.connect(Request(id="c", source="A", target="B", protection="none", channels=1))
        with monkeypatch.context() as patch:
            patch.setattr(runner, "on_message", lambda *message: held.append(message))
            changing = asyncio.create_task(live.change("c", {"channels": 2}))
            await live.until(lambda: held)
            await live.records.stored()
            assert stored_channels() == 2
        monkeypatch.setattr(live.records, "nudge", lambda: None)  # Or it is stored soon in any case.
        with monkeypatch.context() as patch:
            patch.setattr(runner.agent.fabric, "program", lambda table: dict.fromkeys(table, "it is jammed"))
            runner.on_message(*held[0])
        assert (await changing).reason == "agent-refused"
        assert stored_channels() == 1


@pytest.mark.parametrize("away_s", [0, 4, 20])
def test_holding_time_and_wait_to_restore_run_on(away_s):
    bench = RoughBench(SQUARE)
    bench.connect("A", "B", "shared", id="waits", wait_to_restore_s=10, **VIA_X)
    bench.connect("A", "C", "none", id="held", holding_s=10)
    bench.fail("AX")
    bench.repair("AX")
    bench.wait(3)
    bench.store()
    bench.kill_controller()
    bench.wait(away_s)
    restart(bench)
    if away_s < 10:
        bench.wait(9.8 - now_s(bench))
        assert bench.way("waits") == ["AC", "CB"] and bench.carried("held")
    bench.wait(0.4)
    assert bench.way("waits") == ["AX", "XB"] and list(bench.controller.connections) == ["waits"]
    bench.assert_agreement()


def test_storing_between_two_inputs_does_not_move_the_clock():
    bench = RoughBench(SQUARE)
    before_s = now_s(bench)
    for _ in range(10):
        bench.now += 0.1
        bench.store()
    assert now_s(bench) - before_s == pytest.approx(1)


def test_an_earlier_years_outage_is_not_charged_to_this_year_after_a_restart():
    bench = RoughBench(SQUARE)
    bench.connect("A", "B", "none", id="c", availability_target=0.99, **VIA_X)
    for outage_s, then_s in (1000, SECONDS_PER_YEAR), (30, 0):
        bench.fail("AX")
        bench.plane.clock.skip(outage_s)
        bench.repair("AX")
        bench.plane.clock.skip(then_s)
    bench.store()
    restart(bench)
    left_s = bench.controller.outages.window_budget_left_s(bench.controller.connection("c"), now_s(bench))
    assert left_s == pytest.approx(0.01 * SECONDS_PER_YEAR - 30, abs=0.1)


async def test_a_connection_of_format_1_gains_its_hold_off_term(tmp_path):
    shutil.copy(RELEASED / JOURNAL, tmp_path)
    network = Network.parse(EXPECTED["network"])
    async with serving(tmp_path, network) as running:
        controller = running.live.controller
        standby, dedicated = controller.connection("standby"), controller.connection("dedicated")
        admitted_today = Controller(network).connect(standby.request, 0).quote.unavailability
        assert controller.predict(standby) == pytest.approx(admitted_today, rel=1e-12)
        assert admitted_today > controller.predict(dedicated)


def contents(state):
    with closing(sqlite3.connect(state / JOURNAL)) as sql:
        return sql.execute("PRAGMA user_version").fetchone(), list(sql.iterdump())


async def test_a_migration_that_fails_half_way_changes_nothing(tmp_path):
    shutil.copy(RELEASED / JOURNAL, tmp_path)
    with closing(sqlite3.connect(tmp_path / JOURNAL)) as sql, sql:
        sql.execute("UPDATE connections SET detour = '[9999]' WHERE id = 'dual'")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="is damaged"):
        async with serving(tmp_path, Network.parse(EXPECTED["network"])):
            pass
    assert contents(tmp_path) == before


KILLED_WHILE_MIGRATING = """
import json, os, pathlib, sys
from sparelight_controller.journal.directory import open_state
from sparelight_protocol.network import Network
with open_state(pathlib.Path(sys.argv[1]), Network.parse(json.loads(sys.argv[2]))) as state:
    os._exit(state.writer.sql.execute("PRAGMA user_version").fetchone()[0])
"""


async def test_a_migration_that_is_killed_changes_nothing_and_is_made_again(tmp_path):
    shutil.copy(RELEASED / JOURNAL, tmp_path)
    before = contents(tmp_path)
    command = [sys.executable, "-c", KILLED_WHILE_MIGRATING, str(tmp_path), json.dumps(EXPECTED["network"])]
    assert subprocess.run(command, timeout=60).returncode == 2
    assert contents(tmp_path) == before
    for _ in range(2):
        async with serving(tmp_path, Network.parse(EXPECTED["network"])) as running:
            assert len(running.live.controller.recovery.detours) == sum(
                view["state"] == "recovered" for view in EXPECTED["connections"]
            )
    assert contents(tmp_path)[0] == (2,)
