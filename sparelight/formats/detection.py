from pathlib import Path

from sparelight.formats.documents import parse_document
from sparelight.formats.draft import Draft
from sparelight.formats.files import decode, read_bytes
from sparelight.formats.models import to_model
from sparelight_protocol.network import Network


def read_file(path: Path, notes: list[str]) -> Network | Draft:
    return to_model(parse_document(decode(read_bytes(path), str(path), notes), str(path)), Network)
