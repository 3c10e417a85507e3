"""`--state` with a real broker and database: what is kept, what is refused, and a disk that fails."""

import asyncio
import json
import math
import shutil
import sqlite3
from contextlib import asynccontextmanager, closing
from pathlib import Path

import pytest

from sparelight.live import Settings, running_network
from sparelight_controller import views
from sparelight_controller.errors import UnavailableError
from sparelight_controller.journal.directory import JOURNAL, open_state
from sparelight_controller.journal.rows import FORMAT
from sparelight_nodes.tracer import Tracer
from sparelight_protocol.errors import InputError, NotFoundError
from sparelight_protocol.network import Network
from sparelight_protocol.request import Request
from tests.support.networks import network

VIA_X = {"source": "A", "target": "B", "working_spans": ["AX", "XB"]}
DEMANDS = [
    {"id": "shared", "protection": "shared", **VIA_X},
    {"id": "bare", "protection": "none", **VIA_X},
    {"id": "huge", "protection": "none", "channels": 79, **VIA_X},
]
SQUARE = network("AX XB AC CB", demands=DEMANDS)


@asynccontextmanager
async def serving(state, served=SQUARE, **settings):
    async with running_network(served, Settings(state=state, **settings)) as running:
        await running.provisioning
        yield running


async def change(live, id, failed):
    live.inject(element := live.plane.plant.find(id), failed)
    await live.settled(element, failed)


def carried(running, id):
    live = running.live
    failed = [live.plane.plant.elements[index] for index in live.controller.recovery.failed]
    tracer = Tracer(live.plane.plant, {node: r.agent.fabric for node, r in running.agents.items()}, failed)
    request = live.controller.connection(id).request
    return tracer.carried(id, request.source, request.target, request.channels)


async def test_demands_are_neither_doubled_nor_resurrected(tmp_path):
    async with serving(tmp_path) as running:
        await running.live.disconnect("bare")
    later = network("AX XB AC CB", demands=[*DEMANDS, {"id": "new", "source": "A", "target": "C"}])
    async with serving(tmp_path, later) as running:
        live = running.live
        assert list(live.controller.connections) == ["shared", "new"]
        assert list(live.blocked_demands) == ["huge"]
        assert await live.outages("bare", 0, 10) == []
        with pytest.raises(NotFoundError):
            await live.outages("never", 0, 10)


def unnamed(*pairs, **fields):
    return [{"source": a, "target": b, "protection": "none", **fields} for a, b in pairs]


def forget_demand_names(state):
    """As a journal is that was written before the names were stored."""
    with closing(sqlite3.connect(state / JOURNAL)) as sql, sql:
        sql.execute("DELETE FROM facts WHERE name = 'demand_names'")


async def provisioned(state, demands):
    async with serving(state, network("AX XB AC CB", demands=demands)) as running:
        connections = running.live.controller.connections
        return {id: c.request.source + c.request.target for id, c in connections.items()}


@pytest.mark.parametrize("meanwhile", [lambda state: None, forget_demand_names], ids=["stored", "inferred"])
@pytest.mark.parametrize(
    "edited, added",
    [
        (unnamed("XC", "AB", "AC"), {"d1'": "XC"}),
        (unnamed("AC", "AB", channels=1), {}),
        (unnamed("AC", "XC"), {"d2'": "XC"}),
        (unnamed("AB", "AB", "AC"), {"d2'": "AB"}),
        (unnamed("AC") + unnamed("AB", id="d1") + unnamed("XC"), {"d3": "XC"}),
    ],
    ids=["inserted", "reordered", "removed", "duplicated", "named"],
)
async def test_demands_without_ids_are_known_by_what_they_ask_for(tmp_path, caplog, meanwhile, edited, added):
    first = await provisioned(tmp_path, unnamed("AB", "AC"))
    meanwhile(tmp_path)
    assert await provisioned(tmp_path, edited) == first | added == await provisioned(tmp_path, edited[::-1])
    assert "differs" not in caplog.text


async def test_a_deleted_or_blocked_demand_does_not_pass_its_fate_to_the_next_in_its_place(tmp_path, caplog):
    demands = unnamed("AB", channels=81) + unnamed("AC", "AX")
    async with serving(tmp_path, network("AX XB AC CB", demands=demands)) as running:
        await running.live.disconnect("d2")
    forget_demand_names(tmp_path)
    assert await provisioned(tmp_path, demands) == {"d3": "AX"}
    assert await provisioned(tmp_path, unnamed("XB", "CB") + demands[:2]) == {
        "d3": "AX",
        "d1'": "XB",
        "d2'": "CB",
    }
    assert caplog.text.count("is blocked") == 1
    assert "connection d3 is no longer in the file" in caplog.text


@pytest.mark.parametrize(
    "lose",
    [
        shutil.rmtree,
        lambda state: (state / f"{JOURNAL}-wal").unlink(),
        lambda state: shutil.copytree(state.rename(f"{state}.old"), state),
    ],
    ids=["deleted", "log deleted", "replaced"],
)
async def test_a_state_that_has_gone_is_reported_and_so_is_the_stop(tmp_path, lose):
    with pytest.raises(InputError, match=r"stopped without storing .* 2 of the outages.*deleted, moved"):
        async with serving(tmp_path / "state") as running:
            lose(tmp_path / "state")
            with pytest.raises(UnavailableError, match="deleted, moved or replaced"):
                await running.live.disconnect("bare")
            await change(running.live, "AX", True)


async def test_a_state_that_is_put_back_catches_up(tmp_path):
    state, away = tmp_path / "state", tmp_path / "away"
    async with serving(state) as running:
        state.rename(away)
        await change(running.live, "AX", True)
        assert running.live.journal_problem
        away.rename(state)
    async with serving(state) as running:
        assert len(await running.live.outages("shared", 0, 10)) == 1


