"""A span's drawn route is kept by files and by the API, and changes nothing that agents must agree on."""

import pytest

from sparelight.formats import load_network, write_network
from sparelight_protocol.messages import network_digest

PLAIN = "nodes: [{id: A}, {id: B}]\nspans:\n  - {id: s, a: A, b: B, length_km: 9%s}\n"
DRAWN = PLAIN % ", route: [[7, 50.50], [7.25, 50.6], [-1e-5, 51]]"


@pytest.mark.parametrize("name", ["n.yaml", "n.json", "n.graphml", "n.node-link.json"])
def test_a_route_is_kept(read, tmp_path, name):
    assert write_network(read(DRAWN).network, tmp_path / name) == []
    assert load_network(tmp_path / name).spans[0].route == ((7, 50.5), (7.25, 50.6), (-1e-5, 51))


def test_a_span_table_says_that_it_drops_routes(read, tmp_path):
    assert "drawn routes" in write_network(read(DRAWN).network, tmp_path / "n.csv")[0]


def test_a_route_is_no_part_of_the_digest_and_is_not_dumped_when_absent(read):
    plain, drawn = read(PLAIN % "").network, read(DRAWN).network
    assert network_digest(plain) == network_digest(drawn)
    assert "route" not in plain.to_dict()["spans"][0]


@pytest.mark.parametrize("route", ["[[7, 50]]", "[[7, 91], [7, 50]]", "[[7], [8]]", "[[true, 1], [2, 3]]"])
def test_a_bad_route_is_refused_at_its_line(refusal, route):
    assert "line 3: spans[0] (s).route" in refusal(PLAIN % f", route: {route}")
