"""Our own YAML and JSON, as people type them."""

import pytest

from sparelight.formats import read_document, read_model
from sparelight_protocol.errors import InputError
from sparelight_protocol.validation import Model
from tests.formats.specimens import WITH_LENGTHS

YAML = WITH_LENGTHS["yaml"]


def test_yaml_traps_read_as_users_mean_them(save):
    text = "a: [1:1, NO, ON, 1e5, 007, 1.10, 2024-01-02, true, ~, 0x1F, -3, '5']"
    values = read_document(save(text))["a"]
    assert values == ["1:1", "NO", "ON", 100000.0, "007", 1.1, "2024-01-02", True, None, "0x1F", -3, "5"]
    assert type(values[3]) is float


def test_ids_keep_their_spelling_and_numbers_their_value(read):
    network = read(
        "nodes: [{id: NO}, {id: 007}, {id: 1.10}, {id: 1e5}, {id: 7}]\n"
        "spans: [{id: ON, a: NO, b: 1.10, length_km: 1e2, channels: 010, mttf_h: 1e5}]\n"
        "demands: [{source: NO, target: 1.10, protection: 1:1, revertive: no}]\n"
    ).network
    assert [node.id for node in network.nodes] == ["NO", "007", "1.10", "1e5", "7"]
    span, demand = network.spans[0], network.demands[0]
    assert (span.id, span.length_km, span.channels, span.mttf_h) == ("ON", 100, 10, 100_000)
    assert (demand.protection, demand.revertive) == ("standby", False)


def test_keys_and_words_may_differ_in_case_and_spacing(read):
    network = read(
        "Conversion: None\nNODES: [{ID: A}, {Id: B}]\nRings:\nP-Cycles: []\n"
        "Spans: [{id: s, From: A, To: B, Length (km): 5}, {id: t, source: A, target: B, miles: 100}]\n"
    ).network
    assert network.conversion == "none"
    assert [span.length_km for span in network.spans] == [5, pytest.approx(160.9344)]


def test_anchors_and_merges_work(read):
    network = read(
        "nodes: [{id: A}, {id: B}]\nspans:\n- &base {id: s, a: A, b: B, length_km: 5}\n- {<<: *base, id: t}\n"
    ).network
    assert [(span.id, span.length_km) for span in network.spans] == [("s", 5), ("t", 5)]


def test_json_may_have_a_comment_and_a_trailing_comma(read):
    assert len(read('// One node\n{"nodes": [{"id": "A"},], "spans": [],}').network.nodes) == 1


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (YAML.replace("length_km: 90", "lenght_km: 90"), 7, "did you mean 'length_km'"),
        (YAML.replace("length_km: 90", "Length KM: far"), 7, "valid number"),
        (YAML.replace("b: Ulm", "b: Ulmm"), 7, "did you mean 'Ulm'"),
        (YAML.replace("id: s2", "id: s0"), 8, "duplicate id"),
        (YAML.replace("length_km: 90", "length_km: 90, km: 91"), 7, "second time"),
        (YAML + "nodes: []\n", 9, "given twice"),
        (YAML + "format: 2\nnovelty: 1\n", 9, "upgrade Sparelight"),
        (YAML + "nmae: x\n", 9, "did you mean 'name'"),
        (YAML + "---\nname: other\n", 10, "second document"),
        (YAML.replace("  - {id: Bonn}", "\t- {id: Bonn}"), 3, "not tabs"),
        (YAML + "name: !!python/object/apply:os.getcwd []\n", 9, "tag"),
        ('{"spans": [],\n"nodes": [\n{"id": "A", "lon": 500, "lat": 0}]}', 3, "180"),
        ('{"spans": [],\n"spans": []}', 2, "given twice"),
        ('{"spans": [],\n"nodes": [}', 2, "not valid JSON"),
    ],
)
def test_an_error_names_the_file_the_line_and_the_cause(refusal, text, line, cause):
    message = refusal(text)
    assert f"input, line {line}:" in message
    assert cause in message


class Cut(Model):
    span: str
    at_s: float


class Pause(Model):
    wait_s: float


class Script(Model):
    steps: tuple[Cut | Pause, ...]
    labels: dict[str, str] = {}  # noqa: RUF012 - pydantic copies defaults.


def test_any_model_is_read_with_the_same_tolerance(save):
    text = "Steps:\n- {SPAN: 1.50, At (s): 1e3}\n- {wait s: 2}\nlabels: {Keep Me: 2.10}\n"
    script = read_model(save(text.encode("utf-16")), Script)
    assert script == Script(steps=(Cut(span="1.50", at_s=1000), Pause(wait_s=2)), labels={"Keep Me": "2.10"})


def test_a_missing_file_suggests_its_neighbour(save):
    with pytest.raises(InputError, match=r"did you mean 'scenario\.yaml'"):
        read_document(save("a: 1", "scenario.yaml").with_name("senario.yaml"))
