"""The figures behind the map's channel counts, copies and shared channels, on the demo network."""

import pytest

from sparelight.demo.network import demo_network
from sparelight_controller.core.controller import Controller
from sparelight_controller.views.channel_use import copy_spans, detour_channels, shared_channels

NETWORK = demo_network()
CYCLES = {cycle.id: set(cycle.spans) for cycle in (*NETWORK.rings, *NETWORK.p_cycles)}


@pytest.fixture
def controller():
    controller = Controller(NETWORK)
    for demand in NETWORK.demands:
        controller.connect(demand, 0)
    return controller


@pytest.mark.parametrize(
    ("id", "cut", "cycle", "channels"),
    [("straddler", "Boulder-Houston", "heartland", 2), ("west-ring", "Palo-Alto-Salt-Lake-City", "west", 1)],
)
def test_channels_on_a_detour(controller, id, cut, cycle, channels):
    assert detour_channels(controller, controller.connection(id)) == {}
    controller.fail([controller.topology.plant.find(cut).index], 1, 1)
    expected = dict.fromkeys(CYCLES[cycle] - {cut}, channels)
    assert detour_channels(controller, controller.connection(id)) == expected


def test_only_bridged_connections_have_a_copy(controller):
    copies = {id: set(copy_spans(controller, each)) for id, each in controller.connections.items()}
    assert {id: spans for id, spans in copies.items() if spans} == {
        "matched": {"Boulder-Houston"},
        "pacific-ring": CYCLES["pacific"] - set(controller.connection("pacific-ring").quote.working.spans),
        "exchange": set(controller.connection("exchange").quote.plan.backup.spans),
    }


def test_two_backups_share_one_channel(controller):
    (shared,) = shared_channels(controller, controller.connection("premium"))
    assert (shared["span"], shared["sharers"]) == ("Boulder-Houston", ["economy"])
    assert shared_channels(controller, controller.connection("hospital")) == []
