"""The what-if routes, held against what the live network then really does."""

import threading
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from dataclasses import asdict
from random import Random

import pytest

from sparelight import Policy, Request
from sparelight.analysis import analyze
from sparelight_controller.core.controller import Controller
from sparelight_controller.policies.builtin import Shortest
from sparelight_controller.risk.questions import consequences, offer_for, risk_of
from sparelight_controller.risk.replica import Replica
from sparelight_protocol.errors import ConflictError
from sparelight_protocol.schemes import SCHEMES
from tests.support.networks import everything, network
from tests.support.servers import serve

DEMANDS = [
    {"id": f"{scheme} {a}/{b}", "source": a, "target": b, "protection": scheme, "channels": 1 + (a == "A")}
    for scheme in SCHEMES
    for a, b in ("AC", "BD", "DF")
]


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("what-if")
    with serve(everything().replace(demands=DEMANDS), folder, "--wait-to-restore-s", 0) as served:
        yield served


def fates(connections):
    return {c["id"]: (c["state"], c["lost_fraction"], c["active_spans"]) for c in connections}


def suppose(served, **changes):
    body = {verb: [{"kind": kind, "id": id} for kind, id in names] for verb, names in changes.items()}
    return served.post("/v1/what-if/failures", json=body).raise_for_status().json()


def finish(steps):
    while True:
        try:
            next(steps)
        except StopIteration as finished:
            return finished.value


def test_supposed_failures_and_repairs_are_what_then_happens(served):
    script = [
        {"fail": [("span", "AC"), ("span", "CD")]},
        {"fail": [("srlg", "duct")]},
        {"repair": [("span", "AC")], "fail": [("node", "E")]},
        {"repair": [("span", "CD"), ("srlg", "duct"), ("node", "E")]},
    ]
    seen = set()
    for changes in script:
        before, spans = fates(served.items("/v1/connections")), served.items("/v1/spans")
        answer = suppose(served, **changes)
        assert (fates(served.items("/v1/connections")), served.items("/v1/spans")) == (before, spans)
        for verb in ("repair", "fail"):
            for kind, id in changes.get(verb, ()):
                served.fail(id, kind, verb)
        after = fates(served.items("/v1/connections"))
        assert after == before | fates(answer["connections"])
        states = [state for state, *_ in after.values()]
        assert answer["totals"] == {state: states.count(state) for state in answer["totals"]}
        assert sum(answer["counts"].values()) == len(answer["connections"])
        assert answer["failed_spans"] == [
            s["id"] for s in served.items("/v1/spans") if s["state"] == "failed"
        ]
        seen.update(states)
    assert seen >= {"up", "recovered", "down"}


@pytest.mark.parametrize("scheme", SCHEMES)
def test_an_offer_is_what_the_request_then_gets(served, scheme):
    request, spans = {"source": "E", "target": "F", "protection": scheme}, served.items("/v1/spans")
    offer = served.post("/v1/what-if/connections", json=request).raise_for_status().json()
    assert served.items("/v1/spans") == spans
    reply = served.post("/v1/connections", json=request).json()
    if offer.pop("admitted"):
        assert offer.pop("cost") > 0
        assert offer == {field: reply[field] for field in offer}
        served.delete(f"/v1/connections/{reply['id']}").raise_for_status()
    else:
        assert (offer["reason"], offer["detail"]) == (reply["reason"], reply["detail"])


def test_a_request_that_would_be_blocked_says_why(served):
    request = {"source": "A", "target": "E", "availability_target": 1 - 1e-12}
    answer = served.post("/v1/what-if/connections", json=request).raise_for_status().json()
    assert (answer["admitted"], answer["reason"]) == (False, "target-unreachable")
    assert 1e-12 < answer["best_unavailability"] < 1e-5


