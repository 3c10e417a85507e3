"""Span tables and edge lists as people really save them, and CSV that is safe to open."""

import csv
import io

import numpy as np
import pytest

from sparelight_protocol.tables import csv_text, unescape_cell
from tests.formats.specimens import BOTH_WAYS, TRIANGLE, lines, noted, spans_of, triangle_spans

SEMICOLONS = lines("{a};{b};{km}").replace(".", ",")


@pytest.mark.parametrize(
    "content",
    [
        "Source;Target;Length (km)\n" + SEMICOLONS,
        "sep=;\nfrom;to;km\n" + SEMICOLONS,
        "Links from here to there, 2024;;\n;;\n FROM ; To ;Distance [KM];\n;;\n"
        + SEMICOLONS
        + "Total;;410,5\n",
        "Node A\tNode Z\tDistance (km)\n" + lines("{a}\t{b}\t{km}"),
        "a,b,length_km\n" + lines('"{a}", "{b}", "{km}"'),
        ",km,dst,src,owner\n" + lines(",{km},{b},{a},us"),
        "from,to,length\n" + lines("{a},{b},{km} km", BOTH_WAYS),
        "# from to km\n" + lines("{a}  {b}  {km}"),
        "# Links from A to B\n" + lines("{a} {b} {km}"),
        "from,to,km\n# the old route, now closed\n" + lines("{a},{b},{km}"),
        SEMICOLONS,
        lines("{a},{b},{km}"),
        lines("{a} {b} {km}").replace(".", ","),
        "My network\n3 6\n" + lines("{a}\t{b}\t{km}", BOTH_WAYS),
        "Von;Nach;Länge\n" + SEMICOLONS,
        {"About": [["Our network"]], "Sheet2": [["Spans"], [], ["From", "To", "km"], *TRIANGLE]},
    ],
)
def test_a_table_as_saved_gives_the_clean_network(read, content):
    assert spans_of(read(content).network) == triangle_spans()


@pytest.mark.parametrize(
    ("text", "lengths"),
    [
        ("from,to,miles\nA,B,100\n", [160.9344]),
        ("from,to,km\nA,B,100 mi\n", [160.9344]),
        ('from,to,km\nA,B,"1,050"\nB,C,"2,400.5"\n', [1050, 2400.5]),
        ('from,to,km\nA,B,"1,050"\nB,C,"2,5"\n', [1.05, 2.5]),
        ("from;to;km\nA;B;1.050\nB;C;2.400,5\n", [1050, 2400.5]),
        ("from;to;km\nA;B;1.050\nB;C;2.5\n", [1.05, 2.5]),
        ("from;to;km\nA;B;1\u00a0050,5\n", [1050.5]),
        ("from,to,km\nA,B,1.050\nB,C,n/a\n", [1.05, 1.05]),
    ],
)
def test_numbers_in_any_locale(read, text, lengths):
    assert [span.length_km for span in read(text).network.spans] == pytest.approx(lengths)


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("from;to;km\nA;B;300\nB;C;1.050\n", 3, "could be 1050 or 1.05"),
        ("from,to,km\nA,B,120,5\n", 2, "4 cells under 3 headings"),
        ("from,to,km\n\nA,,5\n", 3, "under 'to' is empty"),
        ("from,to,km\nA,B,far\n", 2, "should be a number"),
        ("from,to,km\nA,B,-1\n", 2, "greater than or equal to 0"),
        ("from,to,km,KM\nA,B,1,2\n", 1, "2 columns"),
        ('from,to,km\n"A,B,1\nB,C,2\n', 2, "never closed"),
        ("from,to,km\nKöln,Jülich,1\nUlm,".encode() + b"M\xfcnster,2\n", 3, "another encoding"),
        ("from,to,km\n", 1, "no spans"),
        ("3\n4\n1 2 5\n2 3 5\n3 1 5\n", 1, "announces 4 links but lists 3"),
        ("A B 5x\nB C 5\nC A 5\n", 1, "should be a number"),
        ("1 2 x\n2 3 5\n3 1 5\n", 1, "should be a number"),
        ("Dear colleague\nthe network will follow by post\n", 1, "not a network"),
    ],
)
def test_an_ambiguous_table_is_refused_at_its_line(refusal, text, line, cause):
    message = refusal(text)
    assert f"input, line {line}:" in message
    assert cause in message


@pytest.mark.parametrize(
    ("rows", "lengths"),
    [
        ("A B 5\nA B 5\nB C 7\n", [5, 5, 7]),
        ("A B 5\nB A 5\nA B 9\nB A 9\n", [5, 9]),
        ("A B 5\nA B 9\nB A 9.5\nB A 5.5\n", [5.5, 9.5]),
        ("A B 5\nB A 6\nB C 7\nC D 7\nD A 7\n", [5, 6, 7, 7, 7]),
        ("A B 5\nB A 5\nB C 7\nC D 7\nD A 7\n", [5, 7, 7, 7]),
    ],
)
def test_directions_pair_up_and_parallel_spans_never_merge(read, rows, lengths):
    assert [span.length_km for span in read(rows).network.spans] == lengths


@pytest.mark.parametrize(
    ("text", "nodes", "spans"),
    [
        ("0 1\n1 2\n2 0\n", "012", 3),
        ("3 3\n3 1\n1 2\n2 3\n", "123", 3),
        ("1 2\n2 3\n3 1\n", "123", 3),
        ("4\n2\n1 2 5\n2 3 5\n", "1234", 2),
        ("A B\nB C\nC A\n", "ABC", 3),
        ("C,A\nB,C\nA,B\n", "CAB", 3),
        ("1.0 2.0 5.0\n2.0 3.0 5.0\n", "123", 2),
        ("from,to\n1,2.0\n2,3.0\n", "123", 2),
        ("A,B,5\nB,C,5\n", "ABC", 2),
    ],
)
def test_edge_lists_with_and_without_counts(read, text, nodes, spans):
    network = read(text).network
    assert ("".join(node.id for node in network.nodes), len(network.spans)) == (nodes, spans)


def test_every_column_is_used_or_reported(read):
    reading = read(
        "Title\nspan,from,to,km,Wavelengths,MTTR (days),SRLG,owner\nx,Ulm,ulm,5,40,2,duct|dam,us\n"
    )
    (span,) = reading.network.spans
    assert (span.id, span.channels, span.mttr_h, span.srlgs) == ("x", 40, 48, ("duct", "dam"))
    for words in ("owner", "Title", "look alike"):
        assert noted(reading, words), words


def test_workbook_numbers_are_ids_too(read):
    network = read({"Links": [["from", "to", "km"], [1, 2.0, 1.234], ["2", 3, "2,5"]]}).network
    assert spans_of(network) == [("1", "2", 1.234), ("2", "3", 2.5)]


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@A1", "\t=1", " =1", "'=1", "''-"])
def test_no_cell_runs_as_a_formula(text):
    heading, cell = (row[0] for row in csv.reader(io.StringIO(csv_text([text], [[text]]))))
    assert heading == cell == "'" + text
    assert unescape_cell(cell) == text


def test_numbers_stay_numbers():
    row = [-1, -2.5e-9, np.float64(-0.5), np.int64(-3), None, True, "'tis"]
    assert csv_text("abcdefg", [row]).splitlines()[1] == "-1,-2.5e-09,-0.5,-3,,true,'tis"


def test_a_semicolon_cannot_start_a_new_cell():
    assert csv_text(["a"], [["x;=1"]]) == 'a\n"x;=1"\n'
