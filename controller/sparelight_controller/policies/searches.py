"""The searches of the basic policies. They stand apart so that they can be compiled, while the policies stay
ordinary classes to derive from, copy and send to workers."""

import math
from collections.abc import Callable, Iterable, Iterator

from sparelight_controller.model.plan import NO_CAPACITY, Blocked, Plan, Quote
from sparelight_controller.model.topology import Route
from sparelight_controller.policies.arguments import Count
from sparelight_controller.policies.view import NetworkView
from sparelight_protocol.request import Request
from sparelight_protocol.schemes import SchemeName

Candidates = Callable[[Request, str, NetworkView], Iterable[Plan]]


def first_to_be_had(request: Request, network: NetworkView, candidates: Candidates) -> Plan | Blocked:
    refusals: list[Blocked] = []
    for scheme in network.schemes(request):
        full: Route | None = None
        for plan in candidates(request, scheme, network):
            if full is not None and plan.working is full:
                continue
            quote = network.quote(request, plan)
            if type(quote) is Quote:
                return plan
            refusals.append(quote)
            if quote is NO_CAPACITY and plan.backup is not None:
                full = _if_full(request, plan, network)
    return network.refusal(request, refusals)


def _if_full(request: Request, plan: Plan, network: NetworkView) -> Route | None:
    """Its working route, if that is what lacks room. No other backup can help it then."""
    return plan.working if plan.working is not None and not network.has_room(request, plan.working) else None


def cheapest(request: Request, network: NetworkView, k: Count) -> Plan | Blocked:
    search = _Cheapest(request, network)
    for scheme in network.schemes(request):
        refused_before, shares_backup = len(search.refusals), network.traits(scheme).shares_backup
        if search.consider(network.plans(request, scheme, k), shares_backup):
            continue
        if len(search.refusals) > refused_before and not search.has_missed_the_target(refused_before):
            search.consider(tuple(network.plans_with_room(request, scheme)), shares_backup)
        if search.has_missed_the_target(refused_before):
            search.consider(tuple(most_available_plans(request, scheme, network)), shares_backup)
    return search.best.plan if search.best is not None else network.refusal(request, search.refusals)


def most_available_plans(request: Request, scheme: SchemeName, network: NetworkView) -> Iterator[Plan]:
    yield from network.plans(
        request, scheme, 3 if network.traits(scheme).has_backup_route else 8, "availability"
    )
    yield from network.plans_with_room(request, scheme, "availability")


class _Cheapest:
    """The cheapest of the plans considered so far, and why others were refused."""

    def __init__(self, request: Request, network: NetworkView) -> None:
        self._request, self._network = request, network
        self.best: Quote | None = None
        self.refusals: list[Blocked] = []

    def has_missed_the_target(self, from_refusal: int) -> bool:
        return any(refusal.best_unavailability for refusal in self.refusals[from_refusal:])

    def consider(self, plans: tuple[Plan, ...], shares_backup: bool) -> bool:
        """Whether any of `plans` was the cheapest yet."""
        request, network, best = self._request, self._network, self.best
        costs: dict[Plan, float] = {}
        if network.is_enumerated:
            costs = {plan: network.cost(request, plan) for plan in plans}
            plans = tuple(sorted(plans, key=costs.__getitem__))
        channels, best_cost = request.channels, math.inf if best is None else best.cost
        full: Route | None = None
        for plan in plans:
            if full is not None and plan.working is full:
                continue
            if best is not None:
                least_cost = costs[plan] if costs else _least_hops(plan, shares_backup) * channels
                if least_cost >= best_cost:
                    continue
            quote = network.quote(request, plan)
            if type(quote) is not Quote:
                self.refusals.append(quote)
                if quote is NO_CAPACITY and plan.backup is not None:
                    full = _if_full(request, plan, network)
            elif quote.cost < best_cost:
                best, best_cost = quote, quote.cost
        improved, self.best = best is not self.best, best
        return improved


def _least_hops(plan: Plan, shares_backup: bool) -> int:
    working, backup = plan.working, plan.backup
    hops = 1 if working is None else working.hops
    return hops if backup is None or shares_backup else hops + backup.hops
