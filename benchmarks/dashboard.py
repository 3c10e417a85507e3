"""The dashboard on germany50 with 5,000 connections: how soon it answers, and what it costs recovery.

The browser runs on the controller's machine, and draws without a graphics card.
"""

import shutil
import statistics
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext

from playwright.sync_api import Browser, Page, sync_playwright

from benchmarks.report import Row, print_rows
from benchmarks.rig import germany50, mosquitto, percentiles, saved, server
from sparelight import InputError
from sparelight.client import Client

CONNECTIONS, FEW_CONNECTIONS = 5000, 50
RESPONSIVE_MS = 200
REPEATS = 5
PAUSE_S = 0.15

_OFFLINE = "gpu", "quic", "background-networking", "component-update", "sync"

# Each is timed from the event to the end of the frame that shows its result.
_TIMED = """async (turn) => {{
    const all = (selector) => [...document.querySelectorAll(selector)];
    const start = performance.now();
    {}
    for (const _ of [1, 2]) await new Promise(requestAnimationFrame);
    return performance.now() - start;
}}"""
_ACTIONS = {
    "sort by name": 'all(".head button")[0].click();',
    "sort by ends": 'all(".head button")[1].click();',
    "sort by availability": 'all(".head button")[5].click();',
    "filter": """const [input] = all("[type=search]");
        input.value = turn % 2 ? "berlin" : "";
        input.dispatchEvent(new Event("input"));""",
    "scroll": 'const [table] = all(".table"); table.scrollTop = table.scrollHeight * (turn + 1) / 8;',
    "select": 'all("[role=rowgroup] > *")[turn].click();',
    "zoom": 'all(".tools .square")[turn % 2].click();',
}


def measure() -> list[Row]:
    with _chromium() as browser, mosquitto() as broker:
        with _controller(broker, FEW_CONNECTIONS) as client, _page(browser, client) as page:
            few_ms = _answer_times_ms(page)
        with _controller(broker, CONNECTIONS) as client:
            loading = _loading(browser, client)
            with _page(browser, client) as page:
                many_ms = _answer_times_ms(page)
            recovery = _recovery(browser, client)
    slowest = max(many_ms, key=many_ms.__getitem__)
    answering = Row(
        f"Dashboard's slowest answer ({slowest}), {CONNECTIONS:,} connections",
        f"{many_ms[slowest]:.0f} ms",
        f"{few_ms[slowest]:.0f} ms with {FEW_CONNECTIONS}",
        f"{many_ms[slowest] / few_ms[slowest]:.1f}x",
        f"under {RESPONSIVE_MS} ms",
        many_ms[slowest] < RESPONSIVE_MS,
    )
    return [loading, answering, recovery]


def _loading(browser: Browser, client: Client) -> Row:
    started = time.perf_counter()
    assert len(client.items("/v1/connections")) == CONNECTIONS
    listed = time.perf_counter()
    with _page(browser, client):
        page_s, list_s = time.perf_counter() - listed, listed - started
    return Row(
        f"Dashboard opens, {CONNECTIONS:,} connections",
        f"{page_s:.2f} s",
        f"{list_s:.2f} s to list them",
        f"{page_s / list_s:.1f}x",
        "under 3 s",
        page_s < 3,
    )


def _answer_times_ms(page: Page) -> dict[str, float]:
    return {
        name: statistics.median(page.evaluate(_TIMED.format(action), turn) for turn in range(REPEATS))
        for name, action in _ACTIONS.items()
    }


def _recovery(browser: Browser, client: Client) -> Row:
    """Every span is cut once with a page open and once without, in alternating order against drift."""
    spans = [span["id"] for span in client.items("/v1/spans")]
    times_ms: dict[bool, list[float]] = {False: [], True: []}
    for part in range(4):
        for is_open in (False, True) if part % 2 else (True, False):
            with _page(browser, client) if is_open else nullcontext():
                time.sleep(1)
                times_ms[is_open] += _cut_each(client, spans[part::4])
    (median, p99), (alone_median, alone_p99) = percentiles(times_ms[True]), percentiles(times_ms[False])
    return Row(
        f"Recovery with the dashboard open, {CONNECTIONS:,} connections",
        f"median {median:.1f} ms, p99 {p99:.1f} ms",
        f"closed {alone_median:.1f} ms, {alone_p99:.1f} ms",
        f"{median / alone_median:.2f}x, {p99 / alone_p99:.2f}x",
        "median within 1.1x",
        median <= 1.1 * alone_median,
    )


def _cut_each(client: Client, spans: Sequence[str]) -> list[float]:
    times_ms = []
    for span in spans:
        recovery = client.inject(span, "span", failed=True)["recovery"]
        times_ms += [recovery["settled_ms"]] if recovery["recovered"] else []
        time.sleep(PAUSE_S)
        client.inject(span, "span", failed=False)
        time.sleep(PAUSE_S)
    return times_ms


@contextmanager
def _controller(broker: str, connections: int) -> Iterator[Client]:
    with (
        saved(germany50("shared", connections)) as file,
        server("serve", file, "--broker", broker, "--wait-to-restore-s", 0) as (client, _),
    ):
        yield client


@contextmanager
def _chromium() -> Iterator[Browser]:
    if (program := shutil.which("chromium")) is None:
        raise InputError("this benchmark needs Chromium (Debian package chromium)")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=program, args=[f"--disable-{feature}" for feature in _OFFLINE]
        )


@contextmanager
def _page(browser: Browser, client: Client) -> Iterator[Page]:
    with browser.new_page(viewport={"width": 1280, "height": 720}) as page:
        page.goto(client.url)
        page.wait_for_selector("[role=gridcell]")
        yield page
        assert page.get_attribute("body", "data-link") == "live"


if __name__ == "__main__":
    print_rows(measure())
