"""`simulate` and `compare` as their users meet them: options, files in, and files out."""

import csv
import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from sparelight import InputError
from sparelight.simulation import compare, read_experiment, simulate
from tests.support.networks import network
from tests.support.programs import SPARELIGHT, refused, run, run_json
from tests.support.servers import network_argument

EXAMPLES = Path(__file__).parents[2] / "examples"
HOUR_OF_A_YEAR = 1 / 8766


def triangle(*ids, **fields):
    demands = [{"id": id, "source": "A", "target": "B", **fields} for id in ids or ["d"]]
    return network("AB BC CA", each={"channels": 4, "mttf_h": 4000}, demands=demands)


def test_simulate_prints_the_documented_keys(tmp_path):
    path = network_argument(triangle(protection="none"), tmp_path)
    fixed = run_json("simulate", path, "--years", 50, "--seed", 1)
    (connection,) = fixed["connections"]
    assert connection["id"] == "d"
    assert connection["ci95"][0] < connection["unavailability"] < connection["ci95"][1]
    assert connection["predicted_unavailability"] == pytest.approx(24 / 4024)
    assert (fixed["years"], fixed["replications"]) == (50, 20)
    options = ["--load-erlang", 9, "--requests", 2000, "--protection", "1+1", "--no-failures"]
    passing = run_json("simulate", path, *options)
    assert passing["blocking_ci95"][0] < passing["blocking"] < passing["blocking_ci95"][1]
    assert (passing["protection"], passing["unavailability"]) == ("dedicated", None)


def test_the_table_gives_a_bound_where_no_outage_was_seen(tmp_path):
    path = network_argument(triangle("[red]x", protection="dedicated"), tmp_path)
    text = run("simulate", path, "--years", 2).stdout
    assert re.search(r"\[red\]x +dedicated +1 +< 0\.00", text)


@pytest.mark.parametrize("years, replications", [(0.5, 20), (7, 7), (33.5, 20), (1000, 20)])
def test_the_years_are_shared_out_in_full(years, replications):
    result = simulate(triangle(), years=years, workers=1)
    assert (result.years, result.replications) == (pytest.approx(years), replications)


@pytest.mark.parametrize("settings", [{"years": 5, "repair": "weibull"}, {"load_erlang": 3, "requests": 99}])
def test_a_result_holds_the_settings_that_repeat_it(settings):
    result = simulate(triangle(), seed=7, **settings)
    assert result.settings["wait_to_restore_s"] == 300
    assert simulate(triangle(), **result.settings) == result


def test_blocked_demands_and_spare_capacity_are_reported():
    result = simulate(triangle(*"abcde", protection="dedicated"), failures=False)
    assert [(demand.id, demand.reason) for demand in result.blocked_demands] == [("e", "no-capacity")]
    assert (result.blocking.value, result.working_channels.value, result.spare_channels.value) == (0.2, 4, 8)
    assert "1 of 5 demands were blocked" in result.notes[0]
    assert simulate(triangle(channels=9)).unavailability is None


def test_a_failure_trace_gives_exact_outages(tmp_path):
    """AB's two spells overlap. BC is down for 3 h of them, across the turn of the year."""
    trace = tmp_path / "cuts.csv"
    trace.write_text("at_h,duration_h,element\n8760,6,AB\n8764,6,AB\n8765,3,BC\n")
    comparison = compare(triangle(), protection=["none", "dedicated"], failure_trace=trace)
    plain, protected = comparison.results
    assert (plain.years, plain.replications, plain.unavailability.ci95) == (2, 1, None)
    assert plain.unavailability.value == pytest.approx(10 * HOUR_OF_A_YEAR / 2)
    assert protected.unavailability.value == pytest.approx(3 * HOUR_OF_A_YEAR / 2)
    assert (plain.outages_per_year.value, plain.worst_year_s, protected.worst_year_s) == (
        0.5,
        6 * 3600,
        2 * 3600,
    )


def test_a_request_trace_is_played_as_it_stands(tmp_path):
    requests, cuts = tmp_path / "requests.csv", tmp_path / "cuts.csv"
    requests.write_text(
        "at_h,holding_h,source,target,channels,availability_target\n"
        "0,10,A,B,2,0.9\n1,1,A,B,1,0.9\n10,10,A,B,1,0.9\n11,4,A,B,1,0.9\n"
    )
    cuts.write_text("at_h,duration_h,element\n14,0.5,AB\n")
    net = network("AB", each={"channels": 2})
    result = simulate(net, request_trace=requests, failure_trace=cuts, protection="none")
    assert (result.requests, result.blocking.value) == (4, 0.25)
    assert result.unavailability.value == pytest.approx(1 / 24)
    assert result.target_met.value == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    "settings, words",
    [
        ({"requests": 100}, "requests applies to Poisson traffic"),
        ({"load_erlang": 1, "requests": 100, "years": 1}, "years cannot go with requests"),
        ({"load_erlang": 1, "requests": 5, "replications": 6}, "too few"),
        ({"failures": False, "repair": "fixed"}, "no effect without failures"),
        ({"failures": False, "wait_to_restore_s": 5}, "no effect without failures"),
        ({"failures": False, "replications": 5}, "nothing in this run is random"),
        ({"repair_shape": 2}, "weibull and lognormal"),
        ({"repair": "weibul"}, "'weibull'"),
        ({"yeras": 5}, "did you mean 'years'"),
        ({"years": -1}, "years: should be greater than 0"),
        ({"load_erlang": float("nan")}, "load_erlang"),
        ({"availability_target": 99.9}, "write 0.999"),
        ({"switching_ms": {"shard": 5}}, "did you mean 'shared'"),
        ({"protection": ["none", "shared"]}, "compare takes several"),
        ({"workers": 0}, "1 or more"),
        ({"workers": 2, "dask": "127.0.0.1:1"}, "cannot go with dask"),
        ({"demands": True}, "load_network"),
    ],
)
def test_settings_that_cannot_be_kept_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        simulate(triangle(), **settings)


