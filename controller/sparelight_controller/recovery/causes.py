"""Which failures to blame for an outage."""

from sparelight_controller.bits import bits
from sparelight_controller.connection import Connection, Detour
from sparelight_controller.recovery.state import Recovery


def causes_of(recovery: Recovery, connection: Connection, old: Detour | None) -> tuple[str, ...]:
    """The failures that hit the connection and, if it stays down, those that deny it a way round.

    `old` is the detour it was on when hit. An SRLG is followed by those of its spans that matter.
    """
    topology = recovery.topology
    elements = topology.plant.elements
    if len(recovery.failed) == 1 and elements[recovery.failed[0]].kind != "srlg":
        return (elements[recovery.failed[0]].id,)
    relevant = connection.exposure
    for exposure in old.exposures if old else ():
        relevant |= exposure
    if connection in recovery.lost:
        relevant |= connection.mechanism.concerns(recovery, connection)
    causes = []
    for index in recovery.failed:
        if darkened := topology.darkens[index] & relevant:
            causes.append(elements[index].id)
            if elements[index].kind == "srlg":
                causes += [topology.span_ids[span] for span in bits(darkened & topology.all_spans)]
    return tuple(dict.fromkeys(causes))
