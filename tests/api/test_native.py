"""The native API, as scripts outside the project rely on it."""

import json
from itertools import islice
from urllib.parse import quote

import pytest

from sparelight_protocol.network import Network
from sparelight_protocol.request import Request
from tests.api.clients import CONTEXT, events, named, problem
from tests.support.networks import everything
from tests.support.servers import serve

AWKWARD_IDS = ["with space", "Köln-東京", "a/b", "a+b", "#1", "100%", "%2F", "a?b=c", "x/outages", "<b>&"]


def test_a_connection_from_creation_to_deletion(api):
    response = api.post("/v1/connections", json={"source": "A", "target": "C", "protection": "1+1"})
    created = response.json()
    assert response.status_code == 201
    id = created["id"]
    assert api.get(response.headers["location"]).json()["id"] == id
    assert (created["protection"], created["state"], created["protected"]) == ("dedicated", "up", True)

    cut = created["working_spans"][0]
    assert api.fail(cut)["recovered"] == [id]
    assert api.assert_agreement(cut) == {id: "recovered"}
    assert api.connection(id)["active_spans"] == created["backup_spans"]

    assert api.delete(f"/v1/connections/{id}").status_code == 204
    problem(api.get(f"/v1/connections/{id}"), 404)
    problem(api.delete(f"/v1/connections/{id}"), 404)
    (outage,) = api.outages(id)
    assert (outage["causes"], outage["lost_fraction"]) == ([cut], 1)
    assert outage["duration_s"] == outage["end_s"] - outage["start_s"] > 0


def test_the_network_has_the_shape_of_its_file(api):
    assert Network.parse(api.get("/v1/network").json()).model_dump() == everything().model_dump()


def test_a_repeated_request_gets_the_same_connection(api):
    first = api.connect("A", "C", "1:1", id="again", labels={"order": "17"})
    spans = api.items("/v1/spans")
    second = api.connect("A", "C", "standby", id="again", channels=1, labels={"order": "17"})
    assert (second["since_s"], second["labels"]) == (first["since_s"], {"order": "17"})
    assert api.items("/v1/spans") == spans
    refused = problem(api.post("/v1/connections", json={"id": "again", "source": "A", "target": "D"}), 409)
    assert refused["reason"] == "id-in-use"
    assert "target" in refused["detail"]


def test_a_labelled_request_is_still_a_value():
    request = Request(source="A", target="B", labels={"a": "1", "b": "2"})
    assert {request, Request.parse(json.loads(json.dumps(request.to_dict())))} == {request}


def test_a_cursor_survives_deletions_and_additions(api):
    ids = [api.connect("A", "C", "none")["id"] for _ in range(5)]
    page = api.get("/v1/connections?limit=2").json()
    assert [item["id"] for item in page["items"]] == ids[:2]
    for id in ids[1:3]:
        api.delete(f"/v1/connections/{id}")
    late = api.connect("A", "C", "none")["id"]
    page = api.get("/v1/connections", params={"limit": 3, "cursor": page["next"]}).json()
    assert ([item["id"] for item in page["items"]], page["next"]) == ([*ids[3:], late], None)


@pytest.mark.parametrize(
    ("fields", "reason"),
    [({"channels": 500}, "no-capacity"), ({"availability_target": 1 - 1e-14}, "target-unreachable")],
)
def test_a_blocked_request_names_its_reason(api, fields, reason):
    response = api.post("/v1/connections", json={"source": "A", "target": "C", **fields})
    assert problem(response, 409)["reason"] == reason


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"target": "c"}, "target: unknown node 'c'; did you mean 'C'?"),
        ({"target": "A"}, "two nodes"),
        ({"chanels": 2}, "did you mean 'channels'?"),
        ({"channels": 0}, "channels: should be greater than or equal to 1"),
        ({"channels": True}, "expected a number"),
        ({"protection": "dedicted"}, "did you mean 'dedicated'?"),
        ({"availability_target": 99.999}, "write 0.99999"),
        ({"working_spans": ["AB"]}, "ends at 'B'"),
        ({"id": "a\nb"}, "control character"),
        ({"id": "\ud800"}, "id:"),
        ({"labels": {"a": "\ud800"}}, "labels"),
        ({"labels": {str(n): "" for n in range(33)}}, "at most 32"),
        ({"hold_off_ms": float("nan")}, "hold_off_ms"),
    ],
)
def test_bad_fields_are_explained(api, fields, words):
    response = api.post("/v1/connections", content=json.dumps({"source": "A", "target": "C", **fields}))
    assert words in problem(response, 422)["detail"]


@pytest.mark.parametrize(
    "body", [b"", b"{", b"[]", b"null", b"source=A", b'{"source": "K\xf6ln"}', b"9" * 9999]
)
def test_a_body_that_is_no_request_is_bad_input(api, body):
    problem(api.post("/v1/connections", content=body), 422)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("headers", [{}, {"Content-Type": "application/x-www-form-urlencoded"}])
