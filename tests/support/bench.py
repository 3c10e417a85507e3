"""A whole network in memory: the real control plane and agents, on the test's own bus and clock."""

import random
from collections import deque

from sparelight_controller.core.controller import Controller
from sparelight_controller.model.plan import Blocked
from sparelight_controller.signalling.clock import NetworkClock
from sparelight_controller.signalling.plane import ControlPlane
from sparelight_nodes.agent import Agent
from sparelight_nodes.tracer import Tracer
from sparelight_protocol import messages
from sparelight_protocol.bus import Publication
from sparelight_protocol.request import Request
from sparelight_protocol.topics import Topics

HOP_S = 1e-5
TICK_S = 0.1


class Bench:
    """Reads as a transcript: `bench.fail("AB")`, then `bench.carried("c1")`.

    With `shuffle`, a seed, messages to different parties arrive in a random order. With `watch`,
    the tracer looks for misconnections after every program that an agent obeys.
    """

    def __init__(self, network, policy=None, *, wait_to_restore_s=0, speed=1, shuffle=None, watch=False):
        self.now = 1_000_000.0
        self.controller = Controller(network, policy, wait_to_restore_s=wait_to_restore_s, signalled=True)
        self.plane = ControlPlane(self.controller, NetworkClock(self.now, speed), self.now)
        self.plant, self.topics = self.plane.plant, Topics(network.name)
        self.failed = set()
        self.silenced = set()
        self.programs = []
        self.after_each_program = self.assert_no_misconnection if watch else None
        self.after_each_change = lambda: None
        self.agents = {node.id: Agent(self.plant, node.id, self.now) for node in network.nodes}
        self._random = None if shuffle is None else random.Random(shuffle)
        self._retained = {}
        self._inboxes = {}
        self._subscribers = {}
        for node, agent in self.agents.items():
            for topic in agent.subscriptions:
                self._subscribers.setdefault(topic, []).append(node)
            self.publish(agent.report())
        self.deliver()
        for demand in network.named_demands():
            assert not isinstance(result := self.request(demand), Blocked), (demand, result)

    # What a user does

    def connect(self, source, target, protection="auto", **fields):
        return self.request(Request(source=source, target=target, protection=protection, **fields))

    def request(self, request):
        connection = self.plane.connect(request, self.now)
        self.deliver()
        return self.plane.rolled_back.pop(connection, connection)

    def disconnect(self, connection):
        self.plane.disconnect(self._connection(connection), self.now)
        self.deliver()

    def command(self, connection, command):
        self.plane.command(self._connection(connection), command, self.now)
        self.deliver()

    def fail(self, *ids, kind=None):
        """Fail each in turn, letting the network settle in between."""
        for id in ids:
            self.inject(self.plant.find(id, kind), True)
            self.deliver()

    def repair(self, *ids, kind=None):
        for id in ids:
            self.inject(self.plant.find(id, kind), False)
            self.deliver()

    def inject(self, element, failed):
        """Change the plant, and deliver nothing yet."""
        self.now += HOP_S
        (self.failed.add if failed else self.failed.discard)(element)
        self.after_each_change()
        payload = messages.encode(messages.PlantState(failed, self.now))
        self.publish([Publication(self.topics.plant(element.kind, element.id), payload, 1, retain=True)])

    def restart_agent(self, node):
        self.agents[node] = agent = Agent(self.plant, node, self.now)
        for topic in agent.subscriptions:
            if topic in self._retained:
                self.publish(agent.receive(topic, self._retained[topic], self.now))
        self.after_each_change()
        self.publish(agent.report())

    def wait(self, seconds):
        """Let wall time pass, with hellos and timers."""
        until = self.now + seconds
        while self.now < until:
            self.now = min(until, self.now + TICK_S)
            for node, agent in self.agents.items():
                if node not in self.silenced:
                    self.publish(agent.tick(self.now))
            self.tick_controller()
            self.deliver()

    def tick_controller(self):
        self.plane.tick(self.now)

    # What the tracer finds

    @property
    def tracer(self):
        return Tracer(self.plant, {node: agent.fabric for node, agent in self.agents.items()}, self.failed)

    def carried(self, connection, tracer=None):
        connection = self._connection(connection)
        request = connection.request
        return (tracer or self.tracer).carried(
            connection.id, request.source, request.target, request.channels
        )

    def way(self, connection, unit=0):
        """The spans that the signal really crosses from source to target."""
        connection = self._connection(connection)
        signal = self.tracer.received(connection.request.target, connection.id, unit)
        return signal and list(reversed(signal.spans))

    def outages(self, connection):
        return self.controller.outages.history(self._connection(connection))

    def assert_no_misconnection(self):
        assert self.tracer.misconnections() == []

    def assert_agreement(self):
        """The controller's decisions, the outage ledger and the tracer tell one story."""
        assert self.plane.is_settled
        assert not self.plane.sequencer.unfinished
        tracer = self.tracer
        assert tracer.misconnections() == []
        for connection in self.controller.connections.values():
            lost = connection.request.channels - self.carried(connection, tracer)
            assert lost == self.controller.recovery.lost.get(connection, 0), connection
            assert lost / connection.request.channels == self.controller.outages.loss(connection), connection
        held = {id for agent in self.agents.values() for id in agent.fabric.table}
        assert held <= self.controller.connections.keys()

    # The bus

    def publish(self, publications):
        for publication in publications:
            if publication.retain:
                self._retained[publication.topic] = publication.payload
            for party in self._subscribers.get(publication.topic, [None]):
                self.post(party, publication)

    def post(self, party, publication):
        """Queue a message for a node's agent, or with None for the controller."""
        self._inboxes.setdefault((party, publication.topic.rsplit("/", 1)[0]), deque()).append(publication)

    def deliver(self, most=None):
        """Deliver messages until there are none, or `most` of them."""
        self.publish(self.plane.flush(self.now))
        while self._inboxes and most != 0:
            most = most and most - 1
            key = self._random.choice(list(self._inboxes)) if self._random else next(iter(self._inboxes))
            publication = self._inboxes[key].popleft()
            if not self._inboxes[key]:
                del self._inboxes[key]
            self.now += HOP_S
            self._hand_over(key[0], publication)

    def _hand_over(self, party, publication):
        topic, payload = publication[:2]
        if party is None:
            self.plane.receive(topic, payload, self.now)
            self.publish(self.plane.flush(self.now))
        elif party not in self.silenced:
            self.publish(self.agents[party].receive(topic, payload, self.now))
            if topic.endswith("/program"):
                self.programs.append(party)
                self.after_each_change()
                if self.after_each_program:
                    self.after_each_program()

    def _connection(self, connection):
        return self.controller.connection(connection) if isinstance(connection, str) else connection
