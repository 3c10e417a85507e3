"""Warnings about a network that was read without an error, but is probably not what its file meant."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator

from sparelight.formats.columns import how_to_map
from sparelight.formats.geometry import great_circle_km, route_km
from sparelight.formats.words import count, some, warning, words_in
from sparelight_protocol.network import Network

# A cable may wander, and towns are placed roughly, so a length must be out by both a factor and a margin.
_MOST_FACTOR, _MOST_EXCESS_KM = 10, 50
_LEAST_FACTOR, _MOST_SHORTFALL_KM = 0.7, 20


def doubts_about(network: Network) -> list[str]:
    return [warning(doubt) for doubt in (*_odd_lengths(network), *_odd_srlgs(network))]


def is_far_from(length_km: float, measured_km: float) -> bool:
    """Whether no cable that covers `measured_km` on the map is likely to be `length_km` long."""
    too_long = length_km > max(_MOST_FACTOR * measured_km, measured_km + _MOST_EXCESS_KM)
    return too_long or length_km < min(_LEAST_FACTOR * measured_km, measured_km - _MOST_SHORTFALL_KM)


def _odd_lengths(network: Network) -> Iterator[str]:
    places = {node.id: (node.lon, node.lat or 0) for node in network.nodes if node.lon is not None}
    odd = []
    for span in network.spans:
        if span.route:
            measured_km, what = route_km(span.route), "its drawn route"
        elif span.a in places and span.b in places:
            measured_km, what = great_circle_km(*places[span.a], *places[span.b]), "the great circle"
        else:
            continue
        if measured_km and is_far_from(span.length_km, measured_km):
            factor = span.length_km / measured_km
            times = f"{factor:,.0f}" if factor > 1 else f"{factor:.2f}"
            odd.append((span.id, f"{span.id} is {span.length_km:,.0f} km, {times} times {what}"))
    if odd:
        others = f" (also {some(id for id, _ in odd[1:])})" if odd[1:] else ""
        yield (
            f"the length of {count(len(odd), 'span')} is far from the coordinates: {odd[0][1]}{others}. "
            f"Check both; a unit is stated as in {how_to_map('length=length_m')}"
        )


def _odd_srlgs(network: Network) -> Iterator[str]:
    ids = dict.fromkeys(srlg.id for srlg in network.srlgs)
    alike = defaultdict(list)
    for id in ids:
        words = words_in(re.sub(r"(?<=\d)[.,]0+$", "", unicodedata.normalize("NFKC", id)).casefold())
        alike[tuple(word.lstrip("0") for word in words) or (id,)].append(id)
    if groups := [" and ".join(map(repr, names)) for names in alike.values() if len(names) > 1]:
        yield f"these look alike but were kept as separate SRLGs: {some(groups)}"
    if lists := [id for id in ids if _may_be_a_list(id, ids)]:
        yield f"each of these was read as one SRLG; put | between several: {some(map(repr, lists))}"


def _may_be_a_list(id: str, ids: dict[str, None]) -> bool:
    parts = re.split(r"[\s/+&]+", id)
    return len(parts) > 1 and (any(part in ids for part in parts) or all(map(str.isdigit, parts)))
