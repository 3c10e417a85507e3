"""One server for the tests that can share it. Each finds it empty and whole."""

from urllib.parse import quote

import pytest

from tests.support.networks import everything
from tests.support.servers import serve


@pytest.fixture(scope="session")
def shared_server(tmp_path_factory):
    with serve(everything(), tmp_path_factory.mktemp("api")) as server:
        yield server


@pytest.fixture
def api(shared_server):
    yield shared_server
    shared_server.post("/v1/repair-all").raise_for_status()
    for connection in shared_server.items("/v1/connections"):
        shared_server.delete(f"/v1/connections/{quote(connection['id'], safe='')}").raise_for_status()
