"""The worked examples of Zhou section 3.3, as networks that `analyze` can be run on."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sparelight.analysis.fixed_backups import Flows
from sparelight.analysis.network_analysis import analyze
from sparelight_protocol.network import Network

FITS = {"1": 172_900, "2": 86_240, "3": 175_140, "4": 150_220, "5": 440_440}
"""Table 1."""
_CHANNELS = 20
"""Enough to make every share in Tables 2 to 4 a whole number of channels."""


class ZhouCase(NamedTuple):
    """The connection that the paper studies is the demand `s-t`."""

    network: Network
    flows: Flows | None = None

    def unavailability(self) -> float:
        analysis = analyze(self.network, method="fixed-backup", flows=self.flows)
        return analysis.connections["s-t"].unavailability


def part_a(special: str, backup: Sequence[str], lost: float) -> ZhouCase:
    """Fig. 4 and Table 2: when `special` fails first, its traffic takes `lost` of span 1's backup."""
    spans = [
        _span("1", "s", "t"),
        _span(backup[0], "s", "m", _CHANNELS),
        _span(backup[1], "m", "t", _CHANNELS),
        _span(special, "m", "t"),
    ]
    return ZhouCase(_network("part-a", spans, ["1"], _demand("m", "t", [special], _part(lost))))


def part_b(share: float) -> ZhouCase:
    """Fig. 5 and Table 3: `share` of span 1's traffic goes round by spans 2 and 3, the rest by 4 and 5."""
    one, other = _part(share), _CHANNELS - _part(share)
    spans = [
        _span("1", "s", "t"),
        _span("2", "s", "m", one),
        _span("3", "m", "t", one),
        _span("4", "s", "n", other),
        _span("5", "n", "t", other),
    ]
    return ZhouCase(_network("part-b", spans, ["1"]))


def part_c(share: float) -> ZhouCase:
    """Fig. 6 and Table 4: spans 1 and 2 both carry the connection, and each helps to restore the other.

    The paper sends span 1 round by span 3 and span 2 by the parallel span 4. No choice of lengths makes
    both the shortest, so the routes are stated.
    """
    one, other = _part(share), _CHANNELS - _part(share)
    spans = [
        _span("1", "s", "m", other),
        _span("2", "m", "t", _CHANNELS),
        _span("3", "s", "t", _CHANNELS),
        _span("4", "s", "t", other),
        _span("5", "m", "t", one),
    ]
    flows = {"1": [(["3", "2"], _CHANNELS)], "2": [(["5"], one), (["1", "4"], other)]}
    return ZhouCase(_network("part-c", spans, ["1", "2"]), flows)


def equation_22() -> ZhouCase:
    """Spans 3 and 4 restore each other. The span that closes their loop never fails."""
    closing = {"id": "closing", "a": "s", "b": "t", "length_km": 0, "spare_channels": _CHANNELS}
    spans = [_span("3", "s", "m", _CHANNELS), _span("4", "m", "t", _CHANNELS), closing]
    return ZhouCase(_network("equation-22", spans, ["3", "4"]))


def equation_30() -> ZhouCase:
    """Fig. 7: span 1 is on the way round both working spans, and has room for both."""
    spans = [
        _span("1", "m", "n", 2 * _CHANNELS),
        _span("2", "s", "m"),
        _span("3", "m", "t"),
        _span("4", "s", "n", _CHANNELS),
        _span("5", "n", "t", _CHANNELS),
    ]
    return ZhouCase(_network("equation-30", spans, ["2", "3"]))


def _part(share: float) -> int:
    return round(share * _CHANNELS)


def _span(id: str, a: str, b: str, spare: int = 0) -> dict[str, Any]:
    return {"id": id, "a": a, "b": b, "length_km": 100, "spare_channels": spare, "mttf_h": 1e9 / FITS[id]}


def _demand(source: str, target: str, spans: list[str], channels: int) -> dict[str, Any]:
    ends = {"id": f"{source}-{target}", "source": source, "target": target}
    return {**ends, "channels": channels, "protection": "span", "working_spans": spans}


def _network(name: str, spans: list[dict[str, Any]], working: list[str], *others: dict[str, Any]) -> Network:
    nodes = [{"id": id} for id in dict.fromkeys(span[end] for span in spans for end in "ab")]
    demands = [_demand("s", "t", working, _CHANNELS), *others]
    return Network.parse({"name": f"zhou-{name}", "nodes": nodes, "spans": spans, "demands": demands})
