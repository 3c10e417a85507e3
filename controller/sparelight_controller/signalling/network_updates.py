"""Sending the edited network to the agents that still have an earlier one."""

from functools import cached_property
from typing import Any, NamedTuple

from sparelight_controller.signalling.peer import LONGEST_RESEND_S
from sparelight_protocol import messages
from sparelight_protocol.bus import Publication
from sparelight_protocol.messages import VERSION, Program, Report
from sparelight_protocol.plant import Plant
from sparelight_protocol.topics import Topics

_GIVE_UP_AFTER_S = 3.0
"""Its next report starts it all again."""


class _Outdated(NamedTuple):
    boot: int
    heard_at: float
    send_at: float


class NetworkUpdates:
    """An agent answers with a report, and is used once that states the present network."""

    def __init__(self, plant: Plant, controller_boot: int) -> None:
        self.digest, self.layout = messages.network_digest(plant.network), messages.layout_digest(plant)
        self.known = {self.digest}
        """The digests of all that this network has been, or is about to be. Any other is a stranger's."""
        self._network, self._boot = plant.network, controller_boot
        self._outdated: dict[str, _Outdated] = {}

    def is_current(self, report: Report) -> bool:
        return report.network in (None, self.digest) and report.layout in (None, self.layout)

    def can_update(self, report: Report) -> bool:
        return report.layout is not None and report.network in self.known

    def start(self, node: str, report: Report, now: float) -> None:
        before = self._outdated.get(node)
        self._outdated[node] = _Outdated(report.boot, now, before.send_at if before else now)

    def finish(self, node: str) -> bool:
        """Whether it was being updated."""
        return self._outdated.pop(node, None) is not None

    def publications(self, now: float) -> list[Publication]:
        found = []
        for node, agent in self._outdated.items():
            if agent.send_at <= now < agent.heard_at + _GIVE_UP_AFTER_S:
                self._outdated[node] = agent._replace(send_at=now + LONGEST_RESEND_S)
                program = Program(VERSION, self._boot, 0, agent.boot, network=self._document)
                topic = Topics(self._network.name).agent(node, "program")
                found.append(Publication(topic, messages.encode(program)))
        return found

    @cached_property
    def _document(self) -> dict[str, Any]:
        """Less what only the controller and the map need."""
        spared: Any = {
            "demands": True,
            "nodes": {"__all__": {"lon", "lat", "x", "y"}},
            "spans": {"__all__": {"route"}},
        }
        return self._network.model_dump(mode="json", exclude=spared, exclude_defaults=True)
