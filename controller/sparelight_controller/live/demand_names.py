"""Ids for a file's demands that have none, which stay with them when the file is edited. No I/O."""

from collections import defaultdict, deque
from collections.abc import Collection, Mapping
from typing import NamedTuple

from sparelight_protocol.network import Network
from sparelight_protocol.request import Request


class DemandNames(NamedTuple):
    demands: list[Request]
    """The file's demands in order, each with an id."""
    given: dict[str, Request]
    """Every id ever given to a demand without one, whether or not that is still in the file."""


def name_demands(
    network: Network, earlier: Mapping[str, Request | None], taken: Collection[str]
) -> DemandNames:
    """A demand without an id is known by what it asks for, and equal ones by their number.

    `earlier` is what was given before; None stands for a refused demand of which only the id was stored.
    A new demand is named by its position, with primes added until that id is not `taken`.
    """
    explicit = {demand.id: demand for demand in network.demands if demand.id}
    earlier = {
        id: was for id, was in earlier.items() if id not in explicit or was not in (None, explicit[id])
    }
    by_position = list(zip(network.demands, network.named_demands(), strict=True))
    positional = {named.id or "": named for demand, named in by_position if demand.id is None}
    if earlier.keys() == positional.keys() and all(earlier[id] in (None, positional[id]) for id in earlier):
        return DemandNames([named for _, named in by_position], positional)

    given = {id: demand for id, demand in earlier.items() if demand}
    unmatched: defaultdict[Request, deque[Request]] = defaultdict(deque)
    for demand in given.values():
        unmatched[demand.model_copy(update={"id": None})].append(demand)
    used, demands = {*taken, *earlier, *explicit}, []
    for demand, named in by_position:
        if demand.id:
            demands.append(demand)
        elif unmatched[demand]:
            demands.append(unmatched[demand].popleft())
        else:
            id = named.id or ""
            while id in used:
                id += "'"
            used.add(id)
            given[id] = demand.model_copy(update={"id": id})
            demands.append(given[id])
    return DemandNames(demands, given)
