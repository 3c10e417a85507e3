"""Asking the policy, and trusting nothing that it says."""

import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Literal, NamedTuple

from sparelight_controller.core.constrained import best_by_metric, explained
from sparelight_controller.core.outages import OutageLedger, observed_s
from sparelight_controller.model.connection import Connection
from sparelight_controller.model.plan import NO_CAPACITY, Blocked, Plan, Quote
from sparelight_controller.plugins import describe_exception, describe_method
from sparelight_controller.policies.base import Contender, Policy
from sparelight_controller.policies.view import NetworkView, PolicyCall
from sparelight_controller.schemes.base import Resources, Scheme
from sparelight_controller.schemes.quoting import Judge, in_plain_types
from sparelight_protocol.errors import InputError
from sparelight_protocol.network import request_problems
from sparelight_protocol.request import Request

log = logging.getLogger("sparelight.policy")


FaultKind = Literal["policy-error", "illegal-plan", "busy-channel", "rank-error"]


class PolicyFault(NamedTuple):
    """A mistake of the policy's, as opposed to a request that the network cannot serve."""

    kind: FaultKind
    detail: str
    error: BaseException | None = None


class Admission:
    def __init__(
        self,
        policy: Policy,
        resources: Resources,
        schemes: Mapping[str, Scheme],
        outages: OutageLedger,
        judge: Judge | None = None,
    ) -> None:
        self.policy = policy
        self.on_fault: Callable[[PolicyFault], None] = self._log_first_failed_rank
        """Told of each of the policy's faults. A request's fault is also in the `Blocked` that it gets."""
        self._call = PolicyCall()
        self.view = NetworkView(resources, schemes, self._call, judge)
        self.judge = judge
        self._topology, self._outages = resources.live.topology, outages
        self._finder, self._named_by = resources.finder, resources.finder.constraints.named_by
        network = resources.live.topology.network
        self._rings, self._srlgs = {ring.id: ring for ring in network.rings}, {g.id: g for g in network.srlgs}
        self._ranks: dict[Connection, tuple[float, ...]] = {}
        self._rank_has_failed = False
        if type(policy).rank is not Policy.rank:
            resources.live.rank = self._rank

    def set_time(self, now_s: float) -> None:
        """Begin an event. Within one, each connection's rank is asked once, so pre-emption cannot circle."""
        self._call.now_s = now_s
        if self._ranks:
            self._ranks.clear()

    def quote(self, request: Request, now_s: float, policy_alone: bool = False) -> Quote | Blocked:
        """What the request would get now. Raises `InputError` if it names things that do not exist."""
        nodes = self._topology.node_index
        if not (request.is_plain and request.source in nodes and request.target in nodes) or self._named_by:
            self.check_names(request)
            if not policy_alone and self._finder.constraints.bind(request):
                return self._quote_constrained(request, now_s)
        self._call.now_s, quoted = now_s, self._call.quoted
        quoted.clear()
        try:
            plan = self.policy.plan(request, self.view)
            for quoted_request, quote in quoted:
                if quote.plan is plan and quoted_request is request:
                    return quote
            if plan is NO_CAPACITY:
                return NO_CAPACITY
            answer = self._checked(request, plan)
        except (Exception, SystemExit) as error:
            detail = f"policy {self._name} raised {describe_exception(error)}"
            answer = PolicyFault("policy-error", detail, error)
        if not isinstance(answer, PolicyFault):
            return answer
        self.on_fault(answer)
        return Blocked(NO_CAPACITY.reason if answer.kind == "busy-channel" else answer.kind, answer.detail)

    def _quote_constrained(self, request: Request, now_s: float) -> Quote | Blocked:
        finder = self._finder
        give_ups = finder.limited.give_ups
        answer = self.quote(request, now_s, policy_alone=True)
        if isinstance(answer, Quote):
            return best_by_metric(self.view, finder, request, answer)
        return explained(self.view, finder, request, answer, gave_up=finder.limited.give_ups > give_ups)

    def check_names(self, request: Request) -> None:
        nodes, spans = self._topology.node_index, self._topology.plant.spans
        for problem in request_problems(request, nodes, spans, self._rings, self._srlgs):
            raise InputError(problem)

    @property
    def _name(self) -> str:
        return type(self.policy).__name__

    def _checked(self, request: Request, answer: object) -> Quote | Blocked | PolicyFault:
        if isinstance(answer, Plan):
            return self._checked_plan(request, in_plain_types(answer))
        if not (
            isinstance(answer, Blocked) and isinstance(answer.reason, str) and isinstance(answer.detail, str)
        ):
            return self._wrong_answer("illegal-plan", f"returned {answer!r:.80}, not a Plan or Blocked")
        if answer.reason == "illegal-plan":  # It asked for a quote, and passed the refusal on.
            return self._wrong_answer("illegal-plan", f"tried an illegal plan: {answer.detail}")
        if answer.reason == "policy-error":
            return PolicyFault("policy-error", answer.detail)
        if (best := answer.best_unavailability) is not None and type(best) is not float:
            return replace(answer, best_unavailability=float(best))
        return answer

    def _checked_plan(self, request: Request, plan: Plan) -> Quote | Blocked | PolicyFault:
        quote = self.view.quote(request, plan)
        if isinstance(quote, Quote):
            return quote
        if quote.reason == "illegal-plan":
            return self._wrong_answer("illegal-plan", f"returned an illegal plan: {quote.detail}")
        if quote is NO_CAPACITY and plan.channels and plan.working:
            for span in plan.working.spans:
                if busy := set(plan.channels).difference(self.view.free_channels(span)):
                    problem = (
                        f"chose channel {min(busy)}, which is not among the free channels of span {span!r}"
                    )
                    return self._wrong_answer("busy-channel", problem)
        return self.view.refusal(request, [quote])

    def _wrong_answer(self, kind: FaultKind, problem: str) -> PolicyFault:
        return PolicyFault(kind, f"policy {self._name} {problem}{describe_method(self.policy.plan)}")

    def _log_first_failed_rank(self, fault: PolicyFault) -> None:
        if fault.kind == "rank-error" and not self._rank_has_failed:
            self._rank_has_failed = True
            log.warning("%s", fault.detail)

    def _rank(self, connection: Connection) -> tuple[float, ...]:
        if connection not in self._ranks:
            self._ranks[connection] = self._ask_rank(connection)
        return self._ranks[connection]

    def _ask_rank(self, connection: Connection) -> tuple[float, ...]:
        now_s = self.view.now_s
        contender = Contender(
            connection.id,
            connection.request,
            connection.protection,
            observed_s(connection, now_s),
            self._outages.outage_s(connection, now_s),
            self._outages.window_budget_left_s(connection, now_s),
        )
        try:
            answer: Any = self.policy.rank(contender)
            rank = tuple(map(float, answer if _has_parts(answer) else (answer,)))
            if any(map(math.isnan, rank)):
                raise ValueError("a rank must not be NaN")
        except (Exception, SystemExit) as error:
            detail = f"{self._name}.rank raised {describe_exception(error)}; such connections go last"
            self.on_fault(PolicyFault("rank-error", detail, error))
            return math.inf, connection.request.priority
        return rank


def _has_parts(rank: object) -> bool:
    """Whether it is a tuple, a list or an array, and not one number."""
    return isinstance(rank, (tuple, list)) or getattr(rank, "ndim", 0) > 0
