"""Which failures to blame for an outage."""

from sparelight_controller.core.recovery import Recovery
from sparelight_controller.model.bits import bits
from sparelight_controller.model.connection import Connection, Detour


def causes_of(recovery: Recovery, connection: Connection, old: Detour | None) -> tuple[str, ...]:
    """The failures that hit the connection and, if it stays down, those that deny it a way round.

    `old` is the detour it was on when hit. An SRLG is followed by those of its spans that matter.
    """
    topology = recovery.topology
    elements = topology.plant.elements
    if len(recovery.failed) == 1 and elements[recovery.failed[0]].kind != "srlg":
        return (elements[recovery.failed[0]].id,)
    relevant = connection.risk_mask
    for risk_mask in old.risk_masks if old else ():
        relevant |= risk_mask
    if connection in recovery.lost:
        relevant |= recovery.scheme_of(connection).concerns(recovery, connection)
    causes = []
    for index in recovery.failed:
        if affected := topology.affected_masks[index] & relevant:
            causes.append(elements[index].id)
            if elements[index].kind == "srlg":
                causes += [topology.span_ids[span] for span in bits(affected & topology.all_spans)]
    return tuple(dict.fromkeys(causes))
