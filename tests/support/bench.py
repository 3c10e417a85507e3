"""The network in memory, with the words that make a test read as a transcript."""

from sparelight.schemes.memory_network import MemoryNetwork
from sparelight_controller.core.controller import Controller
from sparelight_controller.model.plan import Blocked
from sparelight_nodes.agent import Agent
from sparelight_protocol.request import Request


class Bench(MemoryNetwork):
    """`bench.fail("AB")`, then `bench.carried("c1")`.

    With `watch`, the tracer looks for misconnections after every program that an agent obeys.
    """

    def __init__(self, network, policy=None, *, wait_to_restore_s=0, speed=1, shuffle=None, watch=False):
        controller = Controller(network, policy, wait_to_restore_s=wait_to_restore_s, signalled=True)
        super().__init__(controller, speed, shuffle)
        self.programs = []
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
        for topic in agent.subscriptions:
            if topic in self._retained:
                self.publish(agent.receive(topic, self._retained[topic], self.now))
        self.after_each_change()
        self.publish(agent.report())

    # What the tracer finds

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
        assert self.disagreement() is None

    def _on_program(self, node):
        self.programs.append(node)
        self.after_each_change()
        if self.after_each_program:
            self.after_each_program()

    def _connection(self, connection):
        return self.controller.connection(connection) if isinstance(connection, str) else connection
