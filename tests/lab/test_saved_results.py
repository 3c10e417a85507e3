"""A saved result says enough to repeat its run, and to tell when an input has changed."""

import csv
import hashlib
import html
import json
import random
import re
from importlib.metadata import version

import numpy as np
import pytest

from sparelight import compare, simulate
from sparelight_controller.policies.builtin import BUILT_IN, Shortest
from tests.lab.test_commands import triangle
from tests.support.programs import run_json
from tests.support.servers import network_argument


@pytest.mark.parametrize("seed", range(8))
def test_the_json_and_the_csv_each_repeat_the_run(seed, tmp_path):
    draw = random.Random(seed)
    (tmp_path / "demands.csv").write_text("source,target\nGdansk,Krakow\nWarsaw,Poznan\n")
    choices = {
        "span_channels": [None, np.int64(3), 9],
        "demands": [False, tmp_path / "demands.csv"],
        "protection": [None, "none", "dedicated"],
        "repair": [None, "weibull"],
        "switching_ms": [None, 50],
        "availability_target": [None, 0.999],
        "channels": [None, np.int32(2)],
        "holding_h": [None, 20],
        "seed": [None, np.int64(seed)],
    }
    settings = {name: draw.choice(values) for name, values in choices.items()}
    result = simulate(
        "sndlib/polska", draw.choice([*BUILT_IN]), load_erlang=6, requests=40, replications=2, **settings
    )
    result.save(tmp_path / "out.json")
    result.save(tmp_path / "out.csv")
    document = json.loads((tmp_path / "out.json").read_text())
    row = next(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert simulate(document["network"], document["policy"], **document["settings"]) == result
    assert simulate(row["network"], row["policy"], **json.loads(row["settings"])) == result
    assert json.loads(row["provenance"]) == document["provenance"]


def test_whatever_changes_the_network_changes_its_digest_and_a_name_does_not(tmp_path):
    def identity(source):
        return simulate(source, failures=False).provenance["network"]

    net = triangle()
    others = [
        net.replace(conversion="none"),
        net.replace(spans=[span.replace(mttr_h=5) for span in net.spans]),
        triangle(priority=1),
    ]
    assert len({identity(one)["sha256"] for one in (net, *others)}) == 4
    assert identity(net) == identity(net.replace(name="other")) == identity(network_argument(net, tmp_path))
    assert (identity(others[0])["conversion"], identity(net)["span_channels"]) == ("none", [4])


def test_the_version_the_policy_and_the_traces_are_named(tmp_path):
    class Mine(Shortest):
        pass

    cuts = tmp_path / "cuts.csv"
    cuts.write_text("at_h,duration_h,span\n1,1,AB\n")
    provenance = simulate(triangle(), Mine(np.int64(2)), failure_trace=cuts).provenance
    assert provenance["version"] == version("sparelight")
    assert provenance["failure_trace"]["sha256"] == hashlib.sha256(cuts.read_bytes()).hexdigest()
    policy = provenance["policy"]
    assert (policy["class"], policy["attributes"], policy["file"]) == (
        "Mine",
        {"k": 2},
        "test_saved_results.py",
    )


def test_the_report_holds_each_variants_settings(tmp_path):
    settings = {"protection": "dedicated", "load_erlang": [1, 2], "span_channels": 5, "requests": 20}
    compare("sndlib/polska", failures=False, **settings).save(tmp_path / "out.html")
    (shown,) = re.findall("<pre>(.*?)</pre>", (tmp_path / "out.html").read_text(), re.DOTALL)
    shown = json.loads(html.unescape(shown))
    assert {name: shown[name] for name in settings} == settings
    assert shown["provenance"]["network"]["conversion"] == "full"


@pytest.mark.parametrize("command", ["analyze", "estimate"])
def test_an_analysis_says_what_it_was_run_on(command, tmp_path):
    document = run_json(command, network_argument(triangle(), tmp_path), "--protection", "none")
    assert document["settings"]["protection"] == "none"
    expected = simulate(triangle(protection="none"), failures=False).provenance["network"]
    assert document["provenance"]["network"] == expected
