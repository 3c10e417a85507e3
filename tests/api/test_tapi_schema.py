"""TAPI replies against the YANG modules of TAPI 2.1.3, judged by yanglint."""

import json
import os
import re
import subprocess
from datetime import datetime
from pathlib import Path

import pytest

from sparelight_controller.api.tapi.schema import NODE_NAMES
from sparelight_protocol.schemes import SCHEMES
from tests.api.clients import (
    CONNECTIVITY,
    CONTEXT,
    SERVICE,
    SERVICES,
    name_entries,
    named,
    restconf_error,
    service_body,
    size,
)
from tests.support.networks import GRID, network
from tests.support.plug_ins import EXAMPLE
from tests.support.programs import require
from tests.support.servers import serve

PATHS = f"{CONTEXT}/tapi-path-computation:path-computation-context"
COMPUTE = "tapi-path-computation:compute-p-2-p-path"


@pytest.fixture
def yanglint(tmp_path):
    """Gives its complaints about a document."""
    program = require("yanglint", "libyang2-tools")
    folder = Path(os.environ.get("TAPI_YANG") or Path(__file__).parents[3] / "shared" / "tapi-yang")
    if not (modules := sorted(folder.glob("*.yang"))):
        assert not os.environ.get("TAPI_YANG"), f"TAPI_YANG names {folder}, which has no YANG modules"
        pytest.skip("the TAPI 2.1.3 modules were not found; set TAPI_YANG to their folder")

    def saved(name, document):
        (path := tmp_path / f"{name}.json").write_text(json.dumps(document, ensure_ascii=False), "utf-8")
        return path

    def complaints(*documents, kind="data", context=None):
        command = [program, "-t", kind, "-p", folder, *(["-O", saved("context", context)] if context else [])]
        files = [saved(place, document) for place, document in enumerate(documents)]
        result = subprocess.run([*command, *modules, *files], capture_output=True, text=True)
        return (result.stderr or "refused") if result.returncode else ""

    complaints.tree = lambda: subprocess.check_output(
        [program, "-f", "tree", "-p", folder, *(m for m in modules if not re.search("odu|oam|dsr", m.name))],
        text=True,
    )
    return complaints


def test_an_empty_context_is_valid(api, yanglint):
    assert yanglint(api.get(CONTEXT).json()) == ""


def test_every_scheme_is_valid_through_failures(api, yanglint):
    for scheme in SCHEMES:
        api.connect("A", "C", scheme, channels=2, id=f"{scheme} é/+#%'\"")
    api.connect("A", "E", "ring", interconnect="df-mn")
    hostile = {"tapi:source": "same", "tapi:target": "same", "tapi:capacity": "1.5 parsec", "state": "mine"}
    api.connect("B", "F", labels=hostile)
    body = service_body(api, "U", requested_capacity=size(2.5, "GBPS"), name=name_entries(local_name="東京"))
    api.post(CONNECTIVITY, json=body).raise_for_status()
    api.post("/v1/connections/U/commands", json={"command": "force"}).raise_for_status()
    assert yanglint(api.get(CONTEXT).json()) == ""

    for id, kind in (("AC", "span"), ("BC", "span"), ("D", "node")):
        api.fail(id, kind)
        assert yanglint(api.get(CONTEXT).json()) == ""
    assert {"recovered", "down"} <= {connection["state"] for connection in api.items("/v1/connections")}


def test_the_parts_make_a_valid_whole(api, yanglint):
    """A part refers to the others, so it can be judged only in their company."""
    api.post(CONNECTIVITY, json=service_body(api, "U")).raise_for_status()
    points = api.get(f"{CONTEXT}/service-interface-point").json()["tapi-common:service-interface-point"]
    topologies = api.get(f"{CONTEXT}/tapi-topology:topology-context/topology").json()[
        "tapi-topology:topology"
    ]
    context = {
        "service-interface-point": points,
        "tapi-topology:topology-context": {"topology": topologies},
        **api.get(CONNECTIVITY).json(),
    }
    assert yanglint({"tapi-common:context": context}) == ""
    connectivity = context["tapi-connectivity:connectivity-context"]
    for path in (SERVICES, f"{SERVICES}=U"):
        connectivity["connectivity-service"] = api.get(path).json()[SERVICE]
        assert yanglint({"tapi-common:context": context}) == ""

    connectivity["connection"][0]["route"][0]["connection-end-point"][1]["connection-end-point-uuid"] = (
        "dangling"
    )
    assert "dangling" in yanglint({"tapi-common:context": context})


