"""One controller to a network on a broker: a newcomer asks first, and the one in charge answers.

The controller in charge keeps a retained claim on the broker. Its last will clears the claim, so a
start after a kill has nobody to wait for.
"""

import asyncio
import logging
import os
import socket
import time

from sparelight_protocol import messages
from sparelight_protocol.bus import Bus, BusError, Link, Publication
from sparelight_protocol.errors import ConflictError
from sparelight_protocol.messages import VERSION, Claim, MalformedError
from sparelight_protocol.topics import Topics

log = logging.getLogger("sparelight.controller")

_ASK_EVERY_S = 0.1
_ANSWER_WITHIN_S = 3.0
_RECONNECT_WITHIN_S = 1.0


class ClaimHolder:
    """Answers newcomers, and notices a later controller that did not ask or was not answered."""

    def __init__(self, topics: Topics, boot: int) -> None:
        self.subscriptions = [topics.claim(), topics.roll_call()]
        self._topics, self._own = topics, _own_claim(boot, starting=False)
        self.claim = Publication(topics.claim(), messages.encode(self._own), retain=True)
        self.release = Publication(topics.claim(), b"", retain=True)
        self.successor: Claim | None = None

    def receive(self, topic: str, payload: bytes) -> list[Publication]:
        other = _read(payload)
        if other == self._own:
            return []
        if topic == self._topics.roll_call():
            return [Publication(topic, self.claim.payload)] if other and other.starting else []
        if other and other.boot > self._own.boot:
            self.successor = other
            return []
        return [self.claim]  # An earlier controller, or its will, has overwritten ours.


async def require_unclaimed(bus: Bus, network_name: str) -> int:
    """Raise unless no controller runs this network on the broker. It changes nothing there.

    Returns the boot id of a controller that holds a claim but does not answer, or else 0.
    """
    roll_call, began = _RollCall(Topics(network_name)), time.monotonic()
    async with bus.link(None, roll_call.subscriptions, roll_call) as link:
        # A broker that kept us waiting may be new, and the controller in charge not yet back on it.
        await roll_call.ask(link, at_least_s=min(time.monotonic() - began, _RECONNECT_WITHIN_S))
    if roll_call.rival:
        raise ConflictError(
            "network-in-use",
            f"network {network_name!r} is in use by another controller on this broker "
            f"({describe(roll_call.rival)}); stop that one, use another broker, or give your network "
            "another name",
        )
    if not roll_call.echoed:
        raise BusError(
            f"the broker let us in, but passes on nothing that we publish to {Topics(network_name).echo()}; "
            "check its ACL, and that the controller logs in as user 'controller'"
        )
    if roll_call.holder is None:
        return 0
    log.warning("the last controller (%s) does not answer; taking over from it", describe(roll_call.holder))
    return roll_call.holder.boot


def describe(claim: Claim) -> str:
    return f"process {claim.process} on {claim.host}"


class _RollCall:
    def __init__(self, topics: Topics) -> None:
        self.subscriptions = [topics.claim(), topics.roll_call(), topics.echo()]
        self.holder: Claim | None = None
        """Whose claim the broker retains. That controller may be dead."""
        self.rival: Claim | None = None
        """A controller that has answered, or another newcomer that started before us."""
        self.echoed = False
        self._topics, self._own = topics, _own_claim(messages.boot_id(time.time()), starting=True)
        self._question = Publication(topics.roll_call(), messages.encode(self._own))
        self._link: Link | None = None

    async def ask(self, link: Link, at_least_s: float) -> None:
        """The echo follows any retained claim, so once it is back we know whether to expect an answer."""
        self._link, began = link, time.monotonic()
        # Counted in rounds rather than seconds, so that a stall of our own is not taken for silence.
        for _ in range(round(_ANSWER_WITHIN_S / _ASK_EVERY_S)):
            link.publish(self._question)
            link.publish(Publication(self._topics.echo(), b""))
            await asyncio.sleep(_ASK_EVERY_S)
            is_free = self.echoed and self.holder is None and time.monotonic() - began >= at_least_s
            if self.rival or is_free:
                return

    def on_message(self, topic: str, payload: bytes) -> None:
        if topic == self._topics.echo():
            self.echoed = True
        elif topic == self._topics.claim():
            self.holder = _read(payload)
        elif (other := _read(payload)) and other != self._own:
            if not other.starting or other.boot <= self._own.boot:
                self.rival = other
            elif self._link:  # A later newcomer, which may have missed our question.
                self._link.publish(self._question)

    def on_link(self, up: bool) -> None:
        """The questions are repeated anyway."""


def _own_claim(boot: int, starting: bool) -> Claim:
    return Claim(VERSION, boot, socket.gethostname(), os.getpid(), starting)


def _read(payload: bytes) -> Claim | None:
    try:
        return messages.decode(payload, Claim)
    except MalformedError:
        return None
