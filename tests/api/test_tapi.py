"""TAPI as orchestrators use it."""

import copy
import random
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import pytest

from tests.api.clients import (
    CONNECTIVITY,
    CONTEXT,
    DELETE,
    SERVICE,
    SERVICES,
    interface_points,
    name_entries,
    named,
    restconf_error,
    service_body,
    size,
)
from tests.support.networks import everything
from tests.support.servers import serve

UUID = "0c6f4f0e-53c1-4a43-8f65-2f8d0a6f7b11"


def create(api, uuid=UUID, **fields):
    response = api.post(CONNECTIVITY, json=service_body(api, uuid, **fields))
    assert response.status_code == 201, response.text
    (service,) = api.get(response.headers["location"]).json()[SERVICE]
    return service


def topology(api):
    context = api.get(CONTEXT).json()["tapi-common:context"]
    uuid = context["tapi-topology:topology-context"]["topology"][0]["uuid"]
    (found,) = api.get(f"{CONTEXT}/tapi-topology:topology-context/topology={uuid}").json()[
        "tapi-topology:topology"
    ]
    return found


def test_a_service_as_osm_makes_it(api):
    assert api.get(SERVICES).json() == {SERVICE: []}
    body = service_body(api, UUID, connectivity_direction="BIDIRECTIONAL", requested_capacity=size(1, "GBPS"))
    assert api.post(CONNECTIVITY, json=body, auth=("osm", "anything")).status_code == 201

    (service,) = api.get(SERVICES).json()[SERVICE]
    assert (service["uuid"], service["operational-state"]) == (UUID, "ENABLED")
    assert service["requested-capacity"] == size("1", "GBPS")
    for sent, read in zip(body[SERVICE][0]["end-point"], service["end-point"], strict=True):
        assert sent.items() <= read.items()
    native = api.connection(UUID)
    assert [native[field] for field in ("source", "target", "channels", "protection")] == [
        "A",
        "C",
        1,
        "shared",
    ]
    assert api.assert_agreement() == {UUID: "up"}

    assert api.post(DELETE, json={"tapi-connectivity:input": {"uuid": UUID}}).status_code == 204
    assert api.get(SERVICES).json() == {SERVICE: []}
    assert api.items("/v1/nodes/A/cross-connects") == []


def test_a_service_as_teraflow_makes_it(api):
    def listed():
        context = api.get(CONTEXT).json()["tapi-common:context"]
        return context["tapi-connectivity:connectivity-context"]["connectivity-service"]

    assert listed() == []
    constraint = {"requested-capacity": size(50.0, "GHz"), "connectivity-direction": "UNIDIRECTIONAL"}
    body = service_body(api, UUID, connectivity_constraint=constraint)
    assert api.post(CONNECTIVITY, json=body).status_code == 201
    (service,) = listed()
    assert service["requested-capacity"] == size("50", "GHz")
    assert service["connectivity-direction"] == "UNIDIRECTIONAL"
    assert api.connection(UUID)["channels"] == 1
    assert api.delete(f"{SERVICES}={UUID}").status_code == 204
    assert listed() == []
    assert restconf_error(api.delete(f"{SERVICES}={UUID}"), 404)["error-tag"] == "invalid-value"


def test_discovery_and_paths(api):
    root = ElementTree.fromstring(api.get("/.well-known/host-meta").text)[0].get("href")
    assert "data" in api.get(root).json()["ietf-restconf:restconf"]
    for slash in ("", "/"):
        assert list(api.get(CONNECTIVITY + slash).json()) == ["tapi-connectivity:connectivity-context"]
    point = f"{CONTEXT}/service-interface-point={interface_points(api)['B']}"
    assert api.get(f"{point}/name=local-name/value").json() == {"tapi-common:value": "B"}
    assert "did you mean 'direction'" in restconf_error(api.get(f"{point}/directon"), 404)["error-message"]
    assert "depth" in restconf_error(api.get(f"{CONTEXT}?depth=1"), 400)["error-message"]
    assert restconf_error(api.delete(point), 405)["error-tag"] == "operation-not-supported"
    assert "POST" in api.options(CONNECTIVITY).headers["allow"]


