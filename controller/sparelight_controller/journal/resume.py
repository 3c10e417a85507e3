"""Making a control plane that carries on from what was stored. No I/O."""

import json
from typing import TypeVar

from sparelight_controller.core import snapshot
from sparelight_controller.core.controller import Controller
from sparelight_controller.core.editing import carry_over
from sparelight_controller.core.outages import Account
from sparelight_controller.journal.change_tracker import ChangeTracker
from sparelight_controller.journal.database import outage_of
from sparelight_controller.journal.rows import Checkpoint, Saved
from sparelight_controller.model.connection import Connection
from sparelight_controller.signalling.clock import NetworkClock
from sparelight_controller.signalling.editing import count_new_nodes_as_failed, recall
from sparelight_controller.signalling.plane import ControlPlane
from sparelight_protocol.messages import network_digest
from sparelight_protocol.network import Network

CHECKPOINT_S = 0.5
"""The longest wait between checkpoints."""

Value = TypeVar("Value")


def resume(
    controller: Controller,
    saved: Saved | None,
    speed: float,
    external_agents: bool,
    now: float,
    after_boot: int = 0,
    edited: Network | None = None,
) -> tuple[ControlPlane, ChangeTracker]:
    """`controller` must be new. Its plane decides nothing until it has heard what the agents saw meanwhile.

    Unless the agents are external, now and before, the network stopped with the controller: the time
    between does not count, and the new agents' empty fabrics are filled without an outage.

    With `edited`, the plane has another controller, for that network, or there is a `ConflictError`.
    """
    if saved is None:
        controller = controller.for_network(edited) if edited else controller
        plane = ControlPlane(controller, NetworkClock(now, speed), now, after_boot)
        return plane, ChangeTracker(plane, external_agents)
    checkpoint, stored_digest = saved.checkpoint, network_digest(controller.topology.network)
    ran_on = external_agents and checkpoint.external_agents
    connections = _load_connections(controller, saved)
    _load_ledger(controller, saved, connections, ran_on)
    if edited:
        stored, controller = (
            controller,
            carry_over(controller, edited, not (ran_on and checkpoint.fixed_agents)),
        )
        if ran_on:
            count_new_nodes_as_failed(controller, stored)
    clock_ran_on = ran_on and not checkpoint.paused
    clock = NetworkClock(now, speed, _time_s(checkpoint, clock_ran_on, now))
    clock.keep_real_time(True, now)
    plane = ControlPlane(controller, clock, now, max(after_boot, checkpoint.boot))
    plane.booking_from_s = 0.0 if clock_ran_on else clock.at(now)
    plane.sessions.updates.known |= {*saved.known_networks, stored_digest}
    recall(plane, checkpoint.at, checkpoint.agent_boots if ran_on else {}, checkpoint.observations)
    plane.stored_waits = _by_connection(connections, checkpoint.restoring_at_s)
    plane.progress.audit.lane_counts.update(_by_connection(connections, checkpoint.lane_counts))
    if ran_on:
        plane.resume_beside_agents(checkpoint.time_s)
    tracker = ChangeTracker(plane, external_agents)
    tracker.plant_states, tracker.forgotten_until_s = checkpoint.plant_states, checkpoint.forgotten_until_s
    for serial in sorted(connections.keys() & checkpoint.leaving):
        plane.disconnect(connections[serial], now)
    return plane, tracker


def _by_connection(connections: dict[int, Connection], table: dict[int, Value]) -> dict[Connection, Value]:
    return {connections[serial]: value for serial, value in table.items() if serial in connections}


def _time_s(checkpoint: Checkpoint, ran_on: bool, now: float) -> float:
    """No earlier than any time that a client can have seen. While nobody is in charge, it runs at speed 1."""
    away_s = max(0.0, now - checkpoint.at)
    unrecorded_s = min(away_s, 2 * CHECKPOINT_S)
    if ran_on:
        return checkpoint.time_s + away_s + unrecorded_s * max(0.0, checkpoint.rate - 1)
    return checkpoint.time_s + unrecorded_s * checkpoint.rate


def _load_connections(controller: Controller, saved: Saved) -> dict[int, Connection]:
    checkpoint, recovery, connections, detours = saved.checkpoint, controller.recovery, {}, {}
    for row in saved.connections:
        connections[row.serial] = connection = snapshot.load_connection(
            controller, json.loads(row.definition)
        )
        connection.since_s = row.since_s
        if row.detour is not None:
            detours[connection] = snapshot.load_detour(controller, connection, json.loads(row.detour))
        if row.serial in checkpoint.commands:
            recovery.commands[connection] = checkpoint.commands[row.serial]
    controller.last_serial = checkpoint.last_serial
    for connection, home in _by_connection(connections, checkpoint.homes).items():
        source = connection.request.source
        controller.maintenance.homes[connection] = snapshot.load_plan(controller.topology, source, home)
    for name in checkpoint.drained:
        recovery.drain(controller.topology.plant.element(*name).index, True)
    recovery.assume([controller.topology.plant.element(*name).index for name in checkpoint.failed], detours)
    return connections


def _load_ledger(
    controller: Controller, saved: Saved, connections: dict[int, Connection], ran_on: bool
) -> None:
    """Only agents that ran on can bring news that revises a closed outage."""
    ledger, checkpoint = controller.outages, saved.checkpoint
    ledger.count = checkpoint.outages
    ledger.deleted_observed_s = checkpoint.deleted_observed_s
    ledger.deleted_outage_s = checkpoint.deleted_outage_s
    for serial, closed_s, count, last_change_s in saved.accounts:
        connection = connections[serial]
        ledger.accounts[connection] = account = Account(closed_s, count, last_change_s)
        if connection.request.availability_target:
            account.earlier_windows_s = saved.outage_before_s(
                serial, connection.window_start_s(last_change_s)
            )
    for row in (row for row in saved.latest_outages if ran_on or row.end_s is None):
        connection = connections[row.serial]
        ledger.accounts[connection].latest.append(outage := outage_of(row, connection.id))
        if outage.end_s is None:
            ledger.open[connection] = outage
    controller.await_gains()
