"""What the enumeration relies on: one cut is restored in full, whatever failed and was repaired before."""

from random import Random

import pytest

from sparelight import Blocked
from tests.support.bench import Bench
from tests.support.networks import everything, network, random_network


@pytest.mark.parametrize("wait_to_restore_s", [0, 300])
def test_a_bypass_that_blocks_another_after_a_repair_is_moved(wait_to_restore_s):
    trap = network(
        "ST SA AT SB BT AB",
        each={"spare_channels": 1, "length_km": 1},
        ST={"spare_channels": 0},
        SB={"length_km": 10},
    )
    bench = Bench(trap, watch=True, wait_to_restore_s=wait_to_restore_s)
    first, second = (bench.connect("S", "T", "span", working_spans=["ST"]) for _ in range(2))
    bench.fail("AT")
    bench.fail("ST")
    assert (bench.way(first), bench.carried(second)) == (["SA", "AB", "BT"], 0)
    bench.repair("AT")
    assert (bench.way(first), bench.way(second)) == (["SA", "AT"], ["SB", "BT"])
    bench.assert_agreement()


@pytest.mark.parametrize("seed", range(8))
def test_a_repair_costs_nobody_traffic_and_leaves_one_cut_restored(seed):
    random, scheme = Random(seed), "span" if seed % 4 else "p-cycle"
    mesh = random_network(random, 6, 6, spare_channels=2) if scheme == "span" else everything()
    bench, failed = Bench(mesh, shuffle=seed, wait_to_restore_s=300 * (seed % 2)), []
    for span in mesh.spans:
        while not isinstance(bench.connect(span.a, span.b, scheme, working_spans=[span.id]), Blocked):
            pass
    recovery = bench.controller.recovery
    for _ in range(60):
        if len(failed) > random.randrange(4):
            lost = set(recovery.lost)
            bench.repair(failed.pop(random.randrange(len(failed))))
            assert set(recovery.lost) <= lost
        else:
            failed.append(random.choice([span.id for span in mesh.spans if span.id not in failed]))
            bench.fail(failed[-1])
        bench.assert_agreement()
        assert len(failed) > 1 or not recovery.lost