@pytest.mark.parametrize(
    ("value", "unit", "channels"),
    [
        (10, "GBPS", 1),
        ("11", "GBPS", 2),
        (2.5, "GBPS", 1),
        (0.03, "TBPS", 3),
        (20_000, "MBPS", 2),
        (100, "GHz", 2),
    ],
)
def test_capacity_rounds_up_to_channels(api, value, unit, channels):
    service = create(api, requested_capacity=size(value, unit))
    assert api.connection(UUID)["channels"] == channels
    assert service["requested-capacity"]["total-size"]["value"].isdigit()


@pytest.mark.parametrize(
    ("word", "scheme"),
    [
        ("NO_PROTECTON", "none"),
        ("ONE_PLUS_ONE_PROTECTION", "dedicated"),
        ("ONE_FOR_ONE_PROTECTION", "standby"),
        ("DYNAMIC_RESTORATION", "restoration"),
        ("PRE_COMPUTED_RESTORATION", "shared"),
    ],
)
def test_protection_types(api, word, scheme):
    assert (
        create(api, resilience_type={"protection-type": word})["resilience-type"]["protection-type"] == word
    )
    assert api.connection(UUID)["protection"] == scheme


def test_resilience_fields_and_names_are_enforced_and_read_back(api):
    fields = {
        "reversion-mode": "NON-REVERTIVE",
        "wait-to-revert-time": "2",
        "hold-off-time": "30",
        "restore-priority": "1",
        "diversity-policy": "NODE",
    }
    service = create(api, name=name_entries(local_name="Köln bank", availability_target="0.999"), **fields)
    assert fields.items() <= service.items()
    assert named(service)["local-name"].startswith("Köln")
    expected = {
        "revertive": False,
        "wait_to_restore_s": 120,
        "hold_off_ms": 30,
        "priority": 1,
        "disjoint": "node",
    }
    assert (expected | {"availability_target": 0.999}).items() <= api.connection(UUID).items()


def test_a_service_that_was_read_can_be_posted_again(api):
    service = create(api, name=name_entries(protection="ring"), requested_capacity=size(20, "GBPS"))
    before = api.connection(UUID)
    api.post(DELETE, json={"input": {"service-id-or-name": UUID}}).raise_for_status()
    assert api.post(CONNECTIVITY, json={SERVICE: [service]}).status_code == 201
    after = api.connection(UUID)
    assert [after[key] for key in ("protection", "channels", "working_spans")] == [
        "ring",
        2,
        before["working_spans"],
    ]


def test_included_links_are_the_working_route(api):
    links = {named(link)["local-name"]: link["uuid"] for link in topology(api)["link"]}
    create(api, include_link=[links["DA"], links["CD2"]])
    assert api.connection(UUID)["working_spans"] == ["DA", "CD2"]


def test_of_simultaneous_creates_one_wins(api):
    body = service_body(api, UUID)
    with ThreadPoolExecutor(8) as pool:
        responses = list(pool.map(lambda _: api.post(CONNECTIVITY, json=body), range(8)))
    assert sorted(response.status_code for response in responses) == [201] + [409] * 7
    assert restconf_error(api.post(CONNECTIVITY, json=body), 409)["error-tag"] == "data-exists"


@pytest.mark.parametrize(
    ("fields", "status", "words"),
    [
        ({"exclude_node": ["x"]}, 400, "'exclude-node' is not supported"),
        ({"hold_of_time": 5}, 400, "did you mean 'hold-off-time'"),
        ({"administrative_state": "LOCKED"}, 400, "administrative-state"),
        ({"resilience_type": {"protection-type": "PERMANENT_ONE_PLUS_ONE_PROTECTION"}}, 400, "choose from"),
        (
            {"resilience_type": {"protection-type": "NO_PROTECTON"}, "name": name_entries(protection="ring")},
            400,
            "contradicts",
        ),
        ({"requested_capacity": size(1e308, "TBPS")}, 400, "10.24 TBPS at most"),
        ({"requested_capacity": size(1, "parsec")}, 400, "capacity unit"),
        ({"requested_capacity": size(5, "TBPS")}, 409, "free channels"),
        (
            {"end_point": [{"service-interface-point": {"service-interface-point-uuid": "?"}}] * 2},
            400,
            "no service",
        ),
    ],
)
def test_what_cannot_be_honoured_is_refused(api, fields, status, words):
    response = api.post(CONNECTIVITY, json=service_body(api, UUID, **fields))
    assert words in restconf_error(response, status)["error-message"]
    assert api.items("/v1/connections") == []


