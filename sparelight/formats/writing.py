from pathlib import Path

from sparelight.formats.files import write_atomically
from sparelight.formats.own import json_text, yaml_text
from sparelight_protocol.network import Network


def write_network(network: Network, path: str | Path) -> list[str]:
    write_atomically(path, json_text(network) if Path(path).suffix == ".json" else yaml_text(network))
    return []
