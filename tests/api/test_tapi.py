"""TAPI as orchestrators use it."""

import asyncio
import copy
import itertools
import json
import random
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest

from sparelight.formats import read_network
from sparelight_controller.api.tapi.datastore import Datastore, steps_of
from sparelight_controller.core.controller import Controller
from sparelight_protocol.errors import suggest
from tests.api.clients import (
    CONNECTIVITY,
    CONTEXT,
    DELETE,
    SERVICE,
    SERVICES,
    interface_points,
    name_entries,
    named,
    problem,
    restconf_error,
    service_body,
    size,
)
from tests.support.networks import everything, network
from tests.support.servers import serve

UUID = "0c6f4f0e-53c1-4a43-8f65-2f8d0a6f7b11"
UNPROTECTED = {"protection-type": "NO_PROTECTON"}
STREAM = "/restconf/streams/tapi-notification"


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
    assert "'filter'" in restconf_error(api.get(f"{CONTEXT}?filter=1"), 400)["error-message"]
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
    for order in (["DA", "CD2"], ["CD2", "DA"]):
        service = create(api, order[0], include_link=[links[id] for id in order])
        assert api.connection(order[0])["working_spans"] == ["DA", "CD2"]
        assert service["include-link"] == [links["DA"], links["CD2"]]
    service = create(api, include_link=[links["DE"], links["BE"]], resilience_type=UNPROTECTED)
    assert {"BE", "DE"} < set(api.connection(UUID)["working_spans"])
    assert service["include-link"] == [links["DE"], links["BE"]]


def test_constraints_are_enforced_and_read_back(api):
    graph = topology(api)
    uuids = {named(part)["local-name"]: part["uuid"] for part in (*graph["node"], *graph["link"])}
    create(api, "other", include_link=["DA", "CD"], resilience_type=UNPROTECTED)
    fields = {
        "include-node": [uuids["F"]],
        "exclude-node": [uuids["B"]],
        "exclude-link": [uuids["DE"]],
        "risk-diversity-characteristic": [
            {"risk-characteristic-name": "SRLG", "risk-identifier-list": ["duct"]}
        ],
        "diversity-exclusion": [{"connectivity-service-uuid": "other"}],
        "max-allowed-delay": {"value": "980"},
        "max-allowed-cost": {"value": "500"},
        "route-objective-function": "MIN_WORK_ROUTE_COST",
    }
    assert fields.items() <= create(api, **fields).items()
    expected = {
        "working_spans": ["AF", "FC"],
        "backup_spans": ["AC"],
        "exclude_nodes": ["B"],
        "exclude_spans": ["DE"],
        "exclude_srlgs": ["duct"],
        "diverse_from": ["other"],
        "max_latency_ms": 0.98,
        "max_length_km": 500,
        "metric": "length",
    }
    assert expected.items() <= api.connection(UUID).items()


def test_a_service_follows_or_avoids_another(api):
    first = create(api, "first", include_link=["AF", "FC"])
    create(api, "along", coroute_inclusion={"connectivity-service-uuid": "first"})
    assert api.connection("along")["working_spans"] == ["AF", "FC"]
    create(
        api, "apart", connection_exclusion=[first["connection"][0]["connection-uuid"]], exclude_link=["AC"]
    )
    assert api.connection("apart")["diverse_from"] == ["first"]
    assert {"AF", "FC"}.isdisjoint(api.connection("apart")["working_spans"])


@pytest.mark.parametrize(("objective", "length_km"), [("HOP", 250), ("LATENCY", 200), ("COST", 200)])
def test_the_objective_picks_the_route(api, objective, length_km):
    name = f"MIN_WORK_ROUTE_{objective}"
    service = create(api, source="B", target="D", route_objective_function=name, resilience_type=UNPROTECTED)
    assert (api.connection(UUID)["length_km"], service["route-objective-function"]) == (length_km, name)


