"""Changing connections and draining, as an integrator meets them: over HTTP, in events and at a terminal."""

import json
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import pytest
from typer.testing import CliRunner

from sparelight.cli.app import app
from sparelight_protocol.errors import InputError
from sparelight_protocol.request import Request
from tests.support.networks import network
from tests.support.programs import wait_for
from tests.support.servers import serve

ODD = "a/b c%2F"
LADDER = network(
    "AB AC/1 CB AD DB BE",
    each={"channels": 8},
    AD={"length_km": 150, "srlgs": ["duct"]},
    DB={"length_km": 150},
    srlgs=[{"id": "duct"}],
)
BY_C, BY_D = ["AC/1", "CB"], ["AD", "DB"]


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with serve(LADDER, tmp_path_factory.mktemp("changes"), "--log-level", "info") as server:
        yield server


@pytest.fixture
def api(running):
    yield running
    running.post("/v1/repair-all").raise_for_status()
    running.assert_agreement()
    for connection in running.items("/v1/connections"):
        running.delete(path(connection["id"])).raise_for_status()
    for collection in ("spans", "nodes"):
        for element in filter(lambda each: each["drained"], running.items(f"/v1/{collection}")):
            running.post(f"/v1/{collection}/{quote(element['id'], safe='')}/undrain").raise_for_status()
    assert {span["free_channels"] for span in running.items("/v1/spans")} == {8}


def path(id):
    return f"/v1/connections/{quote(id, safe='')}"


def patched(api, id, /, **fields):
    response = api.patch(path(id), json=fields)
    assert response.status_code == 200, response.text
    return response.json()


def lasting(view):
    """All but what moves with the clock."""
    return {name: view[name] for name in view.keys() - {"observed_s", "outage_budget_left_s"}}


def test_a_patch_changes_what_it_names_and_null_restores_a_default(api):
    made = api.connect("A", "B", "dedicated", id=ODD, priority=1, labels={"owner": "x"}, max_length_km=400)
    assert lasting(patched(api, ODD)) == lasting(patched(api, ODD, id=ODD, source="A")) == lasting(made)
    assert lasting(patched(api, ODD, channels=8)) == lasting(made) | {"channels": 8}
    view = patched(api, ODD, priority=None, max_length_km=None, labels=None, exclude_spans=["AB"])
    assert (view["priority"], view["max_length_km"], view["labels"], view["channels"]) == (4, None, {}, 8)
    assert (view["working_spans"], view["backup_spans"], view["length_km"]) == (BY_C, BY_D, 200)
    assert patched(api, ODD, exclude_spans=[])["working_spans"] == BY_C
    view = api.post(f"{path(ODD)}/reroute").json()
    assert (view["working_spans"], view["since_s"], view["outages"]) == (["AB"], made["since_s"], 0)


def test_a_reply_can_be_edited_and_its_request_fields_sent_back(api):
    made = api.connect("A", "B", "none", id="x")
    fields = {name: made[name] for name in made.keys() & Request.model_fields}
    fields = {name: value for name, value in fields.items() if value != []} | {"channels": 2}
    assert lasting(patched(api, "x", **fields)) == lasting(made) | {"channels": 2}


@pytest.mark.parametrize(
    "body, status, words",
    [
        ({"channels": 9}, 409, "no-capacity"),
        ({"max_length_km": 150}, 409, "constraint-unmet"),
        ({"diverse_from": ["nobody"]}, 409, "no connection 'nobody'"),
        ({"diverse_from": ["x"]}, 409, "from itself"),
        ({"availability_target": 0.999999999999}, 409, "target-unreachable"),
        ({"target": "C"}, 422, "target cannot be changed"),
        ({"source": None}, 422, "source cannot be changed"),
        ({"id": "y"}, 422, "id cannot be changed"),
        ({"chanels": 2}, 422, "did you mean 'channels'"),
        ({"chanels": None}, 422, "did you mean 'channels'"),
        ({"channels": 0}, 422, "channels"),
        ({"channels": True}, 422, "expected a number"),
        ({"protection": "gold"}, 422, "unknown protection"),
        ({"protection": "none", "reprotect": True}, 422, "needs a backup route"),
        ({"exclude_srlgs": ["dukt"]}, 422, "did you mean 'duct'"),
        ({"working_spans": ["CB"]}, 422, "working_spans"),
        ([], 422, "mapping"),
    ],
)
def test_after_a_refusal_nothing_has_changed(api, body, status, words):
    made = api.connect("A", "B", "shared", id="x")
    refusal = api.patch(path("x"), json=body)
    assert (refusal.status_code, refusal.headers["content-type"]) == (status, "application/problem+json")
    assert words in f"{refusal.json().get('reason')} {refusal.json()['detail']}"
    assert lasting(api.connection("x")) == lasting(made)


