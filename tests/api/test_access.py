"""Tokens, and the checks that keep other sites' pages out."""

import re

import httpx
import pytest

from sparelight_controller.api.access import Access
from sparelight_protocol.errors import InputError
from tests.api.clients import CONNECTIVITY, CONTEXT, problem, restconf_error, service_body
from tests.support.networks import network
from tests.support.servers import serve

WRITE, READ = "write-s3cret", "read-s3cret"


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    options = ("--token", WRITE, "--read-token", READ)
    with serve(network("AB BC CA"), tmp_path_factory.mktemp("guarded"), *options) as server:
        yield server
    assert "s3cret" not in server.log.read_text()


@pytest.mark.parametrize(
    "host", ["0.0.0.0", "::", "", "192.0.2.1", "localhost.example.org", "127.0.0.1.example.org"]
)
def test_only_loopback_goes_without_a_token(host):
    with pytest.raises(InputError, match="--token"):
        Access(host)


@pytest.mark.parametrize(
    ("token", "read_token"), [("", None), ("a b", None), ("é", None), (None, "r"), ("t", "t")]
)
def test_tokens_that_would_not_protect_are_refused(token, read_token):
    with pytest.raises(InputError, match="token"):
        Access("::1", token, read_token)


def test_every_route_needs_a_token_and_every_change_the_right_one(guarded):
    paths = guarded.get("/openapi.json", headers=bearer(READ)).json()["paths"]
    del paths["/healthz"]
    for path, method in ((name, verb) for name in paths for verb in paths[name]):
        url = re.sub(r"\{\w+\}", "AB", path)
        assert problem(guarded.request(method, url), 401)
        assert problem(guarded.request(method, url, headers=bearer(WRITE[:-1])), 401)
        if method != "get" and "/what-if/" not in path:
            assert problem(guarded.request(method, url, headers=bearer(READ)), 403)["reason"] == "read-only"
    assert guarded.get("/v1/spans/AB", headers=bearer(READ)).json()["state"] == "up"


def test_a_reader_may_ask_which_methods_a_resource_has(guarded):
    assert guarded.request("OPTIONS", "/restconf/data").status_code == 401
    assert "GET" in guarded.request("OPTIONS", "/restconf/data", headers=bearer(READ)).headers["allow"]


@pytest.mark.parametrize(
    "path", ["/%761/spans", "//v1/spans", "/v1/spans/", "/v1%2Fspans", "/metrics/", "/openapi.json"]
)
def test_another_spelling_is_no_way_in(guarded, path):
    assert guarded.get(guarded.url + path).status_code in (401, 404)


@pytest.mark.parametrize(
    "header", ["Basic", "Basic !", "Basic w6k=", "Bearer", WRITE, b"Bearer \xe9", b"Basic \xe9"]
)
def test_malformed_credentials_are_merely_wrong(guarded, header):
    problem(guarded.get("/v1/spans", headers={"Authorization": header}), 401)


def test_a_reader_may_ask_what_if(guarded):
    assert guarded.get("/v1/access", headers=bearer(READ)).json() == {"role": "read", "token_required": True}
    answer = guarded.post(
        "/v1/what-if/connections", json={"source": "A", "target": "B"}, headers=bearer(READ)
    )
    assert answer.json()["admitted"]


def test_restconf_takes_the_token_as_a_basic_password(guarded):
    refused = guarded.get(CONTEXT)
    assert restconf_error(refused, 401)["error-tag"] == "access-denied"
    assert refused.headers["www-authenticate"].startswith("Basic")
    with httpx.Client(base_url=guarded.url, auth=("anyone", WRITE), trust_env=False) as client:
        body = service_body(client, "U")
        restconf_error(client.post(CONNECTIVITY, json=body, auth=("anyone", READ)), 403)
        assert client.post(CONNECTIVITY, json=body).status_code == 201


def test_health_and_the_page_are_open_but_tell_nothing(guarded):
    assert guarded.get("/healthz").json() == {"status": "ready"}
    assert guarded.get("/healthz", headers=bearer(READ)).json()["agents"] == 3
    assert guarded.get("/").status_code == 200


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Host": "rebound.example", "Origin": "http://rebound.example"},
        {"Host": "127.0.0.1.rebound.example"},
    ],
)
def test_a_page_from_elsewhere_cannot_cut_a_fibre(api, headers):
    problem(api.post("/v1/spans/AB/fail?wait=true", headers=headers), 403)
    problem(api.get("/v1/spans", headers=headers), 403)
    assert "access-control-allow-origin" not in api.options("/v1/spans/AB/fail", headers=headers).headers
    assert api.get("/v1/spans/AB").json()["state"] == "up"


@pytest.mark.parametrize("host", ["127.0.0.1:8080", "localhost:9", "[::1]:8080", "LOCALHOST"])
def test_the_dashboard_itself_can(api, host):
    headers = {"Host": host, "Origin": f"http://{host.lower()}"}
    assert api.post("/v1/spans/AB/fail?wait=true", headers=headers).status_code == 200


def test_with_a_token_any_host_will_do_but_not_any_origin(guarded):
    def status(**headers):
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        return guarded.post("/v1/repair-all", headers=bearer(WRITE) | named).status_code

    assert status(Host="controller:8080") == 200
    assert status(Host="controller:8080", X_Forwarded_Host="nms.example", Origin="https://nms.example") == 200
    assert status(Host="controller:8080", Origin="https://other.example") == 403
