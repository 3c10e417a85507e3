"""Fibre maps: the Open Fibre Data Standard, GeoJSON and KML."""

import json
import math
import re

import pytest

from sparelight.formats import load_network, write_network
from tests.formats.specimens import (
    MAPS,
    PLACES,
    POINTS,
    ROUTES,
    as_json,
    feature,
    geojson,
    noted,
    ofds_network,
    warned,
    zipped,
)
from tests.support.programs import run, run_json

DEGREE_KM = 6371 * math.pi / 180
METRE = 1 / (1000 * DEGREE_KM)


def assert_is_the_map(network):
    assert {node.id: (node.lon, node.lat) for node in network.nodes} == PLACES
    assert [(s.id, s.a, s.b, list(s.route)) for s in network.spans] == ROUTES
    assert [s.length_km for s in network.spans] == pytest.approx(
        [n * DEGREE_KM for n in (2, 1, 3)], abs=0.001
    )


RESAVINGS = {
    "as it is": lambda text: text,
    "UTF-16": lambda text: text.replace("UTF-8", "UTF-16").encode("utf-16"),
    "Windows": lambda text: text.replace("UTF-8", "windows-1252").replace("\n", "\r\n").encode("cp1252"),
    "marked and spaced": lambda text: "\ufeff\n" + text.replace("\n", "\n\n").replace(",", ", "),
    "keys in capitals": lambda text: re.sub(r'"\w+":|</?(?!kml)\w+', lambda key: key[0].upper(), text),
}


@pytest.mark.parametrize("resave", RESAVINGS)
@pytest.mark.parametrize("format", MAPS)
def test_every_format_however_saved(read, format, resave):
    reading = read(RESAVINGS[resave](MAPS[format]))
    assert_is_the_map(reading.network)
    assert not reading.warnings


def test_kmz_and_a_lone_network(read):
    assert_is_the_map(read(zipped({"files/icon.png": "x", "map.kml": MAPS["kml"]})).network)
    assert_is_the_map(read(as_json(ofds_network())).network)


def test_the_standards_geojson_with_whole_nodes_as_ends(read):
    network = ofds_network()
    nodes = {node["id"]: node for node in network["nodes"]}
    spans = [
        feature(
            s["route"]["coordinates"],
            id=s["id"],
            start=nodes[s["start"]],
            end=nodes[s["end"]],
            network={"id": 1},
        )
        for s in network["spans"]
    ]
    assert_is_the_map(read(geojson(*spans)).network)


@pytest.mark.parametrize("points", [POINTS, []])
@pytest.mark.parametrize("backwards", range(3))
def test_a_route_runs_from_a_to_b_however_it_was_drawn(read, points, backwards):
    spans = [
        feature(route[::-1] if number == backwards else route, id=id, **{"Side A": a, "Side Z": b})
        for number, (id, a, b, route) in enumerate(ROUTES)
    ]
    assert_is_the_map(read(geojson(*points, *spans)).network)


@pytest.mark.parametrize("end", ["start", "end"])
def test_a_span_that_lacks_an_end_snaps(read, end):
    network = ofds_network()
    del network["spans"][0][end]
    assert_is_the_map(read(as_json({"networks": [network]})).network)


def test_networks_in_one_file_have_their_own_ids(read):
    other = json.loads(as_json(ofds_network()).replace("Quai", "Other"))
    network = read(as_json({"networks": [ofds_network(), other]})).network
    assert (len(network.nodes), network.spans[3].a) == (6, "Other")


def test_ends_snap_within_the_stated_distance(read, save):
    text = geojson(*POINTS, feature([(10, 200 * METRE), (10, 1 - 400 * METRE)]), feature(ROUTES[0][3]))
    reading = read(text)
    assert (reading.network.spans[0].a, reading.network.spans[0].b) == ("Quai", "J1")
    assert noted(reading, "within 250 m; the farthest lay 200 m")
    assert warned(reading, "nearest miss is 400 m")
    assert warned(reading, "no line ends at Port")
    assert load_network(save(text), snap_m=401).spans[0].b == "Port"
    assert run_json("network", "show", save(text), "--snap-m", 199)["nodes"] == 5


def test_lines_alone_meet_at_junctions_even_across_the_date_line(read):
    lines = [[(179, 0), (180 - 50 * METRE, 0)], [(-180 + 50 * METRE, 0), (-179, 0)], [(181, 0), (182, 0)]]
    network = read(geojson(*map(feature, lines))).network
    assert [span.id for span in network.spans] == ["J1-J2", "J2-J3", "J3-J4"]
    assert [span.length_km for span in network.spans] == pytest.approx([DEGREE_KM] * 3, abs=0.06)