def test_bad_commands_exit_2_before_any_work(tmp_path):
    path = network_argument(triangle(), tmp_path)
    before = path.read_text()
    assert "--demands" in refused("simulate", "sndlib/polska")
    assert "also an input" in refused("simulate", path, "-o", path)
    assert ".html" in refused("compare", path, "--years", 1e9, "-o", tmp_path / "out.docx")
    assert path.read_text() == before


def test_compare_writes_every_format_and_keeps_text_as_text(tmp_path):
    name = "=<script>alert(1)"
    experiment = {
        "network": {name: "network.json", "other": "network.json"},
        "protection": "none",
        "load_erlang": [5, 9],
        "requests": 99_999,
    }
    network_argument(triangle(), tmp_path)
    (tmp_path / "study.json").write_text(json.dumps(experiment))
    outputs = {ending: tmp_path / f"out.{ending}" for ending in ("csv", "json", "html", "pdf")}
    options = [word for path in outputs.values() for word in ("-o", path)]
    document = run_json("compare", tmp_path / "study.json", "--requests", 1000, *options)
    assert json.loads(outputs["json"].read_text()) == document
    assert [(r["variant"], r["load_erlang"], r["requests"]) for r in document["results"]] == [
        (variant, load, 1000) for variant in (name, "other") for load in (5, 9)
    ]
    assert {(d["difference"], d["significant"]) for d in document["differences"]} == {(0, False)}
    rows = list(csv.DictReader(outputs["csv"].read_text().splitlines()))
    assert [float(row["blocking"]) for row in rows] == [result["blocking"] for result in document["results"]]
    assert rows[0]["variant"] == f"'{name}"
    page = outputs["html"].read_text()
    assert "<script" not in page
    assert page.count("<svg") >= 3
    assert not re.search(r"""(src|href)=["'](?!#)""", page)
    assert outputs["pdf"].read_bytes().startswith(b"%PDF")


def test_a_mistake_in_an_experiment_file_is_placed(tmp_path):
    (tmp_path / "study.yaml").write_text(
        "network: sndlib/polska\nload_erlang: 5\nprotection: [none, shard]\n"
    )
    with pytest.raises(InputError, match=r"study.yaml, line 3.*did you mean 'shared'"):
        read_experiment(tmp_path / "study.yaml")


def test_the_example_experiment_runs_from_any_folder():
    arguments = read_experiment(EXAMPLES / "experiment.yaml") | {
        "requests": 400,
        "replications": 2,
        "holding_h": 24,
    }
    comparison = compare(**arguments | {"load_erlang": 130})
    assert list(comparison.variants) == ["shortest", "availability-aware", "WideOpen"]
    for result in comparison.results:
        assert list(result.by_class) == ["bronze", "gold", "silver"]
        assert "policy-error" not in result.blocking_by_reason


def test_the_example_study_runs(tmp_path):
    options = [
        "--topology",
        "sndlib/polska",
        "--years",
        "10",
        "--pairs",
        "3",
        "--module",
        "8",
        "--design-s",
        "5",
    ]
    subprocess.run([sys.executable, EXAMPLES / "ring_against_mesh.py", tmp_path, *options], check=True)
    rows = list(csv.DictReader((tmp_path / "polska.csv").read_text().splitlines()))
    assert [row["variant"] for row in rows] == ["rings", "mesh", "mesh 10/90", "mesh 30/70", "mesh 50/50"]
    assert {row["blocking"] for row in rows} == {"0.0"}


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_command_still_writes_its_results(stop, tmp_path):
    """The policy holds up every request of the fourth replication, which tells the test when to interrupt."""
    (tmp_path / "stall.py").write_text(
        "import sys, threading\nfrom sparelight import Policy\nruns = []\n"
        "class Stall(Policy):\n"
        "    def plan(self, request, network):\n"
        "        runs.extend([self] * (self not in runs))\n"
        "        if len(runs) == 4:\n"
        "            print('stalled', file=sys.stderr, flush=True)\n"
        "            threading.Event().wait()\n"
        "        return network.refusal(request)\n"
    )
    options = ["--policy", "stall.py", "--load-erlang", "1", "--requests", "100", "-o", "out.json"]
    command = [*SPARELIGHT, "simulate", "sndlib/polska", *options]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as child:
        assert "stalled\n" in iter(child.stderr.readline, "")
        child.send_signal(stop)
        assert "interrupted after 3 of 10" in child.stderr.read()
    result = json.loads((tmp_path / "out.json").read_text())
    assert (child.returncode, result["interrupted"], result["requests"]) == (130, True, 30)
