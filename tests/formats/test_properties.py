"""Random networks survive every written format, and damaged files end in a result or a clear error."""

import contextlib
import json
import random
import re

import networkx as nx
import pytest
import yaml
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from sparelight.formats import (
    from_networkx,
    load_network,
    read_failure_trace,
    read_request_trace,
    read_traffic_matrix,
    to_networkx,
    write_network,
)
from sparelight_protocol.errors import InputError
from sparelight_protocol.network import Network
from tests.formats.specimens import MAPS, SNDLIB_NATIVE, SNDLIB_XML, WITH_LENGTHS, zipped
from tests.support.networks import network as terse_network

seeded = settings(
    derandomize=True, database=None, max_examples=60, deadline=None, suppress_health_check=list(HealthCheck)
)

AWKWARD = [
    "NO",
    "1:1",
    "007",
    "1e5",
    "1.10",
    "null",
    "None",
    "n/a",
    "NA",
    "=A1",
    "'=x",
    "-",
    "a,b",
    "a;b",
    'a"b',
    "#1",
    "a: b",
]
AWKWARD += [
    "7.0",
    "<a&b>",
    "from",
    "to",
    "Total",
    "A",
    "B",
    "Köln → 東京",
    "a|b",
    '["x"]',
    "a\u2028b",
    "😀",
    "{x}",
    "*a",
]
letters = st.characters(exclude_categories=["Cc", "Cs", "Cn"])
ids = st.sampled_from(AWKWARD) | st.text(letters, min_size=1, max_size=6).filter(
    lambda text: text == text.strip() and text.strip(".")
)
hours = st.floats(1e-6, 1e18)
figures = {"mttf_h": hours, "mttr_h": hours}


@st.composite
def networks(draw):
    names = draw(st.lists(ids, min_size=2, max_size=5, unique=True))
    groups = draw(st.lists(ids, max_size=2, unique=True))
    ends = st.permutations(names).map(lambda order: order[:2])
    place = st.one_of(
        st.just({}),
        st.fixed_dictionaries({"lon": st.floats(-180, 180), "lat": st.floats(-90, 90)}),
        st.fixed_dictionaries({"x": st.floats(-1e4, 1e4), "y": st.floats(-1e4, 1e4)}),
    )
    options = figures | {
        "channels": st.integers(9, 500),
        "spare_channels": st.integers(0, 4),
        "submarine": st.booleans(),
        "route": st.lists(st.tuples(st.floats(-180, 180), st.floats(-90, 90)), min_size=2, max_size=3),
    }
    if groups:
        options["srlgs"] = st.lists(st.sampled_from(groups), unique=True)
    spans = [
        draw(st.fixed_dictionaries({"length_km": st.floats(0, 1e6)}, optional=options))
        | dict(zip("ab", draw(ends), strict=True), id=id)
        for id in draw(st.lists(ids, min_size=1, max_size=6, unique=True))
    ]
    twins = [span["id"] for span in spans if {span["a"], span["b"]} == {spans[0]["a"], spans[0]["b"]}][:2]
    cycles = [{"id": "c", "spans": twins, "channels": 1}] if len(twins) == 2 else []
    return Network.parse(
        {
            "name": draw(ids),
            "conversion": draw(st.sampled_from(["full", "none"])),
            "nodes": [
                {"id": id} | draw(place) | draw(st.fixed_dictionaries({}, optional=figures)) for id in names
            ],
            "spans": spans,
            "srlgs": [{"id": id} | draw(st.fixed_dictionaries({}, optional=figures)) for id in groups],
            "rings": cycles,
            "p_cycles": cycles,
            "demands": [
                {"source": a, "target": b, "protection": "1:1"} for a, b in draw(st.lists(ends, max_size=2))
            ],
        }
    )


@seeded
@given(network=networks())
@example(network=terse_network("AB", nodes={node: {"lon": 0, "lat": 0} for node in "AB"}))
def test_random_networks_survive_every_format(tmp_path, network):
    for name in ("n.yaml", "n.json", "n.graphml", "n.node-link.json", "n.geojson"):
        notes = write_network(network, tmp_path / name)
        assert bool(notes) == (name == "n.geojson" and any(node.lon is None for node in network.nodes))
        assert load_network(tmp_path / name) == network, name

    notes = write_network(network, tmp_path / "n.csv")
    table = load_network(tmp_path / "n.csv")
    assert table.spans == tuple(span.replace(route=None) for span in network.spans)
    assert {(n.id, n.lon, n.lat) for n in table.nodes} <= {(n.id, n.lon, n.lat) for n in network.nodes}
    if not notes:
        assert (set(table.nodes), set(table.srlgs), table.demands) == (
            set(network.nodes),
            set(network.srlgs),
            network.demands,
        )

    def undirected(network):
        return {span.replace(a=min(span.a, span.b), b=max(span.a, span.b)) for span in network.spans}

    back = from_networkx(to_networkx(network))
    assert undirected(back) == undirected(network)
    assert back.replace(spans=network.spans) == network


