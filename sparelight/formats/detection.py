"""Telling a network file's format from its content."""

import re
from pathlib import Path

from sparelight.formats.documents import Document, parse_document
from sparelight.formats.draft import Draft, error_at
from sparelight.formats.files import decode, read_bytes
from sparelight.formats.foreign.gml import read_gml
from sparelight.formats.foreign.gnpy import read_gnpy
from sparelight.formats.foreign.graphml import read_graphml
from sparelight.formats.foreign.graphs import key_of, member
from sparelight.formats.foreign.markup import Tag, parse_xml
from sparelight.formats.foreign.net2plan import read_net2plan
from sparelight.formats.foreign.nodelink import LINK_LISTS, read_node_link
from sparelight.formats.foreign.sndlib import read_sndlib_native, read_sndlib_xml
from sparelight.formats.models import to_model
from sparelight.formats.tabular.edgelist import read_edge_list
from sparelight.formats.tabular.sheets import is_workbook, read_workbook
from sparelight.formats.tabular.spans import read_span_table, read_span_workbook
from sparelight.formats.tabular.table import has_ends, table_in_text
from sparelight_protocol.network import Network

_FLAGS = re.IGNORECASE | re.MULTILINE
_FIRST_LINE = re.compile(r"^[ \t]*(?!//)([^#\s].{0,200})", _FLAGS)
_SNDLIB = re.compile(r"^[ \t]*(\?SNDlib|NODES[ \t]*\([ \t]*$)", _FLAGS)
_GML = re.compile(r"^[ \t]*graph\s*\[", _FLAGS)
_YAML_LIST = re.compile(
    r"""^[ \t]*["']?(nodes|spans|edges|links|elements)["']?[ \t]*:[ \t]*($|[\[{#&*!])""", _FLAGS
)
_YAML_LINE = re.compile(r"""["']?[\w -]+["']?:(\s|$)|-(\s|--)|%YAML""")


def read_file(path: Path, notes: list[str]) -> Network | Draft:
    """Our own file as a network; any other as a draft."""
    content, origin = read_bytes(path), str(path)
    if is_workbook(content):
        return read_span_workbook(read_workbook(content, origin), origin, [])
    text = decode(content, origin, notes)
    first_line = found[1] if (found := _FIRST_LINE.search(text)) else ""
    if first_line.startswith("<"):
        return _read_xml(parse_xml(text, origin), origin)
    if first_line.startswith(("{", "[")) or _YAML_LIST.search(text):
        return _read_document(parse_document(text, origin))
    if _SNDLIB.search(text):
        return read_sndlib_native(text, origin)
    if _GML.search(text):
        return read_gml(text, origin)
    table_notes: list[str] = []
    if table := table_in_text(text, origin, has_ends, table_notes):
        return read_span_table(table, table_notes)
    # The name only chooses the more helpful message for a file that is in no format.
    if _YAML_LINE.match(first_line) and path.suffix.lower() not in (".txt", ".csv", ".tsv"):
        return _read_document(parse_document(text, origin))
    return read_edge_list(text, origin, [])


def _read_xml(root: Tag, origin: str) -> Draft:
    if root.name == "graphml":
        return read_graphml(root, origin)
    if root.name == "network":
        return read_sndlib_xml(root, origin) if root.all("networkStructure") else read_net2plan(root, origin)
    raise error_at(root.place, f"XML that starts with <{root.name}> is not GraphML, SNDlib or Net2Plan")


def _read_document(document: Document) -> Network | Draft:
    data = document.data
    if key_of(data, "spans") is None and member(data, "format") != 1:
        if key_of(data, "elements") and key_of(data, "connections"):
            return read_gnpy(document, data, ())
        if wrapper := key_of(data, "gnpynetworktopologytopology"):  # GNPy's YANG form.
            return read_gnpy(document, data[wrapper], (wrapper,))
        if key_of(data, *LINK_LISTS):
            return read_node_link(document)
    return to_model(document, Network)
