"""A client that loses the event stream before it has seen an event."""

from itertools import takewhile

import pytest

from tests.api.clients import events
from tests.support.networks import everything
from tests.support.servers import serve


def opening_id(server, after=None):
    """The id that an `EventSource` holds once the stream has opened. The stream is then dropped."""
    headers = {} if after is None else {"Last-Event-ID": str(after)}
    with server.stream("GET", "/v1/events", headers=headers) as response:
        fields = dict(line.split(": ") for line in takewhile(bool, response.iter_lines()))
    assert "data" not in fields
    return int(fields["id"])


@pytest.mark.parametrize("drops", [1, 2])
def test_it_is_told_of_a_cut_that_came_meanwhile(api, drops):
    place = opening_id(api)
    api.fail("AB")
    for _ in range(drops - 1):
        place = opening_id(api, place)
    api.repair("AB")
    with events(api, after=place) as stream:
        fault = next(event for _, event in stream if event["type"] in ("fault", "reset"))
    assert (fault["id"], fault["failed"]) == ("AB", True)


def test_it_is_reset_by_another_run(api, tmp_path):
    place = opening_id(api)
    with serve(everything(), tmp_path) as later, events(later, after=place) as stream:
        assert next(stream)[1] == {"type": "reset"}
