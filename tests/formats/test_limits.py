"""Files that must be refused before they do harm."""

import io
import pickle
import struct
import zipfile

import pytest

from sparelight.formats.documents import parse_document
from sparelight.formats.limits import MOST_BYTES
from sparelight_protocol.errors import InputError
from tests.formats.specimens import old_workbook, placemark, zipped

ALIAS_BOMB = "nodes: &a0 [x, x]\n" + "".join(f"k{i}: &a{i + 1} [*a{i}, *a{i}, *a{i}]\n" for i in range(40))
ALIAS_TOWER = "nodes: &a0 []\n" + "".join(f"k{i}: &a{i + 1} [*a{i}]\n" for i in range(900))
ENTITY_BOMB = '<!DOCTYPE graphml [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]><graphml>&b;</graphml>'


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (ALIAS_BOMB, "aliases expand"),
        (ALIAS_TOWER, "nested deeper"),
        ("nodes: &a [*a]\n", "no finished &a"),
        ("nodes: " + "[" * 100_000, "nested deeper"),
        ("[" * 100_000, "nested deeper"),
        ("[" * 60 + "]" * 60, "nested deeper"),
        ("<graphml>" * 100_000, "nested deeper"),
        ("graph [" + " a [" * 100_000, "limit of 50 levels"),
        ("NODES (\n" + "a\n" * 2_000_001, "limit of 2,000,000 lines"),
        (ENTITY_BOMB, "entities"),
        (zipped({"doc.kml": ENTITY_BOMB.replace("graphml", "kml")}), "entities"),
        (zipped({"doc.kml": "<kml>" + "<Folder>" * 60}), "nested deeper"),
        (zipped({"doc.kml": "<kml/>"}, zipfile.ZIP_BZIP2), "unusual way"),
        (zipped({"doc.kml": zipped({"doc.kml": "<kml/>"})}), "zip archive"),
        ('{"type": "Feature", "geometry": ' + '{"geometries": [' * 30 + "]}" * 30 + "}", "nested deeper"),
        ('{"features": [' + "[1,2]," * 2_000_000 + "[1,2]]}", "limit of 2,000,000"),
        ('<!DOCTYPE graphml [<!ATTLIST node id CDATA "x">]><graphml/>', "entities"),
        ("999999999\n1\n1 2 5\n", "limit of 100,000 nodes"),
        (pickle.dumps({"nodes": []}), "pickle"),
        (pickle.dumps({"nodes": []}, protocol=0), "pickle"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "save it as xlsx"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
        (bytes(range(128)), "binary"),
        (" \n", "empty"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_refusals(refusal, content, cause):
    assert cause in refusal(content)


def test_a_file_that_another_names_is_never_read(save, refusal):
    secret = save("classified", "secret.txt")
    message = refusal(f'<!DOCTYPE graphml [<!ENTITY s SYSTEM "{secret.as_uri()}">]><graphml>&s;</graphml>')
    assert "entities" in message
    assert "classified" not in message


def test_a_huge_file(refusal):
    assert "limit of 50 MB" in refusal(b" " * (MOST_BYTES + 1))


def test_a_kmz_that_unpacks_to_too_much(refusal):
    assert "unpacks to more than" in refusal(zipped({"doc.kml": b" " * (MOST_BYTES + 1)}))


@pytest.mark.parametrize(("lines", "points"), [(1, 101), (3, 40)])
def test_a_kml_with_too_many_points(refusal, monkeypatch, lines, points):
    monkeypatch.setattr("sparelight.formats.maps.kml.MOST_VALUES", 100)
    assert "limit of 100 points" in refusal(
        f"<kml>{placemark('x', 'LineString', [(1, 2)] * points) * lines}</kml>"
    )


def test_an_xls_workbook_whose_sectors_run_in_a_circle(refusal):
    content = bytearray(old_workbook({"Links": [["from", "to"], ["A", "B"]]}))
    struct.pack_into("<3i", content, 56, 10**6, 7, 1)  # Every stream is short, and sector 7 chains them.
    struct.pack_into("<i", content, 8 * 512, 0)  # The first short sector leads to itself.
    struct.pack_into("<i", content, content.index("Root Entry".encode("utf-16-le")) + 120, 64)
    assert "runs in a circle" in refusal(bytes(content))


def test_an_xls_workbook_with_too_many_cells(refusal, monkeypatch):
    monkeypatch.setattr("sparelight.formats.tabular.workbooks.MOST_VALUES", 100)
    assert "limit of 100 cells" in refusal(old_workbook({"Links": [["from", "to"]] * 51}))


@pytest.mark.parametrize("template", ['{"nodes": [%s]}', "nodes: [%s]"])
def test_a_point_counts_as_one_value(monkeypatch, template):
    monkeypatch.setattr("sparelight.formats.documents.MOST_VALUES", 100)
    assert parse_document(template % ", ".join(["[1.5, 2]"] * 90), "map")
    with pytest.raises(InputError, match="holds more than"):
        parse_document(template % ", ".join(["[1.5, 2]"] * 101), "map")


def rewritten(workbook, change):
    output = io.BytesIO()
    with zipfile.ZipFile(workbook) as old, zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name.endswith("sheet1.xml") else old.read(name))
    return output.getvalue()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda sheet: sheet + b" " * MOST_BYTES, "unpacks to more than"),
        (lambda sheet: sheet.replace(b'<row r="2"', b'<row r="999999999"'), "cells"),
        (lambda sheet: b'<!DOCTYPE x [<!ENTITY a "a">]>' + sheet, "not a readable xlsx"),
    ],
)
def test_an_oversized_workbook(save, refusal, change, cause):
    workbook = save({"Links": [["from", "to"], ["A", "B"]]}, "book.xlsx")
    assert cause in refusal(rewritten(workbook, change))
