"""Bringing a journal of format 1 to format 2.

Format 1 named spans, rings and elements by their places in the network file, and channels by number. This
module spells out both shapes, so that it holds whatever later becomes of the schemes.
"""

import json
from typing import Any

from sparelight_controller.journal.database import Database
from sparelight_protocol.channels import name_channel
from sparelight_protocol.network import cycle_nodes
from sparelight_protocol.plant import Plant


def migrate_from_format_1(database: Database, plant: Plant) -> None:
    """The transaction stays open until the first write, so a start that gets no further changes nothing."""
    sql = database.sql
    sql.execute("BEGIN")
    rows = sql.execute(
        "SELECT serial, definition, detour FROM connections "
        "WHERE detour IS NOT NULL OR json_extract(definition, '$.protection') = 'ring'"
    )
    for serial, definition_text, detour_text in rows.fetchall():
        definition = json.loads(definition_text)
        if definition["protection"] == "ring":
            lines, *rest = definition["layout"]
            definition["layout"] = [[_ring_line(plant, *line) for line in lines], *rest]
        detour = detour_text and _detour(plant, definition["protection"], json.loads(detour_text))
        sql.execute(
            "UPDATE connections SET definition = ?, detour = ? WHERE serial = ?",
            (json.dumps(definition), None if detour is None else json.dumps(detour), serial),
        )
    sql.execute("PRAGMA user_version = 2")


def _ring_line(plant: Plant, number: int, feed: int, start: int, *rest: int) -> list[Any]:
    ring = plant.network.rings[number]
    return [ring.id, feed, cycle_nodes(ring.spans, plant.spans)[start], *rest]


def _detour(plant: Plant, protection: str, dumped: Any) -> Any:
    elements = plant.elements

    def channel(span: int, number: int) -> Any:
        return name_channel(plant, elements[span].id, number)

    if protection == "restoration":
        spans, masks = dumped
        return [elements[span].id for span in spans], masks
    if protection in ("span", "p-cycle"):
        return [(channel(*failed), [channel(*hop) for hop in bypass]) for failed, bypass in dumped]
    if protection == "ring":
        return [(elements[index].kind, elements[index].id) for index in dumped]
    # What is left is the mask of the lanes that are on a backup route. Any other detour is found afresh.
    return None if isinstance(dumped, list) else dumped
