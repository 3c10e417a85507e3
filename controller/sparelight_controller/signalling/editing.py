"""Editing the network under a control plane: a new plane takes over, as it does after a restart."""

from collections.abc import Iterable

from sparelight_controller.core.controller import Controller
from sparelight_controller.core.editing import carry_over, has_element
from sparelight_controller.signalling.plane import ControlPlane
from sparelight_controller.signalling.sessions import Memory
from sparelight_protocol.errors import ConflictError
from sparelight_protocol.messages import Observation, network_digest
from sparelight_protocol.network import Network


def is_at_rest(plane: ControlPlane) -> bool:
    """Whether nothing is in flight, so that the network can be edited."""
    sessions, is_waited_on = plane.sessions, plane.set_ups or plane.changing
    is_wired = plane.sequencer.unfinished.keys() <= plane.refusals.stuck
    is_in_charge = plane.is_active and sessions.ready and sessions.link_up
    return is_in_charge and plane.is_settled and is_wired and not is_waited_on


def edited_plane(old: ControlPlane, network: Network, now: float, agents_are_external: bool) -> ControlPlane:
    """The plane that takes over from `old`, which must be at rest and flushed, and is not to be used again.

    It has the same clock and listeners. Once they are ready for it, call `announce_edit`. After a
    `ConflictError`, nothing has changed.
    """
    sessions, now_s = old.sessions, old.clock.at(now)
    if (fixed := sessions.fixed_agents) and network_digest(network) != sessions.updates.digest:
        raise ConflictError(
            "agents-cannot-follow",
            f"the agents of {', '.join(fixed[:10])} cannot learn of an edited network; upgrade them, or stop "
            "them and the controller, and start all on the edited file",
        )
    controller = carry_over(old.controller, network)
    if agents_are_external:
        count_new_nodes_as_failed(controller, old.controller)
    plane = ControlPlane(controller, old.clock, now, sessions.boot)
    plane.listeners, plane.booking_from_s = old.listeners, old.booking_from_s
    plane.timelines.begun, plane.sessions.malformed = old.timelines.begun, sessions.malformed
    plane.sessions.updates.known |= sessions.updates.known
    plane.stored_waits = dict(old.controller.restoring_at)
    reports = {node: peer.report for node, peer in sessions.peers.items() if peer.in_session and peer.report}
    boots = {node: report.boot for node, report in reports.items()}
    recall(plane, now, boots, sessions.faults.latest.values())
    if old.distributed:
        plane.distribute()
    plane.resume_beside_agents(now_s)
    plane.progress.audit.forget_before(now_s)  # What went before was on another network.
    plane.progress.audit.lane_counts = old.progress.audit.lane_counts
    plane.sessions.hear_again(reports, now)
    return plane


def announce_edit(old: ControlPlane, new: ControlPlane, now: float) -> None:
    """A failure ends with its element, and a node that is added has failed until its agent reports."""
    now_s = new.clock.at(now)
    before, after = (
        [
            (element.kind, element.id)
            for element in map(plane.plant.elements.__getitem__, plane.controller.recovery.failed)
        ]
        for plane in (old, new)
    )
    for node in old.refusals.standing:
        new.emit("refusal", now_s, id=node, connections={})
    for kind, id in (name for name in before if name not in after):
        new.emit("fault", now_s, kind=kind, id=id, failed=False)
    new.emit("network", now_s, network=new.plant.network.to_dict())
    for kind, id in (name for name in after if name not in before):
        new.emit("fault", now_s, kind=kind, id=id, failed=True)


def count_new_nodes_as_failed(new: Controller, old: Controller) -> None:
    """Recovery must not wait for agents that nobody may have started yet."""
    plant, recovery = new.topology.plant, new.recovery
    added = [node.index for node in plant.of_kind("node") if node.id not in old.topology.node_index]
    recovery.assume([*recovery.failed, *added], recovery.detours.copy())


def recall(
    plane: ControlPlane, at: float, boots: dict[str, int], observations: Iterable[Observation]
) -> None:
    """Tell a new plane what the last one knew of the agents at `at`, less whatever has been removed."""
    plant = plane.plant
    failed = [plant.elements[index] for index in plane.controller.recovery.failed]
    seen = {plant.element(o.kind, o.id): o for o in observations if has_element(plant, o.kind, o.id)}
    boots = {node: boot for node, boot in boots.items() if node in plant.spans_at}
    plane.sessions.resume(
        Memory(at, boots, {element.id for element in failed if element.kind == "node"}, seen)
    )
    for element, observation in seen.items():
        plane.on_seen(element, observation.failed, observation.at)
