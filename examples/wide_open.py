"""A policy of your own. Try it: sparelight compare examples/experiment.yaml"""

import math

from sparelight import Blocked, NetworkView, Plan, Policy, Quote, Request


class WideOpen(Policy):
    """Of the plans that can be had, take the one whose channels are least scarce."""

    def plan(self, request: Request, network: NetworkView) -> Plan | Blocked:
        def scarcity(quote: Quote) -> float:
            return quote.cost / math.sqrt(network.free_count(quote.working))

        answers = [
            network.quote(request, plan)
            for scheme in network.schemes(request)
            for plan in network.plans(request, scheme, k=3)
        ]
        if quotes := [answer for answer in answers if isinstance(answer, Quote)]:
            return min(quotes, key=scarcity).plan
        return network.refusal(request, [answer for answer in answers if isinstance(answer, Blocked)])
