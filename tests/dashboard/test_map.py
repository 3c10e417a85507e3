"""The map's geometry: what a click hits, and where a span is drawn."""

import math
from pathlib import Path

import pytest
from playwright.sync_api import expect

from sparelight_protocol.network import Network
from tests.support.networks import network
from tests.support.programs import wait_for
from tests.support.servers import serve

PLUG_IN = Path(__file__).parents[2] / "examples" / "last_resort.py"
PLACES = {"Brest": (-4.5, 48.4), "Paris": (2.3, 48.9), "Lyon": (4.8, 45.8)}
BORDEAUX, LILLE = (-0.6, 44.8), (3.1, 50.6)
SPANS = [
    {"id": "coast", "a": "Brest", "b": "Lyon", "route": [PLACES["Brest"], BORDEAUX, PLACES["Lyon"]]},
    {"id": "north", "a": "Paris", "b": "Brest", "route": [LILLE, (-1.6, 49.6)]},
    {"id": "direct", "a": "Paris", "b": "Lyon"},
]
ROUTED = Network.parse(
    {
        "name": "routed",
        "nodes": [{"id": id, "lon": lon, "lat": lat} for id, (lon, lat) in PLACES.items()],
        "spans": [{"length_km": 600, **span} for span in SPANS],
    }
)


def injections(dashboard):
    """Each `KIND/ID/VERB` that the page has asked for."""
    paths = [url.partition("/v1/")[2].partition("?")[0] for url in dashboard.requests]
    return [path for path in paths if path.endswith(("/fail", "/repair"))]


@pytest.mark.parametrize("name", ["sndlib/germany50", "topozoo/Geant2012"])
def test_a_click_on_the_middle_of_any_span_cuts_that_span(name, tmp_path, open_page):
    with serve(name, tmp_path) as server:
        dashboard = open_page(server)
        spans = [span["id"] for span in server.items("/v1/spans")]
        expect(dashboard.page.locator(".span")).to_have_count(len(spans))
        middles = dashboard.middles()
        # Answered here, so that the network stays whole and each click meets the same map.
        dashboard.page.route("**/fail*", lambda route: route.fulfill(json={}))
        for id in spans:
            dashboard.page.mouse.click(*map(round, middles[id]))  # A mouse has only whole pixels.
        wait_for(lambda: dashboard.page.title() and len(injections(dashboard)) >= len(spans), "the cuts", 10)
        assert injections(dashboard) == [f"spans/{id}/fail" for id in spans]
        dashboard.page.unroute("**/fail*")

        # The shortest span's cross lies over its nodes and their other spans. All of it repairs.
        ends = dashboard.page.locator(".span .line").evaluate_all("all => all.map(l => l.getTotalLength())")
        shortest = min(zip(ends, middles, strict=True))[1]
        dashboard.requests.clear()
        for dx, dy in ((6, 0), (-6, 0), (0, 6), (0, -6)):
            server.fail(shortest)
            dashboard.expect_element(shortest, "failed")
            dashboard.page.mouse.click(middles[shortest][0] + dx, middles[shortest][1] + dy)
            dashboard.expect_element(shortest, "up")
        assert injections(dashboard) == [f"spans/{shortest}/repair"] * 4
        dashboard.page.close()


@pytest.fixture(scope="module")
def routed(tmp_path_factory):
    with serve(ROUTED, tmp_path_factory.mktemp("routed")) as server:
        yield server