@pytest.mark.parametrize(
    ("qualifier", "channels"),
    [
        ("tapi-odu:ODU_TYPE_ODU4", 10),
        ("tapi-odu:ODU_TYPE_ODU0", 1),
        ("tapi-dsr:DIGITAL_SIGNAL_TYPE_100_GigE", 10),
        ("tapi-dsr:DIGITAL_SIGNAL_TYPE_10_GigE_LAN", 1),
        ("tapi-dsr:DIGITAL_SIGNAL_TYPE_STM_256", 4),
        ("40GbE", 4),
        ("tapi-photonic-media:PHOTONIC_LAYER_QUALIFIER_NMC", 1),
    ],
)
def test_a_request_with_no_capacity_is_sized_by_its_qualifier(api, qualifier, channels):
    body = service_body(api, UUID)
    body[SERVICE][0]["end-point"][1]["layer-protocol-qualifier"] = qualifier
    api.post(CONNECTIVITY, json=body).raise_for_status()
    assert api.connection(UUID)["channels"] == channels
    assert api.get(SERVICES).json()[SERVICE][0]["requested-capacity"] == size(str(10 * channels), "GBPS")


@pytest.mark.parametrize(("channel_gbps", "channels"), [(None, [2, 3]), (40, [5, 3]), (2.5, [80, 3])])
def test_imported_traffic_takes_the_networks_channel_rate(tmp_path, channel_gbps, channels):
    (plant := tmp_path / "plant.json").write_text(
        json.dumps(network("AB BC CA", channel_gbps=channel_gbps).to_dict())
    )
    for text in ("source,target,traffic\nA,B,200G\nA,C,3 channels\n", "Gb/s,A,B,C\nA,0,200,3 channels\n"):
        (traffic := tmp_path / "traffic.csv").write_text(text)
        assert [
            demand.channels for demand in read_network(plant, demands=traffic).network.demands
        ] == channels


@pytest.mark.parametrize(
    ("word", "choices", "meant"),
    [
        ("exclude-link", ["include-link"], None),
        ("exlude_nodes", ["include_nodes"], None),
        ("excludeLinks", ["include-link"], None),
        ("include_srlgs", ["exclude_srlgs", "include_spans"], "include_spans"),
        ("min_length_km", ["max_length_km"], None),
        ("undrain", ["drain"], None),
        ("inclde-link", ["exclude-link", "include-link"], "include-link"),
    ],
)
def test_the_opposite_is_never_suggested(word, choices, meant):
    assert suggest(word, choices) == (
        f"; did you mean {meant!r}?" if meant else f"; choose from {choices[0]}"
    )


def test_the_native_api_suggests_no_opposite(api):
    response = api.post("/v1/connections", json={"source": "A", "target": "B", "include_srlgs": ["duct"]})
    assert "exclude" not in problem(response, 422)["detail"]


def patch(api, uuid=UUID, **fields):
    members = {name.replace("_", "-"): value for name, value in fields.items()}
    return api.patch(f"{SERVICES}={uuid}", json={SERVICE: [{"uuid": uuid, **members}]})


def test_patch_merges_and_put_replaces(api):
    path, body = f"{SERVICES}={UUID}", service_body(api, UUID, exclude_link=["AC"], name=name_entries(a="1"))
    assert api.put(path, json=body).status_code == 201
    since_s = api.connection(UUID)["since_s"]
    response = patch(
        api,
        connectivity_constraint={"requested-capacity": {"total-size": {"value": 30}}},
        exclude_link=["AB"],
        name=name_entries(b="2"),
        resilience_type={"protection-type": "ONE_PLUS_ONE_PROTECTION"},
    )
    assert response.status_code == 204, response.text
    native = api.connection(UUID)
    assert (native["channels"], native["protection"], native["exclude_spans"]) == (
        3,
        "dedicated",
        ["AC", "AB"],
    )
    assert {"a": "1", "b": "2"}.items() <= native["labels"].items()
    assert api.assert_agreement() == {UUID: "up"}

    assert api.put(path, json=service_body(api, UUID, "C", "A", restore_priority=1)).status_code == 204
    native = api.connection(UUID)
    assert (native["channels"], native["priority"], native["exclude_spans"]) == (1, 1, [])
    assert "a" not in native["labels"]
    assert (native["since_s"], native["outages"]) == (since_s, 0)


