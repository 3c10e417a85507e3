"""Dedicated and shared path protection: Tornatore's MCAD, then ACPRO (section III).

A network file names routes but no channels, and who shares with whom follows from the order of admission.
So the design is kept at all times as a controller that has admitted the demands in their final order.
"""

import math
from collections.abc import Sequence

from sparelight.formats.words import count, some
from sparelight.planning.pairs import PairChooser
from sparelight.planning.problem import DesignProblem, Layout
from sparelight.planning.result import FibreCount, FibreReport, PairComparison
from sparelight.planning.verification import assembled, refusal, too_wide
from sparelight_controller.core.controller import Controller
from sparelight_controller.model.connection import Connection
from sparelight_controller.model.plan import Blocked, Quote
from sparelight_controller.schemes.quoting import quote_plan
from sparelight_protocol.network import MOST_CHANNELS_PER_SPAN
from sparelight_protocol.request import Disjointness, Request

_WEAKER: dict[Disjointness, Disjointness] = {"node": "srlg", "srlg": "span"}


def design_fibres(problem: DesignProblem) -> tuple[Layout, list[int], FibreReport]:
    """The routed demands, the channels to install on each span, and the figures of both phases."""
    settings, plan = problem.settings, _FibrePlan(problem)
    plan.route_for_availability()
    mcad, mcad_unavailability, pairs = plan.figures(), plan.predictions(), plan.compare_pairs()
    problem.deadline.say(f"MCAD needs {count(mcad.fibres, 'fibre')}")
    if settings.margin is not None:
        plan.hold_within(settings.margin)
        plan.remove_fibres()
    report = FibreReport(
        settings.fibre_channels, settings.margin, mcad, plan.figures(), mcad_unavailability, pairs
    )
    return Layout(plan.demands()), plan.installed, report