async def test_outages_are_paged_from_disk_across_restarts(tmp_path):
    for _ in range(2):
        async with serving(tmp_path) as running:
            for failed in (True, False) * 3:
                await change(running.live, "AX", failed)
    async with serving(tmp_path) as running:
        live = running.live
        first = await live.outages("bare", 0, 4)
        rest = await live.outages("bare", first[-1][0], 4)
        assert (
            len(first),
            len(rest),
            live.controller.outages.history(live.controller.connection("bare")),
        ) == (4, 2, [])
        view = views.connection_view(live.controller, live.controller.connection("bare"), live.now_s)
        assert view["outages"] == 6
        assert view["outage_s"] == pytest.approx(sum(outage.duration_s(0) for _, outage in first + rest))


async def test_recovery_does_not_wait_for_the_disk_but_its_readers_do(tmp_path):
    async with serving(tmp_path) as running:
        live, events = running.live, []
        live.events.listeners.append(lambda event: events.append(event["type"]))
        with closing(sqlite3.connect(tmp_path / JOURNAL)) as stall:
            stall.execute("BEGIN IMMEDIATE")
            live.inject(live.plane.plant.find("AX"), True)
            await live.until(lambda: "recovery" in events and not live.publisher.has_news)
            reading = asyncio.create_task(live.outages("shared", 0, 10))
            connecting = asyncio.create_task(
                live.connect(Request(id="c", source="A", target="C", protection="none"))
            )
            await live.until(lambda: "c" in live.controller.connections and not live.plane.set_ups)
            assert carried(running, "shared") == carried(running, "c") == 1
            assert not (await asyncio.wait([reading, connecting], timeout=0.2))[0]
            assert "outage" not in events
        ((_, outage),) = await reading
        assert outage.end_s is not None and (await connecting).id == "c"
        await live.until(lambda: "outage" in events)


async def test_a_full_disk_refuses_changes_and_stops_no_recovery(tmp_path):
    async with serving(tmp_path) as running:
        live, made = running.live, ["shared", "bare"]
        journal = live.records

        async def limit_pages(pages):
            await journal._in(
                journal._writing, journal._state.writer.sql.execute, f"PRAGMA max_page_count = {pages}"
            )

        await limit_pages(1)  # SQLite takes that to mean the present size.
        with pytest.raises(UnavailableError, match="disk is full"):
            for _ in range(70):
                made.append((await live.connect(Request(source="A", target="C", protection="none"))).id)
        for refused in live.disconnect("bare"), live.command("shared", "lockout"):
            with pytest.raises(UnavailableError, match="disk is full"):
                await refused
        assert list(live.controller.connections) == made
        assert {id for runner in running.agents.values() for id in runner.agent.fabric.table} == set(made)
        await change(live, "AX", True)
        assert carried(running, "shared") == 1
        await limit_pages(10**6)
        await live.until(lambda: not live.journal_problem)
    async with serving(tmp_path) as running:
        assert list(running.live.controller.connections) == made
        assert len(await running.live.outages("shared", 0, 10)) == 1


def newer_format(state):
    with closing(sqlite3.connect(state / JOURNAL)) as sql:
        sql.execute(f"PRAGMA user_version = {FORMAT + 1}")


def other_program(state):
    (state / JOURNAL).unlink()
    with closing(sqlite3.connect(state / JOURNAL)) as sql:
        sql.execute("CREATE TABLE recipes (name)")


def cut_short(state):
    (state / JOURNAL).write_bytes((state / JOURNAL).read_bytes()[:6000])


@pytest.mark.parametrize(
    "spoil, served, message",
    [
        (newer_format, SQUARE, f"format {FORMAT + 1}, which is newer.*upgrade"),
        (other_program, SQUARE, "other program's database"),
        (cut_short, SQUARE, "is damaged"),
        (lambda state: (state / JOURNAL).write_text("notes\n" * 100), SQUARE, "not a journal"),
        (lambda state: None, SQUARE.replace(name="other"), "another network, 'test', not 'other'"),
    ],
)
async def test_a_state_that_cannot_be_used_is_refused_and_left_alone(tmp_path, spoil, served, message):
    with open_state(tmp_path, SQUARE):
        pass
    spoil(tmp_path)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=message):
        async with serving(tmp_path, served):
            pass
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_file_is_no_state_directory(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match="not a directory"), open_state(tmp_path / "notes", SQUARE):
        pass


@pytest.mark.parametrize(
    "fixture", sorted((Path(__file__).parent / "states").iterdir()), ids=lambda path: path.name
)
async def test_a_state_written_by_a_released_version_opens(fixture, tmp_path):
    """Never regenerate these. A new format adds a folder, and code to read the old ones."""
    expected = json.loads((fixture / "expected.json").read_text())
    shutil.copy(fixture / JOURNAL, tmp_path)
    async with serving(tmp_path, Network.parse(expected["network"])) as running:
        live, controller = running.live, running.live.controller
        assert [live.plane.plant.elements[index].id for index in controller.recovery.failed] == expected[
            "failed"
        ]
        assert list(controller.connections) == [view["id"] for view in expected["connections"]]
        for stored in expected["connections"]:
            view = views.connection_view(controller, controller.connection(stored["id"]), live.now_s)
            assert {field: view[field] for field in stored} == stored
            assert carried(running, view["id"]) == round(view["channels"] * (1 - view["lost_fraction"]))
        history = await live.history(0, math.inf)
        assert [[o.connection_id, o.start_s, o.end_s, list(o.causes)] for o in history.outages] == expected[
            "outages"
        ]


def test_the_present_format_has_its_fixture():
    assert (Path(__file__).parent / "states" / f"format-{FORMAT}" / JOURNAL).exists()