def test_what_does_not_exist_is_a_404(api):
    assert api.patch(path("x"), json={"channels": 2}).status_code == 404
    for route in ("connections/x/reroute", "spans/A/drain", "nodes/AB/undrain", "srlgs/duct/drain"):
        assert api.post(f"/v1/{route}").status_code in ((404, 405) if "srlg" in route else (404,))
    assert api.get("/v1/connections", params={"span": "ZZ"}).status_code == 404


def test_changes_made_at_once_all_count(api):
    api.connect("A", "B", "standby", id="x")
    changes = [
        {"channels": 3},
        {"priority": 0},
        {"exclude_spans": ["AB"]},
        {"protection": "dedicated"},
        {"hold_off_ms": 5},
        {"reprotect": True},
    ]
    with ThreadPoolExecutor(len(changes)) as pool:
        list(pool.map(lambda change: patched(api, "x", **change), changes))
    view = api.connection("x")
    assert all(change.items() <= view.items() for change in changes)
    assert (view["outages"], api.assert_agreement()) == (0, {"x": "up"})


def test_of_two_that_want_the_last_channels_one_gets_them(api):
    for id in "xy":
        api.connect("B", "E", "none", id=id)
    with ThreadPoolExecutor(2) as pool:
        answers = pool.map(lambda id: api.patch(path(id), json={"channels": 7}).status_code, "xy")
    assert sorted(answers) == [200, 409]


def test_a_change_that_meets_a_deletion_and_a_drain_leaves_nothing_behind(api):
    for _ in range(5):
        api.connect("A", "B", "dedicated", id="x")
        calls = [
            ("PATCH", path("x"), {"channels": 2, "exclude_nodes": ["C"]}),
            ("POST", "/v1/spans/AB/drain", None),
            ("POST", f"{path('x')}/reroute", None),
            ("DELETE", path("x"), None),
        ]
        with ThreadPoolExecutor(len(calls)) as pool:
            answers = list(pool.map(lambda call: api.request(*call[:2], json=call[2]).status_code, calls))
        assert ({answers[0], answers[2]} <= {200, 404, 409}, answers[1], answers[3]) == (True, 200, 204)
        api.post("/v1/spans/AB/undrain").raise_for_status()
    assert [api.items(f"/v1/nodes/{node}/cross-connects") for node in "ABCD"] == [[]] * 4


def test_connections_are_listed_by_what_they_cross(api):
    def crossing(**element):
        return [view["id"] for view in api.get("/v1/connections", params=element).json()["items"]]

    api.connect("A", "B", "shared", id="backed")
    api.connect("A", "B", "restoration", id="restored", exclude_nodes=["C"])
    assert (crossing(span="AC/1"), crossing(node="C"), crossing(node="D")) == (["backed"], ["backed"], [])
    api.fail("AB")
    assert (crossing(node="D"), crossing(span="AB", node="C")) == (["restored"], ["backed"])


def test_a_drain_names_who_moved_and_who_is_stuck_and_keeps_newcomers_off(api):
    api.connect("A", "B", "none", id=ODD, exclude_spans=["AB"])
    api.connect("A", "C", "none", id="ends here")
    reply = api.post("/v1/nodes/C/drain").json()
    assert reply == {"kind": "node", "id": "C", "drained": True, "moved": [ODD], "stuck": ["ends here"]}
    assert api.post("/v1/nodes/C/drain").json() == reply | {"moved": []}
    assert (api.get("/v1/nodes/C").json()["drained"], api.connection(ODD)["active_spans"]) == (True, BY_D)
    refusal = api.post("/v1/connections", json={"source": "C", "target": "B", "protection": "none"})
    assert refusal.status_code == 409
    assert "drained" in refusal.json()["detail"]
    assert api.post("/v1/nodes/C/undrain").json()["moved"] == [ODD]
    assert api.post("/v1/spans/AC%2F1/drain").json()["moved"] == [ODD, "ends here"]
    assert [view["outages"] for view in api.items("/v1/connections")] == [0, 0]