def centre_of(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def on_screen(dashboard, lon, lat):
    """By proportion, from where two nodes are drawn."""
    (x0, y0), (x1, y1) = (dashboard.middle(node, "node") for node in ("Brest", "Lyon"))
    (lon0, lat0), (lon1, lat1) = PLACES["Brest"], PLACES["Lyon"]
    return x0 + (x1 - x0) * (lon - lon0) / (lon1 - lon0), y0 + (y1 - y0) * (lat - lat0) / (lat1 - lat0)


def test_a_span_its_cross_and_its_traffic_follow_its_route(routed, open_page):
    routed.connect("Brest", "Lyon", "dedicated", id="c", working_spans=["coast"])
    dashboard = open_page(routed)
    page, bordeaux, lille = dashboard.page, on_screen(dashboard, *BORDEAUX), on_screen(dashboard, *LILLE)
    box = page.locator("#map").bounding_box()
    assert box["y"] < lille[1] < bordeaux[1] < box["y"] + box["height"]
    dashboard.row("c").click()
    wait_for(lambda: dashboard.passes(".route .active", bordeaux), "the working route")
    brest, lyon = (dashboard.middle(node, "node") for node in ("Brest", "Lyon"))
    page.mouse.click((brest[0] + lyon[0]) / 2, (brest[1] + lyon[1]) / 2)  # Nothing is there.
    page.mouse.click(*bordeaux)
    wait_for(lambda: dashboard.passes(".route .active", lille), "the backup route")
    assert injections(dashboard) == ["spans/coast/fail"]
    centre = centre_of(page.locator(".cut circle"))
    first_leg, second_leg = math.dist(brest, bordeaux), math.dist(bordeaux, lyon)
    assert math.dist(centre, bordeaux) == pytest.approx(abs(first_leg - second_leg) / 2, abs=1.5)
    page.mouse.click(*centre)
    dashboard.expect_element("coast", "up")
    routed.delete("/v1/connections/c")


def test_a_message_between_neighbours_travels_along_their_span(routed, open_page):
    """No agent sends one yet, so the page is handed a timeline that has one."""
    recovery = routed.fail("direct")
    routed.repair("direct")
    message = {"number": 1, "sender": "Lyon", "receiver": "Brest", "kind": "claim"}
    recovery |= {"settled_ms": 10, "messages": [message | {"sent_ms": 2, "received_ms": 6}]}
    presentation = routed.get("/v1/presentation").json() | {"pinned": recovery}
    dashboard = open_page(routed)
    page = dashboard.page
    page.route("**/v1/presentation", lambda route: route.fulfill(json=presentation))
    page.reload()
    dashboard.open_tab("Recoveries")
    expect(page.locator(".lane text")).to_have_text(["Lyon", "Brest"])
    dashboard.scrub(0.4)
    expect(page.locator(".headline p")).to_contain_text("Claim from Lyon to Brest")
    assert math.dist(centre_of(page.locator(".replay .flight circle")), dashboard.middle("coast")) < 1.5
    assert dashboard.passes(".replay .flight path", on_screen(dashboard, *BORDEAUX))
    expect(page.locator(".controller")).to_have_count(0)


def test_the_land_and_the_scale_are_true(routed, open_page):
    dashboard = open_page(routed)
    is_land = """(coasts, [x, y]) =>
        coasts.isPointInFill(new DOMPoint(x, y).matrixTransform(coasts.getScreenCTM().inverse()))"""
    limoges, biscay, channel, exeter = (1.3, 45.8), (-4, 45.5), (-2, 50.1), (-3.7, 50.8)
    places = [list(on_screen(dashboard, *place)) for place in (limoges, biscay, channel, exeter)]
    assert [dashboard.page.locator(".coasts").evaluate(is_land, xy) for xy in places] == [
        True,
        False,
        False,
        True,
    ]
    bar_km = float(dashboard.page.locator(".scale span").inner_text().removesuffix(" km"))
    bar_px = dashboard.page.locator(".scale i").bounding_box()["width"]
    apart_px = math.dist(dashboard.middle("Paris", "node"), dashboard.middle("Lyon", "node"))
    assert apart_px * bar_km / bar_px == pytest.approx(393, rel=0.02)  # The great circle.


@pytest.fixture(scope="module")
def mesh(tmp_path_factory):
    triangles = [{"id": f"t{n}", "spans": ["AB", "BC", "CA"], "channels": 1} for n in range(5)]
    square = {"id": "square", "spans": ["CD", "DE", "EF", "FC"], "channels": 1}
    cycles = network("AB BC CA CD DE EF FC DF", p_cycles=[*triangles, square])
    with serve(cycles, tmp_path_factory.mktemp("mesh"), "--load-scheme", PLUG_IN) as server:
        yield server


def test_of_many_cycles_only_those_that_are_involved_are_drawn(mesh, open_page):
    dashboard = open_page(mesh)
    dashboard.toggle_layers("p-cycles")
    drawn = dashboard.page.locator(".structure")
    expect(dashboard.page.locator(".margin")).to_contain_text("6 not shown")
    mesh.fail("DF")  # It straddles the square.
    expect(drawn).to_have_text(["square · p-cycle"])
    dashboard.point_at("AB")
    expect(drawn).to_have_count(5)
    mesh.repair("DF")


def test_a_plug_in_scheme_is_offered_named_and_drawn(mesh, open_page):
    dashboard = open_page(mesh)
    page, label = dashboard.page, "1+1, then restoration"
    dashboard.open_tab("New connection")
    dashboard.click("D", "node")
    dashboard.click("F", "node")
    page.get_by_label("Protection").select_option(label=label)
    expect(page.locator(".request")).to_contain_text("finds a new route if both are lost")
    expect(page.locator(".offer")).to_contain_text(f"Available: {label}")
    dashboard.button("Create connection").click()
    expect(dashboard.row("link-1")).to_contain_text(label)
    expect(page.locator(".details")).to_contain_text(label)
    expect(page.locator(".note")).to_have_text("second copy")
    view = mesh.connection("link-1")
    assert view["protection"] == "last-resort"
    for span in ("DF", view["backup_spans"][0]):
        mesh.fail(span)
    (last_way,) = {"CD", "DE"}.difference(view["backup_spans"])
    wait_for(lambda: dashboard.passes(".route .active", dashboard.middle(last_way)), "the last resort")
    expect(page.locator("body")).not_to_contain_text("undefined")
    mesh.post("/v1/repair-all")
