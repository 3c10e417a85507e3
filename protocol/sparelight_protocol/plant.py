"""The physical plant of a network: everything that can fail, and who owns which channel."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

from sparelight_protocol.errors import NotFoundError, unknown
from sparelight_protocol.network import Network, cycle_nodes
from sparelight_protocol.reliability import Reliability, span_reliability, stated_reliability

Kind = Literal["span", "node", "srlg", "equipment"]
KINDS: tuple[Kind, ...] = get_args(Kind)
COLLECTIONS: dict[Kind, str] = {"span": "spans", "node": "nodes", "srlg": "srlgs", "equipment": "equipment"}
"""Each kind as it is named in URLs."""

Feed = Literal["a", "b"]
FEEDS: tuple[Feed, ...] = get_args(Feed)


@dataclass(frozen=True, slots=True)
class Element:
    """Something that can fail on its own."""

    index: int
    kind: Kind
    id: str
    reliability: Reliability
    spans: tuple[str, ...]
    """The spans that go dark with it."""
    witnesses: tuple[str, ...]
    """The nodes whose agents notice when it fails."""


class Bands(NamedTuple):
    """How a span's channels, numbered from 0, are divided."""

    general: range
    """Open to any connection. It comes first, so that it lines up across spans for continuity."""
    spare: range
    rings: dict[str, range]
    """A BLSR's band is its working channels, then as many protection channels."""
    p_cycles: dict[str, range]


def core_id(ring: str, node: str) -> str:
    return f"{ring}@{node}:core"


def interface_id(ring: str, node: str, feed: Feed) -> str:
    return f"{ring}@{node}:interface-{feed}"


def access_id(ring: str, node: str, feed: Feed) -> str:
    return f"{ring}@{node}:access-{feed}"


def working_fibre_id(ring: str, span: str) -> str:
    return f"{ring}@{span}:working-fibre"


class Plant:
    """A network's elements and channel bands. Spans come first among `elements`, then nodes."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.spans = {span.id: span for span in network.spans}
        self.spans_at: dict[str, list[str]] = {node.id: [] for node in network.nodes}
        for span in network.spans:
            self.spans_at[span.a].append(span.id)
            self.spans_at[span.b].append(span.id)
        self.bands = _divide_channels(network)
        self.elements = [Element(index, *fields) for index, fields in enumerate(self._describe_elements())]
        self._by_id: dict[Kind, dict[str, Element]] = {kind: {} for kind in KINDS}
        self.seen_from: dict[str, list[Element]] = {node.id: [] for node in network.nodes}
        for element in self.elements:
            self._by_id[element.kind][element.id] = element
            for node in element.witnesses:
                self.seen_from[node].append(element)

    def element(self, kind: Kind, id: str) -> Element:
        try:
            return self._by_id[kind][id]
        except KeyError:
            raise NotFoundError(unknown(kind, id, self._by_id[kind])) from None

    def find(self, id: str, kind: Kind | None = None) -> Element:
        """The element called `id`; its kind is needed only where two kinds share the id."""
        if kind is not None:
            return self.element(kind, id)
        found = [by_id[id] for by_id in self._by_id.values() if id in by_id]
        if not found:
            raise NotFoundError(unknown("element", id, (element.id for element in self.elements)))
        if len(found) > 1:
            raise NotFoundError(f"{id!r} is both a {found[0].kind} and a {found[1].kind}; say which")
        return found[0]

    def of_kind(self, kind: Kind) -> list[Element]:
        return list(self._by_id[kind].values())

    def _describe_elements(self) -> Iterator[tuple[Kind, str, Reliability, tuple[str, ...], tuple[str, ...]]]:
        network = self.network
        members: dict[str, list[str]] = {srlg.id: [] for srlg in network.srlgs}
        for span in network.spans:
            yield "span", span.id, span_reliability(span, network.failure_model), (span.id,), (span.a, span.b)
            for srlg_id in span.srlgs:
                members[srlg_id].append(span.id)
        for node in network.nodes:
            spans = self.spans_at[node.id]
            yield "node", node.id, stated_reliability(node), tuple(spans), self._ends(spans) or (node.id,)
        for srlg in network.srlgs:
            spans = members[srlg.id]
            yield "srlg", srlg.id, stated_reliability(srlg), tuple(spans), self._ends(spans)
        for ring in network.rings:
            for site in cycle_nodes(ring.spans, self.spans):
                parts = [(core_id(ring.id, site), ring.core)]
                parts += [(interface_id(ring.id, site, feed), ring.interface) for feed in FEEDS]
                parts += [(access_id(ring.id, site, feed), ring.access) for feed in FEEDS]
                for part_id, figures in parts:
                    yield "equipment", part_id, stated_reliability(figures), (), (site,)
            if ring.kind == "blsr4":
                reliability = stated_reliability(ring.working_fibre)
                for span_id in ring.spans:
                    yield (
                        "equipment",
                        working_fibre_id(ring.id, span_id),
                        reliability,
                        (),
                        self._ends([span_id]),
                    )

    def _ends(self, span_ids: list[str]) -> tuple[str, ...]:
        spans = [self.spans[span_id] for span_id in span_ids]
        return tuple(dict.fromkeys(node for span in spans for node in (span.a, span.b)))


def _divide_channels(network: Network) -> dict[str, Bands]:
    top = {span.id: span.channels for span in network.spans}

    def set_aside(span_id: str, count: int) -> range:
        top[span_id] -= count
        return range(top[span_id], top[span_id] + count)

    rings: dict[str, dict[str, range]] = {span_id: {} for span_id in top}
    p_cycles: dict[str, dict[str, range]] = {span_id: {} for span_id in top}
    for ring in network.rings:
        for span_id in ring.spans:
            rings[span_id][ring.id] = set_aside(span_id, ring.footprint)
    for cycle in network.p_cycles:
        for span_id in cycle.spans:
            p_cycles[span_id][cycle.id] = set_aside(span_id, cycle.channels)
    spare = {span.id: set_aside(span.id, span.spare_channels) for span in network.spans}
    return {id: Bands(range(top[id]), spare[id], rings[id], p_cycles[id]) for id in top}
