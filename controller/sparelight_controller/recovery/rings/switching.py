"""What one ring does for one line under a set of failures: ring switch, span switch or squelch."""

from enum import IntEnum
from typing import NamedTuple

from sparelight_controller.recovery.rings.geometry import Circle, Line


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


class Step(NamedTuple):
    span: int
    first_channel: int
    on_protection: bool = False
    pre_connected: bool = False


class Part(NamedTuple):
    """A stretch, or a bridge and selector, between cords. Where there are two, the first is preferred."""

    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    mask: int
    """The elements that it needs."""
    node: int
    steps: tuple[Step, ...] = ()
    through: tuple[str, ...] = ()
    """Equipment outside the ADM core."""


class _Section(NamedTuple):
    input: Cord
    output: Cord
    begin: int
    end: int
    """Both are counted in spans from the primary entry."""


def line_parts(circle: Circle, line: Line, down: int) -> list[Part]:
    """The parts of `line` in order from source to target, switched as `down` requires."""
    if circle.kind == "upsr" and line.main:
        return _both_ways(circle, line)
    lead = _Section(Cord.SECONDARY_IN, Cord.CONTINUE_IN, -line.lead, 0)
    main = _Section(Cord.MAIN_IN, Cord.MAIN_OUT, 0, line.main)
    trail = _Section(Cord.CONTINUE_OUT, Cord.SECONDARY_OUT, line.main, line.main + line.trail)
    sections = [lead] * bool(line.lead) + [main] + [trail] * bool(line.trail)
    stretches = {section: _working(circle, line, section, down) for section in sections}
    if ring_switch := _ring_switch(circle, line, sections, down):
        first, last, part = ring_switch
        del stretches[last]
        stretches[first] = part

    parts = [stretches[lead]] if lead in stretches else []
    if line.lead:
        parts.append(_junction(circle, line.start, (Cord.ADD, Cord.CONTINUE_IN), (Cord.MAIN_IN,)))
    parts += [stretches[main]] if main in stretches else []
    if line.trail:
        parts.append(
            _junction(circle, line.place(circle, line.main), (Cord.MAIN_OUT,), (Cord.DROP, Cord.CONTINUE_OUT))
        )
    return parts + ([stretches[trail]] if trail in stretches else [])


def _ring_switch(
    circle: Circle, line: Line, sections: list[_Section], down: int
) -> tuple[_Section, _Section, Part] | None:
    """Loop back before the line's first cut, go the long way round, and loop back after its last.

    If the long way is cut too, or the line's end node is lost, there is no switch: the traffic is
    squelched, since its channel belongs to other connections further round. A span switch on the
    long way keeps the protection fibre there for itself.
    """
    offsets = range(-line.lead, line.main + line.trail)
    places = circle.places(line.place(circle, offsets.start), line.step, len(offsets))
    cuts = [offset for offset, place in zip(offsets, places, strict=True) if circle.span_masks[place] & down]
    if not cuts:
        return None
    before, after = cuts[0], cuts[-1] + 1
    long_way = circle.places(line.place(circle, before), -line.step, circle.size - (after - before))
    mask = 0
    for place in long_way:
        mask |= circle.span_masks[place] | circle.fibre_bits[place]
    if mask & down:
        return None
    first = next(section for section in sections if section.begin <= before < section.end)
    last = next(section for section in sections if section.begin < after <= section.end)
    head = _working(circle, line, first._replace(end=before), down)
    tail = _working(circle, line, last._replace(begin=after), down)
    round_about = [
        Step(circle.spans[p], circle.first_protection[p], True, p != long_way[0]) for p in long_way
    ]
    steps = (*head.steps, *round_about, *tail.steps)
    return first, last, Part(head.inputs, tail.outputs, head.mask | mask | tail.mask, head.node, steps)


def _working(circle: Circle, line: Line, section: _Section, down: int) -> Part:
    """A section on its working channels, with a span switch wherever a BLSR/4's working fibre has failed."""
    start = line.place(circle, section.begin)
    mask, steps = circle.adm_masks[start], []
    for place in circle.places(start, line.step, section.end - section.begin):
        mask |= circle.span_masks[place]
        if circle.fibre_bits[place] & down and not circle.span_masks[place] & down:
            steps.append(Step(circle.spans[place], circle.first_protection[place], True))
        else:
            mask |= circle.fibre_bits[place]
            steps.append(Step(circle.spans[place], circle.first_working[place]))
    return Part((section.input,), (section.output,), mask, circle.nodes[start], tuple(steps))


def _both_ways(circle: Circle, line: Line) -> list[Part]:
    """A UPSR sends both ways round, and the receiver selects."""
    other_way = line._replace(step=-line.step)
    return [
        _junction(circle, line.start, (Cord.MAIN_IN,), (Cord.NEAR_IN, Cord.FAR_IN)),
        _working(circle, line, _Section(Cord.NEAR_IN, Cord.NEAR_OUT, 0, line.main), 0),
        _working(circle, other_way, _Section(Cord.FAR_IN, Cord.FAR_OUT, 0, circle.size - line.main), 0),
        _junction(circle, line.place(circle, line.main), (Cord.NEAR_OUT, Cord.FAR_OUT), (Cord.MAIN_OUT,)),
    ]


def _junction(circle: Circle, place: int, inputs: tuple[Cord, ...], outputs: tuple[Cord, ...]) -> Part:
    return Part(inputs, outputs, circle.adm_masks[place], circle.nodes[place])