def test_live_risk_is_that_of_analyze_even_during_a_failure(served):
    expected = analyze(everything().replace(demands=DEMANDS), top=3).connections
    served.fail("BD")
    with ThreadPoolExecutor(4) as pool:
        paths = [f"/v1/connections/{id.replace('/', '%2F')}/risk?top=3" for id in expected]
        replies = [reply.raise_for_status().json() for reply in pool.map(served.get, paths)]
    served.repair("BD")
    for reply in replies:
        risk = expected[reply["id"]]
        assert reply["unavailability"] == pytest.approx(risk.unavailability, rel=1e-9)
        assert [(c["failures"], c["share"]) for c in reply["worst"]["pairs"]] == [
            (list(map(asdict, cause.failures)), pytest.approx(cause.share)) for cause in risk.worst.pairs
        ]


@pytest.mark.parametrize(
    ("path", "body", "status", "words"),
    [
        ("what-if/failures", {"fail": [{"kind": "span", "id": "ab"}]}, 404, "did you mean 'AB'"),
        ("what-if/failures", {"fail": [{"kind": "cable", "id": "AB"}]}, 422, "kind"),
        ("what-if/failures", {"fails": []}, 422, "did you mean 'fail'"),
        ("what-if/connections", {"source": "A", "target": "Z"}, 422, "unknown node 'Z'"),
        ("what-if/connections", {"id": "none A/C", "source": "A", "target": "B"}, 409, "differs in target"),
        ("connections/nobody/risk", None, 404, "no connection 'nobody'"),
    ],
)
def test_bad_questions_are_refused(served, path, body, status, words):
    reply = served.request("POST" if body else "GET", f"/v1/{path}", json=body)
    assert reply.status_code == status
    assert words in reply.json()["detail"]


class Forgetful(Policy):
    """Draws a random number at every question, and lets later connections pre-empt earlier ones."""

    def __init__(self):
        self.random, self.view = Random(1), None

    def plan(self, request, network):
        self.random.random()
        self.view = network
        return Shortest().plan(request, network)

    def rank(self, contender):
        self.random.random()
        return -int(contender.id)


def two_sharers(policy):
    controller = Controller(network("AB AB2 AB3"), policy)
    for id, span in (("1", "AB"), ("2", "AB2")):
        routes = {"working_spans": [span], "backup_spans": ["AB3"]}
        controller.connect(Request(id=id, source="A", target="B", protection="shared", **routes), 0)
    return controller


def test_a_policy_is_obeyed_and_its_state_is_left_alone():
    policy = Forgetful()
    controller = two_sharers(policy)
    state = policy.random.getstate()
    assert offer_for(controller, Request(source="A", target="B"), 1).admitted
    answer = finish(consequences(Replica(controller, 1), [0, 1], []))
    assert {c.id: c.state for c in answer.connections} == {"1": "down", "2": "recovered"}
    assert (controller.admission.policy, policy.random.getstate()) == (policy, state)


def test_a_policy_that_cannot_be_copied_is_not_asked():
    policy = Forgetful()
    policy.lock = threading.Lock()
    with pytest.raises(ConflictError, match="__deepcopy__"):
        offer_for(two_sharers(policy), Request(source="A", target="B"), 1)


def test_an_answer_is_for_the_moment_of_asking_whatever_happens_meanwhile():
    controller = two_sharers(Forgetful())
    expected = finish(risk_of(Replica(controller, 1), "1", 5))
    steps = risk_of(Replica(controller, 1), "1", 5)
    next(steps)
    controller.fail([2], 2)
    controller.disconnect(controller.connection("2"), 3)
    assert finish(steps) == expected
    assert finish(risk_of(Replica(controller, 4), "1", 5)).unavailability < expected.unavailability


def test_a_lockout_counts_in_supposed_failures():
    controller = two_sharers(None)
    controller.command(controller.connection("1"), "lockout", 1)
    assert finish(consequences(Replica(controller, 1), [0], [])).counts.down == 1


def test_stopping_the_server_ends_a_long_question_cleanly(tmp_path):
    with ThreadPoolExecutor(8) as pool, serve("sndlib/nobel-us", tmp_path, "--demands") as served:
        asked = [pool.submit(served.get, "/v1/connections/d5/risk") for _ in range(8)]
        wait(asked, return_when=FIRST_COMPLETED)
        served.process.terminate()
        assert {reply.result().status_code for reply in asked} == {200, 503}
