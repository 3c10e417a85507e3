"""What a typed file says is never overridden by a guess, and a doubtful result is flagged."""

import logging
import math

import pytest

from sparelight.formats import load_network, read_document, read_network
from tests.formats.specimens import (
    TRIANGLE,
    WITH_LENGTHS,
    as_json,
    lines,
    noted,
    spans_of,
    triangle_spans,
    warned,
)
from tests.support.programs import refused, run, run_json

ENDS = [
    "Side A,Side Z",
    "Location A,Location B",
    "PoP A,PoP B",
    "A-End PoP,Z-End PoP",
    "Termination 1,Termination 2",
    "Endpoint,Endpoint",
    "Node Code (A),Node Code (Z)",
    "SIDEA,SIDEB",
    "Local site,Remote site",
    "West,East",
    "fromLocation,toLocation",
    "Mast 1,Mast 2",
    "Alpha,Omega",
]


@pytest.mark.parametrize("ends", ENDS)
@pytest.mark.parametrize("delimiter", [",", "\t"])
def test_a_header_with_new_names_for_the_ends(read, ends, delimiter):
    def network(text):
        return read(text.replace(",", delimiter)).network

    in_metres = [(a, b, km * 1000) for a, b, km in TRIANGLE]
    assert spans_of(network(f"{ends},Length (m)\n" + lines("{a},{b},{km}", in_metres))) == triangle_spans()
    circuits = network(f"Survey\nCircuit ID,{ends},Route km,Owner\n" + lines("c{n},{a},{b},{km},us"))
    assert (spans_of(circuits), circuits.spans[0].id) == (triangle_spans(), "c0")
    spans = network(f"{ends},Wavelengths\n" + lines("{a},{b},40")).spans
    assert [(span.channels, span.length_km) for span in spans] == [(40, 100)] * 3


@pytest.mark.parametrize("ends", ENDS[:-2])
def test_a_header_of_two_columns_is_no_span(read, ends):
    assert len(read(f"{ends}\n" + lines("{a},{b}")).network.spans) == 3


@pytest.mark.parametrize(
    ("text", "spans"),
    [
        ("PoP 1,PoP 2\nPoP 3,PoP 4\nPoP 4,PoP 5\n", 3),
        ("West,East\nEast,North\n", 2),
        ("Backbone west east\nA B 5\nB C 6\n", 2),
        ("West,East\nfrom,to,km\nP,Q,5\n", 1),
        ("Side A,Side Z,Owner\nA,B,us\nB,C,us\n", 2),
        ("y;s;1\nx;y;0\nx;d;3\ns;y;1\ny;x;0\nd;x;3\n", 3),
        ("Ulm Total\nTotal NA\nNA Nan\nNan Ulm\n", 4),
        ("A,B,n/a\nB,C,5\nC,A,5\n", 3),
    ],
)
def test_links_and_titles_are_no_headers(read, text, spans):
    assert len(read(text).network.spans) == spans


@pytest.mark.parametrize(
    ("content", "km"),
    [
        ("from,to,Length (ft)\nP,Q,10000\n", 3.048),
        ("from,to,feet\nP,Q,10000\n", 3.048),
        ("from,to,route_mi\nP,Q,10\n", 16.09344),
        ("from,to,Optical km\nP,Q,10\n", 10),
        ("from,to,Total fibre length [m]\nP,Q,500\n", 0.5),
        ("from,to,length,unit\nP,Q,10,miles\n", 16.09344),
        ("from,to,Distance units,Distance\nP,Q,m,500\n", 0.5),
        ("from,to,length\n,,(m)\nP,Q,500\n", 0.5),
        ("from,to,Length (m)\n,,metres\nP,Q,500\n", 0.5),
        ("Lengths in metres\nfrom,to,length\nP,Q,500\n", 0.5),
        ("Od;Do;Trasa [m]\nP;Q;500\n", 0.5),
        ("# distances in miles\nP Q 10\n", 16.09344),
        ("# converted from miles\nP Q 10\n", 10),
        ("P Q 10 mi\n", 16.09344),
        ("P,Q,500m\n", 0.5),
        ("P,Q,500,m\n", 0.5),
        ('{"links": [{"source": "P", "target": "Q", "length": "10 mi"}]}', 16.09344),
        ('{"links": [{"source": "P", "target": "Q", "length": 500, "length_units": "m"}]}', 0.5),
        ({"Sheet": [["PoP A", "PoP Z", "Länge (m)"], ["P", "Q", 500]]}, 0.5),
    ],
)
def test_a_stated_unit_holds(read, content, km):
    assert spans_of(read(content).network) == [("P", "Q", pytest.approx(km))]


