"""`analyze -o`: the page, the spreadsheet and the map."""

import csv
import json
import math
from html.parser import HTMLParser

import pytest
from pytest import approx

from sparelight.analysis import analyze, save_report
from sparelight.analysis.risk_map import node_places, risk_map
from sparelight_protocol.errors import InputError
from sparelight_protocol.network import Network
from tests.support.programs import refused, run_json

MARKUP = "<img src=x onerror=alert(1)>"


def line(nodes=({}, {}, {}), ids="ABC", name="line"):
    """An unprotected demand over a span that is down 1% of the time and one that is down 3%."""
    a, b, c = ids
    spans = [
        {"id": "good", "a": a, "b": b, "mttf_h": 990, "mttr_h": 10},
        {"id": "bad", "a": b, "b": c, "mttf_h": 970, "mttr_h": 30},
        {"id": "idle", "a": a, "b": b, "mttf_h": 10, "mttr_h": 10},
    ]
    demand = {"source": a, "target": c, "protection": "none", "working_spans": ["good", "bad"]}
    return {
        "name": name,
        "nodes": [{"id": id, **place} for id, place in zip(ids, nodes, strict=True)],
        "spans": [span | {"length_km": 100, "channels": 4} for span in spans],
        "demands": [
            demand | {"id": "served", "availability_target": 0.95},
            demand | {"id": "refused", "availability_target": 0.9999},
        ],
    }


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.rows = set(), [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "tr":
            self.rows.append([])

    def handle_data(self, text):
        self.texts.append(text)
        if self.lasttag == "td" and text.strip():
            self.rows[-1].append(text)


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_the_page_ranks_every_span_and_gives_the_chance_of_a_miss(tmp_path):
    result = analyze(Network.parse(line()), top=1)
    save_report(result, tmp_path / "report.html")
    page = Page(tmp_path / "report.html")
    rows, risk = {row[0]: row for row in page.rows if row}, result.connections["served"]
    assert rows["1"] == ["1", "bad", "B", "C", "100", "3.00e-02", "75.0%"]
    assert (rows["2"][1], rows["2"][-1], "3" in rows) == ("good", "25.0%", False)
    chance, p95, p99 = (float(cell.rstrip("% d")) for cell in rows["served"][-3:])
    assert 0 < chance == approx(100 * risk.miss_probability, rel=0.01)
    assert [p95 * 1440, p99 * 1440] == approx([risk.outage_p95_min, risk.outage_p99_min], rel=0.01)
    assert rows["refused"][1] == "target-unreachable"
    assert "svg" in page.tags


def test_the_map_draws_spans_by_their_cost_and_parallel_ones_apart():
    network = Network.parse(line([{"x": 0, "y": 0}, {"x": 1, "y": 0}, {"x": 2, "y": 1}]))
    axes = risk_map(network, {"bad": 0.75, "good": 0.25}).axes[0]
    idle, good, bad = sorted(axes.get_lines()[:3], key=lambda drawn: drawn.get_linewidth())
    places = node_places(network)
    assert [complex(*point) for point in bad.get_xydata()[[0, -1]]] == approx([places["B"], places["C"]])
    assert idle.get_linewidth() < good.get_linewidth() < bad.get_linewidth()
    assert idle.get_ydata()[6] * good.get_ydata()[6] < 0
    numbers = {text.get_text(): text.get_position() for text in axes.texts}
    assert numbers["1"] == approx(bad.get_xydata()[6])


@pytest.mark.parametrize(
    "nodes",
    [
        [{}, {}, {}],
        [{"x": 5, "y": 5}] * 3,
        [{"lon": 10, "lat": 50}, {}, {"lon": 12, "lat": 51}],
        [{"lon": 170, "lat": 0}, {"lon": 179, "lat": 0}, {"lon": -172, "lat": 0}],
    ],
)
def test_nodes_are_placed_apart_and_in_order_whatever_is_known_of_them(nodes):
    a, b, c = map(node_places(Network.parse(line(nodes))).get, "ABC")
    assert 0.1 < abs(a - b) < abs(a - c) < math.inf and 0.1 < abs(b - c) < abs(a - c)


@pytest.mark.filterwarnings("error")
def test_users_text_stays_text(tmp_path):
    document = line(ids=["=1+1", "<b>$x^$", "東京"], name=MARKUP)
    document["demands"][0]["id"], document["spans"][2]["id"] = "@SUM(A1)", "<i>"
    document["demands"][1]["id"] = "<script>"
    result = analyze(Network.parse(document))
    save_report(result, tmp_path / "report.html")
    save_report(result, tmp_path / "report.csv")
    page = Page(tmp_path / "report.html")
    assert not page.tags & {"img", "script", "i"}
    assert {MARKUP, "<script>", "東京"} <= set(page.texts)
    assert page.texts.count("<b>$x^$") == 3  # On the map, and as an end of two spans.
    served, _ = read_csv(tmp_path / "report.csv")
    assert (served["id"], served["source"], served["target"]) == ("'@SUM(A1)", "'=1+1", "東京")


def test_a_network_that_loses_nothing_has_a_page_too(tmp_path):
    document = line()
    document["spans"] = [document["spans"][0] | {"id": id} for id in ("one", "two", "three")]
    document["demands"] = [{"source": "A", "target": "B", "protection": "restoration"}]
    save_report(analyze(Network.parse(document)), tmp_path / "report.html")
    texts = Page(tmp_path / "report.html").texts
    assert "restoration" in texts and "As numbered on the map" not in texts


def test_the_command_writes_what_it_prints(tmp_path):
    (tmp_path / "line.json").write_text(json.dumps(line()))
    outputs = "-o", "out.csv", "-o", "out.json", "-o", "map.png"
    printed = run_json("analyze", "line.json", "--pairs", *outputs, cwd=tmp_path)
    served, blocked = read_csv(tmp_path / "out.csv")
    assert float(served["unavailability"]) == approx(1 - 0.99 * 0.97)
    for name in ("miss_probability", "outage_p95_min", "outage_p99_min"):
        assert float(served[name]) == printed["connections"][0][name]
    assert (served["costliest_span"], float(served["costliest_span_share"])) == ("bad", approx(0.75))
    assert (blocked["id"], blocked["blocked"], blocked["unavailability"]) == (
        "refused",
        "target-unreachable",
        "",
    )
    saved = json.loads((tmp_path / "out.json").read_text())
    assert saved | {"settings": None} == printed | {"settings": None}
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


def test_a_bad_name_is_refused_and_no_input_is_overwritten(tmp_path):
    (tmp_path / "line.json").write_text(text := json.dumps(line()))
    assert "also an input" in refused("analyze", "line.json", "-o", "line.json", cwd=tmp_path)
    assert (tmp_path / "line.json").read_text() == text
    with pytest.raises(InputError, match="must end in one of"):
        save_report(analyze(Network.parse(line())), tmp_path / "report.xls")
