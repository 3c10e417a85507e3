"""Small networks with frequent failures, where higher orders and history matter."""

from random import Random

from tests.support.networks import network


def demand(ends, protection, working=None, backup=None, **fields):
    routes = {"working_spans": working and working.split(), "backup_spans": backup and backup.split()}
    return {"source": ends[0], "target": ends[1], "protection": protection, **routes, **fields}


def figures(unavailability, mttr_h=24):
    return {"mttf_h": mttr_h * (1 - unavailability) / unavailability, "mttr_h": mttr_h}


def crowded(scheme, seed=0, unavailability=0.01):
    """A square with a diagonal, unlike repair times, and too little capacity for two failures."""
    random, square = Random(seed), ["AB", "BC", "CD", "DA"]
    spans = {
        id: figures(unavailability * random.uniform(0.2, 2), random.choice([6, 24, 72]))
        for id in [*square, "AC"]
    }
    extra = {
        "ring": {"rings": [{"id": "r", "spans": square, "channels": 4}]},
        "p-cycle": {"p_cycles": [{"id": "p", "spans": square, "channels": 2}]},
    }
    each = {"channels": 4 if scheme == "restoration" else 10, "spare_channels": 2 * (scheme == "span")}
    demands = [
        demand("AC", scheme, channels=2),
        demand("AB", scheme, channels=2, priority=1),
        demand("CD", scheme),
        demand("DB", scheme),
    ]
    return network(" ".join(spans), each=each, demands=demands, **spans, **extra.get(scheme, {}))


def dense(seed):
    """Four nodes that are all joined, with repairs that take from an hour to a week.

    Span restoration is left out, since it reaches too many states for `exact_unavailability`.
    """
    random, ids = Random(seed), ["AB", "BC", "CD", "DA", "AC", "BD"]
    spans = {
        id: {"mttf_h": random.choice([2e3, 6e3, 2e4]), "mttr_h": random.choice([1, 4, 12, 48, 168])}
        for id in ids
    }
    schemes = [["shared"], ["restoration"], ["none", "standby", "dedicated", "shared"]][seed % 3]
    demands = [
        demand(
            random.sample("ABCD", 2),
            random.choice(schemes),
            channels=random.randint(1, 2),
            priority=random.randrange(8),
        )
        for _ in range(4)
    ]
    return network(" ".join(ids), each={"channels": 8}, demands=demands, **spans)


def parallel(count, unavailability):
    """One connection that is down only while all of `count` spans are."""
    spans = " ".join(f"AB{number}" for number in range(count))
    return network(spans, each=figures(unavailability), demands=[demand("AB", "restoration")])
