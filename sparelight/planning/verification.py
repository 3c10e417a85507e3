"""Loading a design into the controller: to size its spans, and to verify that it works."""

from collections.abc import Sequence

from sparelight.planning.problem import DesignProblem, Layout
from sparelight_controller.core.controller import Controller
from sparelight_controller.model.plan import Blocked
from sparelight_protocol.errors import InputError
from sparelight_protocol.network import MOST_CHANNELS_PER_SPAN, Network
from sparelight_protocol.request import Request


def assembled(problem: DesignProblem, layout: Layout, channels: Sequence[int]) -> Network:
    spans = []
    for number, span in enumerate(problem.network.spans):
        if channels[number] > MOST_CHANNELS_PER_SPAN:
            raise too_wide(span.id)
        spare = {"spare_channels": layout.spare[number]} if layout.spare and layout.spare[number] else {}
        spans.append(span.replace(channels=max(1, channels[number]), **spare))
    structures = {"rings": layout.rings, "p_cycles": layout.p_cycles}
    return problem.network.replace(
        spans=spans, demands=layout.demands, **{name: found for name, found in structures.items() if found}
    )


def set_aside(problem: DesignProblem, layout: Layout) -> list[int]:
    """The channels of each span that go to rings, p-cycles and spare."""
    channels = list(layout.spare) or [0] * len(problem.spans)
    widths = [(r.spans, r.footprint) for r in layout.rings] + [(c.spans, c.channels) for c in layout.p_cycles]
    for span_ids, width in widths:
        for id in span_ids:
            channels[problem.topology.span_index[id]] += width
    return channels


def loaded(network: Network) -> Controller:
    """A fresh controller that has admitted the demands in order, as `serve` does."""
    controller = Controller(network)
    if blocked := controller.provision():
        first = next(demand for demand in network.named_demands() if demand.id in blocked)
        raise refusal(first, blocked[first.id or ""])
    return controller


def check_single_cuts(controller: Controller) -> None:
    for span, id in enumerate(controller.topology.span_ids):
        if victims := protected_losses(controller, span):
            raise RuntimeError(f"a fault in the designer: cutting span {id!r} loses demand {victims[0]!r}")


def protected_losses(controller: Controller, element: int) -> list[str]:
    """The protected demands that lose channels when this fails alone."""
    recovery = controller.recovery.fork()
    recovery.fail(element)
    return [connection.id for connection in recovery.lost if connection.request.protection != "none"]


def refusal(demand: Request, blocked: Blocked) -> Exception:
    if blocked.best_unavailability is None:
        return RuntimeError(f"a fault in the designer: demand {demand.id!r} is blocked: {blocked.detail}")
    how = (
        "it must cross a bridge and"
        if demand.protection == "none"
        else f"with {demand.protection} protection it"
    )
    return InputError(
        f"demand {demand.id!r} has availability_target {demand.availability_target}, but {how} gets an "
        f"unavailability of {blocked.best_unavailability:.3g}; lower the target"
        + ("" if demand.protection in ("none", "dedicated") else ", or try --scheme dedicated")
    )


def too_wide(span_id: str) -> InputError:
    return InputError(
        f"span {span_id!r} would need more than {MOST_CHANNELS_PER_SPAN:,} channels; scale the demands down"
    )
