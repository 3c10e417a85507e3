"""The scheme `ring`. A quote's layout is its lines, the mask of each one's working channels, and
perhaps which of two sets of patch cords it uses."""

from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache
from itertools import combinations, groupby, islice
from typing import Any

from msgspec.structs import replace

from sparelight_controller.model.bits import bits, lowest, mask_of
from sparelight_controller.model.connection import Connection, Detour
from sparelight_controller.model.plan import Blocked, Plan, Quote
from sparelight_controller.model.recovery_state import RecoveryState
from sparelight_controller.model.topology import Route
from sparelight_controller.schemes.base import Resources, Scheme
from sparelight_controller.schemes.rings.circuit import NO_LINE, SOURCE, TARGET, Circuit, Outcome
from sparelight_controller.schemes.rings.geometry import RingLayout, RingLine
from sparelight_controller.schemes.rings.routing import ACCESS_COST, INTERFACE_COST, Crossing, RingRouter
from sparelight_controller.schemes.rings.switching import RingHop, Segment
from sparelight_controller.schemes.wiring import Hop, Lane, Placed, chain, ports_of
from sparelight_protocol.fabric import CrossConnect, client_port, patch_port
from sparelight_protocol.plant import core_id
from sparelight_protocol.request import Metric, Request
from sparelight_protocol.schemes import Traits

_CONSTRAINED_ROUTES = 20
_MOST_MIXTURES = 16
_CORDS_A_LANE = 100_000
_RINGS_FULL = Blocked(
    "no-capacity", "the rings between these nodes have no working channel free on live spans"
)