def test_damaged_bodies_never_break_the_server(api):
    def places(value):
        keys = value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
        for key in keys:
            yield value, key
            yield from places(value[key])

    draws = random.Random(1)
    whole = {SERVICE: [create(api, name=name_entries(customer="x"))]}
    api.delete(f"{SERVICES}={UUID}")
    for _ in range(200):
        body = copy.deepcopy(whole)
        container, key = draws.choice(list(places(body)))
        container[key] = draws.choice(
            [None, True, -1, 1e308, 10**400, "", "\0", "x" * 999, [], [[]], {}, {"": {}}]
        )
        response = api.post(CONNECTIVITY, json=body)
        if response.status_code == 201:
            assert api.delete(response.headers["location"]).status_code == 204
        else:
            restconf_error(response, 400)


def test_native_connections_are_services_too(api):
    api.connect("A", "D", "standby", id="a/b, c=d")
    (service,) = api.get(SERVICES).json()[SERVICE]
    assert named(service)["connection-id"] == "a/b, c=d"
    assert api.get(f"{SERVICES}={service['uuid']}/uuid").json() == {"tapi-connectivity:uuid": service["uuid"]}
    restconf_error(api.post(CONNECTIVITY, json=service_body(api, service["uuid"])), 409)
    assert api.delete(f"{SERVICES}={service['uuid']}").status_code == 204
    assert api.items("/v1/connections") == []


def test_services_read_the_same_after_a_kill(tmp_path):
    def services(api):
        listed = api.get(SERVICES).json()[SERVICE]
        return [service | {"name": named(service)["local-name"]} for service in listed]

    with serve(everything(), tmp_path, "--state", tmp_path / "state") as api:
        create(api, "U", requested_capacity=size(75, "GHz"), name=name_entries(local_name="bank"))
        api.connect("B", "E")
        before = services(api)
        api.process.kill()
    with serve(everything(), tmp_path, "--state", tmp_path / "state") as api:
        assert services(api) == before
        assert [service["name"] for service in before] == ["bank", "c2"]


def test_routes_and_states_follow_a_cut(api):
    native = api.connect("B", "A", "dedicated", working_spans=["AB"], backup_spans=["BD", "DA"])
    api.connect("E", "F", "none", working_spans=["EF"])
    api.fail("duct", "srlg")

    graph = topology(api)
    links = {named(link)["local-name"]: link for link in graph["link"]}
    assert {id for id in links if links[id]["operational-state"] == "DISABLED"} == {"AB", "EF"}
    assert {"risk-characteristic-name": "SRLG", "risk-identifier-list": ["duct"]} in links["AB"][
        "risk-characteristic"
    ]
    for span in api.items("/v1/spans"):
        free = span["free_channels"] if span["state"] == "up" else 0
        assert links[span["id"]]["available-capacity"] == size(str(10 * free), "GBPS")

    context = api.get(CONNECTIVITY).json()["tapi-connectivity:connectivity-context"]
    assert [service["operational-state"] for service in context["connectivity-service"]] == [
        "ENABLED",
        "DISABLED",
    ]
    ports = {
        p["uuid"]: named(p)["local-name"] for node in graph["node"] for p in node["owned-node-edge-point"]
    }
    connection = context["connection"][0]
    assert named(connection)["local-name"] == native["id"]
    routes = {
        route["resilience-route-pac"]["route-state"].partition("STATE_")[2]: [
            ports[point["node-edge-point-uuid"]] for point in route["connection-end-point"]
        ]
        for route in connection["route"]
    }
    assert routes == {
        "NOT_CURRENT": ["B:client", "B:AB", "A:AB", "A:client"],
        "CURRENT": ["B:client", "B:BD", "D:BD", "D:DA", "A:DA", "A:client"],
    }
    assert connection["switch-control"][0]["switch"][0]["selection-reason"] == "SIGNAL_FAIL"
    assert api.get(f"{CONNECTIVITY}/connection={connection['uuid']}/route=backup").json() == {
        "tapi-connectivity:route": connection["route"][1:]
    }