@settings(seeded, max_examples=25)
@given(network=networks())
def test_other_programs_read_what_is_written(tmp_path, network):
    for name in ("n.yaml", "n.graphml", "n.node-link.json"):
        write_network(network, tmp_path / name)
    assert yaml.safe_load((tmp_path / "n.yaml").read_bytes()) == {"format": 1} | network.to_dict()
    for graph in (
        nx.read_graphml(tmp_path / "n.graphml", force_multigraph=True, edge_key_type=str),
        nx.node_link_graph(json.loads((tmp_path / "n.node-link.json").read_bytes()), edges="edges"),
    ):
        assert graph.number_of_edges() == len(network.spans)
        assert all(graph.edges[s.a, s.b, s.id]["length_km"] == s.length_km for s in network.spans)


SPLICES = [
    "",
    "-1",
    "1e999",
    "nan",
    "9" * 5000,
    "null",
    "true",
    "[]",
    "{}",
    "[[1]]",
    '""',
    "0",
    "1,5",
    "Ulm",
    "é",
]
SPLICES += [*"\"'()[]{}<>,;:#&*!|%\t\n\0", "\n\n", "\\ud800", "&#0;", "id", "²", "x" * 300]
MUTATIONS = 200


def mutations(text, seed, count=MUTATIONS):
    """`text` with a few of its tokens or lines replaced, doubled, moved or cut off."""
    choose = random.Random(seed)
    for _ in range(count):
        pieces = re.findall(choose.choice([r'"[^"\n]*"|[\w.]+|\W', r"[\w.]+|\W", r".*\n?"]), text)
        for _ in range(choose.randint(1, 3)):
            at = choose.randrange(len(pieces))
            pieces[at] = choose.choice([choose.choice(SPLICES), choose.choice(pieces), pieces[at] * 2, ""])
        yield "".join(pieces[: choose.randrange(len(pieces))] if choose.random() < 0.1 else pieces)


@contextlib.contextmanager
def result_or_clear_error(path):
    try:
        yield
    except InputError as error:
        assert str(error).startswith(str(path)), path.read_bytes()


NETWORK_FILES = WITH_LENGTHS | {"sndlib-native": SNDLIB_NATIVE, "sndlib-xml": SNDLIB_XML}
NETWORK_FILES |= MAPS | {
    "matrix": "miles,A,B,C\nA,0,5,\nB,5,0,2 km\nC,-,2 km,0\nTotal,5,7,2\n",
    "bare-matrix": "0 1 2 3\n1 0 0 4\n2 0 0 5\n3 4 5 0\n",
    "circuits": "Ref,Side A,Side Z,Length,Unit,SRLG\nc1,#1,B,5,m,-\nc2,B,#1,6,ft,duct\nTotal,,,11\n",
    "new-header": "Alpha;Omega;Trasse (m)\nA;B;5\nB;C;6 km\n",
}


@pytest.mark.parametrize("format", NETWORK_FILES)
def test_a_damaged_network_file(save, format):
    for text in mutations(NETWORK_FILES[format], seed=format):
        with result_or_clear_error(path := save(text)):
            assert load_network(path).nodes


@pytest.mark.parametrize("name", ["book.xlsx", "book.xls", "map.kmz"])
def test_a_damaged_binary_file(save, name):
    sheets = {"Nodes": [["City", "Type"], ["A", "ROADM"], ["B"]], "Links": [["Node A", "Node Z"], ["A", "B"]]}
    content = save(zipped({"doc.kml": MAPS["kml"]}) if name == "map.kmz" else sheets, name).read_bytes()
    choose = random.Random(1)
    for _ in range(60):
        at = choose.randrange(len(content))
        with result_or_clear_error(path := save(content[:at] + choose.randbytes(2) + content[at + 2 :])):
            assert load_network(path).nodes


TABLES = [
    (read_traffic_matrix, "0 1 2\n3 0 4\n5 6 0\n"),
    (read_traffic_matrix, WITH_LENGTHS["old-net2plan"]),
    (
        read_traffic_matrix,
        '{"path-request": [{"request-id": "0", "source": "trx Ulm", "destination": "trx Bonn",\n'
        '"path-constraints": {"te-bandwidth": {"path_bandwidth": 1e11}}}]}',
    ),
    (
        read_failure_trace,
        "date,time,duration,span\n13/01/2024,2:30 PM,1h 30m,s0\n4 Mar 24,10:00,26:30:00,s1\n",
    ),
    (read_traffic_matrix, "Gbps,Köln,Bonn,Ulm\nKöln,0,1.5,2\nBonn,3,0,4\n"),
    (
        read_traffic_matrix,
        "id;from;to;volume;availability;working_spans\nx;Köln;Bonn;1,5;99%;s0\ny;Ulm;Bonn;2\n",
    ),
    (
        read_request_trace,
        "at_s,holding_h,from,to,gbps,protection\n0,1,Köln,Ulm,200,1+1\n5 min,2,Ulm,Bonn,10\n",
    ),
    (
        read_failure_trace,
        "start,end,kind,id\n2024-01-01,2024-01-02,span,s0\n2024-02-01,2024-02-03,node,Ulm\n",
    ),
]


@pytest.mark.parametrize(("reader", "table"), TABLES)
def test_a_damaged_table(save, reader, table):
    network = load_network(save(WITH_LENGTHS["yaml"], "network.yaml"))
    assert reader(save(table), network)
    for text in mutations(table, seed=table):
        with result_or_clear_error(path := save(text)):
            assert reader(path, network)
