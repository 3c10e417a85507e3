"""A scheme from outside the packages works everywhere, and the conformance check catches broken ones."""

import json
import os
import subprocess
import sys
from dataclasses import replace

import pytest

from sparelight import InputError, Request, analyze
from sparelight.schemes import (
    ConformanceError,
    Detour,
    Standby,
    Traits,
    check_scheme,
    load_scheme,
    register_scheme,
)
from sparelight_controller.model.plan import NO_CAPACITY
from sparelight_controller.schemes import registry
from sparelight_protocol import schemes
from tests.analysis.cases import demand, figures
from tests.analysis.exact import exact_unavailability
from tests.support.bench import Bench
from tests.support.networks import network
from tests.support.plug_ins import EXAMPLE, forget_plug_ins  # noqa: F401

THREE_WAYS = network("AB AC CB AD DB", each=figures(1e-3))


@pytest.mark.parametrize("scheme", [*schemes.SCHEMES, EXAMPLE], ids=str)
def test_the_built_ins_and_the_example_conform(scheme):
    result = check_scheme(scheme, histories=2)
    assert result.admitted > 10 and (result.recovered > 0) == (scheme != "none")


def test_a_file_can_be_read_without_a_controller_since_the_names_agree():
    read = "from sparelight_protocol.schemes import *; print([(n, options_of(n)) for n in SCHEMES])"
    declared = [(name, schemes.RequestOptions.of(registry.traits_of(name))) for name in schemes.SCHEMES]
    assert subprocess.check_output([sys.executable, "-c", read], text=True).strip() == str(declared)


def test_the_example_outlives_both_its_routes_and_goes_back():
    load_scheme(f"{EXAMPLE}:LastResort")
    bench = Bench(THREE_WAYS, watch=True)
    connection = bench.connect("A", "B", "last-resort", backup_spans=["AC", "CB"])
    for cut, way in (("AB", ["AC", "CB"]), ("CB", ["AD", "DB"])):
        bench.fail(cut)
        assert bench.way(connection) == way
    bench.repair("AB", "CB")
    assert bench.way(connection) == ["AB"]
    bench.assert_agreement()


def test_the_example_is_analysed_as_its_markov_chain_has_it():
    load_scheme(EXAMPLE)
    with_demand = THREE_WAYS.replace(demands=[demand("AB", "last-resort")])
    risk = analyze(with_demand).connections["d1"]
    exact = exact_unavailability(with_demand)["d1"]
    assert exact == pytest.approx(4e-9, rel=0.01)
    assert abs(risk.unavailability - exact) <= risk.higher_order_bound + risk.history_bound


def run(*words, **environment):
    command = [sys.executable, "-m", "sparelight", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)


def test_worker_processes_get_a_scheme_that_was_loaded_from_a_file():
    words = ["sndlib/polska", "--demands", "--protection", "last-resort", "--years", 20, "--json"]
    done = run("simulate", *words, "--workers", 2, "--load-scheme", EXAMPLE)
    assert json.loads(done.stdout)["blocking"] == 0, done.stderr


def test_an_installed_package_offers_its_scheme_by_entry_point(tmp_path):
    (tmp_path / "mine.py").write_text(EXAMPLE.read_text())
    (tmp_path / "mine-1.dist-info").mkdir()
    (tmp_path / "mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1\n")
    entries = "[sparelight.schemes]\nbroken = nowhere:Nothing\nlast-resort = mine:LastResort\n"
    (tmp_path / "mine-1.dist-info/entry_points.txt").write_text(entries)
    document = THREE_WAYS.to_dict() | {"demands": [demand("AB", "last-resort")]}
    (tmp_path / "net.json").write_text(json.dumps(document))
    done = run("analyze", tmp_path / "net.json", "--json", PYTHONPATH=str(tmp_path))
    assert json.loads(done.stdout)["connections"][0]["protection"] == "last-resort"
    assert "broken (nowhere:Nothing) is left out" in done.stderr


def test_a_request_never_loads_a_file():
    with pytest.raises(InputError, match="--load-scheme"):
        Request.parse({"source": "A", "target": "B", "protection": f"{EXAMPLE}:LastResort"})


def broken(**methods):
    return type(
        "Broken", (Standby,), {"traits": Traits("broken", "Broken", has_backup_route=True), **methods}
    )


def pretend(self, recovery, connection, detour):
    return Detour((0,) * connection.lane_count, {}, 0)


@pytest.mark.parametrize(
    ("methods", "words"),
    [
        ({"quote": lambda *_: NO_CAPACITY}, "never admitted: no-capacity"),
        ({"recover": lambda *_: None, "predict": lambda *_: 1.0}, "never recovers"),
        ({"recover": pretend}, "by the tracer|do not finish"),
        ({"release": lambda *_: None}, "kept after their release"),
        ({"dump": lambda *_: 0}, "differs after `dump`"),
        ({"predict": lambda *_: 1e-12}, "is promised"),
        ({"keep": lambda *_: 1 / 0}, r"ZeroDivisionError.*test_plug_in_schemes.py, line"),
    ],
)
def test_a_broken_scheme_fails_the_check(methods, words):
    with pytest.raises(ConformanceError, match=words):
        check_scheme(broken(**methods), histories=2)


@pytest.mark.parametrize(
    ("traits", "words"),
    [
        (Standby.traits, "built-in"),
        (Traits("My Scheme", "Mine"), "lower-case"),
        (Traits("mine", "Mine", aliases=("1+1",)), "already means"),
        (
            replace(Standby.traits, name="mine", aliases=(), tapi_protection_type="BEST"),
            "tapi_protection_type",
        ),
        (None, "give it `traits"),
    ],
)
def test_a_scheme_that_cannot_be_registered_is_told_why(traits, words):
    with pytest.raises(InputError, match=words):
        register_scheme(broken(traits=traits))
