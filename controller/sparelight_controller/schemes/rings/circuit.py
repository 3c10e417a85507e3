"""A whole ring connection: access links, lines and transfers, and the signal's way through them."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import groupby, pairwise
from typing import NamedTuple

from sparelight_controller.model.bits import bits
from sparelight_controller.model.topology import Topology
from sparelight_controller.schemes.rings.geometry import RingLayout, RingLine
from sparelight_controller.schemes.rings.switching import Cord, RingHop, Segment, line_parts
from sparelight_protocol.plant import FEEDS, access_id, interface_id

# Each line has its own block of cord numbers, after these.
SOURCE, TARGET = 0, 1
_SOURCE_LINKS, _TARGET_LINKS = (2, 3), (4, 5)
_FIRST_LINE_CORD = 6

NO_LINE = -1
_MOST_OUTCOMES_CACHED = 512


class _Tap(NamedTuple):
    """Where a line adds or drops its signal."""

    cord: int
    layout: RingLayout
    place: int
    feed: int

    @property
    def node(self) -> int:
        return self.layout.nodes[self.place]

    @property
    def interface(self) -> str:
        return interface_id(self.layout.id, self.layout.node_ids[self.place], FEEDS[self.feed])


class Outcome(NamedTuple):
    """A circuit that carries its traffic under some failures."""

    down: int
    risk_mask: int
    """The elements on the selected way, in either direction."""
    parts: list[tuple[int, Segment]]
    """Each with the number of its line."""
    selected: dict[int, int]
    """For a selector's place in `parts`: the leg it takes."""
    way: tuple[int, ...]
    """The places in `parts` that the signal passes from source to target."""

    def steps(self) -> list[tuple[int, RingHop]]:
        return [(self.parts[place][0], step) for place in self.way for step in self.parts[place][1].steps]


