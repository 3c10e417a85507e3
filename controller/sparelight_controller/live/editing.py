"""Applying an edited network to a live controller."""

import asyncio
import time
from contextlib import suppress

from sparelight_controller.core.editing import has_element
from sparelight_controller.errors import UnavailableError
from sparelight_controller.live.controller import LiveController
from sparelight_controller.live.demands import admit_demands
from sparelight_controller.signalling.editing import announce_edit, edited_plane, is_at_rest
from sparelight_protocol.messages import network_digest
from sparelight_protocol.network import Network

_PATIENCE_S = 15.0


async def apply_network(live: LiveController, network: Network) -> None:
    """Returns once the agents have it and it is stored. After a `ConflictError`, nothing has changed."""
    await live.require_order()
    # A client that hangs up must not leave an edit half made.
    await asyncio.shield(_apply(live, network))


async def _apply(live: LiveController, network: Network) -> None:
    async with live.edits.closed():
        if network == live.plane.plant.network:
            return
        await _take_over(live, network)
        if not await live.until(lambda: is_at_rest(live.plane), _PATIENCE_S) and not live.is_ready:
            raise UnavailableError(f"the edit was made, and the controller is {live.why_not_ready()}")
        await admit_demands(live)
        try:
            await live.records.stored()
        except UnavailableError as error:
            raise UnavailableError(f"the edit was made, but a restart would undo it: {error}") from None


async def _take_over(live: LiveController, network: Network) -> None:
    """The digest is stored first. If a kill then loses the edit, the agents are known, and are taken back."""
    old, updates = live.plane, live.plane.sessions.updates
    known, updates.known = updates.known, updates.known | {network_digest(network)}
    try:
        await live.records.stored()
        async with live.agents_for(network):
            await _come_to_rest(live)
            now, broken = time.time(), live.broken_elements()
            plane = edited_plane(old, network, now, live.agents_are_external)
            for element in broken:
                if not has_element(plane.plant, element.kind, element.id):
                    live.inject(element, False)  # Or the broker would have it broken if it were added again.
            live.follow(plane)
            announce_edit(old, plane, time.time())
    finally:
        if live.plane is old:
            updates.known = known


async def _come_to_rest(live: LiveController) -> None:
    def is_quiet() -> bool:
        return not live.edits.holders and is_at_rest(live.plane)

    with suppress(TimeoutError):
        async with asyncio.timeout(_PATIENCE_S):
            while await live.until(is_quiet):
                live.flush()  # Whatever has happened since that was true must show.
                if is_quiet():
                    live.require_in_charge()
                    return
    raise UnavailableError("the network does not come to rest, so it was not edited; try again")
