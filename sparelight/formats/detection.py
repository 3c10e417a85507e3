"""Telling a network file's format from its content."""

import re
from pathlib import Path

from sparelight.formats.columns import Columns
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
from sparelight.formats.maps.features import FibreMap
from sparelight.formats.maps.geojson import is_geojson, read_geojson
from sparelight.formats.maps.kml import kml_in_archive, read_kml
from sparelight.formats.maps.ofds import is_ofds, read_ofds
from sparelight.formats.models import to_model
from sparelight.formats.tabular.edgelist import read_edge_list
from sparelight.formats.tabular.networks import read_network_workbook, read_text_table
from sparelight.formats.tabular.workbooks import is_workbook, read_workbook
from sparelight.formats.words import fold
from sparelight_protocol.errors import InputError
from sparelight_protocol.network import Network

_FLAGS = re.IGNORECASE | re.MULTILINE
_FIRST_LINE = re.compile(r"^[ \t]*(?!//)([^#\s].{0,200})", _FLAGS)
_SNDLIB = re.compile(r"^[ \t]*(\?SNDlib|NODES[ \t]*\([ \t]*$)", _FLAGS)
_GML = re.compile(r"^[ \t]*graph\s*\[", _FLAGS)
_YAML_LIST = re.compile(
    r"""^[ \t]*["']?(nodes|spans|edges|links|elements)["']?[ \t]*:[ \t]*($|[\[{#&*!])""", _FLAGS
)
_OWN_SECTIONS = set(map(fold, Network.model_fields)) - {"format", "name", "nodes", "spans"}
_YAML_LINE = re.compile(r"""["']?[\w -]+["']?:(\s|$)|-(\s|--)|%YAML""")


def read_file(path: Path, columns: Columns, notes: list[str]) -> Network | Draft | FibreMap:
    """Our own file as a network, a map as its points and lines, and any other as a draft."""
    content, origin = read_bytes(path), str(path)
    if (kml := kml_in_archive(content, origin, notes)) is not None:
        content = kml
    elif is_workbook(content):
        return read_network_workbook(read_workbook(content, origin), origin, columns)
    text = decode(content, origin, notes)
    first_line = found[1] if (found := _FIRST_LINE.search(text)) else ""
    if first_line.startswith("<"):
        return _read_xml(parse_xml(text, origin), origin, columns)
    if first_line.startswith(("{", "[")) or _YAML_LIST.search(text):
        return _read_document(parse_document(text, origin), columns)
    if _SNDLIB.search(text):
        return read_sndlib_native(text, origin)
    if _GML.search(text):
        return read_gml(text, origin, columns)
    if draft := read_text_table(text, origin, columns):
        return draft
    # The name only chooses the more helpful message for a file that is in no format.
    if _YAML_LINE.match(first_line) and path.suffix.lower() not in (".txt", ".csv", ".tsv"):
        return _read_document(parse_document(text, origin), columns)
    return read_text_table(text, origin, columns, new_ends=True) or read_edge_list(text, origin, [])


def _read_xml(root: Tag, origin: str, columns: Columns) -> Draft | FibreMap:
    if root.name == "graphml":
        return read_graphml(root, origin, columns)
    if root.name == "network":
        return read_sndlib_xml(root, origin) if root.all("networkStructure") else read_net2plan(root, origin)
    if root.name.lower() in ("kml", "document"):
        return read_kml(root, origin)
    raise error_at(root.place, f"XML that starts with <{root.name}> is not GraphML, KML, SNDlib or Net2Plan")


def _read_document(document: Document, columns: Columns) -> Network | Draft | FibreMap:
    data = document.data
    if is_geojson(data):
        return read_geojson(document, columns)
    if member(data, "format") != 1 and is_ofds(data):
        return read_ofds(document)
    if key_of(data, "spans") is None and member(data, "format") != 1:
        if key_of(data, "elements") and key_of(data, "connections"):
            return read_gnpy(document, data, ())
        if wrapper := key_of(data, "gnpynetworktopologytopology"):  # GNPy's YANG form.
            return read_gnpy(document, data[wrapper], (wrapper,))
        if key_of(data, "pathrequest"):
            raise error_at(document.origin, "these are GNPy's services; give them with --demands-file")
        if key_of(data, *LINK_LISTS):
            return _own_with_links(document) or read_node_link(document, columns)
    return to_model(document, Network)


def _own_with_links(document: Document) -> Network | None:
    """Our own file with `links` for `spans` is known by the sections that node-link JSON lacks."""
    data = document.data
    sections = {fold(key) for key in data if data[key]} & _OWN_SECTIONS
    if not sections or key_of(data, "graph", "directed", "multigraph"):
        return None
    try:
        return to_model(document, Network)
    except InputError:
        links = member(data, *LINK_LISTS)
        has_our_ends = isinstance(links, list) and any(key_of(link, "a") for link in links)
        if has_our_ends or sections - {"demands", "srlgs"}:
            raise
        return None  # Other tools have these two as well.