def test_a_part_of_a_service_can_be_edited(api):
    service, path = create(api), f"{SERVICES}={UUID}"
    assert (
        api.put(f"{path}/restore-priority", json={"tapi-connectivity:restore-priority": "2"}).status_code
        == 204
    )
    assert api.put(f"{path}/exclude-node", json={"exclude-node": ["B"]}).status_code == 201
    assert (
        api.patch(f"{path}/name=protection", json={"name": name_entries(protection="standby")}).status_code
        == 204
    )
    end = f"{path}/end-point={service['end-point'][0]['local-id']}"
    assert (
        api.patch(end, json={"end-point": [{"layer-protocol-qualifier": "ODU_TYPE_ODU3"}]}).status_code == 204
    )
    expected = {"priority": 2, "exclude_nodes": ["B"], "protection": "standby", "channels": 4}
    assert expected.items() <= api.connection(UUID).items()
    assert api.delete(f"{path}/exclude-node").status_code == 204
    assert api.connection(UUID)["exclude_nodes"] == []
    restconf_error(api.delete(f"{path}/exclude-node"), 404)
    restconf_error(api.put(f"{path}/operational-state", json={"operational-state": "DISABLED"}), 405)


def test_an_edit_keeps_what_tapi_cannot_show(api):
    own = {"wait_to_restore_s": 90, "reprotect": True, "metric": "availability", "max_length_km": 300.5}
    api.connect("A", "C", "standby", id="n", labels={"state": "mine"}, **own)
    api.post("/v1/connections/n/commands", json={"command": "lockout"}).raise_for_status()
    (service,) = api.get(SERVICES).json()[SERVICE]
    path, wider = f"{SERVICES}={service['uuid']}", {"requested-capacity": size("20", "GBPS")}
    assert api.put(path, json={SERVICE: [service | wider]}).status_code == 204
    native = api.connection("n")
    assert (own | {"channels": 2, "command": "lockout"}).items() <= native.items()
    assert native["labels"]["state"] == "mine"
    api.patch("/v1/connections/n", json={"channels": 3}).raise_for_status()
    assert api.get(path).json()[SERVICE][0]["requested-capacity"] == size("30", "GBPS")


def test_a_refused_edit_changes_nothing(api):
    create(api)
    config = api.get(f"{SERVICES}?fields=requested-capacity;restore-priority;end-point").json()
    denied = restconf_error(patch(api, restore_priority=1, requested_capacity=size(5, "TBPS")), 409)
    assert denied["error-app-tag"] == "no-capacity"
    restconf_error(patch(api, is_lock_out=True), 400)
    restconf_error(patch(api, "missing"), 404)
    for body in (service_body(api, UUID, "A", "B"), service_body(api, "another"), {SERVICE: [7]}):
        restconf_error(api.put(f"{SERVICES}={UUID}", json=body), 400)
    assert api.get(f"{SERVICES}?fields=requested-capacity;restore-priority;end-point").json() == config


def test_depth_and_fields(api):
    service = create(api)
    assert api.get(f"{CONTEXT}?depth=1").json() == {"tapi-common:context": {}}
    context = api.get(f"{CONTEXT}?depth=2").json()["tapi-common:context"]
    assert context["tapi-topology:topology-context"] == {}
    assert context["service-interface-point"] == [{"uuid": uuid} for uuid in interface_points(api).values()]
    assert api.get(f"{SERVICES}?fields=end-point(role;name/value);requested-capacity").json()[SERVICE] == [
        {
            "uuid": UUID,
            "end-point": [
                {key: end[key] for key in ("local-id", "name", "role")} for end in service["end-point"]
            ],
            "requested-capacity": size("10", "GBPS"),
        }
    ]
    deep = "tapi-connectivity:connectivity-context/connectivity-service/requested-capacity"
    context = api.get(f"{CONTEXT}?fields={deep}&depth=2").json()["tapi-common:context"]
    services = [{"uuid": UUID, "requested-capacity": {"total-size": {}}}]
    assert context == {"tapi-connectivity:connectivity-context": {"connectivity-service": services}}
    assert list(api.get("/restconf?fields=data").json()["ietf-restconf:restconf"]) == ["data"]


def test_bad_queries_are_refused(api):
    fields = ("", "uuid;", "name(", "name()", "name)", "name(value)uuid", "name//value", "(uuid)", "uid")
    for query in (
        "depth=0",
        "depth=65536",
        "depth=1&depth=2",
        "content=state",
        *(f"fields={f}" for f in fields),
    ):
        restconf_error(api.get(f"{CONTEXT}?{query}"), 400)
    restconf_error(api.post(f"{CONNECTIVITY}?depth=1", json=service_body(api, UUID)), 400)


