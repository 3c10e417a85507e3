"""`sparelight design` as a user meets it: its defaults, its notes and its refusals."""

import json
import subprocess
import sys

import pytest

from sparelight.formats import load_network, write_network
from sparelight.planning import design
from sparelight_protocol.errors import InputError
from tests.support.networks import network
from tests.support.programs import refused, run, run_json

AB = [{"id": "x", "source": "A", "target": "B"}]
TRIANGLE = network("AB BC CA", demands=AB)


def big_circle(size):
    nodes = [{"id": f"n{n}"} for n in range(size)]
    spans = [{"id": f"s{n}", "a": f"n{n}", "b": f"n{(n + 1) % size}", "length_km": 10} for n in range(size)]
    return TRIANGLE.replace(nodes=nodes, spans=spans, demands=[{"source": "n0", "target": "n3"}])


def test_a_catalogue_network_brings_its_traffic_and_analyze_agrees(tmp_path):
    report = run_json("design", "sndlib/nobel-us", "--scheme", "p-cycle", "-o", "p.yaml", cwd=tmp_path)
    written = load_network(tmp_path / "p.yaml")
    assert (report["demands"], report["p_cycles"]) == (91, len(written.p_cycles))
    analysis = run_json("analyze", "p.yaml", cwd=tmp_path)
    assert analysis["r1"] == 1
    assert analysis["redundancy"] == pytest.approx(report["redundancy"])


