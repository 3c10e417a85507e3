"""What the API's clients do: read problems and events, and speak TAPI."""

import json
from contextlib import contextmanager

CONTEXT = "/restconf/data/tapi-common:context"
CONNECTIVITY = f"{CONTEXT}/tapi-connectivity:connectivity-context"
SERVICES = f"{CONNECTIVITY}/connectivity-service"
DELETE = "/restconf/operations/tapi-connectivity:delete-connectivity-service"
SERVICE = "tapi-connectivity:connectivity-service"


def problem(response, status):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    assert response.json()["status"] == status
    return response.json()


def restconf_error(response, status):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/yang-data+json"
    (error,) = response.json()["ietf-restconf:errors"]["error"]
    return error


@contextmanager
def events(server, after=None):
    """Gives an iterator of (id, event)."""

    def parse(lines):
        for line in lines:
            field, _, value = line.partition(": ")
            if field == "id":
                id = int(value)
            elif field == "data":
                yield id, json.loads(value)

    headers = {} if after is None else {"Last-Event-ID": str(after)}
    with server.stream("GET", "/v1/events", headers=headers) as response:
        assert response.headers["content-type"].startswith("text/event-stream")
        yield parse(response.iter_lines())


def named(entry):
    return {name["value-name"]: name["value"] for name in entry["name"]}


def name_entries(**values):
    return [{"value-name": name.replace("_", "-"), "value": value} for name, value in values.items()]


def interface_points(server):
    points = server.get(f"{CONTEXT}/service-interface-point").json()["tapi-common:service-interface-point"]
    return {named(point)["local-name"]: point["uuid"] for point in points}


def service_body(server, uuid, source="A", target="C", **fields):
    points = interface_points(server)
    ends = [
        {
            "local-id": points[node],
            "service-interface-point": {"service-interface-point-uuid": points[node]},
            "layer-protocol-name": "ODU",
            "layer-protocol-qualifier": "tapi-odu:ODU_TYPE_ODU2",
        }
        for node in (source, target)
    ]
    fields = {name.replace("_", "-"): value for name, value in fields.items()}
    return {SERVICE: [{"uuid": uuid, "end-point": ends, **fields}]}


def size(value, unit):
    return {"total-size": {"value": value, "unit": unit}}
