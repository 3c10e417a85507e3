"""Opening a NETWORK argument: a file in any known format, or a name in the catalogue."""

import os
from dataclasses import dataclass
from pathlib import Path

from sparelight.formats.assembly import assemble
from sparelight.formats.catalogue import catalogue_names, find_in_catalogue, read_catalogue
from sparelight.formats.detection import read_file
from sparelight.formats.draft import Draft
from sparelight.formats.files import suggest_file
from sparelight.formats.tabular.demands import read_demands
from sparelight.formats.volumes import channels_to_carry, demands_from
from sparelight.formats.words import count
from sparelight_protocol.errors import InputError, suggest
from sparelight_protocol.network import DEFAULT_CHANNELS, MOST_CHANNELS_PER_SPAN, Network

OWN_FORMAT = "Sparelight"


@dataclass(frozen=True)
class Reading:
    """A network, and how it was read."""

    network: Network
    notes: list[str]
    """Every guess that reading took, and everything that was left out."""
    format: str = OWN_FORMAT


def read_network(
    source: str | Path, *, demands: bool | str | Path = False, channels: int | None = None
) -> Reading:
    """Read a file in any known format, or a catalogue network such as `sndlib/germany50`.

    A file keeps its demands; a catalogue network starts empty unless `demands` is true. A path as
    `demands` names a demand list or traffic matrix. `channels` overrides every span's total.
    """
    if channels is not None and not 1 <= channels <= MOST_CHANNELS_PER_SPAN:
        raise InputError(f"a span has from 1 to {MOST_CHANNELS_PER_SPAN:,} channels, not {channels}")
    notes: list[str] = []
    found = _find(source, notes)
    if isinstance(found, Network):
        network, format = found, OWN_FORMAT
    else:
        network, format = assemble(found), found.format
        notes += found.notes
        if found.volumes and not isinstance(demands, bool) and format != "catalogue":
            notes.append(f"the demands of {source} were replaced by those of {demands}")
        elif found.volumes and (demands is True or format != "catalogue"):
            network = network.replace(demands=demands_from(found.volumes, notes))
    if not isinstance(demands, bool):
        network = _add_demands(network, demands, notes)
    elif demands and not network.demands:
        raise InputError(
            f"{source} has no traffic matrix or demands; give a demand list or matrix with --demands-file, "
            "or choose a network under sndlib/"
        )
    if channels is not None:
        network = _with_channels(network, channels, str(source))
    elif format != OWN_FORMAT:
        network = _make_room(network, notes)
    return Reading(network, notes, format)


def load_network(
    source: str | Path, *, demands: bool | str | Path = False, channels: int | None = None
) -> Network:
    """`read_network` without the notes."""
    return read_network(source, demands=demands, channels=channels).network


def _find(source: str | Path, notes: list[str]) -> Network | Draft:
    if os.path.exists(source):  # noqa: PTH110 - Path.exists raises for a name that is too long.
        return read_file(Path(source), notes)
    if name := find_in_catalogue(str(source)):
        return read_catalogue(name)
    hint = suggest_file(Path(source))
    if not hint and not Path(source).suffix:
        endings = [name for name in catalogue_names() if name.casefold().endswith(f"/{source}".casefold())]
        hint = f"; did you mean {endings[0]!r}?" if endings else suggest(str(source), catalogue_names())
    hint = hint or "; `sparelight network list` shows the catalogue"
    raise InputError(f"{source}: no such file or catalogue network{hint}")


def _add_demands(network: Network, path: str | Path, notes: list[str]) -> Network:
    added = read_demands(path, network, notes)
    if network.demands:
        notes.append(f"the demands of {path} follow the network's own {len(network.demands):,}")
    return Network.parse(network.to_dict() | {"demands": [*network.demands, *added]}, str(path))


def _with_channels(network: Network, channels: int, origin: str) -> Network:
    spans = [span.model_copy(update={"channels": channels}) for span in network.spans]
    try:
        return network.replace(spans=spans)
    except InputError as error:
        raise InputError(f"{origin}, with {count(channels, 'channel')} on every span: {error}") from None


def _make_room(network: Network, notes: list[str]) -> Network:
    """Size the spans for the demands, where the source states no capacity at all."""
    channels = channels_to_carry(network)
    if channels == DEFAULT_CHANNELS or any("channels" in span.model_fields_set for span in network.spans):
        return network
    notes.append(
        f"no span states its channels, so each got {channels:,}: room for every demand on any route; "
        "--span-channels sets another number"
    )
    return _with_channels(network, channels, network.name)