def test_the_report_names_bridges_and_shows_fibres_histogram_and_growth(tmp_path):
    write_network(network("AB BC CA CD"), tmp_path / "in.yaml")
    options = ("--scheme", "1+1", "--margin", 2, "--growth", "1,40", "--plot", "h.svg", "-o", "out.json")
    result = run("design", "in.yaml", *options, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    for expected in ("3 of 6 survive", "ACPRO, margin 2", "###", "x40", "Wrote out.json"):
        assert expected in result.stdout
    for expected in ("each pair of connected nodes", "network: CD; left 3 demands", "MCAD needs 4 fibres"):
        assert expected in result.stderr
    assert "Traffic growth" in (tmp_path / "h.svg").read_text()


def test_what_the_solver_prints_does_not_spoil_json(tmp_path):
    write_network(TRIANGLE, tmp_path / "in.yaml")
    script = """if True:
        import ctypes
        from sparelight.cli.app import main
        from sparelight.planning import integer_program as program
        solve = program.linprog
        program.linprog = lambda *a, **k: ctypes.CDLL(None).puts(b"noise") and solve(*a, **k)
        main()
    """
    command = [sys.executable, "-c", script, "design", "in.yaml", "--scheme", "span", "--json"]
    report = json.loads(subprocess.run(command, capture_output=True, cwd=tmp_path, check=True).stdout)
    assert (report["redundancy"], report["file"]) == (2, None)
    assert sum(bin["connections"] for bin in report["histogram"]) == 1


@pytest.mark.parametrize(
    ("output", "message"), [("./in.yaml", "its own input"), ("out.csv", "cannot hold"), ("out", "no format")]
)
def test_a_bad_destination_is_refused_before_any_work(tmp_path, output, message):
    write_network(TRIANGLE, tmp_path / "in.yaml")
    before = (tmp_path / "in.yaml").read_bytes()
    complaint = refused("design", "in.yaml", "--scheme", "ring", "-o", output, cwd=tmp_path)
    assert message in complaint
    assert "designing" not in complaint
    assert (tmp_path / "in.yaml").read_bytes() == before


@pytest.mark.parametrize(
    ("scheme", "options", "message"),
    [
        ("rign", {}, "did you mean 'ring'"),
        ("standby", {}, "no design for 'standby'"),
        ("ring", {"margin": 10}, "--margin applies to --scheme dedicated, shared"),
        ("shared", {"module": 48}, "--module applies"),
        ("shared", {"gap": 0}, "--gap applies"),
        ("shared", {"pairs": "exact"}, "--pairs applies"),
        ("span", {"max_nodes": 5}, "--max-nodes applies"),
        ("span", {"routes": 5}, "add --joint"),
        ("span", {"gap": 5}, "for 1% write 0.01"),
        ("span", {"module": 0}, "whole number from 1"),
        ("span", {"cost": "miles"}, "km or hops"),
        ("span", {"time_limit_s": float("nan")}, "above 0"),
        ("ring", {"ring_kind": "upsr"}, "blsr2 or blsr4"),
        ("ring", {"max_nodes": 2}, "'AB', which no cycle of 2 nodes"),
        ("shared", {"margin": 0.5}, "1 or more"),
        ("shared", {"growth": [0.5]}, "from 1 to 100"),
    ],
)
def test_an_option_is_enforced_or_refused(scheme, options, message):
    with pytest.raises(InputError, match=message):
        design(TRIANGLE, scheme, **options)


@pytest.mark.parametrize(
    ("scheme", "net", "message"),
    [
        ("ring", TRIANGLE.replace(conversion="none"), "needs wavelength conversion"),
        ("span", TRIANGLE.replace(span_restoration={"max_hops": 1}), "loosen the limits"),
        ("span", TRIANGLE.replace(demands=[AB[0] | {"disjoint": "node"}]), "'x' asks for disjoint: node"),
        ("ring", TRIANGLE.replace(demands=[AB[0] | {"interconnect": "df-mn"}]), "single-fed"),
        ("ring", TRIANGLE.replace(demands=[AB[0] | {"availability_target": 1 - 1e-9}]), "lower the target"),
        ("shared", TRIANGLE.replace(demands=[AB[0] | {"availability_target": 1 - 1e-9}]), "lower the target"),
        ("shared", network("AC BD", demands=AB), "no route joins 'A' to 'B'"),
        ("ring", TRIANGLE.replace(spans=[], demands=[]), "no spans"),
        (
            "span",
            TRIANGLE.replace(demands=[{"source": "A", "target": "B", "channels": 1024}] * 99),
            "scale the",
        ),
    ],
)
def test_a_network_that_cannot_have_the_scheme_is_refused(scheme, net, message):
    with pytest.raises(InputError, match=message):
        design(net, scheme)


def test_spans_are_raised_only_where_needed_unless_trimmed():
    net = network("AB BC CA", BC={"channels": 3}, demands=[AB[0] | {"channels": 2}])
    result = design(net, "ring", ring_kind="blsr4")
    assert [span.channels for span in result.network.spans] == [80, 4, 80]
    assert result.notes == ("raised the channels of 1 span: BC (3 to 4)",)
    assert result.network.rings[0].kind == "blsr4"
    assert [span.channels for span in design(net, "ring", trim=True).network.spans] == [4, 4, 4]


def test_a_design_can_be_designed_again_and_keeps_the_demands_own_options():
    net = TRIANGLE.replace(
        demands=[AB[0] | {"priority": 1, "revertive": False, "availability_target": 0.999}]
    )
    result = design(design(net, "ring").network, "span")
    assert result.network == design(net, "span").network
    assert "replaces what the network had: 1 ring" in result.notes[0]
    (demand,) = result.network.demands
    assert (demand.priority, demand.revertive, demand.availability_target) == (1, False, 0.999)


def test_cost_by_hops_prefers_fewer_spans_to_fewer_kilometres():
    net = network("AB BC CA", AB={"length_km": 900}, demands=AB)
    assert design(net, "span").network.demands[0].working_spans == ("CA", "BC")
    by_hops = design(net, "span", cost="hops")
    assert (by_hops.network.demands[0].working_spans, by_hops.capacity, by_hops.unit) == (
        ("AB",),
        3,
        "channels",
    )


def test_a_ring_has_over_16_nodes_only_where_nothing_else_will_do():
    result = design(big_circle(20), "ring")
    assert "1 larger ring" in result.notes[0]
    with pytest.raises(InputError, match="raise --max-nodes"):
        design(big_circle(20), "ring", max_nodes=16)


def test_an_srlg_that_the_design_does_not_survive_is_named():
    duct = {"srlgs": ["duct"]}
    net = network("AB BC CA", AB=duct, CA=duct, srlgs=[{"id": "duct"}], demands=AB)
    assert "not these SRLGs: duct" in design(net, "p-cycle").notes[-1]
    dedicated = design(net, "dedicated")
    assert dedicated.network.demands[0].disjoint == "span"
    assert "x (span)" in dedicated.notes[0]


@pytest.mark.parametrize("scheme", ["ring", "p-cycle", "span", "dedicated", "shared"])
def test_a_tree_and_spans_of_no_length(scheme):
    tree = design(network("AB BC"), scheme)
    assert (len(tree.unprotected), tree.redundancy) == (3, 0)
    point = design(network("AB BC CA", each={"length_km": 0}), scheme)
    assert point.histogram == [(0, 0, 3)]
    assert point.redundancy >= 1 - 1e-9


@pytest.mark.parametrize(
    "option, path, words",
    [
        ("-o", "nowhere/out.yaml", "folder does not exist"),
        ("--plot", "in.yaml/out.png", "is a file, not a folder"),
    ],
)
def test_a_destination_with_no_folder_is_refused_before_the_work(tmp_path, option, path, words):
    write_network(TRIANGLE, tmp_path / "in.yaml")
    message = refused("design", "in.yaml", "--scheme", "shared", option, path, cwd=tmp_path)
    assert words in message
    assert "designing" not in message
