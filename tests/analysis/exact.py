"""True unavailability, from the Markov chain over every state that a small network can reach."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve

from sparelight_controller.core.controller import Controller


def exact_unavailability(network):
    """It shares the recovery code with the analysis, and none of its arithmetic."""
    controller = Controller(network)
    for demand in network.named_demands():
        controller.connect(demand, 0)
    return exact_on(controller)


def exact_on(controller):
    elements = [e for e in controller.topology.plant.elements if e.reliability.unavailability]
    states, numbers, rates = [controller.recovery.fork()], {_key(controller.recovery): 0}, []
    for number, state in enumerate(states):
        for element in elements:
            after, failed = state.fork(), element.index in state.failed
            (after.repair if failed else after.fail)(element.index)
            if (next_number := numbers.setdefault(_key(after), len(states))) == len(states):
                states.append(after)
            rate = 1 / (element.reliability.mttr_h if failed else element.reliability.mttf_h)
            rates += [(rate, next_number, number), (-rate, number, number)]
    values, rows, columns = zip(*rates, strict=True)
    balance = coo_array((values, (rows, columns))).tocsc()
    shares = np.append(1, spsolve(balance[1:, 1:], -balance[1:, [0]].toarray()))
    return {
        id: shares @ [state.lost.get(c, 0) for state in states] / shares.sum() / c.request.channels
        for id, c in controller.connections.items()
    }


def _key(state):
    detours = sorted((c.id, d.risk_masks, tuple(sorted(d.claims.items()))) for c, d in state.detours.items())
    return frozenset(state.failed), tuple(detours)
