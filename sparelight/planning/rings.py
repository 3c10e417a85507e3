"""A cover of line-switched rings, with every demand routed across them."""

from sparelight.formats.words import count
from sparelight.planning.cover import Copies, CoverProgram
from sparelight.planning.cycles import Cycle, Cycles
from sparelight.planning.problem import DesignProblem, Layout
from sparelight.planning.ring_packing import Packing, RingPacker
from sparelight_protocol.network import Ring

MOST_RING_NODES = 16
"""A BLSR's switching protocol has four bits for a node's number."""

_MOST_ROUNDS = 6


def design_rings(problem: DesignProblem) -> Layout:
    settings, span_ids = problem.settings, problem.topology.span_ids
    module = settings.module_channels

    def protects(cycle: Cycle) -> dict[int, int]:
        return dict.fromkeys(cycle.spans, module)

    cycles = Cycles(problem, settings.max_nodes or MOST_RING_NODES)
    # Unless the user set the limit, a span that lies on no ring within it gets the smallest that it can.
    first = cycles.listed if settings.max_nodes else [*cycles.listed, *cycles.smallest.values()]
    selection = CoverProgram(problem, cycles, first, protects, ring_price=2 * module)
    packing, bound = _search(problem, selection)

    widest_first = sorted(packing.sizes, key=lambda cycle: -packing.sizes[cycle])
    ids = {cycle: f"r{number}" for number, cycle in enumerate(widest_first, 1)}
    rings = [
        Ring.parse(
            {
                "id": id,
                "kind": settings.ring_kind or "blsr2",
                "spans": [span_ids[span] for span in cycle.spans],
                "channels": packing.sizes[cycle],
            },
            f"ring {id}",
        )
        for cycle, id in ids.items()
    ]
    if not settings.max_nodes and (large := [r for r in rings if len(r.spans) > MOST_RING_NODES]):
        problem.notes.append(
            f"some spans lie on no ring of {MOST_RING_NODES} nodes, the most that real rings have, so the "
            f"design has {count(len(large), 'larger ring')}; --max-nodes {MOST_RING_NODES} forbids that"
        )
    demands = [
        demand.replace(protection="ring", working_spans=route.spans, rings=[ids[cycle] for cycle in used])
        for demand, route, used in packing.placed
    ]
    return Layout(
        [*demands, *problem.pinned_exposed()],
        rings=rings,
        bound=bound + problem.cost_of(problem.loads(problem.exposed)),
        exhaustive=selection.exhaustive,
    )


def _search(problem: DesignProblem, selection: CoverProgram) -> tuple[Packing, float]:
    """The best packing, and the lower bound.

    The program may spread a span's load over rings too narrow for its widest demands. The rings that
    packing had to widen are then required at that width, and the program chooses the rest again.
    """
    deadline, module = problem.deadline, problem.settings.module_channels
    packer = RingPacker(problem, selection.working.eligible)

    # Packing loses about this much on a large problem, so solving more finely would be wasted.
    gap = problem.settings.gap if problem.settings.gap is not None else 10 * problem.good_enough_gap

    def solve_and_pack(time_share: float) -> Packing:
        covers = selection.covers(time_share, gap)
        routes, copies = min(covers, key=lambda cover: _cost(problem, cover.copies))
        return packer.pack(routes, {cycle: number * module for cycle, number in copies.items()})

    # Large modules make the program hard, and leave room that makes packing easy.
    best = latest = solve_and_pack(0.3 if module == 1 else 0.8)
    bound = selection.program.bound
    good_enough = bound / (1 - problem.good_enough_gap) + 1e-6
    for _ in range(_MOST_ROUNDS):
        deadline.say(f"best so far {best.cost:,.0f}; no design costs under {bound:,.0f}")
        if best.cost <= good_enough or not latest.too_narrow or deadline.is_up():
            break
        for cycle, size in latest.too_narrow.items():
            selection.require(cycle, size // module)
        latest = solve_and_pack(0.12)
        best = min(best, latest, key=lambda packing: packing.cost)
    return packer.polish(best, good_enough), bound


def _cost(problem: DesignProblem, copies: Copies) -> float:
    return sum(number * problem.cost_along(cycle.spans) for cycle, number in copies.items())
