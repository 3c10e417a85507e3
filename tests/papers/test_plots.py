import subprocess
import sys
from xml.etree import ElementTree

import pytest

from sparelight.plots import inline_svg, new_figure, save_figure, series_style
from sparelight_protocol.errors import InputError

AWKWARD_ID = r"$\frac$ <b>&"


@pytest.fixture
def figure():
    with new_figure() as figure:
        axes = figure.subplots()
        axes.semilogy([1, 2], [1e-7, 1e-3], label=AWKWARD_ID, **series_style(0))
        axes.legend()
    return figure


def test_ids_and_powers_of_ten_are_plain_text(figure):
    texts = {element.text for element in ElementTree.fromstring(inline_svg(figure)).iter()}
    assert {AWKWARD_ID, "10⁻⁷"} <= texts


@pytest.mark.parametrize(
    ("name", "start"), [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml"), ("new/a.pdf", b"%PDF")]
)
def test_the_name_picks_the_format(figure, tmp_path, name, start):
    assert save_figure(figure, tmp_path / name).read_bytes().startswith(start)


def test_another_ending_is_refused_and_the_file_kept(figure, tmp_path):
    (tmp_path / "network.yaml").write_text("mine")
    with pytest.raises(InputError, match=r"\.png, \.svg or \.pdf"):
        save_figure(figure, tmp_path / "network.yaml")
    assert (tmp_path / "network.yaml").read_text() == "mine"


def test_series_differ_without_colour():
    assert len({series_style(index)["marker"] for index in range(8)}) == 8


def test_matplotlib_is_imported_late():
    check = "import sys, sparelight.plots, sparelight.models; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
