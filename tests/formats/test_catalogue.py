"""The networks that come with topohub."""

import json

import pytest
import topohub

from sparelight.formats import catalogue_names, load_network, read_network
from sparelight.formats.catalogue import catalogue_sizes
from sparelight_protocol.errors import InputError
from tests.formats.specimens import noted


@pytest.mark.parametrize("group", ["backbone", "caida", "gabriel", "sndlib", "topozoo"])
def test_every_network_loads_whole_and_empty(group):
    names = [name for name in catalogue_names() if name.startswith(group)]
    assert len(names) >= 20
    for name in names:
        network, sizes = load_network(name), catalogue_sizes(name)
        assert (network.name, network.demands) == (name, ())
        assert (len(network.nodes), len(network.spans)) == (sizes["nodes"], sizes["spans"])


def test_germany50_has_readable_ids_and_room_for_its_demands():
    network = load_network("sndlib/germany50", demands=True)
    assert network.spans[0].id == "Aachen-Koeln"
    assert sum(span.length_km for span in network.spans) == pytest.approx(8860, rel=0.001)
    channels = [demand.channels for demand in network.demands]
    assert len(channels) == 662
    assert sum(count <= 3 for count in channels) > 0.9 * 662
    assert min(span.channels for span in network.spans) >= sum(channels)


@pytest.mark.parametrize("name", ["sndlib/atlanta", "sndlib/india35"])
def test_pixels_are_no_distances(name, read):
    for reading in (read_network(name), read(json.dumps(topohub.get(name)))):
        assert {span.length_km for span in reading.network.spans} == {100}
        assert noted(reading, "pixel")


def test_gabriel_graphs_keep_their_lengths_on_the_plane():
    network = load_network("gabriel/25/0")
    at = {node.id: complex(node.x, node.y) for node in network.nodes}
    assert all(
        span.length_km == pytest.approx(abs(at[span.a] - at[span.b]), abs=0.02) for span in network.spans
    )


def test_names_ignore_case_and_mistakes_get_a_suggestion():
    assert load_network("TopoZoo/abilene").name == "topozoo/Abilene"
    for mistake in ("germany50", "sndlib/germny50"):
        with pytest.raises(InputError, match="did you mean 'sndlib/germany50'"):
            load_network(mistake)


def test_demands_without_traffic_are_refused():
    with pytest.raises(InputError, match="no traffic matrix"):
        load_network("topozoo/Abilene", demands=True)