def test_json_is_understood_however_a_script_sends_it(api, headers, encoding):
    body = '{"id": "é", "source": "A", "target": "C"}'.encode(encoding)
    assert api.post("/v1/connections", content=body, headers=headers).json()["id"] == "é"


@pytest.mark.parametrize(
    ("method", "path", "status", "words"),
    [
        ("GET", "/v1/spans?limit=1001", 422, "limit"),
        ("GET", "/v1/spans?cursor=x", 422, "cursor"),
        ("POST", "/v1/spans/AB/fail?wiat=true", 422, "did you mean 'wait'?"),
        ("POST", "/v1/spans/ab/fail", 404, "did you mean 'AB'?"),
        ("GET", "/v1/nothing", 404, "/openapi.json"),
        ("PUT", "/v1/connections", 405, ""),
    ],
)
def test_bad_addresses_are_explained(api, method, path, status, words):
    assert words in problem(api.request(method, path), status)["detail"]


def test_awkward_ids_are_only_text(tmp_path):
    nodes = AWKWARD_IDS
    spans = [
        {"id": a, "a": a, "b": b, "length_km": 1} for a, b in zip(nodes, nodes[1:] + nodes[:1], strict=True)
    ]
    network = Network.parse({"name": "a/+#", "nodes": [{"id": id} for id in nodes], "spans": spans})
    with serve(network, tmp_path) as api:
        points = api.get(CONTEXT).json()["tapi-common:context"]["service-interface-point"]
        assert [named(point)["local-name"] for point in points] == nodes
        for span in spans:
            id = span["id"]
            body = {"id": id, "source": span["a"], "target": span["b"], "protection": "1+1"}
            location = api.post("/v1/connections", json=body).headers["location"]
            api.fail(id)
            assert api.get(location).json()["state"] == "recovered"
            assert [outage["causes"] for outage in api.outages(id)] == [[id]]
            assert {
                entry["connection"] for entry in api.items(f"/v1/nodes/{quote(id, safe='')}/cross-connects")
            } == {id}
            api.repair(id)
            assert api.delete(location).status_code == 204


def test_operator_commands(api):
    created = api.connect("A", "C", "standby", id="c")

    def command(word):
        return api.post("/v1/connections/c/commands", json={"command": word})

    assert command("force").json()["active_spans"] == created["backup_spans"]
    assert problem(command("manual"), 409)["reason"] == "outranked"
    locked = command("lockout").json()
    assert (locked["active_spans"], locked["protected"]) == (created["working_spans"], False)
    api.fail(cut := created["working_spans"][0])
    assert api.assert_agreement(cut) == {"c": "down"}
    assert command("clear").json()["state"] == "recovered"
    assert "lockout" in problem(command("freeze"), 422)["detail"]


def test_a_fault_between_failed_nodes_is_not_waited_for(api):
    api.fail("A", "node")
    api.fail("B", "node")
    assert api.fail("AB") is None
    assert problem(api.get("/v1/nodes/A/cross-connects"), 409)["reason"] == "node-failed"
    assert {item["id"] for item in api.post("/v1/repair-all").json()["items"]} == {"A", "B", "AB"}
    assert {span["state"] for span in api.items("/v1/spans")} == {"up"}


def test_events_resume_where_they_stopped(api):
    with events(api) as stream:
        api.connect("A", "B", "none", id="watched", working_spans=["AB"])
        assert api.post("/v1/spans/AB/fail").status_code == 202
        seen = []
        while not seen or seen[-1][1].get("state") != "down":
            seen.append(next(stream))
    assert {"request", "connection", "fault", "recovery"} <= {event["type"] for _, event in seen}
    first = seen[0][0]
    assert [id for id, _ in seen] == list(range(first, first + len(seen)))
    with events(api, after=first) as stream:
        assert list(islice(stream, len(seen) - 1)) == seen[1:]
    with events(api, after=7) as stream:
        assert next(stream)[1] == {"type": "reset"}


def test_the_schema_lists_the_promised_routes(api):
    paths = api.get("/openapi.json").json()["paths"]
    listed = {f"{method} {path}" for path in paths for method in paths[path]}
    promised = {"get /healthz", "get /metrics", "post /v1/connections", "delete /v1/connections/{id}"}
    promised |= {f"get /v1/{name}" for name in ("network", "spans", "connections", "availability", "events")}
    promised |= {
        f"post /v1/{kind}/{{id}}/{verb}"
        for kind in ("spans", "nodes", "srlgs")
        for verb in ("fail", "repair")
    }
    promised |= {"get /v1/connections/{id}/outages", "post /v1/connections/{id}/commands"}
    assert promised | {"get /v1/nodes/{id}/cross-connects"} <= listed
