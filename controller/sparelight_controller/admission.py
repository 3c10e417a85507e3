"""Asking the policy, and trusting nothing that it says."""

import logging
import math

from sparelight_controller.channels import ChannelLedger
from sparelight_controller.connection import Connection
from sparelight_controller.outages import OutageLedger, observed_s
from sparelight_controller.plan import Blocked, Plan, Quote
from sparelight_controller.policies.base import Contender, Policy
from sparelight_controller.policies.loading import describe_exception
from sparelight_controller.policies.view import NetworkView
from sparelight_controller.recovery.state import Recovery
from sparelight_controller.routing.router import Router
from sparelight_protocol.errors import InputError
from sparelight_protocol.network import request_problems
from sparelight_protocol.request import Request

log = logging.getLogger("sparelight.policy")


class Admission:
    def __init__(
        self, policy: Policy, router: Router, ledger: ChannelLedger, recovery: Recovery, outages: OutageLedger
    ) -> None:
        self.policy = policy
        self.view = NetworkView(router, ledger, recovery)
        self._topology, self._outages = router.topology, outages
        self._rings = {ring.id: ring for ring in self._topology.network.rings}
        self._ranks: dict[Connection, tuple[float, ...]] = {}
        self._rank_has_failed = False
        if type(policy).rank is not Policy.rank:
            recovery.rank = self._rank

    def set_time(self, now_s: float) -> None:
        """Begin an event. Within one, each connection's rank is asked once, so pre-emption cannot circle."""
        self.view._now_s = now_s
        if self._ranks:
            self._ranks.clear()

    def quote(self, request: Request, now_s: float) -> Quote | Blocked:
        """What the request would get now. Raises `InputError` if it names things that do not exist."""
        nodes = self._topology.node_index
        if (
            request.source not in nodes
            or request.target not in nodes
            or request.working_spans
            or request.backup_spans
        ):
            for problem in request_problems(request, nodes, self._topology.plant.spans, self._rings):
                raise InputError(problem)
        self.view._now_s, quoted = now_s, self.view._quoted
        quoted.clear()
        try:
            plan = self.policy.plan(request, self.view)
            for quoted_request, quote in quoted:
                if quote.plan is plan and quoted_request is request:
                    return quote
            if isinstance(plan, Plan):
                return self._checked(request, plan)
            if isinstance(plan, Blocked) and isinstance(plan.reason, str) and isinstance(plan.detail, str):
                return plan
            return Blocked(
                "illegal-plan", f"policy {self._name} returned {plan!r:.80}, not a Plan or Blocked"
            )
        except (Exception, SystemExit) as error:
            return Blocked("policy-error", f"policy {self._name} raised {describe_exception(error)}")

    @property
    def _name(self) -> str:
        return type(self.policy).__name__

    def _checked(self, request: Request, plan: Plan) -> Quote | Blocked:
        quote = self.view.quote(request, plan)
        if isinstance(quote, Quote):
            return quote
        if quote.reason == "illegal-plan":
            return Blocked(quote.reason, f"policy {self._name} returned an illegal plan: {quote.detail}")
        return self.view.refusal(request, [quote])

    def _rank(self, connection: Connection) -> tuple[float, ...]:
        if connection not in self._ranks:
            self._ranks[connection] = self._ask_rank(connection)
        return self._ranks[connection]

    def _ask_rank(self, connection: Connection) -> tuple[float, ...]:
        now_s = self.view.now_s
        contender = Contender(
            connection.id,
            connection.request,
            connection.quote.plan.protection,
            observed_s(connection, now_s),
            self._outages.outage_s(connection, now_s),
            self._outages.budget_left_s(connection, now_s),
        )
        try:
            answer = self.policy.rank(contender)
            rank = tuple(map(float, answer if isinstance(answer, tuple) else (answer,)))
            if any(map(math.isnan, rank)):
                raise ValueError("a rank must not be NaN")
        except Exception as error:
            if not self._rank_has_failed:
                log.warning(
                    "%s.rank raised %s; such connections go last", self._name, describe_exception(error)
                )
            self._rank_has_failed = True
            return math.inf, connection.request.priority
        return rank
