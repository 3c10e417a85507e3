"""Which failures take down a path through an emulated ring chain, sorted into Grover's terms."""

from collections import defaultdict
from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

from sparelight.models import RingPath
from sparelight.reproduction.emulation import provisioned
from sparelight_controller.model.bits import bits
from sparelight_protocol.network import Network, cycle_nodes
from sparelight_protocol.plant import FEEDS, Element, access_id, core_id, interface_id
from sparelight_protocol.request import Interconnect


class Term(Enum):
    """A junction is an end of the path or a transfer. A gateway span joins a junction's two sites."""

    SINGLE = "single failures"
    IN_RING = "pairs in a ring"
    GATEWAY_SPAN = "pairs with a gateway span"
    ONE_JUNCTION = "pairs at one junction"
    TWO_JUNCTIONS = "pairs at two junctions"
    OTHER = "other pairs"


class _Place(NamedTuple):
    line_of: int | None = None
    """The ring whose line it is part of: for spans and cores."""
    junction: int | None = None
    is_gateway_span: bool = False


def minimal_outages(network: Network) -> Iterator[tuple[tuple[Element, ...], float]]:
    """Each failure or ordered pair of harmless ones that takes the one demand down, with its chance."""
    controller = provisioned(network)
    (connection,) = controller.connections.values()
    chances = {e: u for e in controller.topology.plant.elements if (u := e.reliability.unavailability)}
    after = {}
    for element, chance in chances.items():
        fork = controller.recovery.fork()
        fork.fail(element.index)
        if fork.lost:
            yield (element,), chance
        else:
            after[element.index] = element, fork
    for first, fork in after.values():
        detour = fork.detours.get(connection)
        # A second failure matters only if it meets the signal where it now runs.
        for index in bits(detour.risk_masks[0] if detour else connection.risk_mask):
            if index in after:
                second, both = after[index][0], fork.fork()
                both.fail(index)
                if both.lost:
                    yield (first, second), chances[first] * chances[second] / 2


def emulated_terms(chain: Network) -> dict[Term, float]:
    """The unavailability of the one demand of a `ring_chain`, term by term."""
    places = _places(chain)
    terms = dict.fromkeys(Term, 0.0)
    for failed, chance in minimal_outages(chain):
        terms[_term(*(places[element.id] for element in failed))] += chance
    return terms


def equation_terms(path: RingPath, interconnect: Interconnect) -> dict[Term, float]:
    """What equations 1 to 12 hold for each term, with adjacent gateways."""
    estimate = path.estimate(interconnect)
    interface, link = path.elements.interface, path.elements.access
    terms = dict.fromkeys(Term, 0.0)
    # The way round a ring is feed B and the two gateway spans, so Td1 is Td2 and the pairs with those.
    terms[Term.IN_RING] = sum(ring.dual_fed(path.elements) for ring in path.rings)
    terms[Term.GATEWAY_SPAN] = estimate.within_rings - terms[Term.IN_RING]
    terms[Term.SINGLE if interconnect.startswith("sf") else Term.ONE_JUNCTION] += estimate.access
    terms[Term.SINGLE if interconnect == "sf" else Term.ONE_JUNCTION] += estimate.transfers
    if interconnect == "df-dt":
        one_feed = [link + interface, *[2 * interface] * (len(path.rings) - 1), link + interface]
        terms[Term.TWO_JUNCTIONS] = sum(one_feed) ** 2 - sum(part**2 for part in one_feed)
        terms[Term.ONE_JUNCTION] -= terms[Term.TWO_JUNCTIONS]
    return terms


def _term(first: _Place, second: _Place | None = None) -> Term:
    if second is None:
        return Term.SINGLE
    if first.line_of is not None and first.line_of == second.line_of:
        return Term.GATEWAY_SPAN if first.is_gateway_span or second.is_gateway_span else Term.IN_RING
    if first.junction is None or second.junction is None:
        return Term.OTHER
    return Term.ONE_JUNCTION if first.junction == second.junction else Term.TWO_JUNCTIONS


def _places(chain: Network) -> dict[str, _Place]:
    spans = {span.id: span for span in chain.spans}
    working = len(chain.demands[0].working_spans or ()) // len(chain.rings)
    places: dict[str, _Place] = defaultdict(_Place)
    for number, ring in enumerate(chain.rings):
        sites = cycle_nodes(ring.spans, spans)
        junctions = {sites[0]: number, sites[-1]: number, sites[working]: number + 1}
        junctions[sites[working + 1]] = number + 1
        for span_id, site in zip(ring.spans, sites, strict=True):
            places[span_id] = _Place(number, is_gateway_span=site in (sites[working], sites[-1]))
            places[core_id(ring.id, site)] = _Place(number, junctions.get(site))
            for part_id in (
                name(ring.id, site, feed) for name in (interface_id, access_id) for feed in FEEDS
            ):
                places[part_id] = _Place(junction=junctions.get(site))
    return places