def test_failure_figures_in_their_units(read):
    (span,) = read("from,to,km,MTBF (years),mttr,unit\nP,Q,5,2,3,days\n").network.spans
    assert (span.length_km, span.mttf_h, span.mttr_h) == (5, 2 * 8766, 72)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Side A,Side Z,Length (rods)\nP,Q,5\n", "in no unit that we know"),
        ("from,to,km,unit\nP,Q,5,mi\n", "states one unit and 'unit' another"),
        ("from,to,length,length unit\nP,Q,5,rods\n", "'rods' is no unit"),
        ("Town A,PoP A,Town B,PoP B,km\nUlm,u1,Ulm,u2,3\nUlm,u2,Bonn,b1,9\n", "--column 'Town A=from'"),
        ("Ring,Owner,Kind,km\nr1,us,duct,5\n", "--column 'HEADING=from'"),
        ("from,to,km\nP,n/a,5\n", "under 'to' is empty"),
        ("P Q 5\nQ - 5\n", "is empty"),
        ({"Links": [["from", "to", "miles", "km"], ["P", "Q", 5, "=C2*1.609"]]}, "no saved result"),
        (",Ulm,Bonn,Trier\nUlm,0,1,2\nBon,1,0,2\nTrier,1,2,0\n", "did you mean 'Bonn'"),
        ("from,to,Length (km)\n,,mi\nP,Q,5\n", "the row below it 'mi'"),
        ("Gb/s,A,B,C\nA,0,1,2\nB,1,0,2\nC,1,2,0\n", "--demands-file"),
    ],
)
def test_an_unclear_table_is_refused_with_the_way_out(refusal, content, cause):
    assert cause in refusal(content)


def test_a_formula_in_an_unused_column_does_no_harm(read):
    rows = [["from", "to", "km", "cost"], ["P", "Q", 5, "=C2*9", "=1"], ["Total", None, "=SUM(C2:C2)"]]
    assert spans_of(read({"Links": rows}).network) == [("P", "Q", 5)]


def test_mapped_columns(read, save, refusal):
    text = "Town A,PoP A,Town B,PoP B,km,Optical\nUlm,u1,Ulm,u2,3,4000\nUlm,u2,Bonn,b1,9,9500\n"
    columns = {"pop a": "from", "PoP B": "to", "Optical": "length_m"}
    assert spans_of(read(text, columns=columns).network) == [("b1", "u2", 9.5), ("u1", "u2", 4)]
    demands = save("Here,There,Waves\nu1,b1,3\n", "demands.csv")
    both = columns | {"Here": "from", "There": "to", "Waves": "channels"}
    assert read(text, columns=both, demands=demands).network.demands[0].channels == 3
    assert "is called 'Optikal'" in refusal(text, columns=columns | {"Optikal": "id"})
    assert "unknown meaning 'PoP A'" in refusal(text, columns={"from": "PoP A"})
    assert read(WITH_LENGTHS["gml"], columns={"km": "length_m"}).network.spans[1].length_km == 0.09


def test_mapped_columns_on_the_command_line(save, tmp_path):
    path = save("Ring,Owner,Kind,Size\nr1,us,duct,500\n")
    options = ["--column", "Ring=from", "--column", "Kind = to", "--column", "Size=length_m"]
    run("network", "convert", path, tmp_path / "out.yaml", *options)
    assert spans_of(load_network(tmp_path / "out.yaml")) == [("duct", "r1", 0.5)]
    assert "HEADING=MEANING" in refused("network", "show", path, "--column", "Ring")


@pytest.mark.parametrize("nothing", ["-", "n/a", "N/A", "none", "None", "nan", "NaN", "NULL", "\u2014"])
def test_a_placeholder_is_empty_in_every_column(read, nothing):
    header = "id,from,to,km,channels,srlg,submarine,mttf_h,from_lon,from_lat\n"
    network = read(header + lines("X,{a},{b},{km},X,X,X,X,X,X").replace("X", nothing)).network
    assert network == read("from,to,km\n" + lines("{a},{b},{km}")).network
    link = {"source": "P", "target": "Q", "km": 5, "srlg": nothing, "channels": nothing, "mttr": math.nan}
    assert read(as_json({"links": [link]})).network == read("P Q 5\n").network


def test_names_that_resemble_placeholders(read):
    network = read("id,from,to,km,srlg\nNA,Nan,NA,5,duct|-\n").network
    assert network.spans[0].to_dict() == {
        "id": "NA",
        "a": "Nan",
        "b": "NA",
        "length_km": 5,
        "srlgs": ["duct"],
    }


@pytest.mark.parametrize("header", ["from,to,km\n", "Side A,Side Z,km\n", ""])
@pytest.mark.parametrize(
    "total",
    ["Total,3 spans,410.5", "TOTAL:,,410.5", ",Sum,410.5", "Total length,-,410.5 km", "Ulm Total,,200"],
)
def test_a_total_is_no_span(read, header, total):
    first, *rest = lines("{a},{b},{km}").splitlines()
    for rows in ([first, *rest, total], [first, total, *rest]):
        assert spans_of(read(header + "\n".join(rows)).network) == triangle_spans()