class _FibrePlan:
    def __init__(self, problem: DesignProblem) -> None:
        self._problem, self._width = problem, problem.settings.fibre_channels
        # A demand's two routes share no span, so this is room for all on any routes.
        total = sum(demand.channels for demand in problem.network.demands)
        room = min(total + -total % self._width, MOST_CHANNELS_PER_SPAN // self._width * self._width)
        self.installed = [room] * len(problem.spans)
        self._controller = Controller(assembled(problem, Layout([]), self.installed), keep_history=False)
        self._chooser = PairChooser(self._controller, exact=problem.settings.pairs != "heuristic")
        self._requests = self._with_schemes()

    def route_for_availability(self) -> None:
        """MCAD: each connection in turn takes its most available routes, with capacity no object."""
        hurried = 0
        for request in self._requests.values():
            if self._problem.deadline.is_up():
                hurried += self._problem.settings.pairs != "heuristic" and request.protection == "dedicated"
                self._chooser.exact = False
            answer = self._chooser.quote(request)
            if isinstance(answer, Blocked):
                if answer.best_unavailability is None:
                    free = list(map(self._controller.spectrum.unreserved, range(len(self.installed))))
                    raise too_wide(self._problem.topology.span_ids[free.index(min(free))])
                raise refusal(request, answer)
            self._install(request, answer)
        if hurried:
            why = self._problem.deadline.why_up
            self._problem.notes.append(f"{why}, so {count(hurried, 'demand')} got the heuristic pair")
        self._drop_empty_fibres()

    def compare_pairs(self) -> PairComparison | None:
        if self._problem.settings.scheme != "dedicated":
            return None
        deadline = self._problem.deadline
        protected = (r for r in self._requests.values() if r.protection != "none" and not deadline.is_up())
        return self._chooser.compare(protected)

    def hold_within(self, margin: float) -> None:
        """Make the margin each connection's target. The controller then keeps it, for sharers too."""
        predictions, connections = self.predictions(), self._withdraw(0)
        for connection in connections:
            # The slack outweighs rounding, so that at a margin of 1 each still fits its own routes.
            ceiling = margin * predictions[connection.id] * (1 + 1e-8) + 3e-16
            target = max(1 - ceiling, connection.request.availability_target or 0)
            request = connection.request.replace(availability_target=target or None)
            self._install(request, connection.quote)

    def remove_fibres(self) -> None:
        """ACPRO: try to do without each span's last fibre, the emptiest first, until none can go."""
        deadline, failed = self._problem.deadline, set[int]()
        improved = False
        while not deadline.is_up():
            deadline.remind(f"ACPRO is at {count(sum(self.installed) // self._width, 'fibre')}")
            in_use = self._in_use()
            last_fibres = [
                ((in_use[span] >> channels - self._width).bit_count(), span)
                for span, channels in enumerate(self.installed)
                if channels and span not in failed
            ]
            if last_fibres:
                span = min(last_fibres)[1]
                if self._remove_last_fibre(span):
                    improved = True
                else:
                    failed.add(span)
            elif improved:
                improved, failed = False, set()
            else:
                break

    def predictions(self) -> dict[str, float]:
        return {id: self._controller.predict(c) for id, c in self._controller.connections.items()}

    def figures(self) -> FibreCount:
        predictions = self.predictions()
        return FibreCount(
            sum(self.installed) // self._width,
            sum(mask.bit_count() for mask in self._in_use()),
            math.fsum(predictions.values()) / len(predictions),
        )

    def demands(self) -> list[Request]:
        """Only shared demands keep the margin as a target: it decides who shares their backups."""
        demands = []
        for id, connection in self._controller.connections.items():
            request = connection.request if connection.request.protection == "shared" else self._requests[id]
            backup = connection.quote.plan.backup
            routes = {
                "working_spans": connection.quote.working.spans,
                "backup_spans": backup and backup.spans,
            }
            demands.append(request.replace(**{name: spans for name, spans in routes.items() if spans}))
        return demands

    def _with_schemes(self) -> dict[str, Request]:
        problem, requests, weakened = self._problem, {}, []
        exposed = {demand.id for demand, _ in problem.exposed}
        for demand in problem.network.demands:
            request = demand.changed(
                {"protection": "none" if demand.id in exposed else problem.settings.scheme}
            )
            while request.protection != "none" and not self._chooser.has_pair(request):
                request = request.replace(disjoint=_WEAKER[request.disjoint])
            if request.disjoint != demand.disjoint:
                weakened.append(f"{demand.id} ({request.disjoint})")
            requests[str(demand.id)] = request
        if weakened:
            problem.notes.append(
                f"no pair of routes is as disjoint as asked for {count(len(weakened), 'demand')}, so each "
                f"got the strongest `disjoint` that it can have: {some(weakened)}"
            )
        return requests

    def _remove_last_fibre(self, span: int) -> bool:
        """Its connections move to the end of the order, on new routes. All is undone if one cannot."""
        fewer = self.installed[span] - self._width
        order = list(self._controller.connections.values())
        on_fibre = [connection for connection in order if _channels_on(connection, span) >> fewer]
        start = order.index(on_fibre[0])
        withdrawn = self._withdraw(start)
        self._resize(span, fewer)
        if self._readmit(withdrawn, set(on_fibre)):
            self._drop_empty_fibres()
            return True
        self._withdraw(start)
        self._resize(span, fewer + self._width)
        for connection in withdrawn:
            self._install(connection.request, connection.quote)
        return False

    def _readmit(self, connections: Sequence[Connection], moving: set[Connection]) -> bool:
        homeless = []
        for connection in connections:
            request, plan = connection.request, connection.quote.plan
            answer = None if connection in moving else quote_plan(self._controller.schemes, request, plan)
            if isinstance(answer, Quote):
                self._install(request, answer)
            else:
                homeless.append(request)
        for request in sorted(homeless, key=lambda request: -request.channels):
            if self._problem.deadline.is_up() or isinstance(answer := self._chooser.quote(request), Blocked):
                return False
            self._install(request, answer)
        return True

    def _install(self, request: Request, quote: Quote) -> None:
        self._controller.install(request, quote, str(request.id))

    def _withdraw(self, start: int) -> list[Connection]:
        """Release the connections from this place in the order onwards, and return them."""
        connections = list(self._controller.connections.values())[start:]
        for connection in reversed(connections):
            self._controller.disconnect(connection, 0.0)
        return connections

    def _in_use(self) -> list[int]:
        unreserved = self._controller.spectrum.unreserved
        return [(1 << channels) - 1 & ~unreserved(span) for span, channels in enumerate(self.installed)]

    def _drop_empty_fibres(self) -> None:
        for span, mask in enumerate(self._in_use()):
            self._resize(span, mask.bit_length() + -mask.bit_length() % self._width)

    def _resize(self, span: int, channels: int) -> None:
        """Add or take away free channels at the top of a span."""
        self._controller.spectrum.resize(span, self.installed[span], channels)
        self.installed[span] = channels


def _channels_on(connection: Connection, span: int) -> int:
    quote = connection.quote
    for route, masks in ((quote.working, quote.working_channels), (quote.plan.backup, quote.backup_channels)):
        if route and route.span_mask >> span & 1:
            return masks[route.span_indices.index(span)]
    return 0
