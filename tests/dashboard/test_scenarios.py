"""Each scenario is stepped through in the page, after disorder, and must show what its captions say."""

import re

import pytest
from playwright.sync_api import expect

from sparelight.demo.network import demo_network
from sparelight.demo.scenarios import SCENARIOS
from tests.dashboard.pages import demo
from tests.support.programs import wait_for

NETWORK = demo_network()
CYCLES = {cycle.id: set(cycle.spans) for cycle in (*NETWORK.rings, *NETWORK.p_cycles)}
WESTERN_ARC = CYCLES["west"] - {"Boulder-Houston"}
EASTERN_ARC = CYCLES["central"] - {"Boulder-Houston"}
BUSY = {"speed": 500_000, "traffic": True, "failures": True}


def nodes_of(cycle):
    return {end for span in NETWORK.spans if span.id in CYCLES[cycle] for end in (span.a, span.b)}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with demo(tmp_path_factory.mktemp("demo"), "--no-browser") as server:
        yield server


class Show:
    """One scenario, begun amid random activity and whatever `mischief` a presenter has done."""

    def __init__(self, server, dashboard, id, mischief):
        (self.scenario,) = [scenario for scenario in SCENARIOS if scenario["id"] == id]
        self.server, self.dashboard, self.steps = server, dashboard, iter(self.scenario["steps"])
        server.patch("/v1/controls", json=BUSY)
        wait_for(lambda: len(server.items("/v1/connections")) > len(NETWORK.demands) + 3, "random traffic")
        mischief()
        expect(dashboard.page.get_by_label("Speed")).to_have_value(str(BUSY["speed"]))
        dashboard.page.get_by_role("button", name=self.scenario["title"]).click()
        self.expect(self.scenario["caption"], (), ["up"] * len(self.scenario["connections"]))
        expected = {*self.scenario["connections"], *(demand.id for demand in NETWORK.demands)}
        assert {view["id"] for view in server.items("/v1/connections")} == expected
        cast = map(server.connection, self.scenario["connections"])
        assert all(view["protected"] or view["protection"] == "none" for view in cast)

    def step(self, *states, failed=()):
        step = next(self.steps)
        self.dashboard.page.locator(".steps").get_by_text(step["action"]).click()
        self.expect(step["caption"], failed, states)

    def expect(self, caption, failed, states):
        """On the page, and by the tracer over the agents' own cross-connects."""
        page = self.dashboard.page
        expect(page.locator(".caption")).to_have_text(caption)
        expect(page.locator(".member .state")).to_have_class([f"state {state}" for state in states])
        expect(page.locator(".steps .primary")).to_have_attribute("aria-disabled", "false")
        traced = self.server.assert_agreement(*failed)
        assert [traced[id] for id in self.scenario["connections"]] == list(states)

    def expect_drawn(self, selector, *texts):
        expect(self.dashboard.page.locator(selector)).to_have_text(list(texts))

    def finish(self, last_recovery=(re.compile("repaired$"),)):
        self.expect_drawn(".story h3", *last_recovery)
        assert next(self.steps, None) is None
        self.dashboard.page.keyboard.press("PageDown")
        wait_for(lambda: BUSY.items() <= self.server.get("/v1/controls").json().items(), "the old controls")
        self.server.patch("/v1/controls", json={"speed": 1})

    def spans(self, id):
        return set(self.server.connection(id)["active_spans"])

    def last_outage_s(self, id):
        return self.server.outages(id)[-1]["duration_s"]

    @property
    def recovery(self):
        return self.server.items("/v1/recoveries")[-1]

    @property
    def switched(self):
        return set(self.recovery["confirmed_ms"])


@pytest.fixture
def begin(server, open_page):
    return lambda id, mischief: Show(server, open_page(server), id, mischief)


def test_ring_switch(server, begin):
    cut = "Palo-Alto-Salt-Lake-City"
    show = begin("ring-switch", lambda: (server.fail("Houston", "node"), server.fail(cut)))
    show.step("recovered", failed=[cut])
    assert show.switched == nodes_of("west")  # With distributed signalling, each claims its channel.
    assert show.spans("west-ring") == CYCLES["west"] - {cut}
    assert server.connection("west-ring")["active_spans"].count("Palo-Alto-San-Diego") == 2  # There and back.
    show.expect_drawn(".note", "loops back")
    show.step("down", failed=[cut, "San-Diego-Houston"])
    assert sorted(show.recovery["down"]) == ["premium", "west-ring"]
    show.step("up")
    show.finish()


def test_straddling_p_cycle(server, begin):
    straddling, on_cycle = "Boulder-Houston", "Urbana-Champaign-Lincoln"
    lockout = {"command": "lockout"}
    show = begin(
        "straddling-p-cycle", lambda: server.post("/v1/connections/straddler/commands", json=lockout)
    )
    show.step("recovered", "up", failed=[straddling])
    assert show.spans("straddler") == WESTERN_ARC | EASTERN_ARC == CYCLES["heartland"]
    assert show.switched == nodes_of("heartland")
    show.expect_drawn(".count", *["2"] * len(CYCLES["heartland"]))
    show.step("partial", "down", failed=[straddling, on_cycle])
    assert show.spans("straddler") == WESTERN_ARC
    assert server.connection("straddler")["lost_fraction"] == 0.5
    show.expect_drawn(".tag", "straddler · 2 of 4 lost", "on-cycle · down")
    show.step("up", "recovered", failed=[on_cycle])
    assert show.spans("on-cycle") == CYCLES["heartland"] - {on_cycle}
    show.step("up", "up")
    show.finish()


