"""The MQTT client when its socket breaks."""

import asyncio

from sparelight_broker.embedded import embedded_broker
from sparelight_broker.mqtt import MqttBus
from sparelight_protocol.bus import Publication


class Changes(asyncio.Queue):
    def on_link(self, up):
        self.put_nowait(up)


async def test_a_socket_that_closes_right_after_a_publication_is_left_alone():
    errors, changes = [], Changes()
    asyncio.get_running_loop().set_exception_handler(lambda _, context: errors.append(context))
    async with embedded_broker() as address, MqttBus(address).link(None, ["topic"], changes) as link:
        assert await changes.get() is True
        link.publish(Publication("other", b""))
        paho = link._client._client
        paho._loop_rc_handle(7)  # What it does on reading the end of the stream.
        assert (await changes.get(), await changes.get()) == (False, True)
    assert errors == []