def test_head_options_and_accept(api):
    create(api)
    for path in (
        "/restconf",
        "/restconf/data",
        "/restconf/operations",
        CONTEXT,
        f"{SERVICES}={UUID}",
        STREAM,
    ):
        head = api.head(path)
        assert (head.status_code, head.content) == (200, b"")
        assert {"GET", "HEAD", "OPTIONS"} <= set(api.options(path).headers["allow"].split(", "))
        restconf_error(api.get(path, headers={"Accept": "application/yang-data+xml"}), 406)
    assert api.head(f"{SERVICES}=missing").status_code == 404
    assert api.options(f"{SERVICES}={UUID}").headers["accept-patch"] == "application/yang-data+json"
    assert api.get(DELETE).headers["allow"] == api.options(DELETE).headers["allow"] == "POST, OPTIONS"
    for accept, status in (
        ("application/json", 200),
        ("text/html, */*;q=0.1", 200),
        ("*/*, application/*;q=0", 406),
    ):
        assert api.get(SERVICES, headers={"Accept": accept}).status_code == status


def test_the_datastore_follows_a_replaced_network():
    """Even in the middle of a read."""

    def run_on(spans, **fields):
        live.controller = Controller(network(spans, **fields))
        live.plane = SimpleNamespace(plant=live.controller.topology.plant)

    async def give_way():
        if next(turns) == 1:
            run_on("AB BC CG", channel_gbps=100, each={"channels": 2})

    live, turns = SimpleNamespace(give_way=give_way), itertools.count()
    run_on("AB BC CD DE EF")
    document = asyncio.run(Datastore(live).read(steps_of("context/topology-context/topology"), ""))
    (graph,) = document["tapi-topology:topology"]
    assert [named(node)["local-name"] for node in graph["node"]] == list("ABCG")
    assert [link["available-capacity"] for link in graph["link"]] == [size("200", "GBPS")] * 3


def test_of_simultaneous_creates_one_wins(api):
    body = service_body(api, UUID)
    with ThreadPoolExecutor(8) as pool:
        responses = list(pool.map(lambda _: api.post(CONNECTIVITY, json=body), range(8)))
    assert sorted(response.status_code for response in responses) == [201] + [409] * 7
    assert restconf_error(api.post(CONNECTIVITY, json=body), 409)["error-tag"] == "data-exists"


@pytest.mark.parametrize(
    ("fields", "status", "words"),
    [
        ({"exclude_node": ["x"]}, 400, "there is no node 'x'"),
        ({"exclude_node": ["A"]}, 400, "has to pass"),
        ({"exclude_link": ["AB", "AC", "AF", "DA"]}, 409, "exclude_spans"),
        ({"connection_inclusion": ["x"]}, 400, "'connection-inclusion' is not supported"),
        ({"max_allowed_hops": {"value": 3}}, 400, "'max-allowed-hops' is not supported"),
        ({"max_allowed_delay": {"priority": 1}}, 400, "max-allowed-delay.value"),
        ({"route_objective_function": "LOAD_BALANCE_MAX_UNUSED_CAPACITY"}, 400, "choose from"),
        ({"diversity_exclusion": [{"connectivity-service-uuid": "x"}]}, 400, "no connectivity-service"),
        ({"include_topology": ["x"]}, 400, "no topology"),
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


def test_damaged_edits_never_break_the_server(api):
    service = create(api, exclude_link=["AB"])
    junk = [None, True, -1, "", "x", [], [[]], [{"x": []}], {}, {"": {}}]
    draws = random.Random(2)
    for name in service:
        for part in ("", f"/{name}", f"/{name}=x", f"/{name}/value"):
            member = {name: draws.choice(junk)}
            body = {SERVICE: [member]} if not part else {"value": 1} if "value" in part else member
            response = api.request(
                draws.choice(["PUT", "PATCH", "DELETE"][: 2 + bool(part)]),
                f"{SERVICES}={UUID}{part}",
                json=body,
            )
            assert response.status_code < 500, response.text
    assert api.assert_agreement() == {UUID: "up"}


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
