"""Turning a scheme's responses into arms: who watches what, who leads, and what each node then holds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import NamedTuple

from sparelight_controller.core.controller import Controller
from sparelight_controller.model.bits import bits
from sparelight_controller.model.connection import Connection, Detour
from sparelight_controller.schemes.wiring import CrossConnects
from sparelight_controller.signalling.distributed.forecast import Responses, risk_of
from sparelight_controller.signalling.distributed.walks import spans_of, walk
from sparelight_controller.signalling.transitions import Transition, Wiring, differ
from sparelight_controller.signalling.wirings import Wirings
from sparelight_protocol.arms import Arm, Arming, element_name
from sparelight_protocol.fabric import CrossConnect, pass_throughs
from sparelight_protocol.messages import Table

_ANSWERS_KEPT = 4096


@dataclass(slots=True)
class Switch:
    """One way in which the agents can switch a connection."""

    wiring: Wiring
    blockers: int
    triggers: int = 0
    detours: Responses = field(default_factory=dict, compare=False)
    by_node: dict[str, CrossConnects] = field(default_factory=dict)
    """At the nodes that take part. A channel that it passes through is spelled out, so that it is held."""
    switching: list[str] = field(default_factory=list)
    """Those of its nodes that do more than hold a channel which passes through."""
    routes: list[tuple[str, ...]] = field(default_factory=list)
    """One for each arm."""

    def is_made(self, switched: Table) -> bool:
        """`switched` has the nodes that no longer hold what they did when they were armed."""
        return switched.keys() == self.by_node.keys() and not any(
            differ(held, switched[node]) for node, held in self.by_node.items()
        )


class ArmingPlan(NamedTuple):
    detour: Detour | None
    """What the connection is on when it is armed."""
    base: Wiring
    switches: list[Switch]
    ports: frozenset[str]
    """The line ports that the agents may take, beyond those of `base`."""


class Armourer:
    def __init__(self, controller: Controller, wirings: Wirings) -> None:
        self._controller, self._wirings, self._topology = controller, wirings, controller.topology
        self._elements = self._topology.plant.elements
        self._names = [element_name(element.kind, element.id) for element in self._elements]
        # Connections that meet the same failure on the same ring or p-cycle ask the same questions.
        self._named = lru_cache(_ANSWERS_KEPT)(self._find_names)
        self._watched = lru_cache(_ANSWERS_KEPT)(self._find_watched)
        self._walk = lru_cache(_ANSWERS_KEPT)(partial(walk, self._topology))
        self._pass_throughs: dict[str, list[tuple[str, CrossConnect]]] = {}
        for entry in pass_throughs(self._topology.plant):
            self._pass_throughs.setdefault(entry.cross_connect.port, []).append(
                (entry.node, entry.cross_connect)
            )

    def switches(self, connection: Connection, responses: Responses) -> Iterator[Switch]:
        """Responses that are wired alike are one switch."""
        base, found = self._wirings.decided(connection), list[Switch]()
        for element, detour in responses.items():
            switch = next((s for s in found if any(detour is other for other in s.detours.values())), None)
            if switch is None:
                wiring, risk = self._wirings.of(connection, detour), risk_of(connection, detour)
                switch = next((s for s in found if s.blockers == risk and s.wiring == wiring), None)
                if switch is None:
                    found.append(switch := Switch(wiring, risk))
            switch.triggers |= 1 << element
            switch.detours[element] = detour
        for switch in found:
            transition = self._wirings.transitions.between(base, switch.wiring)
            switch.by_node = self._parts(transition, switch.wiring)
            switch.switching = list(transition.by_node)
            if switch.switching:
                yield switch

    def plan(
        self, connection: Connection, responses: Responses, is_possible: Callable[[Switch], bool]
    ) -> tuple[ArmingPlan, bool]:
        """The plan, and whether it has every response."""
        base, wanted = self._wirings.decided(connection), list(self.switches(connection, responses))
        switches = [s for s in wanted if self._route(connection, base, s) and is_possible(s)]
        ports = frozenset[str]().union(*[switch.wiring.ports for switch in switches]) - base.ports
        return ArmingPlan(self._controller.recovery.detours.get(connection), base, switches, ports), len(
            switches
        ) == len(wanted)

    def armings(self, connection: Connection, plan: ArmingPlan, generation: int) -> dict[str, Arming]:
        """By node."""
        arms: dict[str, list[Arm]] = {}
        concerns: dict[str, int] = {}
        routes = [(switch, route) for switch in plan.switches for route in switch.routes]
        for number, (switch, route) in enumerate(routes):
            leader, claims = route[0], not switch.wiring.ports <= plan.base.ports
            held = plan.base.by_node | switch.by_node
            ends = tuple([node for node in switch.by_node if node in plan.base.by_node and node in route])
            for_leader = self._named(switch.triggers), self._named(switch.blockers), route, ends
            for node, hops in _hops_along(route).items():
                extra = for_leader if node == leader else ()
                arms.setdefault(node, []).append(
                    Arm(number, leader, hops, held.get(node, ()), claims, *extra)
                )
            concerns[leader] = concerns.get(leader, 0) | switch.triggers | switch.blockers
        watches = self._watches(concerns)
        request, traits = connection.request, self._controller.scheme_of(connection).traits
        terms = (
            request.priority if traits.shares_backup else 0,
            connection.serial,
            request.hold_off_ms / 1000,
            self._wait_to_restore_s(connection),
        )
        return {
            node: Arming(generation, tuple(arms.get(node, ())), watches.get(node, {}), *terms)
            for node in {**arms, **watches}
        }

    def _watches(self, concerns: dict[str, int]) -> dict[str, dict[str, tuple[str, ...]]]:
        """From the elements that concern each leader: by node and element, the leaders to notify."""
        leaders: dict[int, list[str]] = {}
        for leader, elements in concerns.items():
            for index in self._watched(elements):
                leaders.setdefault(index, []).append(leader)
        watches: dict[str, dict[str, tuple[str, ...]]] = {}
        for index, told in leaders.items():
            for witness in self._elements[index].witnesses:
                if told != [witness]:
                    watches.setdefault(witness, {})[self._names[index]] = tuple(told)
        return watches

    def _wait_to_restore_s(self, connection: Connection) -> float | None:
        """Agents go back to what it had when it was armed. If that is a detour, only a forced switch does."""
        recovery = self._controller.recovery
        if recovery.is_on_detour(connection):
            return 0.0 if recovery.commands.get(connection) == "force" else None
        return connection.wait_to_restore_s if connection.request.revertive else None

    def _parts(self, transition: Transition, wiring: Wiring) -> dict[str, CrossConnects]:
        by_node = transition.by_node.copy()
        for port in sorted(self._pass_throughs.keys() & transition.gained):
            for node, through in self._pass_throughs[port]:
                held = by_node.get(node) or wiring.by_node.get(node, ())
                if through.legs[0] in wiring.ports and not (held and any(port in one.ports for one in held)):
                    by_node[node] = (*held, through)
        return by_node

    def _route(self, connection: Connection, base: Wiring, switch: Switch) -> bool:
        """Give it its routes, if it has any. A selector needs nobody else, so each is its own leader."""
        topology, parts = self._topology, switch.by_node
        if all(_unselected(held) == _unselected(base.by_node.get(node, ())) for node, held in parts.items()):
            switch.routes = [(node,) for node in parts]
            return True
        witnesses = self._elements[next(iter(switch.detours))].witnesses
        leader = min(
            switch.switching,
            key=lambda node: (
                node not in switch.wiring.by_node,
                node != connection.request.source
                if switch.triggers.bit_count() > 2
                else node not in witnesses,
                node not in witnesses,
            ),
        )
        live = topology.all_spans & ~self._controller.recovery.down & ~topology.affected_by(switch.triggers)
        nodes, ports = frozenset(parts), switch.wiring.ports
        found = (
            self._walk(leader, nodes, spans_of(topology, ports - base.ports) & live)
            or self._walk(leader, nodes, spans_of(topology, ports) & live)
            or self._walk(leader, nodes, live)
        )
        if found:
            switch.routes, switch.blockers = [found[0]], switch.blockers | found[1]
        return found is not None

    def _find_watched(self, elements: int) -> list[int]:
        """Whoever watches a span also tells of its SRLGs and its nodes."""
        spans, affected = elements & self._topology.all_spans, self._topology.affected_masks
        return [index for index in bits(elements) if spans >> index & 1 or not affected[index] & spans]

    def _find_names(self, elements: int) -> tuple[str, ...]:
        return tuple([self._names[index] for index in bits(elements)])


@lru_cache(_ANSWERS_KEPT)
def _hops_along(route: tuple[str, ...]) -> dict[str, dict[int, tuple[str, str]]]:
    """`Arm.hops` for each node."""
    hops: dict[str, dict[int, tuple[str, str]]] = {}
    padded = (route[0], *route, route[-1])
    for place, node in enumerate(route):
        hops.setdefault(node, {})[place] = padded[place], padded[place + 2]
    return hops


def _unselected(held: CrossConnects) -> set[tuple[str, ...]]:
    return {one.ports for one in held}


def detour_for(switch: Switch, failed: tuple[int, ...]) -> Detour | None:
    """Its detours are wired alike, but each knows which failure it answers."""
    return switch.detours[
        next((element for element in failed if element in switch.detours), min(switch.detours))
    ]
