"""Delay and loss on a live control plane."""

import pytest

from sparelight.live import Impairments, Settings, running_network
from sparelight_protocol.errors import InputError
from sparelight_protocol.request import Request
from tests.support.networks import network

SQUARE = network("AX XB AC CB", AX={"length_km": 4000}, XB={"length_km": 3000})
REQUEST = Request(source="A", target="B", protection="shared", working_spans=["AX", "XB"])


def test_light_takes_the_shortest_route():
    delays_s = Impairments(delay_ms=2, controller_at="A").delays_s(SQUARE)
    assert delays_s == pytest.approx({"A": 0.002, "C": 0.00249, "B": 0.00298, "X": 0.002 + 3200 * 4.9e-6})


async def test_an_outage_lasts_two_delayed_trips_and_its_confirmation_a_third():
    async with running_network(SQUARE, Settings(impairments=Impairments(delay_ms=100))) as running:
        live, span = running.live, running.live.plane.plant.find("AX")
        connection = await live.connect(REQUEST)
        live.inject(span, True)
        await live.settled(span, True)
        ((_, outage),) = await live.outages(connection.id, 0, 10)
    assert outage.duration_s(0) > 0.199 and live.publisher.recoveries[-1]["settled_ms"] > 299


async def test_lost_programs_are_sent_again_until_it_works():
    async with running_network(SQUARE, Settings(impairments=Impairments(loss=0.25))) as running:
        live = running.live
        ids = {(await live.connect(REQUEST)).id for _ in range(5)}
        programs = [message[3:] for message in live.messages if message.topic.endswith("/program")]
        assert len(set(programs)) < len(programs)
        assert running.agents["X"].agent.fabric.table.keys() == ids


@pytest.mark.parametrize(
    "options, message",
    [
        ({"loss": 10}, "0.1 for 10%"),
        ({"loss": float("nan")}, "fraction"),
        ({"delay_ms": -1}, "from 0 to 1000"),
        ({"controller_at": "Z"}, "unknown node 'Z'"),
        ({"controller_at": "A", "delay_ms": 999}, "the most is 1000"),
    ],
)
def test_bad_impairments_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Impairments(**options).delays_s(SQUARE)
