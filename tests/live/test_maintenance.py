"""The maintenance benchmark, on a few of its spans."""

from benchmarks.maintenance import SCHEMES, maintain
from tests.support.servers import mosquitto


async def test_spans_of_germany50_are_drained_cut_repaired_and_undrained_with_no_outage(tmp_path):
    with mosquitto(tmp_path) as url:
        found = await maintain(url, places=[3, 40])
    assert (found.traced, found.booked, found.stuck, found.not_home) == ([], 0, [], set())
    assert set(found.moved) == set(SCHEMES)
