"""`analyze` and `estimate` from the command line."""

import json

import pytest

from sparelight.analysis.zhou_cases import part_b
from tests.papers.digits import to_digits
from tests.support.programs import refused, run, run_json


@pytest.fixture
def part_b_file(tmp_path):
    path = tmp_path / "part-b.json"
    path.write_text(json.dumps(part_b(0.25).network.to_dict()))
    return path


def test_analyze_as_json(part_b_file):
    document = run_json("analyze", part_b_file, "--method", "fixed-backup", "--pairs", "--top", 1)
    (connection,) = document["connections"]
    assert (document["r1"], document["r2"], document["redundancy"]) == (1, 0.5, 2)
    assert (connection["id"], connection["unavailability"]) == ("s-t", to_digits("5.0011e-5"))
    assert [[f["id"] for f in cause["failures"]] for cause in connection["worst"]["pairs"]] == [["1", "5"]]
    assert {"first": "2", "second": "1", "r2": 0.75} in document["r2_by_pair"]


def test_analyze_explains_a_connection(part_b_file):
    text = run("analyze", part_b_file, "--connection", "s-t").stdout
    assert all(words in text for words in ("5.001e-05", "What costs s-t most", "1 + 5"))


def test_estimate_under_another_scheme(part_b_file):
    (connection,) = run_json("estimate", part_b_file, "--protection", "none")["connections"]
    low, high = connection["ci95"]
    assert abs(connection["unavailability"] - 24 / (24 + 1e9 / 172_900)) < high - low < 1e-5


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("analyze sndlib/polska", "--demands"),
        ("analyze sndlib/polska --demands --protection ring", "sparelight design --scheme ring"),
        ("analyze sndlib/polska --demands --protection shard", "did you mean 'shared'"),
        ("analyze sndlib/polska --demands --connection x", "unknown connection 'x'"),
        ("estimate sndlib/polska --demands --precision 5", "such as 0.05"),
    ],
)
def test_bad_input_is_refused(arguments, words):
    assert words in refused(*arguments.split())