def test_a_plug_in_scheme_is_valid_on_each_of_its_routes(tmp_path, yanglint):
    with serve(network("AB AC CB AD DB"), tmp_path, "--load-scheme", EXAMPLE) as server:
        server.connect("A", "B", "last-resort", backup_spans=["AC", "CB"])
        for cut in ("AB", "CB", "DB"):
            assert yanglint(server.get(CONTEXT).raise_for_status().json()) == ""
            server.fail(cut)
        assert yanglint(server.get(CONTEXT).raise_for_status().json()) == ""


def compute(api, **fields):
    ends = service_body(api, "")[SERVICE][0]["end-point"]
    return api.post(
        f"/restconf/operations/{COMPUTE}", json={"tapi-path-computation:input": {"sep": ends, **fields}}
    )


def leaves(value, path=()):
    """Each leaf's path of names and first keys."""
    if isinstance(value, dict):
        return {leaf for name, member in value.items() for leaf in leaves(member, (*path, name))}
    if isinstance(value, list):
        return {
            leaf
            for e in value
            for leaf in leaves(e, (*path, next(iter(e.values())) if isinstance(e, dict) else e))
        }
    return {path}


def test_constraints_and_queries_are_valid(api, yanglint):
    for id in ("gone", "other"):
        api.connect("A", "C", id=id, working_spans=["AC"])
    constraints = {
        "include_nodes": ["F", "F"],
        "include_spans": ["FC"],
        "exclude_nodes": ["B"],
        "metric": "hops",
    }
    limits = {"exclude_spans": ["DE"], "exclude_srlgs": ["duct"], "max_length_km": 999.5, "max_latency_ms": 7}
    api.connect("A", "C", diverse_from=["gone", "other"], **constraints, **limits)
    api.delete("/v1/connections/gone").raise_for_status()
    compute(api).raise_for_status()
    whole, config, state = (api.get(f"{CONTEXT}?content={c}").json() for c in ("all", "config", "nonconfig"))
    assert yanglint(whole) == ""
    assert yanglint(config, kind="getconfig") == ""
    assert "state" in yanglint(whole, kind="getconfig")
    assert leaves(config) | leaves(state) == leaves(whole)
    assert {leaf[-1] for leaf in leaves(config) & leaves(state)} == {"uuid", "local-id"}
    fields = "fields=topology-context/topology(link(name;node-edge-point/node-uuid);node/name/value)"
    parts = [api.get(f"{CONTEXT}?{query}").json() for query in (fields, *(f"depth={d}" for d in range(1, 9)))]
    assert yanglint(state, *parts, kind="get") == ""


def test_fields_knows_every_name_in_the_modules(yanglint):
    names = set(re.findall(r"\+--r[wo] (?:[\w-]+:)?([\w-]+)", yanglint.tree().partition("rpcs:")[0]))
    assert len(names) > 200
    assert names <= set(NODE_NAMES)


def test_a_one_way_path_may_take_a_span_that_is_full_the_other_way(api):
    def computed(direction):
        output = compute(api, **{"routing-constraint": {"route-direction": direction}}).json()
        (entry,) = output["tapi-path-computation:output"]["service"]["path"]
        (path,) = api.get(f"{PATHS}/path={entry['path-uuid']}").json()["tapi-path-computation:path"]
        return path["direction"], len(path["link"])

    free = api.get("/v1/spans/AC").json()["free_channels"]
    api.connect("C", "A", "none", channels=free, direction="one-way", working_spans=["AC"])
    assert computed("UNIDIRECTIONAL") == ("UNIDIRECTIONAL", 1)
    assert computed("BIDIRECTIONAL") == ("BIDIRECTIONAL", 2)