class RingProtection(Scheme):
    traits = Traits(
        "ring",
        "Ring",
        "Goes the other way round each ring that it crosses.",
        crosses_rings=True,
        limits_length=False,
        needs_conversion=True,
        memoryless=True,
        auto_place=50,
    )
    has_fixed_detours = True

    def __init__(self, resources: Resources) -> None:
        super().__init__(resources)
        self.layouts = [RingLayout(self.topology, ring) for ring in self.topology.network.rings]
        self._ring_numbers = {layout.id: ring for ring, layout in enumerate(self.layouts)}
        self._ring_router = RingRouter(self.layouts)
        self._circuit_for = lru_cache(4096)(lambda lines: Circuit(self.topology, self.layouts, lines))
        self._circuits: dict[Connection, Circuit] = {}
        if not self.layouts:
            detail = "the network has no rings; add them, or run: sparelight design --scheme ring"
            self.unavailable = Blocked("no-ring", detail)

    # Admission

    def plans(self, request: Request, k: int, metric: Metric) -> tuple[Plan, ...]:
        """It finds its own way across the rings, unless the request has a say in its route."""
        workings: list[Route | None] = [] if request.working_spans or request.metric else [None]
        if request.working_spans or self.finder.constraints.bind(request):
            workings += self.finder.routes(request, max(k, _CONSTRAINED_ROUTES), metric)
        return tuple(
            Plan(self.traits.name, working, interconnect=kind)
            for working in workings
            for kind in request.interconnects
        )

    def plans_with_room(self, request: Request, metric: Metric) -> Iterator[Plan]:
        """Its quotes already search for room."""
        return iter(())

    def quote(self, request: Request, plan: Plan) -> Quote | Blocked:
        lines = self._find_lines(request, plan)
        if lines is None:
            return (
                _RINGS_FULL if self._find_lines(request, plan, check_room=False) else _no_way(request, plan)
            )
        quote = self._quote_lines(request, plan, lines)
        if plan.interconnect == "mixed" and request.dual_fed_rings is None and isinstance(quote, Quote):
            return self._mixture_for_target(request, quote, lines)
        return quote

    def requote(self, request: Request, quote: Quote) -> Quote | Blocked:
        crossings = groupby(self._circuit_of(quote).lines, lambda line: line.ring)
        if not all(self._is_fed_as_asked(request, tuple(lines)) for _, lines in crossings):
            return Blocked("illegal-plan", "its present way across the rings is not that of dual_fed_rings")
        return super().requote(request, quote)

    def _mixture_for_target(self, request: Request, cheapest: Quote, lines: Sequence[RingLine]) -> Quote:
        """Matched nodes in place of two feeds add a selector, so try that until the target is met."""
        allowed = 1 - (request.availability_target or 0)

        def is_enough(quote: Quote) -> bool:
            return quote.unavailability + self.hold_off_risk(request, self.risk_mask_of(quote)) <= allowed

        if is_enough(cheapest):
            return cheapest
        dual_fed = [line.ring for line in lines if line.feed]
        some = (rings for count in range(1, len(dual_fed)) for rings in combinations(dual_fed, count))
        quotes = [cheapest]
        for matched in (*islice(some, _MOST_MIXTURES - 1), dual_fed):
            if other := self._find_lines(request, cheapest.plan, matched=matched):
                quote = self._quote_lines(request, cheapest.plan, other)
                quotes += [quote] if isinstance(quote, Quote) else []
        if enough := list(filter(is_enough, quotes)):
            return min(enough, key=lambda quote: (round(quote.cost, 6), quote.unavailability))
        return min(quotes, key=lambda quote: quote.unavailability)

    def _quote_lines(self, request: Request, plan: Plan, lines: tuple[RingLine, ...]) -> Quote | Blocked:
        slots, circuit = self._first_fit(lines, request.channels), self._circuit_for(lines)
        if slots is None or circuit.needs & self.live.closed:
            return _RINGS_FULL
        steps = circuit.normal.steps()
        working = self.topology.route(
            self.topology.node_index[request.source], [step.span for _, step in steps]
        )
        if plan.working not in (None, working):
            return _no_way(request, plan)
        if request.disjoint == "node" and (fatal := self._fatal_nodes(circuit, working)):
            detail = f"the way across the rings depends on node {fatal[0]!r}; try interconnect sf-mn or auto"
            return Blocked("no-disjoint-route", detail)
        cost = sum(len(line.occupied(self.layouts[line.ring])) for line in lines)
        price = cost + INTERFACE_COST * circuit.interfaces + ACCESS_COST * circuit.access_links
        masks = tuple(slots[number] << step.first_channel for number, step in steps)
        return Quote(
            plan, price * request.channels, circuit.unavailability, working, masks, layout=(lines, slots)
        )

    def unavailability(self, quote: Quote) -> float:
        return self._circuit_of(quote).unavailability

    def fatal_alone(self, quote: Quote) -> int:
        return self._circuit_of(quote).fatal

    def detour_spans(self, quote: Quote) -> int:
        return self._circuit_of(quote).scope & self.topology.all_spans

    def successor(self, old: Quote, new: Quote) -> Quote:
        """Another circuit takes the other set of patch cords, so that the two can stand side by side."""
        lines, slots = new.layout[:2]
        cord_set = _cord_set(old) ^ (lines != old.layout[0])
        return replace(new, layout=(lines, slots, cord_set) if cord_set else (lines, slots))

    def reserve(self, connection: Connection) -> None:
        self._circuits[connection] = circuit = self._circuit_of(connection.quote)
        connection.risk_mask = circuit.normal.risk_mask
        connection.indexed_under = tuple(bits(connection.risk_mask))
        for ring, places, channels in self._occupied(connection):
            self.spectrum.reserve_on_ring(ring, places, channels)

    def release(self, connection: Connection) -> None:
        for ring, places, channels in self._occupied(connection):
            self.spectrum.release_on_ring(ring, places, channels)
        del self._circuits[connection]

    def risk_mask_of(self, quote: Quote) -> int:
        return self._circuit_of(quote).normal.risk_mask

    def ring_ids(self, connection: Connection) -> list[str]:
        """The ring that it uses on each span of its working route."""
        circuit = self._circuits[connection]
        return [self.layouts[circuit.lines[number].ring].id for number, _ in circuit.normal.steps()]

    def dual_fed_ring_ids(self, connection: Connection) -> list[str]:
        return [self.layouts[line.ring].id for line in self._circuits[connection].lines if line.feed]

    def _circuit_of(self, quote: Quote) -> Circuit:
        return self._circuit_for(tuple(RingLine(*line) for line in quote.layout[0]))

    def _fatal_nodes(self, circuit: Circuit, working: Route) -> list[str]:
        affected_masks, elements = self.topology.affected_masks, self.topology.plant.elements
        return [
            elements[node].id
            for node in bits(working.transit_mask)
            if not circuit.outcome(affected_masks[node])
        ]

    def _occupied(self, connection: Connection) -> Iterator[tuple[int, list[int], int]]:
        for line, slots in zip(self._circuits[connection].lines, connection.quote.layout[1], strict=True):
            yield line.ring, line.occupied(self.layouts[line.ring]), slots

    def _find_lines(
        self, request: Request, plan: Plan, check_room: bool = True, matched: Collection[int] = ()
    ) -> tuple[RingLine, ...] | None:
        """The cheapest lines that serve `request`, with one feed only in the rings of `matched`."""
        if request.rings and plan.working and plan.interconnect == "sf":
            return tuple(self._lines_along(plan.working, request.rings))
        allowed = self._allowed_spans(request, plan)

        def fits(crossing: Crossing) -> bool:
            line, layout = crossing[0], self.layouts[crossing[0].ring]
            if not self._is_fed_as_asked(request, crossing) or (len(crossing) > 1 and line.ring in matched):
                return False
            if plan.working and any(
                not allowed[line.ring] >> layout.spans[place] & 1
                for place in layout.places(line.start, line.step, line.main)
            ):
                return False
            return not check_room or self._first_fit(crossing, request.channels) is not None

        source, target = (self.topology.node_index[id] for id in (request.source, request.target))
        ahead = self.router.distances_to(target, "hops")
        return self._ring_router.cheapest(source, target, plan.interconnect, ahead, fits)

    def _is_fed_as_asked(self, request: Request, crossing: Crossing) -> bool:
        asked = request.dual_fed_rings
        return asked is None or (len(crossing) > 1) == (self.layouts[crossing[0].ring].id in asked)

    def _allowed_spans(self, request: Request, plan: Plan) -> list[int]:
        """For each ring, the spans on which an explicit route lets the connection use it."""
        if plan.working is None or request.rings is None:
            return [plan.working.span_mask if plan.working else -1] * len(self.layouts)
        hops = list(zip(plan.working.span_indices, request.rings, strict=True))
        return [mask_of(span for span, ring in hops if ring == layout.id) for layout in self.layouts]

    def _lines_along(self, working: Route, ring_ids: Sequence[str]) -> Iterator[RingLine]:
        numbers = self._ring_numbers
        for ring_id, group in groupby(range(working.hops), lambda hop: ring_ids[hop]):
            hops, layout = list(group), self.layouts[numbers[ring_id]]
            start = layout.place_of[working.node_indices[hops[0]]]
            step = 1 if layout.spans[start] == working.span_indices[hops[0]] else -1
            yield RingLine(numbers[ring_id], 0, start, step, len(hops))

    def _first_fit(self, lines: Sequence[RingLine], count: int) -> tuple[int, ...] | None:
        slots: list[int] = []
        chosen: dict[tuple[int, int], int] = {}
        for line in lines:
            layout, free = self.layouts[line.ring], (1 << count) - 1
            if places := line.occupied(layout):
                free = -1
            for place in places:
                if (layout.span_masks[place] | layout.fibre_bits[place]) & self.live.closed:
                    return None
                free &= self.spectrum.ring_usable(line.ring, place) & ~chosen.get((line.ring, place), 0)
            if not (found := lowest(free, count)):
                return None
            slots.append(found)
            for place in places if len(lines) > 1 else ():
                chosen[line.ring, place] = chosen.get((line.ring, place), 0) | found
        return tuple(slots)

    # Recovery

    def keep(
        self, recovery: RecoveryState, connection: Connection, detour: Detour, linger: bool
    ) -> Detour | None:
        sound = not detour.risk_masks[0] & recovery.down
        return detour if sound and (linger or not self.is_idle(recovery, connection, detour)) else None

    def recover(
        self, recovery: RecoveryState, connection: Connection, detour: Detour | None
    ) -> Detour | None:
        outcome = self._circuits[connection].outcome(recovery.down)
        if outcome is None or outcome.risk_mask & recovery.unusable(connection):
            return None
        detour = self._detour(connection, outcome)
        # Two ring switches that both succeed never meet, so whoever is in the way answers an older state.
        for holder in recovery.holders(detour.claims, connection):
            recovery.displace(holder)
        return detour

    def is_idle(self, recovery: RecoveryState, connection: Connection, detour: Detour) -> bool:
        return bool(detour.choice.down & ~recovery.down)

    def is_protected(self, recovery: RecoveryState, connection: Connection) -> bool:
        circuit, detour = self._circuits[connection], recovery.detours.get(connection)
        if not circuit.scope & recovery.down:
            return True
        outcome = detour.choice if detour else circuit.normal
        return all(circuit.outcome(recovery.down | 1 << step.span) for _, step in outcome.steps())

    def concerns(self, recovery: RecoveryState, connection: Connection) -> int:
        return self._circuits[connection].scope

    def _detour(self, connection: Connection, outcome: Outcome) -> Detour:
        slots, claims = connection.quote.layout[1], dict[int, int]()
        for number, part in outcome.parts:
            for step in part.steps:
                if step.on_protection:
                    claims[step.span] = claims.get(step.span, 0) | slots[number] << step.first_channel
        return Detour((outcome.risk_mask,) * connection.lane_count, claims, outcome)

    # Description

    def lanes(self, connection: Connection, detour: Detour | None) -> list[Lane]:
        steps = (detour.choice if detour else self._circuits[connection].normal).steps()
        return [
            [_hop(step, slots[number]) for number, step in steps] for slots in self._slots_by_unit(connection)
        ]

    def backup_spans(self, quote: Quote) -> tuple[str, ...]:
        """The other way round each ring."""
        spans = []
        for line in (RingLine(*line) for line in quote.layout[0]):
            layout = self.layouts[line.ring]
            if line.feed == 0:
                spans += [
                    layout.spans[p] for p in layout.places(line.start, -line.step, layout.size - line.main)
                ]
        return tuple(self.topology.span_ids[span] for span in spans)

    def cross_connects(self, connection: Connection, detour: Detour | None) -> list[Placed]:
        circuit = self._circuits[connection]
        normal = circuit.normal
        outcome: Outcome = detour.choice if detour else normal
        changed = [
            (number, part, outcome.selected.get(place, 0))
            for place, (number, part) in enumerate(outcome.parts)
            if detour is None or place in outcome.selected or (number, part) not in normal.parts
        ]
        placed: list[Placed] = []
        for unit, slots in enumerate(self._slots_by_unit(connection)):
            for number, part, selected in changed:
                lane = [_hop(step, slots[number]) for step in part.steps]
                ring_id = None if number == NO_LINE else self.layouts[circuit.lines[number].ring].id
                for node, cross_connect in self._wire(connection, unit, part, lane, selected):
                    through = (core_id(ring_id, node),) if ring_id else part.through
                    placed.append((node, replace(cross_connect, through=through)))
        return placed

    def pre_connected_ports(self, detour: Detour) -> list[str]:
        return ports_of(self.topology, detour.claims)

    def dump(self, detour: Detour) -> Any:
        elements = self.topology.plant.elements
        return [(elements[index].kind, elements[index].id) for index in bits(detour.choice.down)]

    def load(self, connection: Connection, dumped: Any) -> Detour:
        down = mask_of(self.topology.plant.element(kind, id).index for kind, id in dumped)
        if (outcome := self._circuits[connection].outcome(down)) is None:
            raise ValueError("its rings have no way round the failures that it is switched for")
        return self._detour(connection, outcome)

    def dump_layout(self, quote: Quote) -> Any:
        lines, *rest = quote.layout
        named = [
            (self.layouts[ring].id, feed, self.layouts[ring].node_ids[start], *extent)
            for ring, feed, start, *extent in lines
        ]
        return named, *rest

    def load_layout(self, quote: Quote, dumped: Any) -> Quote:
        named, slots, *rest = dumped
        numbers, lines = {layout.id: ring for ring, layout in enumerate(self.layouts)}, []
        for id, feed, node, *extent in named:
            if id not in numbers or node not in self.layouts[numbers[id]].node_ids:
                raise ValueError(f"there is no ring {id!r} through node {node!r}")
            lines.append(RingLine(numbers[id], feed, self.layouts[numbers[id]].node_ids.index(node), *extent))
        steps = self._circuit_for(tuple(lines)).normal.steps()
        masks = tuple(slots[number] << step.first_channel for number, step in steps)
        return replace(quote, working_channels=masks, layout=(tuple(lines), slots, *rest))

    def _slots_by_unit(self, connection: Connection) -> list[tuple[int, ...]]:
        return list(zip(*map(bits, connection.quote.layout[1]), strict=True))

    def _wire(
        self, connection: Connection, unit: int, part: Segment, lane: Lane, selected: int
    ) -> Iterator[Placed]:
        def port(cord: int, end: int) -> str:
            if cord in (SOURCE, TARGET):
                return client_port(connection.id, unit)
            return patch_port(
                connection.id, (2 * unit + _cord_set(connection.quote)) * _CORDS_A_LANE + cord, end
            )

        inputs, outputs = [port(cord, 1) for cord in part.inputs], [port(cord, 0) for cord in part.outputs]
        if len(inputs) == len(outputs):
            yield from chain(self.topology, part.node, inputs[0], lane, outputs[0])
        else:
            (common,), legs = sorted((inputs, outputs), key=len)
            yield self.topology.node_ids[part.node], CrossConnect(common, tuple(legs), selected)


def _cord_set(quote: Quote) -> int:
    return int(quote.layout[2]) if len(quote.layout) > 2 else 0


def _hop(step: RingHop, slot: int) -> Hop:
    return Hop(step.span, step.first_channel + slot, step.pre_connected)


def _no_way(request: Request, plan: Plan) -> Blocked:
    detail = f"no chain of rings joins {request.source!r} to {request.target!r}"
    if plan.working:
        detail += " along working_spans"
    if plan.interconnect == "sf":
        return Blocked("no-ring", f"{detail}; add rings, or run: sparelight design --scheme ring")
    needs = "rings that meet at two nodes" + (
        ", all of them BLSRs" if plan.interconnect.endswith("mn") else ""
    )
    if request.dual_fed_rings is not None:
        needs += ", with any UPSR among dual_fed_rings"
    return Blocked(
        "no-ring", f"{detail} by {plan.interconnect}, which needs {needs}; try interconnect sf or auto"
    )
