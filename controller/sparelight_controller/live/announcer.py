"""Turns what the control plane did into events, afterwards, so that describing it never delays it."""

import time
from collections import deque
from itertools import islice

from sparelight_controller import views
from sparelight_controller.connection import Connection
from sparelight_controller.live.events import EventLog
from sparelight_controller.outages import Outage
from sparelight_controller.signalling.plane import ControlPlane, Event

RECOVERIES_KEPT = 200
_CONNECTIONS_AT_A_TIME = 40
_CHECKS_AT_A_TIME = 300


class Announcer:
    def __init__(self, plane: ControlPlane, events: EventLog) -> None:
        self.recoveries: deque[views.RecoveryView] = deque(maxlen=RECOVERIES_KEPT)
        self._plane, self._events = plane, events
        self._closed_outages: deque[Outage] = deque()
        self._unprotected: set[str] = set()
        self._to_check: dict[Connection, None] = {}
        self._spare_has_moved = False
        self._link_up = True
        plane.listeners.append(self._on_input)
        plane.controller.outages.listeners.append(self._on_outage)

    @property
    def has_news(self) -> bool:
        return bool(self._plane.touched or self._closed_outages or self._to_check or self._spare_has_moved)

    def announce_all(self) -> None:
        """For listeners that start after the connections did."""
        self._plane.touched.update(dict.fromkeys(self._plane.controller.connections.values()))

    def announce_recoveries(self) -> None:
        """And the broker's comings and goings, which are as rare and as pressing."""
        if (up := self._plane.sessions.link_up) != self._link_up:
            self._link_up = up
            self._events.append({"type": "broker", "time_s": self._plane.clock.at(time.time()), "up": up})
        timelines, self._plane.settled_timelines = self._plane.settled_timelines, []
        for timeline in timelines:
            self.recoveries.append(view := views.recovery_view(self._plane.controller, timeline))
            self._events.append({"type": "recovery", **view})

    def announce_some(self, now_s: float) -> None:
        """A millisecond or two of the backlog."""
        controller, touched = self._plane.controller, self._plane.touched
        for _ in range(min(len(self._closed_outages), _CHECKS_AT_A_TIME)):
            outage = self._closed_outages.popleft()
            view = views.outage_view(outage, now_s)
            self._events.append({"type": "outage", "time_s": now_s, "id": outage.connection_id, **view})
        for connection in list(islice(touched, _CONNECTIONS_AT_A_TIME)):
            del touched[connection]
            if controller.connections.get(connection.id) is connection and connection.since_s is not None:
                self._announce(connection, now_s)
        if not touched:
            self._find_changes_of_protection()

    def _announce(self, connection: Connection, now_s: float) -> None:
        view = views.connection_view(self._plane.controller, connection, now_s)
        (self._unprotected.discard if view["protected"] else self._unprotected.add)(connection.id)
        # A shared channel taken or given back changes whether its other sharers are protected (RFC 9270).
        self._spare_has_moved |= view["outages"] > 0 and view["protection"] == "shared"
        self._events.append({"type": "connection", "time_s": now_s, **view})

    def _find_changes_of_protection(self) -> None:
        controller = self._plane.controller
        recovery = controller.recovery
        if self._spare_has_moved and not self._to_check:
            self._spare_has_moved = False
            troubled = recovery.down
            for detour in recovery.detours.values():
                troubled |= sum(1 << span for span in detour.claims)
            self._to_check = {
                connection: None
                for connection in controller.connections.values()
                if (backup := connection.quote.plan.backup)
                and (backup.mask & troubled or connection.id in self._unprotected)
            }
        for connection in list(islice(self._to_check, _CHECKS_AT_A_TIME)):
            del self._to_check[connection]
            if (
                controller.connections.get(connection.id) is connection
                and connection not in recovery.commands
            ):
                protected = connection.mechanism.is_protected(recovery, connection)
                if protected == (connection.id in self._unprotected):
                    self._plane.touched[connection] = None

    def _on_input(self, event: Event) -> None:
        if event["type"] == "deleted":
            self._unprotected.discard(event["id"])
        self._spare_has_moved |= event["type"] in ("fault", "command")
        self._events.append(event)

    def _on_outage(self, _: Connection, outage: Outage) -> None:
        if outage.end_s is not None:
            self._closed_outages.append(outage)
