"""What one ring does for one line under a set of failures: ring switch, span switch or squelch."""

from enum import IntEnum
from typing import NamedTuple

from sparelight_controller.schemes.rings.geometry import RingLayout, RingLine


class Cord(IntEnum):
    """The joints between the parts of a line, in order from source to target."""

    SECONDARY_IN = 0
    CONTINUE_IN = 1
    ADD = 2
    MAIN_IN = 3
    MAIN_OUT = 4
    DROP = 5
    CONTINUE_OUT = 6
    SECONDARY_OUT = 7
    NEAR_IN = 8
    NEAR_OUT = 9
    FAR_IN = 10
    FAR_OUT = 11


class RingHop(NamedTuple):
    span: int
    first_channel: int
    on_protection: bool = False
    pre_connected: bool = False


class Segment(NamedTuple):
    """A stretch, or a bridge and selector, between cords. Where there are two, the first is preferred."""

    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    mask: int
    """The elements that it needs."""
    node: int
    steps: tuple[RingHop, ...] = ()
    through: tuple[str, ...] = ()
    """Equipment outside the ADM core."""


class _Section(NamedTuple):
    input: Cord
    output: Cord
    begin: int
    end: int
    """Both are counted in spans from the primary entry."""


def line_parts(layout: RingLayout, line: RingLine, down: int) -> list[Segment]:
    """The parts of `line` in order from source to target, switched as `down` requires."""
    if layout.kind == "upsr" and line.main:
        return _both_ways(layout, line)
    lead = _Section(Cord.SECONDARY_IN, Cord.CONTINUE_IN, -line.lead, 0)
    main = _Section(Cord.MAIN_IN, Cord.MAIN_OUT, 0, line.main)
    trail = _Section(Cord.CONTINUE_OUT, Cord.SECONDARY_OUT, line.main, line.main + line.trail)
    sections = [lead] * bool(line.lead) + [main] + [trail] * bool(line.trail)
    stretches = {section: _working(layout, line, section, down) for section in sections}
    if ring_switch := _ring_switch(layout, line, sections, down):
        first, last, part = ring_switch
        del stretches[last]
        stretches[first] = part

    parts = [stretches[lead]] if lead in stretches else []
    if line.lead:
        parts.append(_junction(layout, line.start, (Cord.ADD, Cord.CONTINUE_IN), (Cord.MAIN_IN,)))
    parts += [stretches[main]] if main in stretches else []
    if line.trail:
        parts.append(
            _junction(layout, line.place(layout, line.main), (Cord.MAIN_OUT,), (Cord.DROP, Cord.CONTINUE_OUT))
        )
    return parts + ([stretches[trail]] if trail in stretches else [])


def _ring_switch(
    layout: RingLayout, line: RingLine, sections: list[_Section], down: int
) -> tuple[_Section, _Section, Segment] | None:
    """Loop back before the line's first cut, go the long way round, and loop back after its last.

    If the long way is cut too, or the line's end node is lost, there is no switch: the traffic is
    squelched, since its channel belongs to other connections further round. A span switch on the
    long way keeps the protection fibre there for itself.
    """
    offsets = range(-line.lead, line.main + line.trail)
    places = layout.places(line.place(layout, offsets.start), line.step, len(offsets))
    cuts = [offset for offset, place in zip(offsets, places, strict=True) if layout.span_masks[place] & down]
    if not cuts:
        return None
    before, after = cuts[0], cuts[-1] + 1
    long_way = layout.places(line.place(layout, before), -line.step, layout.size - (after - before))
    mask = 0
    for place in long_way:
        mask |= layout.span_masks[place] | layout.fibre_bits[place]
    if mask & down:
        return None
    first = next(section for section in sections if section.begin <= before < section.end)
    last = next(section for section in sections if section.begin < after <= section.end)
    head = _working(layout, line, first._replace(end=before), down)
    tail = _working(layout, line, last._replace(begin=after), down)
    round_about = [
        RingHop(layout.spans[p], layout.first_protection[p], True, p != long_way[0]) for p in long_way
    ]
    steps = (*head.steps, *round_about, *tail.steps)
    return first, last, Segment(head.inputs, tail.outputs, head.mask | mask | tail.mask, head.node, steps)


def _working(layout: RingLayout, line: RingLine, section: _Section, down: int) -> Segment:
    """A section on its working channels, with a span switch wherever a BLSR/4's working fibre has failed."""
    start = line.place(layout, section.begin)
    mask, steps = layout.adm_masks[start], []
    for place in layout.places(start, line.step, section.end - section.begin):
        mask |= layout.span_masks[place]
        if layout.fibre_bits[place] & down and not layout.span_masks[place] & down:
            steps.append(RingHop(layout.spans[place], layout.first_protection[place], True))
        else:
            mask |= layout.fibre_bits[place]
            steps.append(RingHop(layout.spans[place], layout.first_working[place]))
    return Segment((section.input,), (section.output,), mask, layout.nodes[start], tuple(steps))


def _both_ways(layout: RingLayout, line: RingLine) -> list[Segment]:
    """A UPSR sends both ways round, and the receiver selects."""
    other_way = line._replace(step=-line.step)
    return [
        _junction(layout, line.start, (Cord.MAIN_IN,), (Cord.NEAR_IN, Cord.FAR_IN)),
        _working(layout, line, _Section(Cord.NEAR_IN, Cord.NEAR_OUT, 0, line.main), 0),
        _working(layout, other_way, _Section(Cord.FAR_IN, Cord.FAR_OUT, 0, layout.size - line.main), 0),
        _junction(layout, line.place(layout, line.main), (Cord.NEAR_OUT, Cord.FAR_OUT), (Cord.MAIN_OUT,)),
    ]


def _junction(layout: RingLayout, place: int, inputs: tuple[Cord, ...], outputs: tuple[Cord, ...]) -> Segment:
    return Segment(inputs, outputs, layout.adm_masks[place], layout.nodes[place])
