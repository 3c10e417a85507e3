"""A node's part in the switches that it is armed for: claim, switch, and back again.

One rule keeps traffic from the wrong customer: a connection has a working cross-connect on a shared channel
only while it holds that channel at both ends of its span. So no node switches until Path has claimed the
whole route, and no claim is released until every node has disconnected.
"""

from collections.abc import Callable

import msgspec

from sparelight_nodes.fabric import Fabric, ports_of
from sparelight_nodes.outbox import Outbox
from sparelight_protocol.arms import Arm, Arming, claim
from sparelight_protocol.bridging import CrossConnects, bridged_and_rolled
from sparelight_protocol.signals import Signal, SignalKind


class Armed(msgspec.Struct, eq=False, gc=False):
    """One connection at one node. They are many, and in no circle, so the garbage collector skips them."""

    id: str
    arming: Arming
    base: CrossConnects
    """What the node held for it when it was armed."""
    carrying: CrossConnects
    """What the node holds for it now, apart from claims."""
    arms: dict[int, Arm]
    active: Arm | None = None
    """The one arm that may hold anything here."""
    steps: dict[int, int] = {}
    """By arm, the latest step heard of."""


class Switching:
    def __init__(
        self, fabric: Fabric, outbox: Outbox, on_switch: Callable[[str, CrossConnects, CrossConnects], None]
    ) -> None:
        """`on_switch` is given a connection's id, and what carried it before and after."""
        self.armed: dict[str, Armed] = {}
        self._fabric, self._outbox, self._on_switch = fabric, outbox, on_switch

    def arm(self, id: str, arming: Arming) -> Armed:
        base = self._fabric.table.get(id, ())
        self.armed[id] = armed = Armed(id, arming, base, base, {arm.number: arm for arm in arming.arms})
        return armed

    def on_path(self, armed: Armed, arm: Arm, signal: Signal) -> None:
        if not self._is_current(armed, signal):
            return
        if not self._claim(armed, arm) or not (arm.claims or self._hold(armed, arm.cross_connects)):
            self.pass_back("PathErr", arm, signal)
        elif (onward := arm.hops[signal.hop][1]) != self._outbox.node:
            self._outbox.send(onward, "Path", _at_hop(signal, signal.hop + 1))
        else:
            self._outbox.send(self._outbox.node, "Resv", signal)

    def on_resv(self, armed: Armed, arm: Arm, signal: Signal) -> bool:
        """Whether the node has switched."""
        if armed.active is not arm or armed.steps.get(arm.number) != signal.step:
            return False
        has_switched = self._hold(armed, arm.cross_connects)
        if signal.hop or not has_switched:
            self.pass_back("Resv" if has_switched else "PathErr", arm, signal)
        return has_switched

    def pass_back(self, kind: SignalKind, arm: Arm, signal: Signal) -> None:
        self._outbox.send(arm.hops[signal.hop][0], kind, _at_hop(signal, max(0, signal.hop - 1)))

    def on_action(self, armed: Armed, arm: Arm, signal: Signal) -> None:
        """A step of the way back. It comes straight from the leader, since the route may be cut."""
        if not self._is_current(armed, signal):
            return
        if armed.active is arm:
            if signal.action == "release":
                self._hold(armed, armed.base)
                armed.active = None
            elif signal.action == "disconnect":
                self._hold(armed, armed.base, _claims(armed, arm))
            elif both := bridged_and_rolled(arm.cross_connects, armed.base):
                self._hold(armed, both[signal.action == "roll"])
        self._outbox.send(arm.leader, "Ack", signal)

    def _is_current(self, armed: Armed, signal: Signal) -> bool:
        if signal.step < armed.steps.get(signal.arm, 0):
            return False
        armed.steps[signal.arm] = signal.step
        return True

    def _claim(self, armed: Armed, arm: Arm) -> bool:
        """Only its own leader ends a claim, so whoever is in the way is asked to yield."""
        if armed.active is arm:
            return True
        claims = _claims(armed, arm)
        if armed.active is None and self._hold(armed, armed.base, claims):
            armed.active = arm
            return True
        rank = armed.arming.priority, armed.arming.serial
        in_the_way = [id for one in claims for id in self._fabric.owners_in_the_way(one.port)]
        for id in dict.fromkeys([armed.id, *in_the_way]):
            if (holder := self.armed.get(id)) and holder.active:
                request = Signal(
                    id, holder.arming.generation, holder.active.number, action="yield", rank=rank
                )
                self._outbox.send(holder.active.leader, "Notify", request)
        return False

    def _hold(self, armed: Armed, carrying: CrossConnects, claims: CrossConnects = ()) -> bool:
        wanted = carrying + claims
        if wanted != self._fabric.table.get(armed.id, ()) and self._fabric.program({armed.id: wanted}):
            return False
        if carrying != armed.carrying:
            self._on_switch(armed.id, armed.carrying, carrying)
            armed.carrying = carrying
        return True


def _claims(armed: Armed, arm: Arm) -> CrossConnects:
    if not arm.claims:
        return ()
    held = ports_of(armed.base)
    ports = [port for port in ports_of(arm.cross_connects) if port not in held and port.startswith("line/")]
    return tuple([claim(port, armed.id, place) for place, port in enumerate(ports)])


def _at_hop(signal: Signal, hop: int) -> Signal:
    return Signal(signal.connection, signal.generation, signal.arm, signal.step, hop)
