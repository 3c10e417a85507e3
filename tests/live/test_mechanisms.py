"""One case of each mechanism through a real `serve`, traced from what the agents report over HTTP."""

from sparelight.generators import drda_network, ring_chain
from sparelight_protocol.schemes import SCHEMES
from tests.core.test_bypasses import FIGURE_9, FIGURE_9_DEMANDS
from tests.support.networks import everything
from tests.support.servers import serve


def test_every_scheme_in_one_network(broker_options, tmp_path):
    with serve(everything(), tmp_path, *broker_options, "--wait-to-restore-s", 0) as served:
        for scheme in SCHEMES:
            served.connect("B", "C", scheme, id=scheme, working_spans=["BC"])
        served.fail("BC")
        assert served.assert_agreement("BC") == dict.fromkeys(SCHEMES, "recovered") | {"none": "down"}
        served.fail("DA")
        assert served.assert_agreement("BC", "DA")["ring"] == "down"
        served.fail("D", "node")
        served.assert_agreement("BC", "DA", "D")
        assert served.post("/v1/repair-all").status_code == 200
        assert served.assert_agreement() == dict.fromkeys(SCHEMES, "up")


def test_matched_nodes(tmp_path):
    with serve(ring_chain(2, 6, 2, interconnects=["sf", "sf-mn", "df-mn"]), tmp_path) as served:
        failed = ["r1@P1:core", "r1@Q1:interface-a"]
        served.fail(failed[0], "equipment")
        assert served.assert_agreement(failed[0]) == {
            "sf": "down",
            "sf-mn": "recovered",
            "df-mn": "recovered",
        }
        served.fail(failed[1], "equipment")
        assert served.assert_agreement(*failed) == {"sf": "down", "sf-mn": "down", "df-mn": "recovered"}


def test_a_drda_in_state_3_1(tmp_path):
    network = drda_network(8, 2, 8)
    failed = [*network.p_cycles[0].spans[:6:2], network.p_cycles[1].spans[3]]
    with serve(network, tmp_path) as served:
        for span in network.spans:
            served.connect(span.a, span.b, "p-cycle", id=span.id, channels=2, working_spans=[span.id])
        for span in failed:
            served.fail(span)
        states = served.assert_agreement(*failed)
        assert {id for id in states if states[id] != "up"} == set(failed)
        assert {states[id] for id in failed} == {"recovered"}


def test_zhou_figure_9(tmp_path):
    with serve(FIGURE_9, tmp_path) as served:
        for source, target, channels, spans in FIGURE_9_DEMANDS:
            served.connect(source, target, "span", channels=channels, working_spans=spans)
        served.fail("XY")
        served.fail("QY")
        assert list(served.assert_agreement("XY", "QY").values()) == ["recovered", "partial", "down"]
