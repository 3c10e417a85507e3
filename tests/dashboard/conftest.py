import pytest
from playwright.sync_api import expect, sync_playwright

from tests.dashboard.pages import Dashboard
from tests.support.programs import require

PATIENCE_MS = 30_000
OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


# Not for the whole session: Playwright keeps an event loop running, which other tests would trip over.
@pytest.fixture(scope="module")
def browser():
    chromium = require("chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=OFFLINE)


@pytest.fixture
def open_page(browser):
    """Each page must end with no error in its console, having asked no other host for anything.

    Ask for it after the server's fixture, so that the page closes first.
    """
    opened = []

    def open_page(server, **options):
        options = {"viewport": {"width": 1280, "height": 720}, "reduced_motion": "reduce", **options}
        page = browser.new_page(**options)
        page.set_default_timeout(PATIENCE_MS)
        opened.append(Dashboard(page, server.url))
        return opened[-1]

    yield open_page
    for dashboard in opened:
        errors = list(dashboard.errors)
        dashboard.page.close()
        assert errors == []
        assert [url for url in dashboard.requests if not url.startswith(f"{dashboard.url}/")] == []
