"""Starts everything that watches a live controller."""

import logging

from sparelight_controller.live.controller import LiveController
from sparelight_controller.monitoring import logbook
from sparelight_controller.monitoring.alarms import Alarms
from sparelight_controller.monitoring.metrics import Metrics
from sparelight_controller.monitoring.state_topics import StateTopics

_CATCH_UP_S = 1.0


class Monitor:
    """It runs until the controller's event log is closed."""

    def __init__(self, live: LiveController) -> None:
        self._live = live
        if logbook.log.isEnabledFor(logging.INFO):
            live.events.run_while_open(logbook.log_events(live, live.events.oldest_id - 1))
        self.alarms = Alarms(live)
        self.metrics = Metrics(live, self.alarms)
        self.state_topics = topics = StateTopics(live)
        for work in (
            self.alarms.watch_journal(),
            self.alarms.watch_for_displacement(),
            self.alarms.watch_targets(),
            topics.publish_changes(),
            topics.clear_leftovers(),
        ):
            live.events.run_while_open(work)
        live.publisher.publish_all()

    async def catch_up(self) -> None:
        """Events trail the control plane. Someone who has just cut a fibre expects to find its alarms."""
        await self._live.give_way()
        await self._live.until(
            lambda: not (self._live.publisher.has_news or self.alarms.is_behind), _CATCH_UP_S
        )
