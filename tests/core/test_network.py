"""The network model's checks, and its failure figures."""

import pytest

from sparelight_protocol.errors import InputError
from sparelight_protocol.plant import Plant
from tests.support.networks import network

SQUARE = "AB BC CD DA AC"


def ring(*spans, channels=4, **fields):
    return [{"id": "r", "spans": spans, "channels": channels, **fields}]


@pytest.mark.parametrize(
    "fields, message",
    [
        ({"AB": {"b": "b"}}, r"spans\[0\] \(AB\).b: unknown node 'b'; did you mean 'B'"),
        ({"BC": {"id": "AB"}}, r"spans\[1\]: duplicate id 'AB', also used by spans\[0\]"),
        ({"CD": {"length_km": -5}}, r"spans\[2\] \(CD\).length_km: should be greater than or equal to 0"),
        ({"CD": {"lenght_km": 5}}, "unknown field 'lenght_km'; did you mean 'length_km'"),
        ({"AB": {"srlgs": ["dcut"]}, "srlgs": [{"id": "duct"}]}, "did you mean 'duct'"),
        ({"AB": {"b": "A"}}, "both ends are at 'A'"),
        ({"format": 2}, "upgrade Sparelight"),
        ({"demands": [{"source": "A", "target": "Z"}]}, r"demands\[0\].target: unknown node 'Z'"),
        ({"rings": ring("AB", "BC", "CD")}, "not closed: span 'CD' ends at 'D'"),
        ({"rings": ring("AB", "CD", "DA")}, "span 'CD' joins 'C' and 'D'"),
        ({"p_cycles": ring("AB", "BC", "AC", "DA", "CD")}, "span 'AC' comes back to node 'A'"),
        ({"rings": ring("AB", "BC", "AC", channels=41)}, "span 'AB' has 80 channels, but .* need 82"),
        ({"p_cycles": ring("AB", "BC", "AC"), "BC": {"spare_channels": 77}}, "span 'BC' has 80 channels"),
    ],
)
def test_a_bad_network_is_refused_with_the_place_and_the_cause(fields, message):
    with pytest.raises(InputError, match=message):
        network(SQUARE, **fields)


def test_channels_are_divided_without_overlap():
    cycle = ring("AB", "BC", "AC")
    net = network(SQUARE, AB={"channels": 20, "spare_channels": 3}, rings=cycle, p_cycles=cycle)
    bands = Plant(net).bands["AB"]
    assert [*bands.general, *bands.spare, *bands.p_cycles["r"], *bands.rings["r"]] == list(range(20))
    assert [len(bands.general), len(bands.rings["r"])] == [5, 8]


@pytest.mark.parametrize(
    "model, fields, expected",
    [
        ("zhou", {"length_km": 1235}, 24 / (1e9 / 172_900 + 24)),
        ("zhou", {"length_km": 0}, 0),
        ("zhou", {"mttf_h": 990, "mttr_h": 10}, 0.01),
        ("zhou", {"mttf_h": 976}, 0.024),
        ("tornatore", {"length_km": 500}, 8.2995e-5),
        ("tornatore", {"length_km": 570, "submarine": True}, 1.9628e-4),
        ("tornatore", {"length_km": 10}, 2.2983e-5 + 2.2098e-5),
    ],
)
def test_span_figures(model, fields, expected):
    plant = Plant(network("AB", AB=fields, failure_model=model))
    assert plant.find("AB").reliability.unavailability == pytest.approx(expected, rel=1e-4)
    assert plant.find("A").reliability.unavailability == 0
