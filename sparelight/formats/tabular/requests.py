"""Rows that ask for connections, in demand lists and in traces."""

from typing import Any

from sparelight.formats.attributes import Spellings, spellings, split_ids
from sparelight.formats.draft import Volume, error_at, number
from sparelight.formats.tabular.names import Names
from sparelight.formats.tabular.table import Cells, Table
from sparelight.formats.units import GBPS, SECONDS, Quantity
from sparelight.formats.volumes import CHANNEL_GBPS, request_for
from sparelight.formats.words import fold, some
from sparelight_protocol.network import Network, request_problems

CHANNELS = spellings("channels wavelengths lambdas lightpaths numchannels")
VOLUME = Quantity(
    (
        "volume",
        "traffic",
        "demand",
        "demandvalue",
        "value",
        "bandwidth",
        "bitrate",
        "rate",
        "capacity",
        "load",
        "erlang",
        "erlangs",
        "weight",
        "",
    ),
    GBPS,
).spellings()
_ID = spellings("id demandid requestid connectionid routeid name")
_PROTECTION = spellings("protection scheme protectionscheme")
_TARGET = spellings("availabilitytarget availability targetavailability")
_WORDS = {name: spellings(name) for name in ("disjoint", "interconnect", "revertive")}
_ROUTES = {name: spellings(fold(name)) for name in ("working_spans", "backup_spans", "rings")}
_NUMBERS: dict[str, Spellings] = {
    "priority": spellings("priority"),
    "wait_to_restore_s": Quantity(("waittorestore",), SECONDS).spellings(),
    "hold_off_ms": spellings("holdoffms"),
}


class RequestColumns:
    """Reads each row as a volume whose `fields` hold the request's other options."""

    def __init__(self, table: Table, network: Network, notes: list[str]) -> None:
        self._ends = table.ends()
        self._nodes = Names("node", (node.id for node in network.nodes))
        self._notes = notes
        self._parts: list[dict[str, Any]] = [
            {part.id: part for part in parts} for parts in (network.nodes, network.spans, network.rings)
        ]
        self._unread: dict[str, None] = {}
        self._ids: set[str] = set()
        self._heading = table.heading(CHANNELS) or table.heading(VOLUME)
        self.in_channels = self._heading is None or fold(self._heading) in CHANNELS
        self.channel_volume = 1.0 if self.in_channels else None
        """What one channel carries, where the heading's unit tells."""
        if self._heading and VOLUME.get(fold(self._heading)):
            self.channel_volume = CHANNEL_GBPS

    def read(self, cells: Cells) -> Volume:
        source, target = (self._nodes.match(cells.require(end), cells.place) for end in self._ends)
        amount = (
            cells.take_number(CHANNELS)
            if self.in_channels
            else cells.take_number(VOLUME, GBPS if self.channel_volume else None)
        )
        if amount is None and not self.in_channels:
            raise error_at(cells.place, f"the cell under {self._heading!r} is empty")
        if amount is not None and amount < 0:
            raise error_at(cells.place, f"{self._heading} cannot be negative (got {amount:g})")
        if (id := cells.take_text(_ID)) is not None:
            if id in self._ids:
                raise error_at(cells.place, f"the id {id!r} is used by an earlier row too")
            self._ids.add(id)
        volume = Volume(source, target, 1 if amount is None else amount, cells.place, id, _options(cells))
        if _ROUTES.keys() & volume.fields.keys() and (
            problem := next(request_problems(request_for(volume, 1), *self._parts), None)
        ):
            raise error_at(cells.place, problem)
        self._unread |= dict.fromkeys(cells.unread)
        return volume

    def finish(self) -> None:
        if self._unread:
            self._notes.append(f"columns not used: {some(self._unread, 12)}")


def _options(cells: Cells) -> dict[str, Any]:
    options: dict[str, Any] = {name: cells.take_number(names) for name, names in _NUMBERS.items()}
    options |= {name: word.lower() for name, names in _WORDS.items() if (word := cells.take_text(names))}
    options |= {name: split_ids(route) for name, names in _ROUTES.items() if (route := cells.take(names))}
    if protection := cells.take_text(_PROTECTION):
        # A spreadsheet turns a typed 1:1 into a time of day.
        options["protection"] = (
            "1:1" if protection in ("01:01", "1:01", "01:01:00", "1:01:00") else protection
        )
    options["availability_target"] = _target(cells)
    return {name: value for name, value in options.items() if value is not None}


def _target(cells: Cells) -> float | None:
    name = cells.name_of(_TARGET)
    if name is None or "%" not in name + cells.unread[name]:
        return cells.take_number(_TARGET)
    # No percentage reaches a thousand, so a comma can only be the decimal mark.
    percent = cells.require(name).removesuffix("%").strip().replace(",", ".")
    return round(number(percent, name, cells.place) / 100, 14)