def test_a_computed_path_is_valid_and_can_be_ordered(api, yanglint):
    constraints = {
        "topology-constraint": {"include-node": ["F"], "exclude-link": ["AC"]},
        "routing-constraint": {"diversity-policy": "NODE"},
        "objective-function": {"cost-optimization": "MINIMIZE"},
    }
    output = compute(api, **constraints).json()["tapi-path-computation:output"]
    assert api.items("/v1/connections") == []
    context = api.get(CONTEXT).json()
    assert yanglint(context) == ""
    assert yanglint({COMPUTE: output}, kind="reply", context=context) == ""

    graph = context["tapi-common:context"]["tapi-topology:topology-context"]["topology"][0]
    ids = {link["uuid"]: named(link)["local-name"] for link in graph["link"]}
    working, backup = (entry["path-uuid"] for entry in output["service"]["path"])
    (path,) = api.get(f"{PATHS}/path={working}").json()["tapi-path-computation:path"]
    assert [ids[link["link-uuid"]] for link in path["link"]] == ["AF", "FC"]
    body = service_body(api, "U", include_path=[working], exclude_path=[backup])
    api.post(CONNECTIVITY, json=body).raise_for_status()
    assert api.connection("U")["working_spans"] == ["AF", "FC"]
    assert len(api.connection("U")["exclude_spans"]) == 2

    delete = "/restconf/operations/tapi-path-computation:delete-p-2-p-path"
    for status in (204, 404):
        assert api.post(delete, json={"input": {"path-id-or-name": working}}).status_code == status
    restconf_error(api.get(f"{PATHS}/path={backup}"), 404)
    restconf_error(compute(api, **{"max-allowed-delay": {"value": 1}}), 409)
    restconf_error(compute(api, **{"objective-function": {"link-utilization": "MINIMIZE"}}), 400)


def tells(notification, kind, uuid, details):
    changes = notification.get("changed-attributes", ())
    said = {change["value-name"].replace("-", "_"): change["new-value"] for change in changes}
    said["severity"] = notification.get("alarm-info", {}).get("perceived-severity")
    subject = notification["notification-type"], notification["target-object-identifier"]
    return subject == (kind, uuid) and details.items() <= said.items()


def test_notifications_are_valid_and_tell_the_story(api, yanglint):
    def expect(kind, uuid, **details):
        """Reads on until it has come."""
        while not any(tells(notification, kind, uuid, details) for notification in told):
            envelope = json.loads(next(data))["ietf-restconf:notification"]
            assert datetime.fromisoformat(envelope.pop("eventTime")).tzinfo
            told.append(envelope["tapi-notification:notification"])

    api.connect("E", "F", "none", id="earlier", working_spans=["EF"])
    earlier = api.get(SERVICES).json()[SERVICE][0]["uuid"]
    links = api.get(f"{CONTEXT}/topology-context/topology").json()["tapi-topology:topology"][0]["link"]
    link = {named(link)["local-name"]: link["uuid"] for link in links}
    streams = api.get("/restconf/data/ietf-restconf-monitoring:restconf-state/streams").json()
    location = streams["ietf-restconf-monitoring:streams"]["stream"][0]["access"][0]["location"]
    with api.stream("GET", location, headers={"Accept": "text/event-stream"}) as response:
        told, data = [], (line[5:] for line in response.iter_lines() if line.startswith("data:"))
        api.post(CONNECTIVITY, json=service_body(api, "U")).raise_for_status()
        expect("OBJECT_CREATION", "U")
        api.patch("/v1/connections/U", json={"priority": 1}).raise_for_status()
        expect("ATTRIBUTE_VALUE_CHANGE", "U", priority="1")
        api.fail("duct", "srlg")
        expect("ATTRIBUTE_VALUE_CHANGE", link["EF"], operational_state="DISABLED")
        expect("ATTRIBUTE_VALUE_CHANGE", earlier, operational_state="DISABLED")
        expect("ALARM_EVENT", earlier, severity="CRITICAL")
        api.delete("/v1/connections/earlier").raise_for_status()
        expect("OBJECT_DELETION", earlier)
        expect("ALARM_EVENT", earlier, severity="CLEARED")
        api.post("/v1/spans/BD/drain").raise_for_status()
        api.delete(f"{SERVICES}=U").raise_for_status()
        expect("ATTRIBUTE_VALUE_CHANGE", link["BD"], administrative_state="LOCKED")
        api.post("/v1/spans/BD/undrain").raise_for_status()
        expect("ATTRIBUTE_VALUE_CHANGE", link["BD"], administrative_state="UNLOCKED")
        expect("OBJECT_DELETION", "U")
    assert [int(n["sequence-number"]) for n in told] == list(range(1, len(told) + 1))
    created = [n["target-object-type"] for n in told if n["notification-type"] == "OBJECT_CREATION"]
    assert created == ["CONNECTIVITY_SERVICE", "CONNECTION"]
    assert yanglint(*({"tapi-notification:notification": n} for n in told), kind="notif") == ""
    assert yanglint({"tapi-notification:notification": told[0] | {"notification-type": "X"}}, kind="notif")


