"""The network in memory, with the words that make a test read as a transcript."""

from sparelight.schemes.memory_network import MemoryNetwork
from sparelight_controller.core.controller import Controller
from sparelight_controller.core.editing import has_element
from sparelight_controller.model.plan import Blocked
from sparelight_controller.signalling.editing import announce_edit, edited_plane
from sparelight_nodes.agent import Agent
from sparelight_protocol.request import Request


class Bench(MemoryNetwork):
    """`bench.fail("AB")`, then `bench.carried("c1")`.

    With `watch`, the tracer looks for misconnections after every program that an agent obeys.
    """

    def __init__(
        self,
        network,
        policy=None,
        *,
        wait_to_restore_s=0,
        speed=1,
        shuffle=None,
        watch=False,
        signalling="central",
    ):
        controller = Controller(network, policy, wait_to_restore_s=wait_to_restore_s, signalled=True)
        self._last_traced = None
        super().__init__(controller, speed, shuffle, signalling)
        self.programs, self.edited_past_target = [], set()
        self.on_program = self._on_program
        self.after_each_program = self.assert_no_misconnection if watch else None
        self.after_each_change = lambda: None
        for demand in network.named_demands():
            assert not isinstance(result := self.request(demand), Blocked), (demand, result)

    # What a user does

    def connect(self, source, target, protection="auto", **fields):
        return self.request(Request(source=source, target=target, protection=protection, **fields))

    def disconnect(self, connection):
        self.plane.disconnect(self._connection(connection), self.now)
        self.deliver()

    def command(self, connection, command):
        self.plane.command(self._connection(connection), command, self.now)
        self.deliver()

    def modify(self, connection, routes="present", **fields):
        """Returns the refusal, if there is one."""
        connection = self._connection(connection)
        refusal = self.plane.change(connection, connection.request.changed(fields), routes, self.now)
        self.deliver()
        return refusal or self.plane.rolled_back.pop(connection, None)

    def drain(self, id, drained=True):
        result = self.plane.drain(self.plant.find(id), drained, self.now)
        self.deliver()
        return result

    def edit(self, network, deliver=True):
        """The agents of new nodes start at once, and those of removed ones stop."""
        old, plane = self.plane, edited_plane(self.plane, network, self.now, agents_are_external=False)
        for element in [e for e in self.failed if not has_element(plane.plant, e.kind, e.id)]:
            self.failed.remove(element)
            self._retained.pop(self.topics.plant(element.kind, element.id), None)
        self.follow(plane)
        self.edited_past_target.update(
            filter(self.controller.is_past_target, self.controller.connections.values())
        )
        announce_edit(old, plane, self.now)
        if deliver:
            self.deliver()

    def follow(self, plane):
        self.plane, self.controller, self.plant = plane, plane.controller, plane.plant
        self.failed = {
            self.plant.element(e.kind, e.id) for e in self.failed if has_element(self.plant, e.kind, e.id)
        }
        for node in self.agents.keys() - self.plant.spans_at.keys():
            del self.agents[node]
            self.silenced.discard(node)
        for node in [node for node in self.plant.spans_at if node not in self.agents]:
            self.restart_agent(node)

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
        super().inject(element, failed)
        self.after_each_change()

    def restart_agent(self, node):
        self.agents[node] = agent = Agent(self.plant, node, self.now)
        self._subscribe(node, agent.subscriptions)
        self.after_each_change()
        self.publish(agent.report())

    # What the tracer finds

    def carried(self, connection, tracer=None):
        connection = self._connection(connection)
        request = connection.request
        return (tracer or self.tracer).carried(
            connection.id, request.source, request.target, connection.lane_count, request.is_one_way
        )

    def way(self, connection, unit=0):
        """The spans that the signal really crosses from source to target."""
        connection = self._connection(connection)
        signal = self.tracer.received(connection.request.target, connection.id, unit)
        return signal and list(reversed(signal.spans))

    def outages(self, connection):
        return self.controller.outages.history(self._connection(connection))

    def assert_no_misconnection(self):
        """Tracing is most of a random run's work, so it is not repeated while nothing has changed."""
        fabrics = [agent.fabric for agent in self.agents.values()]
        plant = frozenset(self.failed), [(fabric.isolated, fabric.table.copy()) for fabric in fabrics]
        if plant != self._last_traced:
            assert self.tracer.misconnections() == []
            assert not self.plant.network.grid or self.tracer.overlaps() == []
            self._last_traced = plant

    def assert_agreement(self):
        assert self.disagreement() is None

    def _subscribe(self, node, topics):
        for topic in topics:
            if node not in self._subscribers.setdefault(topic, []):
                self._subscribers[topic].append(node)
            if topic in self._retained:
                self.publish(self.agents[node].receive(topic, self._retained[topic], self.now))

    def _hand_over(self, party, publication):
        if party is None:
            super()._hand_over(party, publication)
        elif agent := self.agents.get(party):
            before = agent.subscriptions
            super()._hand_over(party, publication)
            if agent.subscriptions is not before:
                self._subscribe(party, [topic for topic in agent.subscriptions if topic not in before])

    def _on_program(self, node):
        self.programs.append(node)
        self.after_each_change()
        if self.after_each_program:
            self.after_each_program()

    def _connection(self, connection):
        return self.controller.connection(connection) if isinstance(connection, str) else connection
