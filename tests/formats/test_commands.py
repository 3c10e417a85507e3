"""`sparelight network`, and output files that are written whole or not at all."""

import os

import pytest

from sparelight.formats import load_network, write_atomically
from sparelight_protocol.errors import InputError
from tests.support.programs import refused, run, run_json

TWO_PARTS = "from,to,km\nA,B,1\nB,C,1\nC,A,1\nC,[red]D,2\nX,Y,3\nX,Y,3\n"


def test_show_reports_defaults_bridges_and_parts(save):
    shown = run_json("network", "show", save(TWO_PARTS))
    assert [shown[key] for key in ("nodes", "spans", "demands", "total_length_km")] == [6, 6, 0, 11]
    assert shown["bridges"] == ["C-[red]D"]
    assert shown["parts"] == [["A", "B", "C", "[red]D"], ["X", "Y"]]
    text = run("network", "show", save(TWO_PARTS)).stdout
    for words in ("channels: 80", "140 FIT/km", "24 h", "bridge: C-[red]D", "2 disconnected parts"):
        assert words in text


def test_list_filters_the_catalogue():
    assert run_json("network", "list", "GERMANY5")["networks"] == [
        {"name": "sndlib/germany50", "nodes": 50, "spans": 88, "has_traffic": True}
    ]


def test_convert_says_what_a_format_cannot_hold(tmp_path):
    result = run_json(
        "network", "convert", "sndlib/polska", tmp_path / "p.csv", "--demands", "--span-channels", 9
    )
    assert "cannot hold 66 demands" in result["notes"][-1]
    assert [span.channels for span in load_network(tmp_path / "p.csv").spans] == [9] * 18


def test_convert_never_overwrites_its_input(save):
    path = save(TWO_PARTS, "spans.csv")
    assert "also an input" in refused("network", "convert", path, path)
    assert "tells no format" in refused("network", "convert", path, path.with_suffix(".xlsx"))
    assert path.read_text() == TWO_PARTS


def test_a_failed_write_leaves_the_earlier_file(save, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    path = save("earlier")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(InputError, match="No space left"):
        write_atomically(path, "later")
    assert [file.read_text() for file in path.parent.iterdir()] == ["earlier"]