def test_a_last_row_that_begins_with_total(read):
    assert len(read("no,from,to,km\n1,Ulm,Bonn,5\n2,Total (1 span),all,5\n").network.spans) == 1
    assert len(read("from,to,km\nUlm,Bonn,5\nTotal Energies,Bonn,5\n").network.spans) == 2


def test_a_site_may_be_called_total(read):
    assert len(read("from,to,km\nUlm,Bonn,5\nTotal,Bonn,7\nTotal,Spur,3\n").network.spans) == 3


@pytest.mark.parametrize("header", ["from,to,km\n", ""])
@pytest.mark.parametrize(
    ("rows", "spans", "doubtful"),
    [
        ("#1,#2,5\n#2,#3,5\n#3,#1,5\n", 3, False),
        ("Ulm,Bonn,5\n#4 Exchange,Bonn,5\n", 2, False),
        ("Ulm,#Hub,5\n#Hub,Bonn,5\n", 2, False),
        ("Ulm,Bonn,5\n#Ulm,Bonn,9\n# Bonn,Ulm,9\n", 1, False),
        ("1,2,5\n#2,3,5\n#old links\n", 1, False),
        ("Ulm,Bonn,5\n#Hub,Bonn,5\n", 1, True),
    ],
)
def test_a_name_may_begin_with_a_hash(read, header, rows, spans, doubtful):
    reading = read(header + rows)
    assert (len(reading.network.spans), warned(reading, "taken for comments")) == (spans, doubtful)


@pytest.mark.parametrize(
    ("text", "lengths", "doubtful"),
    [
        ("id,from,to,km\nrail,P,Q,5\nroad,Q,P,7\n", [5, 7], False),
        ("Cable ID,from,to,km\nrail,P,Q,5\nroad,Q,P,7\n", [5, 7], False),
        ("id,from,to,km\n1,P,Q,5\n2,Q,P,7\n", [5, 7], False),
        ("name,from,to,km\nrail,P,Q,5\nroad,Q,P,5\n", [5, 5], True),
        ("id,from,to,km\nx,P,Q,5\ny,P,Q,6\ny,Q,P,5\nx,Q,P,7\n", [7, 6], False),
        ("links: [{id: x, a: P, b: Q, length_km: 5}, {id: y, a: Q, b: P, length_km: 5}]", [5, 5], False),
        ("id,from,to,km\nP-Q,P,Q,5\nQ-P,Q,P,5\n", [5], True),
        ("from,to,km,bidirectional\nP,Q,5,yes\nQ,P,5,yes\nQ,R,6,no\nR,Q,6,no\n", [5, 5, 6], False),
    ],
)
def test_rows_with_their_own_ids_are_different_spans(read, text, lengths, doubtful):
    reading = read(text)
    assert ([span.length_km for span in reading.network.spans], bool(reading.warnings)) == (lengths, doubtful)


def test_a_reference_does_not_rename_the_spans_under_a_usual_header(read):
    assert read("Circuit ID,from,to,km\nc1,P,Q,5\n").network.spans[0].id == "P-Q"


@pytest.mark.parametrize("key", ["links", "Edges"])
def test_our_own_file_is_known_by_its_sections(read, refusal, key):
    text = WITH_LENGTHS["yaml"].replace("spans", key) + "rings: [{id: r, spans: [s0, s1, s2], channels: 2}]\n"
    assert read(text) == read("format: 1\n" + text)
    assert read(text).network.rings
    assert "unknown span 's9'" in refusal(text.replace("s2]", "s9]"))


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        ("a,b,km,a_lon,a_lat,b_lon,b_lat\nP,Q,111195,0,10,0,11\n", "1,000 times the great circle"),
        ("a,b,km,a_lon,a_lat,b_lon,b_lat\nP,Q,11,0,10,0,11\n", "0.10 times the great circle"),
        ("from,to,km,srlg\nP,Q,1,Duct 1\nQ,R,1,duct-01\n", "separate SRLGs: 'Duct 1' and 'duct-01'"),
        ("from,to,km,srlg\nP,Q,1,7\nQ,R,1,7.0\n", "separate SRLGs"),
        ("from,to,km,srlg\nP,Q,1,dam\nQ,R,1,dam bridge\n", "put | between"),
        ("from,to,km\nUlm,Q,1\nQ,ulm,2\n", "separate nodes"),
        ("from,to,Length (rods)\nP,Q,1\n", "was not read as the length"),
        ("from,to,Trasa\nP,Q,1\n", "was not read as the length"),
        ("Od,Do,Trasa\nP,Q,1\n", "were taken for km"),
        ("Od,Do\nP,Q\nQ,R\n", "if it is a header"),
        ("from,to,km,Shared duct\nP,Q,1,d1\n", "'Shared duct' was not used"),
        ('{"links": [["P", "Q", 1]], "demands": [["P", "Q"]]}', "not used: demands"),
        ({"Links": [["from", "to", "km"], ["P", "Q", 1]], "SRLGs": [["duct"]]}, "sheets SRLGs"),
    ],
)
def test_a_doubtful_result_gets_a_warning(read, content, doubt):
    assert warned(read(content), doubt)


