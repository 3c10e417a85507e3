"""The networks that come with the topohub package."""

import functools
import json
import re
from pathlib import Path
from typing import Any

from sparelight.formats.draft import Draft, DraftLink, Site, Volume
from sparelight.formats.geometry import is_drawing


def catalogue_names() -> list[str]:
    """Every name that can stand for NETWORK, such as `sndlib/germany50`."""
    return list(_files())


def find_in_catalogue(name: str) -> str | None:
    """The catalogue's own spelling of `name`."""
    wanted = name.strip().replace("\\", "/").casefold()
    return next((known for known in _files() if known.casefold() == wanted), None)


def catalogue_sizes(name: str) -> dict[str, int | bool]:
    data = _load(name)
    return {
        "nodes": len(data["nodes"]),
        "spans": len(data["edges"]),
        "has_traffic": bool(data["graph"]["demands"]),
    }


def read_catalogue(name: str) -> Draft:
    data = _load(name)
    is_synthetic = name.startswith("gabriel/")  # Points on a plane, in km.
    draft = Draft(name, "catalogue", name, positions="drawing" if is_synthetic else "unknown")
    for node in data["nodes"]:
        label = str(node.get("name") or "").strip()
        x, y = node["pos"]
        draft.sites.append(Site(str(node["id"]), name, label if label not in ("", "None") else None, (x, y)))
    if not is_drawing(draft):
        draft.positions = "geographic"
    # topohub takes every position for degrees, so its lengths for a drawing mean nothing.
    has_lengths = is_synthetic or draft.positions == "geographic"
    for edge in data["edges"]:
        fields = {"submarine": True} if edge.get("type") == "seacable" else {}
        length_km = edge["dist"] if has_lengths else None
        draft.links.append(DraftLink(str(edge["source"]), str(edge["target"]), name, None, length_km, fields))
    for source, row in data["graph"].get("demands", {}).items():
        draft.volumes += [Volume(source, target, amount, name) for target, amount in row.items()]
    return draft


def _load(name: str) -> Any:
    # topohub.get would decode the file in the locale's encoding, which garbles names on Windows.
    return json.loads(_files()[name].read_bytes())


@functools.cache
def _files() -> dict[str, Path]:
    import topohub

    folder = Path(topohub.__file__).parent / "data"
    files = {
        path.relative_to(folder).as_posix().removesuffix(".json"): path for path in folder.rglob("*.json")
    }
    return dict(sorted(files.items(), key=lambda item: _natural_order(item[0])))


def _natural_order(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(9), name.casefold())
