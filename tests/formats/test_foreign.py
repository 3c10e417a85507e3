"""Other tools' formats, with a small fixture for each trap."""

import math

import networkx as nx
import pytest

from sparelight.formats import from_networkx
from tests.formats.specimens import (
    SNDLIB_NATIVE,
    SNDLIB_XML,
    WITH_LENGTHS,
    as_json,
    gnpy,
    noted,
    spans_of,
    triangle_spans,
)

DEGREE_KM = 6371 * math.pi / 180
SAVED_AS = {
    "utf-8": lambda text: text.encode(),
    "mark and CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "unmarked utf-16": lambda text: text.encode("utf-16-be"),
    "windows-1252": lambda text: text.replace("→", "-").encode("cp1252"),
    "blank lines": lambda text: ("\n\n" + text.replace("\n", "  \n\n")).encode(),
}


@pytest.mark.parametrize("saved_as", SAVED_AS)
@pytest.mark.parametrize("format", WITH_LENGTHS)
def test_every_format_gives_the_same_network_however_it_is_saved(read, format, saved_as):
    assert spans_of(read(SAVED_AS[saved_as](WITH_LENGTHS[format])).network) == triangle_spans()


def test_sndlib_native(read):
    reading = read(SNDLIB_NATIVE)
    north, span = reading.network.nodes[0], reading.network.spans[0]
    assert (north.lon, north.lat) == (10, 51)
    assert (span.id, span.channels, span.length_km) == ("L1", 80, pytest.approx(DEGREE_KM, abs=0.001))
    assert [(d.id, d.channels) for d in reading.network.demands] == [("D1", 2), ("D2", 1)]  # The mean is 105.
    assert noted(reading, "installed capacity of 1 link")


def test_sndlib_xml_in_its_own_encoding(read):
    reading = read(SNDLIB_XML.encode("latin-1"))
    assert spans_of(reading.network) == [("Nörth", "South", pytest.approx(DEGREE_KM, abs=0.001))]
    assert reading.network.demands[0].target == "Nörth"
    assert not noted(reading, "Windows-1252")


@pytest.mark.parametrize(
    "text",
    [SNDLIB_XML.replace("geographical", "pixel"), SNDLIB_NATIVE.replace("10.00 51.00", "283.00 248.00")],
)
def test_pixels_are_no_distances(read, text):
    reading = read(text)
    assert {span.length_km for span in reading.network.spans} == {100}
    assert all(node.lon is None and node.x is not None for node in reading.network.nodes)
    assert noted(reading, "pixel")


def test_a_reversed_sndlib_link_is_a_parallel_span(read):
    network = read(SNDLIB_NATIVE.replace("  L2", "  L9 ( South North ) 0 0 0 0 ( )\n  L2")).network
    assert [span.id for span in network.spans] == ["L1", "L9", "L2", "L3"]


def test_topology_zoo_gml(read):
    reading = read("""graph [
        node [ id 0 label "Rome" Longitude 12.0 Latitude 42.0 ]
        node [ id 1 label "Rome" Longitude 12.0 Latitude 42.0 ]
        node [ id 2 label "None" hyperedge 1 ]
        node [ id 3 label "A &amp; B [x]" Longitude 12.0 Latitude 4.3e1 ]
        edge [ source 0 target 1 ]
        edge [ source 0 target 3 key 0 ]
        edge [ source 3 target 0 key 0 ]
        edge [ source 1 target 2 ]
        edge [ source 2 target 2 ]
    ]""")
    assert [node.id for node in reading.network.nodes] == ["Rome", "Rome-2", "2", "A & B [x]"]
    assert [span.length_km for span in reading.network.spans] == pytest.approx(
        [0, *[DEGREE_KM] * 3], abs=0.001
    )
    for words in ("duplicate name", "no name", "median", "parallel", "0 km", "to itself", "hyperedge"):
        assert noted(reading, words), words


def test_graphml_defaults_and_directions(read):
    reading = read("""<graphml><key id="c" for="edge" attr.name="channels"><default>40</default></key>
        <graph edgedefault="directed"><node id="A"/><node id="B"/>
        <edge source="A" target="B"/><edge source="A" target="B"/>
        <edge source="B" target="A"/><edge source="B" target="A"/></graph></graphml>""")
    assert [(span.id, span.channels) for span in reading.network.spans] == [("A-B", 40), ("A-B-2", 40)]


def test_gnpy_honours_units_and_keeps_the_longer_direction(read):
    document = gnpy([("A", "B", {"length": 80_000, "length_units": "m"}), ("B", "A", {"length": 81})])
    document["elements"].append({"uid": "trx A", "type": "Transceiver"})
    document["connections"] += [
        {"from_node": a, "to_node": b} for a, b in [("trx A", "roadm A"), ("roadm A", "trx A")]
    ]
    reading = read(as_json(document))
    assert (len(reading.network.nodes), spans_of(reading.network)) == (2, [("A", "B", 81)])
    assert noted(reading, "differ in length")


def test_a_gnpy_line_that_leads_nowhere_is_refused(refusal):
    document = gnpy([("A", "B", {"length": 5})])
    document["connections"].pop()
    assert "'fiber (A → B)' must lie between two ROADMs" in refusal(as_json(document))