def test_ordinary_networks_get_no_warning(read):
    winding = "a,b,km,a_lon,a_lat,b_lon,b_lat,srlg\nP,Q,300,0,10,0,11,1-12|11-2\n"
    for content in (*WITH_LENGTHS.values(), winding):
        assert read(content).warnings == []
    assert read_network("sndlib/germany50").warnings == []


def test_warnings_stand_out(save, tmp_path, caplog):
    path = save("from,to,km,srlg\nP,Q,1,Dam\nQ,R,1,dam\n")
    doubt = "these look alike but were kept as separate SRLGs: 'Dam' and 'dam'"
    assert run("network", "show", path).stdout.endswith(f"Warnings\n! {doubt}\n")
    assert run("network", "convert", path, tmp_path / "out.yaml").stderr.endswith(f"warning: {doubt}\n")
    assert run_json("network", "show", path)["warnings"] == [doubt]
    load_network(path)
    assert caplog.record_tuples == [("sparelight.formats", logging.WARNING, f"warning: {doubt}")]


def test_a_legacy_encoding_is_noted_in_any_document(save, caplog):
    path, notes = save("name: Köln\n".encode("cp1252")), []
    assert read_document(path, notes=notes) == read_document(path) == {"name": "Köln"}
    assert "Windows-1252" in notes[0]
    assert caplog.messages == [f"note: {notes[0]}"]


SQUARE = [("A", "B", 12), ("A", "D", 9), ("B", "C", 7.5), ("C", "D", 6)]
MATRIX = [["", *"ABCD"], ["A", 0, 12, 0, 9], ["B", 12, 0, 7.5, 0], ["C", 0, 7.5, 0, 6], ["D", 9, 0, 6, 0]]
MATRIX_TEXT = "".join(",".join(map(str, row)) + "\n" for row in MATRIX)


@pytest.mark.parametrize(
    "content",
    [
        MATRIX_TEXT,
        MATRIX_TEXT.encode("utf-16"),
        "Our distances\n\n" + MATRIX_TEXT.replace(",", ";").replace(".", ",").replace("\n", "\n;;\n"),
        MATRIX_TEXT.replace(",", " "),
        "From/To" + MATRIX_TEXT.replace(",0", ",-"),
        MATRIX_TEXT.replace(",A,B,C,D", "km,a,b,c,d")
        .replace(",0,6", ",0,6")
        .replace("A,0,12,0", "A,0,12,inf"),
        "m,A,B,C,D\nA,,12000,,9000\nB,,,7500\nC,,,,6000\nD\n",
        "km,A,B,C,D,Remarks\nA,0,12,0,9,hub\nB,12,0,7.5,0\nC,0,7.5,0,6\nD,9,0,6,0\n",
        ",A,B,C\nB,12\nC,,7.5\nD,9,,6\n",
        "A,B,C,D\n0,12,0,9\n12,0,7.5,0\n0,7.5,0,6\n9,0,6,0\n",
        {"Notes": [["none"]], "Sheet": [["Distances"], [], *([None, *row] for row in MATRIX)]},
    ],
)
def test_a_distance_matrix(read, content):
    reading = read(content)
    assert (reading.format, spans_of(reading.network)) == ("distance matrix", SQUARE)


def test_matrices_without_names_or_lengths(read):
    assert spans_of(read("3\n0 5 0\n5 0 7\n0 7 0\n").network) == [("1", "2", 5), ("2", "3", 7)]
    assert spans_of(read("-,5.5,-\n5.5,-,7\n-,7,-\n").network) == [("1", "2", 5.5), ("2", "3", 7)]
    assert spans_of(read(",1,2,3\n1,0,5,0\n2,5,0,7\n3,0,7,0\n").network) == [("1", "2", 5), ("2", "3", 7)]
    assert read("0 1 100\n1 2 100\n2 0 100\n").format == "edge list"
    joined = read(",P,Q,R\nP,0,1,0\nQ,1,0,1\nR,0,1,0\n")
    assert spans_of(joined.network) == [("P", "Q", 100), ("Q", "R", 100)]
    assert noted(joined, "only 0 and 1")
    assert warned(
        read("".join(" ".join(str(abs(i - j) * 9) for j in range(5)) + "\n" for i in range(5))), "every"
    )
