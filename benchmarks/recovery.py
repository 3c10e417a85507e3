"""From a cut to the last connection recovered, beside a bare MQTT exchange of the same messages.

Each span of germany50 is cut in turn, twice over. Name schemes as arguments to run only those.
"""

import asyncio
import sys
from unittest.mock import patch

from benchmarks.bare_exchange import bare_exchange
from benchmarks.report import Row, print_rows
from benchmarks.rig import germany50, mosquitto, percentiles
from sparelight import Network
from sparelight.live import Settings, running_server
from sparelight.live.process import run, settle_garbage_collector
from sparelight.live.server import RunningServer
from sparelight_broker import mqtt
from sparelight_protocol.bus import Publication
from sparelight_protocol.plant import Element

SCHEMES = ("shared", "dedicated", "standby", "restoration", "ring", "p-cycle", "span")
ROUNDS = 2


def measure(schemes: tuple[str, ...] = SCHEMES) -> list[Row]:
    rows = []
    for scheme in schemes:
        network = germany50(scheme)
        with mosquitto() as url:
            rows.append(_row(f"Recovery, {scheme}, Mosquitto", *run(_cut_every_span(network, url))))
        if scheme == "shared":
            rows.append(_row("Recovery, shared, embedded broker", *run(_cut_every_span(network, None))))
    return rows


def _row(work: str, real_ms: list[float], bare_ms: list[float]) -> Row:
    (median, p99), (bare_median, bare_p99) = percentiles(real_ms), percentiles(bare_ms)
    return Row(
        work,
        f"median {median:.1f} ms, p99 {p99:.1f} ms",
        f"bare {bare_median:.1f} ms, {bare_p99:.1f} ms",
        f"{median / bare_median:.1f}x, {p99 / bare_p99:.1f}x",
        "2x; p99 under 50 ms",
        median <= 2 * bare_median and p99 <= 2 * bare_p99 and p99 < 50,
    )


async def _cut_every_span(network: Network, broker: str | None) -> tuple[list[float], list[float]]:
    real_ms, bare_ms = [], []
    async with running_server(network, Settings(broker=broker, wait_to_restore_s=0)) as server:
        running = server.network
        await running.provisioning
        live = running.live
        assert len(live.controller.connections) == len(network.demands)
        spans = [
            span for span in live.plane.plant.of_kind("span") if live.controller.recovery.crossing[span.index]
        ]
        agent_topics = {node: runner.agent.subscriptions for node, runner in running.agents.items()}
        async with bare_exchange(
            mqtt.MqttBus(running.broker), live.plane.sessions.subscriptions, agent_topics
        ) as bare:
            settle_garbage_collector()
            for span in spans * ROUNDS:
                script = await _cut(server, span)
                assert not live.controller.outages.open
                real_ms.append(live.publisher.recoveries[-1]["settled_ms"])
                await _change(server, span, False)
                bare_ms.append(await bare.replay_ms(script))
    return real_ms, bare_ms


async def _cut(server: RunningServer, span: Element) -> list[Publication]:
    """Cut the span, and give the messages that it took: the cut, then alarms, programs and answers."""
    sent: list[Publication] = []
    publish = mqtt._MqttLink.publish

    def record(link: mqtt._MqttLink, publication: Publication) -> None:
        sent.append(publication)
        publish(link, publication)

    with patch.object(mqtt._MqttLink, "publish", record):
        await _change(server, span, True)
    cut, *rest = dict.fromkeys(sent)
    return [
        cut,
        *(
            p
            for p in rest
            if p.topic.endswith(("/program", "/ack")) or (p.topic.endswith("/report") and p.qos)
        ),
    ]


async def _change(server: RunningServer, span: Element, failed: bool) -> None:
    live = server.network.live
    live.inject(span, failed)
    await live.settled(span, failed)
    # Events and retained states trail a recovery. They must not run into the next, or into its baseline.
    while live.publisher.has_news or server.app.state.monitor.state_topics.is_behind:
        await asyncio.sleep(0.01)
    await asyncio.sleep(0.01)


if __name__ == "__main__":
    print_rows(measure(tuple(sys.argv[1:]) or SCHEMES))