def test_a_line_in_parts(read):
    parts = [[(11, 0), (10.5, 0)], [(12, 0), (11.5, 0)], [(10, 0), (10.5, 0)], [(11, 0), (11.5 - METRE, 0)]]
    (span,) = read(geojson(*POINTS[:2], feature(parts, "MultiLineString"))).network.spans
    assert ({span.a, span.b}, span.length_km) == ({"Quai", "Écluse"}, pytest.approx(2 * DEGREE_KM, abs=0.001))
    branches = feature([ROUTES[0][3], [(20, 0), (21, 0)]], "MultiLineString", name="x", km=9)
    assert [(s.id, round(s.length_km)) for s in read(geojson(branches)).network.spans] == [
        ("x", 222),
        ("x-2", 111),
    ]


@pytest.mark.parametrize(
    ("properties", "km", "doubtful"),
    [
        ({"fibreLength": 240}, 240, False),
        ({"length_m": 240_000}, 240, False),
        ({"length": 2.0}, 2 * DEGREE_KM, False),
        ({"km": "n/a"}, 2 * DEGREE_KM, False),
        ({"fibreLength": 240_000}, 2 * DEGREE_KM, True),
        ({"status": "planned"}, 2 * DEGREE_KM, True),
    ],
)
def test_a_stated_length_holds_unless_the_route_belies_it(read, properties, km, doubtful):
    reading = read(geojson(feature(ROUTES[0][3], **properties)))
    assert (reading.network.spans[0].length_km, bool(reading.warnings)) == (
        pytest.approx(km, abs=0.001),
        doubtful,
    )


def test_directed_spans_pair_up(read):
    there = feature(ROUTES[0][3], start="P", end="Q", directed=True)
    back = feature(ROUTES[0][3][::-1], start="Q", end="P", directed=True)
    assert len(read(geojson(there, back, feature(ROUTES[0][3], start="P", end="Q"))).network.spans) == 2


def test_kml_data_and_mapped_attributes(read):
    data = '<ExtendedData><Data name="Waves"><value>40</value></Data>'
    data += '<SchemaData><SimpleData name="srlg">dam</SimpleData></SchemaData></ExtendedData>'
    text = MAPS["kml"].replace("<LineString>", data + "<LineString>", 1)
    reading = read(text.replace("</Document>", "<NetworkLink/></Document>"), columns={"Waves": "channels"})
    assert (reading.network.spans[0].channels, reading.network.spans[0].srlgs) == (40, ("dam",))
    assert warned(reading, "did not follow 1 link")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (geojson(*POINTS), "no lines"),
        (geojson(feature([(500_000, 5_600_000), (501_000, 5_600_000)])), "WGS 84"),
        (geojson(feature([(1, 2)])), "two points or more"),
        (geojson(feature([1, 2])), "a longitude and a latitude"),
        (MAPS["kml"].replace("11,0,0 ", "11,0,0,"), "line 8: points should look like"),
    ],
)
def test_a_faulty_map_is_refused(refusal, content, cause):
    assert cause in refusal(content)


def test_written_geojson_survives_a_gis(read, tmp_path):
    network = read(MAPS["ofds"]).network
    network = network.replace(spans=[*network.spans[:2], network.spans[2].replace(route=None, channels=8)])
    write_network(network, tmp_path / "out.geojson")
    written = json.loads((tmp_path / "out.geojson").read_bytes())
    assert [each["geometry"]["type"] for each in written["features"]] == ["Point"] * 3 + ["LineString"] * 3
    assert written["features"][5]["geometry"]["coordinates"] == [[10, 1], [12, 0]]
    del written["sparelight"]  # Other programs drop what the standard does not name.
    assert read(as_json(written)).network == network


def test_srlgs_from_the_command_line(save, tmp_path):
    path, output = save(MAPS["kml"]), tmp_path / "out.yaml"
    run("network", "convert", path, output, "--derive-srlgs", "--corridor-m", 20, "--min-shared-km", 150)
    assert [span.srlgs for span in load_network(output).spans] == [("corridor-1",), (), ("corridor-1",)]


def test_deriving_is_offered_and_idle_options_are_refused(read, refusal):
    assert noted(read(MAPS["kml"]), "--derive-srlgs")
    assert "only with --derive-srlgs" in refusal(MAPS["kml"], corridor_m=20)
    assert "--snap-m is from" in refusal(MAPS["kml"], snap_m=math.nan)
    assert "no span has one" in refusal("P Q 5\n", derive_srlgs=True)
    assert "nothing to snap" in refusal("P Q 5\n", snap_m=20)
