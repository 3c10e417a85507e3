"""The in-memory network with a bad bus, a journal, and a controller and broker that can be killed."""

import heapq
import itertools
import json
import random
import sqlite3

from sparelight.schemes.memory_network import HOP_S
from sparelight_controller.core.controller import Controller
from sparelight_controller.core.editing import has_element
from sparelight_controller.journal.change_tracker import ChangeTracker
from sparelight_controller.journal.database import Database
from sparelight_controller.journal.directory import create
from sparelight_controller.journal.resume import resume
from sparelight_controller.journal.rows import KNOWN_NETWORKS, NETWORK, Batch
from sparelight_controller.live.broker_watchdog import BrokerWatchdog
from sparelight_protocol.messages import PlantState, decode_plant, network_digest
from sparelight_protocol.network import Network
from tests.support.bench import Bench

_BROKER, _CONTROLLER = object(), object()


class RoughBench(Bench):
    """`loss`, `repeats` and `lateness` are chances for each message. A late one is overtaken by others.

    The plant's own messages stand for light, so they are neither lost nor late.
    """

    def __init__(self, network, seed=0, **options):
        self.loss = self.repeats = self.lateness = 0.0
        self.controller_is_up = self.broker_is_up = True
        self.watchdog = None
        self._failed_and_removed = set()
        """By an edit that is not stored yet. A restart brings them back, still broken."""
        self._holders = {}
        """By plant topic, who still remembers a failure or repair that is not stored yet."""
        self.forgotten = []
        """The elements whose last failure or repair was lost that way."""
        self._draws, self._late, self._order = random.Random(f"bus {seed}"), [], itertools.count()
        super().__init__(network.replace(demands=[]), shuffle=seed, **options)
        self.database = Database(sqlite3.connect(":memory:"))
        create(self.database, network)
        self.tracker = ChangeTracker(self.plane, external_agents=True)
        self._watch_broker()

    # Faults of the control plane

    def store(self):
        if self.controller_is_up and not self.plane.sessions.catching_up:
            batch = Batch()
            self.database.write(self.tracker.collect(batch, self.now), batch)
            self._failed_and_removed.clear()
            self._holders = {topic: holders for topic, holders in self._holders.items() if not holders}

    def kill_controller(self):
        """Whatever it has not stored is lost. What it has sent is still on its way."""
        self.controller_is_up = False
        self._lose_memory(_CONTROLLER)

    def start_controller(self, external_agents=True, speed=1, edited=None):
        """On the stored network, which the agents may have left behind, or on an `edited` one."""
        stored = Network.parse(json.loads(self.database.fact(NETWORK)))
        controller = Controller(stored, wait_to_restore_s=0, signalled=True)
        self.now += HOP_S
        plane, self.tracker = resume(
            controller, self.database.load(), speed, external_agents, self.now, 0, edited
        )
        if self.signalling == "distributed":
            plane.distribute()
        with self.database.sql:
            self.database.set_fact(KNOWN_NETWORKS, self.tracker.known_networks())
        self.failed |= self._failed_and_removed
        self._failed_and_removed.clear()
        self.follow(plane)
        self.controller_is_up = True
        self._watch_broker()

    def edit(self, network, deliver=True):
        """In the order of a live edit, up to the storing of its result."""
        self.plane.sessions.updates.known.add(network_digest(network))
        self.store()
        failed = self.failed.copy()
        super().edit(network, deliver)
        self._failed_and_removed = {e for e in failed if not has_element(self.plant, e.kind, e.id)}

    def follow(self, plane):
        super().follow(plane)
        self.tracker.follow(plane)
        self.watchdog.follow(plane.plant, plane.sessions.faults)

    def kill_broker(self):
        self.broker_is_up = False
        self._retained.clear()
        self._inboxes.clear()
        self._late.clear()
        for holders in self._holders.values():
            holders.discard(_BROKER)
        self._tell_of_broker()

    def start_broker(self):
        self.broker_is_up = True
        self._tell_of_broker()
        for node in [node for node in self.agents if node not in self.silenced]:
            self.publish(self.agents[node].report())

    def inject(self, element, failed):
        """The agents see it at once, even if the broker dies the next moment."""
        self.now += HOP_S
        (self.failed.add if failed else self.failed.discard)(element)
        topic, payload, *_ = self.watchdog.inject(element, PlantState(failed, self.now))
        self._retained[topic] = payload
        self._holders[topic] = {_BROKER, _CONTROLLER, *element.witnesses}
        for node in element.witnesses:
            if node not in self.silenced:
                self.publish(self.agents[node].receive(topic, payload, self.now))
        self.after_each_change()

    def restart_agent(self, node):
        self._lose_memory(node)
        super().restart_agent(node)

    def accept_forgotten_changes(self):
        """Where everyone who knew of a change has restarted, the plant is what the broker now says."""
        for element in self.plant.elements:
            topic = self.topics.plant(element.kind, element.id)
            is_failed = topic in self._retained and decode_plant(self._retained[topic]).failed
            if self._holders.get(topic) == set() and is_failed != (element in self.failed):
                self.failed ^= {element}
                self.forgotten.append(element.id)

    def _lose_memory(self, party):
        """What the broker still retains, the party learns again when it starts."""
        for holders in self._holders.values():
            if _BROKER not in holders:
                holders.discard(party)

    def tick_controller(self):
        if self.controller_is_up:
            self.publish(self.watchdog.tick())
            super().tick_controller()

    def _watch_broker(self):
        self.watchdog = BrokerWatchdog(self.plant, self.plane.sessions.faults, self.tracker.plant_states)
        self._tell_of_broker()
        for topic, payload in self._retained.items():
            self.watchdog.receive(topic, payload, self.now)

    def _tell_of_broker(self):
        self.watchdog.set_connected(self.broker_is_up)
        self.plane.sessions.set_link(self.broker_is_up, self.now)

    # The bus

    def publish(self, publications):
        if self.broker_is_up:
            super().publish(publications)

    def post(self, party, publication):
        draws = self._draws
        if not (self.topics.is_agent(publication.topic) or self.topics.is_signal(publication.topic)):
            super().post(party, publication)
        elif draws.random() >= self.loss:
            for _ in range(1 + (draws.random() < self.repeats)):
                if draws.random() < self.lateness:
                    due = self.now + draws.uniform(0, 1.5)
                    heapq.heappush(self._late, (due, next(self._order), party, publication))
                else:
                    super().post(party, publication)

    def deliver(self, most=None):
        while self._late and self._late[0][0] <= self.now:
            super().post(*heapq.heappop(self._late)[2:])
        if self.controller_is_up:
            super().deliver(most)
        else:
            self.deliver_queued(most)

    def _hand_over(self, party, publication):
        if party is None and not self.controller_is_up:
            return
        if party is not None or not self.watchdog or self.watchdog.receive(*publication[:2], self.now):
            super()._hand_over(party, publication)
