"""A cover of line-switched rings, with every demand routed across them."""

from sparelight.formats.words import count
from sparelight.planning.cover import CoverProgram
from sparelight.planning.cycles import Cycle, Cycles
from sparelight.planning.problem import Layout, Problem
from sparelight.planning.ring_packing import RingPacker
from sparelight_protocol.network import Ring

MOST_RING_NODES = 16
"""A BLSR's switching protocol has four bits for a node's number."""


def design_rings(problem: Problem) -> Layout:
    settings, span_ids = problem.settings, problem.topology.span_ids
    module = settings.module_channels

    def protects(cycle: Cycle) -> dict[int, int]:
        return dict.fromkeys(cycle.spans, module)

    cycles = Cycles(problem, settings.max_nodes or MOST_RING_NODES)
    # Unless the user set the limit, a span that lies on no ring within it gets the smallest that it can.
    first = cycles.listed if settings.max_nodes else [*cycles.listed, *cycles.smallest.values()]
    selection = CoverProgram(problem, cycles, first, protects, ring_price=2 * module)
    covers = selection.covers(time_share=0.5)
    problem.clock.say("giving each demand its rings and channels")
    packer = RingPacker(problem, selection.working.eligible, cycles)
    packing = packer.best(covers, selection.program.bound)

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
            f"some spans lie on no ring of {MOST_RING_NODES} nodes, the most that real rings have, so the design "
            f"has {count(len(large), 'larger ring')}; --max-nodes {MOST_RING_NODES} forbids that"
        )
    demands = [
        demand.replace(protection="ring", working_spans=route.spans, rings=[ids[cycle] for cycle in used])
        for demand, route, used in packing.placed
    ]
    return Layout(
        [*demands, *problem.pinned_exposed()],
        rings=rings,
        bound=selection.program.bound + problem.cost_of(problem.loads(problem.exposed)),
        exhaustive=selection.exhaustive,
    )