class Circuit:
    """Knows nothing of channel numbers, so connections with the same lines share one."""

    def __init__(
        self, topology: Topology, layouts: Sequence[RingLayout], lines: tuple[RingLine, ...]
    ) -> None:
        self._topology, self._layouts, self.lines = topology, layouts, lines
        crossings = [
            [n for n, _ in group] for _, group in groupby(enumerate(lines), lambda entry: entry[1].ring)
        ]
        entries = [[tap for n in crossing for tap in self._entries(n)] for crossing in crossings]
        exits = [[tap for n in crossing for tap in self._exits(n)] for crossing in crossings]
        self.interfaces = sum(map(len, entries + exits))
        self.access_links = len(entries[0]) + len(exits[-1])
        joints = [self._access(entries[0], at_source=True)]
        joints += [
            self._transfers(exits[here], entries[there]) for here, there in pairwise(range(len(crossings)))
        ]
        self._crossings = list(zip(joints, crossings, strict=True))
        self._egress = self._access(exits[-1], at_source=False)
        self._line_parts: dict[tuple[int, int], list[tuple[int, Segment]]] = {}
        self._outcomes: dict[int, Outcome | None] = {}
        self.needs = 0
        """Every element that it is wired through when nothing has failed."""
        for _, part in self._parts(0):
            self.needs |= part.mask
        self.scope = self.needs
        for line in lines:
            self.scope |= layouts[line.ring].scope
        normal = self.outcome(0)
        assert normal is not None
        self.normal = normal

    def outcome(self, down: int) -> Outcome | None:
        """How it is switched with `down` failed, or None if the signal cannot get through."""
        down &= self.scope
        if down not in self._outcomes:
            if len(self._outcomes) > _MOST_OUTCOMES_CACHED:
                self._outcomes.clear()
                self._line_parts.clear()
            self._outcomes[down] = self._solve(down)
        return self._outcomes[down]

    @cached_property
    def unavailability(self) -> float:
        """The sum over every single failure and every pair that it does not survive, as in Grover."""
        topology = self._topology
        hazards, affected_masks = topology.hazards, topology.affected_masks
        fatal, pairs = self.fatal, set()
        for first in bits(self.normal.risk_mask & topology.failable):
            if (after := self.outcome(affected_masks[first])) is None:
                continue
            for second in bits(after.risk_mask & topology.failable):
                if self._solve((affected_masks[first] | affected_masks[second]) & self.scope) is None:
                    pairs.add((min(first, second), max(first, second)))
        self._line_parts.clear()
        dual = sum(hazards[a] * hazards[b] for a, b in sorted(pairs) if not (fatal >> a | fatal >> b) & 1)
        return min(1.0, topology.hazard(fatal) + dual)

    @cached_property
    def fatal(self) -> int:
        """The elements that fail at random, and take it down alone."""
        affected_masks, exposed = (
            self._topology.affected_masks,
            self.normal.risk_mask & self._topology.failable,
        )
        return sum(1 << element for element in bits(exposed) if self.outcome(affected_masks[element]) is None)

    def _solve(self, down: int) -> Outcome | None:
        parts = self._parts(down)
        live = [(place, part) for place, (_, part) in enumerate(parts) if not part.mask & down]
        selected: dict[int, int] = {}
        forwards = _propagate(((n, p.inputs, p.outputs, p.mask) for n, p in live), SOURCE, selected)
        if TARGET not in forwards:
            return None
        backwards = _propagate(
            ((n, p.outputs, p.inputs, p.mask) for n, p in reversed(live)), TARGET, selected
        )
        risk_mask, way = forwards[TARGET]
        return Outcome(down, risk_mask | backwards[SOURCE][0], parts, selected, way)

    def _parts(self, down: int) -> list[tuple[int, Segment]]:
        parts: list[tuple[int, Segment]] = []
        for joint, numbers in self._crossings:
            parts += joint
            for number in numbers:
                parts += self._parts_of_line(number, down)
        return parts + self._egress

    def _parts_of_line(self, number: int, down: int) -> list[tuple[int, Segment]]:
        line = self.lines[number]
        layout = self._layouts[line.ring]
        key = number, down & layout.scope
        if key not in self._line_parts:
            parts = line_parts(layout, line, down)
            self._line_parts[key] = [(number, _renumbered(part, _first_cord(number))) for part in parts]
        return self._line_parts[key]

    def _entries(self, number: int) -> list[_Tap]:
        lead = self.lines[number].lead
        return self._taps(
            number, [(Cord.ADD, 0), (Cord.SECONDARY_IN, -lead)] if lead else [(Cord.MAIN_IN, 0)]
        )

    def _exits(self, number: int) -> list[_Tap]:
        main, trail = self.lines[number].main, self.lines[number].trail
        cords = [(Cord.DROP, main), (Cord.SECONDARY_OUT, main + trail)] if trail else [(Cord.MAIN_OUT, main)]
        return self._taps(number, cords)

    def _taps(self, number: int, cords: list[tuple[Cord, int]]) -> list[_Tap]:
        line = self.lines[number]
        layout = self._layouts[line.ring]
        return [
            _Tap(_first_cord(number) + cord, layout, line.place(layout, at), line.feed) for cord, at in cords
        ]

    def _transfers(self, exits: list[_Tap], entries: list[_Tap]) -> list[tuple[int, Segment]]:
        """Between two dual-fed rings the feeds stay apart. A ring with one feed takes either."""
        both_dual_fed = exits[-1].feed and entries[-1].feed
        return [
            self._link(drop.cord, add.cord, drop.node, (drop.interface, add.interface))
            for drop in exits
            for add in entries
            if drop.node == add.node and (drop.feed == add.feed or not both_dual_fed)
        ]

    def _access(self, taps: list[_Tap], at_source: bool) -> list[tuple[int, Segment]]:
        """The customer's links to the ring. With two, the customer's own bridge and selector join them."""
        client = SOURCE if at_source else TARGET
        cords = (client,) if len(taps) == 1 else _SOURCE_LINKS if at_source else _TARGET_LINKS
        parts = []
        for cord, feed, tap in zip(cords, FEEDS, taps, strict=False):
            through = access_id(tap.layout.id, tap.layout.node_ids[tap.place], feed), tap.interface
            ends = (cord, tap.cord) if at_source else (tap.cord, cord)
            parts.append(self._link(*ends, tap.node, through))
        if len(taps) == 1:
            return parts
        site = taps[0].node
        if at_source:
            return [(NO_LINE, Segment((client,), cords, self._topology.node_bits[site], site)), *parts]
        return [*parts, (NO_LINE, Segment(cords, (client,), self._topology.node_bits[site], site))]

    def _link(self, input: int, output: int, node: int, through: tuple[str, ...]) -> tuple[int, Segment]:
        mask = self._topology.node_bits[node] | sum(map(self._topology.equipment_bit, set(through)))
        return NO_LINE, Segment((input,), (output,), mask, node, through=through)


def _first_cord(line_number: int) -> int:
    return _FIRST_LINE_CORD + line_number * len(Cord)


def _renumbered(part: Segment, first_cord: int) -> Segment:
    inputs = tuple([first_cord + cord for cord in part.inputs])
    outputs = tuple([first_cord + cord for cord in part.outputs])
    return Segment(inputs, outputs, part.mask, part.node, part.steps)


def _propagate(
    parts: Iterable[tuple[int, tuple[int, ...], tuple[int, ...], int]], start: int, selected: dict[int, int]
) -> dict[int, tuple[int, tuple[int, ...]]]:
    """Send a signal in at `start`. For each cord it reaches: the elements and the parts it came through."""
    signals: dict[int, tuple[int, tuple[int, ...]]] = {start: (0, ())}
    for place, inputs, outputs, mask in parts:
        for leg, cord in enumerate(inputs):
            if cord in signals:
                risk_mask, way = signals[cord]
                onward = risk_mask | mask, (*way, place)
                for output in outputs:
                    signals[output] = onward
                if leg:
                    selected[place] = leg
                break
    return signals