def test_another_channel_rate_and_the_shape_for_teraflow(tmp_path, yanglint):
    plant = network("AB BC CA", channel_gbps=2.5, each={"channels": 5})
    with serve(plant, tmp_path, "--tapi-teraflow") as server:
        body = service_body(server, "U", route_objective_function="UNSPECIFIED")
        body[SERVICE][0]["end-point"][0]["direction:"] = "INPUT"  # As TeraFlowSDN spells it.
        server.post(CONNECTIVITY, json=body).raise_for_status()
        assert server.connection("U")["channels"] == 4
        server.post("/v1/nodes/B/drain").raise_for_status()
        server.post("/v1/spans/BC/drain").raise_for_status()
        document = server.get(CONTEXT).json()
    context = document["tapi-common:context"]
    (service,) = context["tapi-connectivity:connectivity-context"]["connectivity-service"]
    assert service.pop("connectivity-constraint") == {
        "requested-capacity": size("10", "GBPS"),
        "connectivity-direction": "BIDIRECTIONAL",
    }
    assert yanglint(document) == ""
    (graph,) = context["tapi-topology:topology-context"]["topology"]
    assert graph["link"][0]["total-potential-capacity"] == size("12500", "MBPS")
    locked = [part for part in (*graph["node"], *graph["link"]) if part["administrative-state"] == "LOCKED"]
    assert [named(part)["local-name"] for part in locked] == ["B", "BC"]


def test_a_flexible_grid_takes_widths_and_rates(tmp_path, yanglint):
    asked = {
        "width": (size(40, "GHz"), size("40", "GHz"), None, 5),
        "narrow": (size(12.5, "GHz"), size("12500", "MHz"), None, 2),
        "rate": (size(0.11, "TBPS"), size("110", "GBPS"), 110, 4),
        "signal": ({}, size("10", "GBPS"), 10, 2),
    }
    with serve(network("AB BC CA", grid=GRID, each={"channels": 41}), tmp_path) as server:
        for id, (capacity, read_back, rate_gbps, slots) in asked.items():
            body = service_body(server, id, requested_capacity=capacity)
            server.post(CONNECTIVITY, json=body).raise_for_status()
            (service,) = server.get(f"{SERVICES}={id}").json()[SERVICE]
            assert (service["requested-capacity"], named(service)["slots"]) == (read_back, str(slots))
            assert (service["service-layer"], server.connection(id)["rate_gbps"]) == (
                "PHOTONIC_MEDIA",
                rate_gbps,
            )
            server.put(f"{SERVICES}={id}", json={SERVICE: [service]}).raise_for_status()
            assert server.get(f"{SERVICES}={id}").json()[SERVICE][0]["name"] == service["name"]
        for id, capacity, slots in (("width", size(100, "GBPS"), 3), ("rate", size(75, "GHz"), 7)):
            change = {SERVICE: [{"requested-capacity": capacity}]}
            server.patch(f"{SERVICES}={id}", json=change).raise_for_status()
            assert server.connection(id)["slots"] == slots

        body = service_body(server, "back", connectivity_direction="UNIDIRECTIONAL")
        body[SERVICE][0]["end-point"][0]["direction"] = "OUTPUT"
        server.post(CONNECTIVITY, json=body).raise_for_status()
        view = server.connection("back")
        assert (view["source"], view["target"], view["direction"]) == ("C", "A", "one-way")
        server.patch(f"{SERVICES}=back", json={SERVICE: [{"restore-priority": 1}]}).raise_for_status()
        turned = server.patch(
            f"{SERVICES}=back", json={SERVICE: [{"connectivity-direction": "BIDIRECTIONAL"}]}
        )
        assert "direction cannot be changed" in restconf_error(turned, 400)["error-message"]
        server.fail("CA")
        assert set(server.assert_agreement("CA").values()) == {"recovered"}
        document = server.get(CONTEXT).json()
    assert yanglint(document) == ""
    (graph,) = document["tapi-common:context"]["tapi-topology:topology-context"]["topology"]
    assert graph["link"][0]["total-potential-capacity"] == size("512500", "MHz")


@pytest.mark.parametrize(("scheme", "direction"), [("shared", "one-way"), ("ring", "both")])
def test_a_unidirectional_service_is_one_way_where_its_scheme_can_be(api, scheme, direction):
    body = service_body(
        api, "U", connectivity_direction="UNIDIRECTIONAL", name=name_entries(protection=scheme)
    )
    api.post(CONNECTIVITY, json=body).raise_for_status()
    assert api.connection("U")["direction"] == direction
    assert api.get(f"{SERVICES}=U").json()[SERVICE][0]["connectivity-direction"] == "UNIDIRECTIONAL"