def test_what_if_knows_of_constraints_drains_and_further_backups(api):
    api.connect("A", "B", "dedicated", id="gold", reprotect=True)

    def offer(**fields):
        return api.post("/v1/what-if/connections", json={"source": "A", "target": "B", **fields}).json()

    def affected(*ids):
        answer = api.post("/v1/what-if/failures", json={"fail": [{"id": id} for id in ids]}).json()
        return [(each["state"], each["active_spans"]) for each in answer["connections"]]

    assert offer(protection="none", diverse_from=["gold"])["working_spans"] == BY_C
    assert offer(max_latency_ms=0.6)["reason"] == "constraint-unmet"
    assert (affected("CB"), affected("CB", "AB")) == ([], [("recovered", BY_D)])
    assert api.get(f"{path('gold')}/risk").json()["worst"]["pairs"] == []
    api.post("/v1/spans/AB/drain")
    assert (offer(protection="none")["working_spans"], affected("AB")) == (BY_C, [])


def test_events_and_the_log_tell_of_changes(api):
    with api.stream("GET", "/v1/events") as stream:
        events = (json.loads(line[5:]) for line in stream.iter_lines() if line.startswith("data:"))

        def next_of(type, **fields):
            return next(e for e in events if (fields | {"type": type}).items() <= e.items())

        api.connect("A", "B", "none", id="told")
        patched(api, "told", priority=0)
        assert next_of("change")["request"]["priority"] == 0
        assert next_of("connection", priority=0)["id"] == "told"
        api.post("/v1/spans/AB/drain")
        assert next_of("drain")["moved"] == ["told"]
        assert next_of("connection", active_spans=BY_C)["id"] == "told"
        api.patch(path("told"), json={"holding_s": 0.001})
        assert next_of("deleted")["expired"] is True
    wait_for(lambda: "told released at the end of its holding time" in api.log.read_text())
    assert "connection told changed: none on AB" in api.log.read_text()
    assert "span AB drained; 1 moved, stuck: none" in api.log.read_text()


def test_the_commands(api):
    def sparelight(line, exit_code=0):
        result = CliRunner().invoke(app, line, env={"SPARELIGHT_URL": api.url}, catch_exceptions=False)
        assert result.exit_code == exit_code, result.output
        return result.output

    sparelight("connect A E --id spur --protection none")
    options = "--include-node C --include-span CB --exclude-node D --exclude-span DB --exclude-srlg duct"
    options += " --max-length-km 500 --max-latency-ms 9 --metric length --diverse-from spur --holding-s 1e6"
    view = json.loads(sparelight(f"connect A B --id x --protection standby --reprotect {options} --json"))
    assert (view["working_spans"], view["exclude_srlgs"], view["holding_s"]) == (BY_C, ["duct"], 1e6)
    assert all(view[field] for field in Request.model_fields if field.startswith(("max_l", "incl", "excl")))
    assert (view["metric"], view["diverse_from"], view["reprotect"]) == ("length", ["spur"], True)
    options = "--preempt --sla-window-h 720 --availability-target 99% --max-miss-probability 0.5"
    view = json.loads(sparelight(f"modify x --protection restoration {options} --json"))
    assert (view["preempt"], view["sla_window_h"], view["max_miss_probability"]) == (True, 720, 0.5)
    sparelight("disconnect x")

    sparelight("connect A B --id x --protection none --priority 1 --no-revertive")
    assert "working  AD  DB" in sparelight("modify x --channels 2 --exclude-span AB --exclude-span CB")
    assert "exclude_spans: AB, CB" in sparelight("status x")
    assert "no-capacity" in sparelight("modify x --channels 9", exit_code=1)
    view = json.loads(sparelight("modify x --unset exclude-span --json"))
    assert (view["exclude_spans"], view["channels"], view["priority"], view["revertive"]) == ([], 2, 1, False)
    assert "working  AB\n" in sparelight("reroute x")
    assert sparelight("drain A B") == "span AB drained: 2 moved\n"
    assert sparelight("drain BE", exit_code=1) == "span BE drained: 0 moved, 1 still on it: spur\n"
    assert "Drained: AB, BE" in sparelight("status")
    assert json.loads(sparelight("undrain BE --json"))["drained"] is False
    for line, words in {
        "modify x": "nothing is to change",
        "modify x --channels 2 --unset channels": "both given and unset",
        "modify x --unset chanels": "did you mean",
        "drain duct": "only a span or a node",
    }.items():
        with pytest.raises(InputError, match=words):
            sparelight(line)
