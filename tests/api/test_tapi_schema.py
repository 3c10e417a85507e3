"""TAPI replies against the YANG modules of TAPI 2.1.3, judged by yanglint."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from sparelight_protocol.schemes import SCHEMES
from tests.api.clients import CONNECTIVITY, CONTEXT, SERVICE, SERVICES, name_entries, service_body, size
from tests.support.networks import network
from tests.support.plug_ins import EXAMPLE
from tests.support.programs import require
from tests.support.servers import serve


@pytest.fixture
def yanglint(tmp_path):
    """Gives its complaints about a document."""
    program = require("yanglint", "libyang2-tools")
    folder = Path(os.environ.get("TAPI_YANG") or Path(__file__).parents[3] / "shared" / "tapi-yang")
    if not (modules := sorted(folder.glob("*.yang"))):
        assert not os.environ.get("TAPI_YANG"), f"TAPI_YANG names {folder}, which has no YANG modules"
        pytest.skip("the TAPI 2.1.3 modules were not found; set TAPI_YANG to their folder")

    def complaints(document):
        (path := tmp_path / "reply.json").write_text(json.dumps(document, ensure_ascii=False), "utf-8")
        command = [program, "-t", "data", "-p", folder, *modules, path]
        result = subprocess.run(command, capture_output=True, text=True)
        return (result.stderr or "refused") if result.returncode else ""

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
