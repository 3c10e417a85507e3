"""Public topology files give their known counts and lengths. They lie outside the repository."""

from pathlib import Path

import pytest

from sparelight.formats import load_network

SAMPLES = Path(__file__).parents[3] / "shared" / "samples"


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="the public topology files are not beside the repository")
@pytest.mark.parametrize(
    ("name", "nodes", "spans", "length_km"),
    [
        ("germany50.xml", 50, 88, 8860),
        ("nsfnet_chen.txt", 14, 22, 21_300),
        ("Abilene.graphml", 11, 14, 14_082),
        ("Cogentco.gml", 197, 245, None),
        ("CORONET_CONUS_Topology.json", 75, 99, 39_186),
        ("meshTopologyExampleV2.json", 5, 6, 590),
        ("NSFNet_N14_E42.n2p", 14, 21, 22_700),
        ("example7nodes_ipOverWDM.n2p", 7, 8, 2183),
        ("NSFNet.json", 14, 22, 21_300),
        ("nsfnet_deeprmsa_undirected.json", 14, 22, 21_300),
    ],
)
def test_counts_and_lengths(name, nodes, spans, length_km):
    network = load_network(SAMPLES / name)
    assert (len(network.nodes), len(network.spans)) == (nodes, spans)
    if length_km:
        assert sum(span.length_km for span in network.spans) == pytest.approx(length_km, rel=0.001)
