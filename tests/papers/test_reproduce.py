"""`sparelight reproduce`, and the page that holds its tables."""

import re
from pathlib import Path

import pytest

from sparelight.plots import inline_svg
from sparelight.reproduction import PAPERS, load_paper
from sparelight.reproduction.tables import FigureRow, markdown_table
from tests.support.programs import refused, run, run_json

PAGE = Path(__file__).parents[2] / "docs" / "reproduction.md"
DESIGNED = re.compile(r"~(\d\S*)")


@pytest.mark.parametrize("name", PAPERS)
def test_the_page_holds_what_the_command_computes(name):
    paper = load_paper(name)
    section = PAGE.read_text(encoding="utf-8").split(f"## {paper.TITLE}\n")[1].split("\n## ")[0]
    on_page = "\n".join(line for line in section.splitlines() if line.startswith("|"))
    computed = markdown_table(list(paper.rows()))
    fix = f"copy in the table from: sparelight reproduce {name} --markdown --no-plots"
    assert DESIGNED.sub("~", on_page) == DESIGNED.sub("~", computed), fix
    # Equally cheap designs differ in availability, and solvers differ in which they find.
    shown, found = ([float(figure) for figure in DESIGNED.findall(text)] for text in (on_page, computed))
    assert shown == pytest.approx(found, rel=0.15), fix


def test_no_emulated_figure_of_tornatores_is_the_equation_over_again():
    """The emulator gives a channel the figures of equation 5, and so cannot check it."""
    channels = [row for row in load_paper("tornatore").rows() if row.quantity.startswith("A channel")]
    assert [(bool(row.computed), row.emulated) for row in channels] == [(True, None)] * 2


def test_the_command_says_why_ra_mn_differs(tmp_path):
    assert "section IV-F counts" in run("reproduce", "grover", "--no-plots", cwd=tmp_path).stdout


def test_zhous_cases_come_out_the_same_on_paper_by_formula_and_through_analyze():
    cases = [row for row in load_paper("zhou").rows() if row.computed]
    assert len(cases) == 11
    assert all(row.agrees and row.emulated == pytest.approx(row.computed, rel=1e-6) for row in cases)


@pytest.mark.parametrize("name", PAPERS)
def test_every_plot_draws_with_labelled_axes(name):
    figures = dict(load_paper(name).figures())
    assert figures
    for figure in figures.values():
        assert all(axes.get_ylabel() and axes.get_lines() for axes in figure.axes)
        assert "mathdefault" not in inline_svg(figure)


@pytest.mark.parametrize(
    ("computed", "agrees"), [(7.126e-7, True), (7.139e-7, True), (7.124e-7, False), (7.141e-7, False)]
)
def test_a_printed_figure_may_be_rounded_or_cut_off(computed, agrees):
    assert FigureRow("Td1", "7.13e-7", computed).agrees is agrees


def test_the_command_reports_and_writes_plots(tmp_path):
    (paper,) = run_json("reproduce", "tornatore", "--format", "svg", cwd=tmp_path)["papers"].values()
    assert paper["rows"][0]["printed"] == pytest.approx(paper["rows"][0]["computed"], rel=1e-3)
    assert paper["plots"] == [str(path.relative_to(tmp_path)) for path in tmp_path.glob("reproduction/*.svg")]


def test_the_command_prints_the_pages_table_and_no_plots(tmp_path):
    _, table = run("reproduce", "tornatore", "--markdown", "--no-plots", cwd=tmp_path).stdout.split("\n\n", 1)
    assert table in PAGE.read_text(encoding="utf-8")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["grovr"], "did you mean 'grover'"),
        (["--json", "--markdown"], "choose one"),
        (["--no-plots", "-o", "plots"], "--no-plots leaves out"),
    ],
)
def test_bad_input_is_refused(arguments, message, tmp_path):
    assert message in refused("reproduce", *arguments, cwd=tmp_path)
