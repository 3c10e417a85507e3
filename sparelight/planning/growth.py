"""Traffic growth on fixed spans (Tornatore section V-A)."""

import math
from collections.abc import Iterator, Sequence
from statistics import fmean

from sparelight.planning.pairs import PairChooser
from sparelight.planning.problem import DesignProblem
from sparelight.planning.result import GrowthPoint
from sparelight.planning.verification import loaded
from sparelight_controller.core.controller import Controller
from sparelight_controller.model.connection import Connection
from sparelight_controller.model.plan import Quote
from sparelight_protocol.network import Network
from sparelight_protocol.request import Request


def sweep(problem: DesignProblem, network: Network, factors: Sequence[float]) -> Iterator[GrowthPoint]:
    """Grow each demand to the nearest whole multiple, a channel at a time, and move nothing that is there.

    A new channel is protected if there is room, unprotected if there is room only for that, or rejected.
    """
    controller = loaded(network)
    chooser = PairChooser(controller, exact=problem.settings.pairs != "heuristic")
    offered, rejected = [demand.channels for demand in network.demands], 0
    carrying = [[connection] for connection in controller.connections.values()]
    for factor in sorted(set(factors)):
        wanted = [math.floor(demand.channels * factor + 0.5) for demand in network.demands]
        while behind := [number for number, count in enumerate(wanted) if offered[number] < count]:
            for number in behind:
                if problem.deadline.is_up():
                    problem.notes.append(
                        f"{problem.deadline.why_up}, so the growth sweep stops before {factor:g}"
                    )
                    return
                offered[number] += 1
                if found := _carry(chooser, network.demands[number]):
                    id = f"\0{controller.last_serial}"  # No user's id is like it.
                    carrying[number].append(controller.install(*found, id))
                else:
                    rejected += 1
        connections = controller.connections.values()
        carried = sum(c.request.channels for c in connections)
        unprotected = sum(c.request.channels for c in connections if c.request.protection == "none")
        mean = fmean(_mean_unavailability(controller, of_one_demand) for of_one_demand in carrying)
        yield GrowthPoint(factor, carried - unprotected, unprotected, rejected, mean)


def _mean_unavailability(controller: Controller, connections: list[Connection]) -> float:
    """Over the channels that carry one demand."""
    return fmean([controller.predict(c) for c in connections], [c.request.channels for c in connections])


def _carry(chooser: PairChooser, demand: Request) -> tuple[Request, Quote] | None:
    for scheme in dict.fromkeys((demand.protection, "none")):
        request = Request(
            source=demand.source, target=demand.target, protection=scheme, disjoint=demand.disjoint
        )
        if isinstance(answer := chooser.quote(request), Quote):
            return request, answer
    return None
