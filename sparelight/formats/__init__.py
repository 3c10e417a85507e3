"""Reading and writing the files that users have: networks, demands, traffic matrices and traces."""

from sparelight.formats.catalogue import catalogue_names
from sparelight.formats.documents import read_document
from sparelight.formats.files import write_atomically
from sparelight.formats.models import read_model
from sparelight.formats.reading import Reading, load_network, read_network
from sparelight.formats.writing import write_network

__all__ = [
    "Reading",
    "catalogue_names",
    "load_network",
    "read_document",
    "read_model",
    "read_network",
    "write_atomically",
    "write_network",
]
