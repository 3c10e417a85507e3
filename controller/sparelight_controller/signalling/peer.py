"""The controller's side of its exchange with one agent."""

from collections.abc import Callable

from sparelight_protocol import messages
from sparelight_protocol.arms import Orders
from sparelight_protocol.bus import Publication
from sparelight_protocol.messages import VERSION, Ack, Program, Report, Table

FIRST_RESEND_S = 0.25
LONGEST_RESEND_S = 0.5


class Peer:
    """One program is in flight at a time, and is sent again until it is answered.

    Whatever is asked for meanwhile goes in the next, so programs cannot overtake one another.
    """

    def __init__(self, node: str, topic: str, controller_boot: int, layout: str) -> None:
        self.node, self._layout = node, layout
        self.boot = 0
        """The agent's latest life that we know of; 0 before its first report."""
        self.last_report = 0
        self.report: Report | None = None
        """The latest that was used."""
        self.heard_at = 0.0
        self.gone_at: float | None = None
        self.malformed = 0
        self.in_session = False
        self.synchronised = False
        """Whether we know its cross-connects, and so may change them."""
        self.queued: Table = {}
        self.in_flight: Program | None = None
        self.wants_inventory = False
        self.wants_adoption = False
        """Whether its next inventory is to replace what we believe of it."""
        self.wants_history = False
        self.can_be_armed = False
        self.take_orders: Callable[[Peer], Orders | None] | None = None
        """Under distributed signalling, gives what is to go with each new program."""
        self.has_orders = False
        self.sent_at = 0.0
        """When the program in flight was first sent."""
        self.resend_at = 0.0
        self._topic, self._controller_boot = topic, controller_boot
        self._sequence = 0
        self._wants_answer = False
        self._resend_s = FIRST_RESEND_S

    @property
    def is_idle(self) -> bool:
        return self.in_flight is None and not (self.queued or self.wants_inventory or self.has_orders)

    def close_session(self) -> None:
        self.in_session = self.synchronised = self.wants_inventory = self.wants_adoption = False
        self.wants_history = self._wants_answer = self.has_orders = False
        self.queued, self.in_flight = {}, None

    def probe(self, now: float) -> None:
        """Its hellos may only be lost, so have it answer something, if need be an empty program."""
        self._wants_answer, self.resend_at = True, now

    def next_publication(self, now: float) -> Publication | None:
        """The next program, or the last one again if its answer is overdue."""
        if self.in_flight is not None:
            if now < self.resend_at:
                return None
            self._resend_s = min(2 * self._resend_s, LONGEST_RESEND_S)
        elif self.queued or self.wants_inventory or self._wants_answer or self.has_orders:
            self._sequence += 1
            self.in_flight = Program(
                VERSION,
                self._controller_boot,
                self._sequence,
                self.boot,
                self.queued,
                self.wants_inventory,
                self.wants_history,
                layout=self._layout if self.wants_inventory and self.report and self.report.layout else None,
                orders=self.take_orders(self) if self.take_orders else None,
            )
            self.has_orders = False
            self.queued, self.wants_inventory, self._resend_s = {}, False, FIRST_RESEND_S
            self.sent_at = now
        else:
            return None
        self.resend_at, self._wants_answer = now + self._resend_s, False
        return Publication(self._topic, messages.encode(self.in_flight))

    def answered_by(self, ack: Ack) -> Program | None:
        """The program that `ack` answers, which is then no longer in flight; None if it is stale."""
        program = self.in_flight
        if program is None or (program.inventory and ack.inventory is None):
            return None
        if (ack.boot, ack.controller_boot, ack.sequence) != (
            self.boot,
            self._controller_boot,
            program.sequence,
        ):
            return None
        self.in_flight = None
        return program