def test_gnpy_workbook(read):
    nodes = [["City", "Latitude", "Longitude", "Type"], ["A", 1, 2, "ROADM"], ["B", 3, 4.5, "ROADM"]]
    nodes += [["amp", None, None, "ILA"], ["hut"], ["C", 5, 6, "ROADM"]]
    links = [[None, None, "east cable"], ["Node A", "Node Z", "Distance (km)", "Fiber type", "Distance (km)"]]
    links += [
        ["A", "amp", 50],
        ["hut", "amp", 25.5],
        ["hut", "B"],
        ["B", "C", 10, "SSMF", 12],
        ["C", "B", 10],
    ]
    reading = read({"Nodes": [[], [], *nodes], "Links": [[], *links], "Eqpt": [["Node A", "Node Z"]]})
    assert spans_of(reading.network) == [("A", "B", 155.5), ("B", "C", 10), ("B", "C", 12)]
    assert [(node.id, node.lon) for node in reading.network.nodes] == [("A", 2), ("B", 4.5), ("C", 6)]
    assert noted(reading, "80 km")
    assert noted(reading, "Eqpt")


def test_net2plan_reads_the_lowest_layer_and_its_risk_groups(read):
    upper = '<layer id="5" name="IP" isDefaultLayer="true">'
    upper += '<link id="50" originNodeId="10" destinationNodeId="11"/></layer>'
    rest = '<layerCouplingDemand upperLayerLinkId="50"/>'
    rest += '<srg id="8" nodes="12" meanTimeToFailInHours="5e4"/></network>'
    reading = read(WITH_LENGTHS["net2plan"].replace("<layer", upper + "<layer").replace("</network>", rest))
    network = reading.network
    assert spans_of(network) == triangle_spans()
    assert [(srlg.id, srlg.mttf_h, srlg.mttr_h) for srlg in network.srlgs] == [("srg7", 9000, 12)]
    assert [span.srlgs for span in network.spans] == [("srg7",), (), ()]
    assert [node.mttf_h for node in network.nodes] == [None, None, 50_000]
    assert noted(reading, "left out the layer IP")


def test_old_net2plan_demands(read):
    (demand,) = read(WITH_LENGTHS["old-net2plan"]).network.demands
    assert (demand.source, demand.target, demand.channels) == ("Köln", "Ulm", 3)


@pytest.mark.parametrize(
    "document",
    [
        {
            "nodes": [{"id": 1, "name": "A"}, {"id": 2, "name": "B"}],
            "edges": [{"source": 1, "target": 2, "distance": 5}],
        },
        {"nodes": [{"name": "A"}, {"name": "B"}], "links": [{"source": 0, "target": 1, "length": "5"}]},
        {"features": [1], "edges": [["A", "B", 5]]},
        {"Nodes": ["A", "B"], "Edges": [["A", "B", 5]]},
        {"links": [{"from": {"id": "A"}, "to": {"id": "B"}, "length_m": 5000}]},
        {"directed": True, "edges": [{"u": "A", "v": "B", "weight": 5}, {"u": "B", "v": "A", "weight": 5}]},
    ],
)
def test_node_link_dialects(read, document):
    assert spans_of(read(as_json(document)).network) == [("A", "B", 5)]


@pytest.mark.parametrize(
    ("format", "old", "new", "line", "cause"),
    [
        ("gml", "target 2", "target 9", 6, "undefined target"),
        ("gml", "km 90", 'km "far"', 6, "should be a number"),
        ("graphml", 'target="2"', 'target="9"', 9, "unknown node '9'"),
        ("graphml", ">90<", ">-90<", 9, "greater than or equal to 0"),
        ("graphml", "</graph>", "</grph>", 11, "mismatched tag"),
        ("net2plan", 'links="20', 'links="99', 13, "99"),
        ("node-link", '"dist": 90', '"dist": true', 19, "should be a number"),
    ],
)
def test_an_error_names_its_line(refusal, format, old, new, line, cause):
    message = refusal(WITH_LENGTHS[format].replace(old, new))
    assert f"input, line {line}:" in message
    assert cause in message


def test_a_cut_off_sndlib_file_is_refused(refusal):
    assert "line 11: LINKS is never closed" in refusal(SNDLIB_NATIVE.partition("  L3")[0])


def test_one_node_off_the_globe_is_a_mistake_not_a_drawing(refusal):
    nodes = [{"id": id, "lon": 40, "lat": lat} for id, lat in (("A", 10), ("B", 11), ("C", -122))]
    assert "swapped" in refusal(as_json({"nodes": nodes, "edges": [["A", "B"]]}))


def test_a_networkx_layout_is_a_drawing():
    graph, notes = nx.cycle_graph(4), []
    nx.set_node_attributes(graph, nx.circular_layout(graph), "pos")
    graph.edges[0, 1]["length_km"] = 7
    network = from_networkx(graph, notes=notes)
    assert network.nodes[0].x == pytest.approx(1)
    assert [span.length_km for span in network.spans] == [7] * 4
    assert any("pixel" in note for note in notes)


@pytest.mark.parametrize(
    "write", [nx.write_graphml, nx.write_gml, nx.write_edgelist, nx.write_weighted_edgelist]
)
def test_files_that_networkx_writes(tmp_path, read, write):
    graph = nx.Graph()
    graph.add_weighted_edges_from([("A", "B", 1.5), ("B", "C", 2), ("C", "A", 3)])
    write(graph, tmp_path / "graph")
    assert spans_of(read((tmp_path / "graph").read_bytes()).network) == [
        ("A", "B", 1.5),
        ("A", "C", 3),
        ("B", "C", 2),
    ]
