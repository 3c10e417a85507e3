"""What a policy may hand back, and what it is told when it misuses its view."""

import json
import random

import msgspec
import numpy as np
import pytest

from sparelight import Blocked, Plan, Request
from sparelight_controller.core.controller import Controller
from sparelight_controller.policies.builtin import Shortest
from sparelight_controller.policies.loading import load_policy
from tests.lab.test_policies import LADDER, answering, connect, cut
from tests.support.networks import network

INTEGERS = [np.int8, np.uint8, np.int32, np.int64, np.uint64]


@pytest.mark.parametrize("seed", range(10))
def test_numpy_values_give_what_pythons_give(seed):
    """Channels above 63 would overflow a mask that was made of NumPy's integers."""

    def run(integer, sequence, text):
        draw = random.Random(seed)

        def plan(request, view):
            found = draw.choice(view.plans(request, text(request.protection), integer(2)))
            channels = draw.sample(view.free_channels(found.working), request.channels)
            working = view.route(text(request.source), sequence([text(id) for id in found.working.spans]))
            return Plan(found.protection, working, found.backup, channels=sequence([*map(integer, channels)]))

        controller = Controller(network(LADDER, each={"channels": 120}), answering(plan))
        schemes = ["none", "restoration", "shared", "standby", "dedicated"]
        quotes = [
            connect(controller, draw.sample("ABCDEF", 2), scheme, channels=draw.randint(1, 3)).quote
            for scheme in schemes * 2
        ]
        stored = msgspec.json.encode([(quote.plan.protection, quote.plan.channels) for quote in quotes])
        spans = range(len(controller.topology.span_ids))
        return stored, json.dumps([controller.spectrum.unreserved(span) for span in spans])

    sequence = [np.array, list, tuple][seed % 3]
    assert run(INTEGERS[seed % 5], sequence, np.str_) == run(int, tuple, str)


@pytest.mark.parametrize("form", [np.int64, lambda n: (np.int8(0), n), lambda n: np.array([0, n])])
def test_a_rank_may_be_numpys(form, caplog):
    class LatestFirst(Shortest):
        def rank(self, contender):
            return form(-int(contender.id[1:]))

    controller = Controller(network(LADDER, CD={"channels": 1}), LatestFirst())
    connections = [connect(controller, ends, "shared") for ends in ("AB", "EF")]
    cut(controller, "AB", 1)
    cut(controller, "EF", 2)
    assert [controller.recovery.state(connection) for connection in connections] == ["down", "recovered"]
    assert not caplog.text


def test_a_refusal_may_hold_numpys_numbers():
    policy = answering(lambda request, view: Blocked("target-unreachable", "", np.float32(0.5)))
    assert json.dumps(connect(Controller(network("AB"), policy), "AB").best_unavailability) == "0.5"


MISUSES = [
    ("view.is_up(span)", "not the Span 'AB'; pass its .id"),
    ("view.free_channels(span)", "pass its .id"),
    ("view.free_count(span)", "pass its .id"),
    ("view.shareable_channels(span, route)", "pass its .id"),
    ("view.route('A', [span])", "pass its .id"),
    ("view.route(view.network.nodes[0], ['AB'])", "not the Node 'A'"),
    ("view.route('A', 'AB')", "a list of span ids"),
    ("view.free_count(0)", "a span's id, which is text, not 0"),
    ("view.free_count('BA')", "unknown span 'BA'"),
    ("view.routes(request, metric='km')", "unknown metric 'km'; choose from hops, length, availability"),
    ("view.backups(request, route, metric='km')", "unknown metric"),
    ("view.disjoint_pairs(request, metric='km')", "unknown metric"),
    ("view.plans(request, 'none', metric='km')", "unknown metric"),
    ("view.plans(request, 'ring', metric='km')", "unknown metric"),
    ("list(view.plans_with_room(request, 'none', 'km'))", "unknown metric"),
    ("view.routes(request, 'length')", "k is a number of routes"),
    ("view.plans(request, 'none', 2.5)", "k is a number of routes"),
    ("view.quote(request, route)", "a quote is for a Plan"),
    ("random.choice([])", "IndexError"),
    ("numpy.argmin([])", "ValueError"),
    ("request.replace(channels=0)", "channels"),
    (
        "return Plan('none', route, channels=[0])",
        "channel 0, which is not among the free channels of span 'AB'",
    ),
    ("return Plan('none', route, channels=1)", "a sequence of channel numbers"),
    ("return Plan('none', route, channels=[True])", "different numbers"),
    ("return Plan('none', route, channels=[1.0])", "different numbers"),
    ("return view.quote(request, Plan('1+1', route))", "'1+1' is not a scheme"),
]


@pytest.mark.parametrize("statement, words", MISUSES)
def test_a_misuse_is_explained_at_the_policys_own_line(statement, words, tmp_path):
    lines = [
        "import numpy, random",
        "from sparelight import Plan, Policy",
        "class Mine(Policy):",
        "    def plan(self, request, view):",
        "        span, route = view.network.spans[0], view.routes(request)[0]",
        f"        {statement}",
    ]
    (tmp_path / "mine.py").write_text("\n".join(lines))
    controller = Controller(network("AB BC CA"))
    connect(controller, "AB")
    controller.admission.policy = load_policy(tmp_path / "mine.py")
    detail = controller.connect(Request(source="A", target="B", protection="none"), 0).detail
    assert words in detail
    assert detail.endswith("(plan in mine.py, line 4)" if "return" in statement else "(mine.py, line 6)")
