"""Random edits of a file's demands, against a count of what each version of it asked for."""

import random
from collections import Counter

from sparelight_controller.live.demand_names import name_demands
from tests.support.networks import network


def test_no_edit_doubles_a_demand_or_drops_one():
    for seed in range(100):
        draws, given, admitted, most = random.Random(seed), {}, {}, Counter()
        for _ in range(6):
            sizes = draws.choices((1, 2, 3), k=draws.randrange(6))
            edited = network("AB", demands=[{"source": "A", "target": "B", "channels": n} for n in sizes])
            demands, given = name_demands(edited, given, admitted.keys())
            assert len({demand.id for demand in demands}) == len(sizes)
            assert [admitted.setdefault(demand.id, demand.channels) for demand in demands] == sizes
            most |= Counter(sizes)
            assert Counter(admitted.values()) == most
