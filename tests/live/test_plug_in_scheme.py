"""A scheme from outside the packages, on a real `serve`: ordered, cut, shown, stored and replayed."""

import sqlite3
from contextlib import closing

from tests.api.clients import CONTEXT
from tests.support.networks import network
from tests.support.plug_ins import EXAMPLE
from tests.support.programs import refused, run, run_json, wait_for
from tests.support.servers import network_argument, serve

THREE_WAYS = network("AB AC CB AD DB")
LOAD = "--load-scheme", EXAMPLE
NOT_LOADED = "needs a scheme that is not loaded: last-resort"
UNPROTECTING = """
from sparelight.schemes import Traits, load_scheme

class BestEffort(load_scheme("none")):
    traits = Traits("best-effort", "Best effort", protects=False)
"""


def stored(state):
    with closing(sqlite3.connect(state / "journal.sqlite")) as database:
        return list(database.iterdump())


def test_it_is_ordered_cut_shown_restarted_and_replayed(tmp_path):
    state, recording, own = tmp_path / "state", tmp_path / "run.jsonl", tmp_path / "best_effort.py"
    own.write_text(UNPROTECTING)
    options = *LOAD, "--load-scheme", own, "--state", state
    with serve(THREE_WAYS, tmp_path, *options, "--record", recording) as server:
        server.connect("A", "B", "last-resort", id="c", backup_spans=["AC", "CB"])
        server.connect("A", "D", "best-effort", id="cheap")
        assert "At risk" not in run("status", "--url", server.url).stdout
        for cut, way in (("AB", ["AC", "CB"]), ("CB", ["AD", "DB"])):
            server.fail(cut)
            assert server.connection("c")["active_spans"] == way
        assert server.assert_agreement("AB", "CB") == {"c": "recovered", "cheap": "up"}
        server.delete("/v1/connections/cheap").raise_for_status()
        outages = server.outages("c")

        labels = {scheme["name"]: scheme["label"] for scheme in server.items("/v1/schemes")}
        assert labels["last-resort"] == "1+1, then restoration"
        assert (
            "ONE_PLUS_ONE_PROTECTION_WITH_DYNAMIC_RESTORATION" in server.get(CONTEXT).raise_for_status().text
        )
        assert 'protection="last-resort"' in server.get("/metrics").text
        schemas = server.get("/openapi.json").json()["components"]["schemas"]
        assert "last-resort" in schemas["LabelledConnection"]["properties"]["protection"]["enum"]
        by_file = {"source": "A", "target": "B", "protection": f"{EXAMPLE}:LastResort"}
        assert server.post("/v1/connections", json=by_file).status_code == 422

    before = stored(state)
    message = refused("serve", network_argument(THREE_WAYS, tmp_path), "--port", 0, "--state", state)
    assert "not loaded: best-effort, last-resort" in message
    assert stored(state) == before

    with serve(THREE_WAYS, tmp_path, *options) as server:
        assert server.assert_agreement("AB", "CB") == {"c": "recovered"}
        assert server.connection("c")["active_spans"] == ["AD", "DB"]
        assert [o["causes"] for o in server.outages("c")] == [o["causes"] for o in outages] != []
        assert "best-effort" in server.get("/v1/reports/sla").raise_for_status().text

    assert NOT_LOADED in refused("replay", recording)
    replayed = run_json("replay", recording, *LOAD, "--load-scheme", own)["connections"]
    assert [(c["protection"], c["state"]) for c in replayed] == [
        ("best-effort", "up"),
        ("last-resort", "recovered"),
    ]


def test_random_traffic_takes_a_scheme_by_its_file(tmp_path):
    options = "--speed", 1e6, "--load-erlang", 20, "--protection", EXAMPLE
    with serve(THREE_WAYS, tmp_path, *options) as server:
        connections = wait_for(lambda: server.items("/v1/connections"), "an arrival")
    assert {view["protection"] for view in connections} == {"last-resort"}