def test_two_connections_contend_for_one_backup(server, begin):
    def replace_both():
        server.delete("/v1/connections/premium")
        server.delete("/v1/connections/economy")
        wait_for(lambda: server.post("/v1/connections", json=impostor).status_code == 201)

    impostor = {"id": "economy", "source": "Ithaca", "target": "Princeton", "protection": "none"}
    show = begin("shared-backup", replace_both)
    show.expect_drawn(".note", "1 shared channel")
    assert server.get("/v1/spans/Boulder-Houston").json()["shared_channels"] == 1
    show.step("up", "recovered", failed=["Atlanta-Houston"])
    assert show.switched == {"Atlanta", "Pittsburgh", "Urbana-Champaign", "Lincoln", "Boulder", "Houston"}
    expect(show.dashboard.page.locator(".member .state").first).to_have_text("up, unprotected")
    show.step("recovered", "down", failed=["Atlanta-Houston", "San-Diego-Houston"])
    show.step("up", "recovered", failed=["Atlanta-Houston"])
    show.step("up", "up")
    assert server.connection("premium")["protected"] and server.connection("economy")["protected"]
    show.finish()


def test_drda_dual_failure(server, begin):
    show = begin(
        "drda-dual-failure", lambda: (server.fail("O1-O2"), server.repair("O1-O2"), server.fail("I1-I2"))
    )
    assert "O1-O2" in CYCLES["metro-p1"] and "O2-O3" in CYCLES["metro-p2"]
    show.step("recovered", "up", failed=["O1-O2"])
    assert show.spans("metro-a") == CYCLES["metro-p2"]
    show.step("recovered", "recovered", failed=["O1-O2", "O2-O3"])
    assert show.spans("metro-a") < CYCLES["metro-p2"] and show.spans("metro-b") < CYCLES["metro-p1"]
    show.step("up", "up")
    show.finish()


def test_matched_node_failure(server, begin):
    show = begin("matched-nodes", lambda: server.fail("gulf-duct", "srlg"))
    show.expect_drawn(".note", "drop-and-continue copy")
    assert show.dashboard.passes(".route .copy", show.dashboard.middle("Boulder-Houston"))
    show.step("recovered", "down", failed=["Boulder"])
    assert {"San-Diego-Houston", "Atlanta-Houston"} <= show.spans("matched")
    assert sorted(show.recovery["down"]) == ["one-gateway", "straddler"]
    show.step("up", "up")
    assert show.last_outage_s("matched") < show.last_outage_s("one-gateway")
    show.finish()


def test_maintenance_costs_no_outage(server, begin):
    span = "Urbana-Champaign-Pittsburgh"
    show = begin("maintenance", lambda: server.post("/v1/nodes/Houston/drain").raise_for_status())

    def everyone(field):
        return {view["id"]: view[field] for view in server.items("/v1/connections")}

    def on_the_span():
        return {id for id, spans in everyone("active_spans").items() if span in spans}

    outages, routes = everyone("outages"), everyone("active_spans")
    assert on_the_span() == {"exchange", "best-effort", "research"}
    show.step("recovered", "up")
    show.expect_drawn(".headline h2", "3 moved off")
    show.step("recovered", "up", failed=[span])
    show.expect_drawn(".headline h2", "No traffic was hit")
    show.step("recovered", "up")
    assert on_the_span() == set()
    show.step("up", "up")
    show.expect_drawn(".headline h2", "3 moved back")
    assert (everyone("outages"), everyone("active_spans")) == (outages, routes)
    show.finish(last_recovery=())


def test_the_map_says_that_the_controller_is_off_and_tells_the_nodes_messages_apart(server, open_page):
    server.put("/v1/presentation", json={"scenario": "controller-away", "step": 2}).raise_for_status()
    dashboard = open_page(server)
    page = dashboard.page
    expect(page.locator(".absence")).to_have_text("The controller is off")
    dashboard.scrub(1)
    for kind, colour in (("Path", "is-program"), ("Resv", "is-ack")):
        expect(page.get_by_label(re.compile(f"^{kind} from")).first).to_have_class(re.compile(colour))
    server.delete("/v1/presentation")
    expect(page.locator(".absence")).to_have_count(0)


def test_a_reload_and_a_phone_follow_the_remote_with_no_text_cut_short(server, open_page):
    (scenario,) = [each for each in SCENARIOS if each["id"] == "shared-backup"]
    server.put("/v1/presentation", json={"scenario": scenario["id"], "step": 1}).raise_for_status()
    projector = open_page(server, viewport={"width": 1024, "height": 768})
    phone = open_page(server, viewport={"width": 390, "height": 844})

    def expect_step(step, states):
        for screen in (projector, phone):
            expect(screen.page.locator(".caption")).to_have_text(scenario["steps"][step - 1]["caption"])
            expect(screen.page.locator(".member .state")).to_have_text(states)
            expect(screen.page.locator(".steps .primary")).to_have_attribute("aria-disabled", "false")
            screen.page.evaluate("document.body.style.fontFamily = 'DejaVu Sans'")  # The widest fallback.
            assert screen.clipped() == []

    expect_step(1, ["up, unprotected", "recovered"])
    assert phone.page.locator(".sequence").bounding_box()["width"] > 300
    projector.page.keyboard.press("PageDown")
    expect_step(2, ["recovered", "down"])
    projector.page.keyboard.press("p")
    projector.page.reload()
    expect_step(2, ["recovered", "down"])
    assert projector.page.locator("#map").bounding_box()["width"] > 1000
    projector.page.keyboard.press("PageUp")
    expect_step(1, ["up, unprotected", "recovered"])
    assert server.assert_agreement("Atlanta-Houston")["premium"] == "up"
    server.delete("/v1/presentation")
