"""Awkward names, tokens, and a controller that goes away."""

import itertools
import math
import signal
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from sparelight_protocol.network import Network
from tests.support.networks import network
from tests.support.servers import serve

GONE = "ERR_CONNECTION", "ERR_INCOMPLETE", "ERR_EMPTY_RESPONSE"


def test_names_stay_text_on_a_network_without_coordinates(tmp_path, open_page):
    nodes = ["<img src=x onerror=alert(1)>", "__proto__", "a/b?c#d%20", '東京 "x"']
    spans = [{"id": f"<b>{n}</b>/%", "a": nodes[n], "b": nodes[n - 1], "length_km": 9} for n in range(4)]
    awkward = Network.parse({"name": "<i>n</i>", "nodes": [{"id": id} for id in nodes], "spans": spans})
    with serve(awkward, tmp_path) as server:
        name = "<script>alert(1)</script>"
        server.connect(nodes[0], nodes[1], "dedicated", id=name)
        dashboard = open_page(server)
        page = dashboard.page
        expect(page.locator(".names text")).to_have_text(nodes)
        # A ring of four is laid out as a square.
        corners = [dashboard.middle(node, "node") for node in nodes]
        lengths = sorted(math.dist(*ends) for ends in itertools.combinations(corners, 2))
        assert [length / lengths[0] for length in lengths] == pytest.approx([1] * 4 + [2**0.5] * 2, rel=0.1)

        dashboard.row(name).click()
        dashboard.click(spans[1]["id"])
        dashboard.expect_state(name, "recovered")
        expect(page.get_by_role("list", name="Outages")).to_contain_text(spans[1]["id"])
        dashboard.click(nodes[2], "node")
        dashboard.expect_state(name, "down")
        for tab, text in (("Recoveries", f"{nodes[2]} failed"), ("MQTT log", "plant/node/a%2Fb")):
            dashboard.open_tab(tab)
            expect(page.locator("#dock")).to_contain_text(text)
        expect(page.locator("body script, main img")).to_have_count(0)
        expect(page).to_have_title("<i>n</i> · Sparelight")
        page.close()


def test_it_asks_for_a_token_and_a_reader_can_only_watch(tmp_path, open_page):
    with serve(network("AB BC CA"), tmp_path, "--token", "pen", "--read-token", "eyes") as server:
        server.headers["Authorization"] = "Bearer pen"
        dashboard = open_page(server)
        page = dashboard.page

        def give(token):
            page.get_by_role("dialog").get_by_label("Token").fill(token)
            page.keyboard.press("Enter")

        give("wrong")
        expect(page.get_by_text("That token was not accepted")).to_be_visible()
        give("eyes")
        expect(page.locator("header")).to_contain_text("read only")
        dashboard.click("AB")
        expect(page.get_by_role("alert")).to_contain_text("read")
        assert server.get("/v1/spans/AB").json()["state"] == "up"
        server.fail("BC")
        dashboard.expect_element("BC", "failed")
        assert not [url for url in dashboard.requests if "eyes" in url]
        page.close()
        dashboard.excuse("401", "403")


def test_it_says_that_the_controller_is_lost_and_catches_up(tmp_path, open_page):
    with serve(network("AB BC CA"), tmp_path) as server:
        server.connect("A", "B", id="old")
        dashboard = open_page(server)
        lost = dashboard.page.get_by_text("Lost the controller")
        dashboard.row("old").click()
        dashboard.point_at("AB")

        server.process.send_signal(signal.SIGSTOP)
        expect(lost).to_be_visible()
        server.process.send_signal(signal.SIGCONT)
        expect(lost).to_be_hidden()
    expect(lost).to_be_visible()

    # Another network altogether, which is busy before the page has found it.
    another = network("XY YZ ZX", demands=[{"id": "new", "source": "X", "target": "Y"}])
    with serve(another, tmp_path, "--port", urlsplit(server.url).port) as server:
        server.fail("XY")
        dashboard.expect_state("new", "recovered")
        dashboard.expect_element("XY", "failed")
        expect(lost).to_be_hidden()
        expect(dashboard.names).to_have_text(["new"])
        dashboard.page.close()
    dashboard.excuse(*GONE)
