"""Reading and writing the files that users have: networks, demands, traffic matrices and traces."""

from sparelight.formats.catalogue import catalogue_names
from sparelight.formats.documents import read_document
from sparelight.formats.files import write_atomically
from sparelight.formats.foreign.networkx_graphs import from_networkx, to_networkx
from sparelight.formats.models import read_model
from sparelight.formats.reading import Reading, load_network, read_network
from sparelight.formats.tabular.traces import (
    TracedFailure,
    TracedRequest,
    read_failure_trace,
    read_request_trace,
)
from sparelight.formats.traffic import read_traffic_matrix
from sparelight.formats.writing import write_network

__all__ = [
    "Reading",
    "TracedFailure",
    "TracedRequest",
    "catalogue_names",
    "from_networkx",
    "load_network",
    "read_document",
    "read_failure_trace",
    "read_model",
    "read_network",
    "read_request_trace",
    "read_traffic_matrix",
    "to_networkx",
    "write_atomically",
    "write_network",
]
