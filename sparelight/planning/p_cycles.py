"""p-cycle selection: a copy protects one channel of each span on it, and two of each straddler."""

from sparelight.planning.cover import CoverProgram, CycleCover
from sparelight.planning.cycles import Cycle, Cycles
from sparelight.planning.problem import DesignProblem, Layout
from sparelight_protocol.network import PCycle


def design_p_cycles(problem: DesignProblem) -> Layout:
    topology = problem.topology
    cycles = Cycles(problem, problem.settings.max_nodes or len(topology.node_ids))

    def protects(cycle: Cycle) -> dict[int, int]:
        return dict.fromkeys(cycle.spans, 1) | dict.fromkeys(cycles.straddlers(cycle), 2)

    selection = CoverProgram(problem, cycles, cycles.listed, protects)
    routes, copies = min(
        selection.covers(1, problem.good_enough_gap), key=lambda cover: _cost(problem, cover)
    )
    p_cycles = [
        PCycle(
            id=f"p{number}", spans=tuple(topology.span_ids[s] for s in cycle.spans), channels=copies[cycle]
        )
        for number, cycle in enumerate(sorted(copies, key=lambda cycle: -copies[cycle]), 1)
    ]
    return Layout(
        problem.pinned(routes),
        p_cycles=p_cycles,
        bound=selection.program.bound,
        exhaustive=selection.exhaustive,
    )


def _cost(problem: DesignProblem, cover: CycleCover) -> float:
    channels = problem.loads([*zip(problem.protected, cover.routes, strict=True), *problem.exposed])
    for cycle, number in cover.copies.items():
        for span in cycle.spans:
            channels[span] += number
    return problem.cost_of([problem.in_modules(needed) for needed in channels])
