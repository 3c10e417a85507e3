"""Progress moves within a replication, wherever that runs."""

import threading

import pytest

from sparelight import simulate
from sparelight_controller.policies.builtin import Shortest
from tests.support.networks import network


def watched_run(folder, traffic=True, **options):
    """The policy stalls part of the way through each replication, until some progress has been shown."""
    shown, shares = folder / "shown", []

    class Stalling(Shortest):
        def plan(self, request, network):
            self.stall(network.now_s)
            return super().plan(request, network)

        def rank(self, contender):
            self.stall(contender.observed_s)
            return 0

        def stall(self, now_s):
            while now_s > 3000 * 3600 and not shown.exists():
                threading.Event().wait(0.01)

    def show(share):
        shares.append(share)
        if share > 0.1:
            shown.touch()

    net = network(
        "AB",
        each={"mttf_h": 100, "mttr_h": 1},
        demands=[{"source": "A", "target": "B", "protection": "none"}],
    )
    length = {"load_erlang": 2, "requests": 200, "protection": "none"} if traffic else {"years": 2}
    simulate(net, Stalling, replications=2, progress_share=show, **length, **options)
    assert shares == sorted(shares)
    assert 0.1 < next(share for share in shares if share > 0.1) < 0.45
    assert shares[-1] == 1


@pytest.mark.timeout(60)
@pytest.mark.parametrize("traffic, workers", [(True, 1), (False, 1), (True, 2)])
def test_progress_moves_before_any_replication_has_finished(traffic, workers, tmp_path):
    watched_run(tmp_path, traffic, workers=workers)
