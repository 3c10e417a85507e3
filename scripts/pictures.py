"""Makes the README's animation and the manual's screenshot, from a real run of `sparelight demo`.

    python -m scripts.pictures

It needs Chromium and the `dev` extra. The times in the pictures are the run's own, so use an idle machine.
"""

import io
import shutil
import sys
import tempfile
import time
from pathlib import Path

import httpx
from PIL import Image
from playwright.sync_api import Browser, Page, sync_playwright

from tests.dashboard.conftest import OFFLINE
from tests.dashboard.pages import demo

IMAGES = Path(__file__).parents[1] / "docs" / "images"
SCENARIO = "shared-backup"
FRAME_MS, FIRST_FRAME_MS, LAST_FRAME_MS = 100, 1200, 2500
COLOURS = 96


def main() -> None:
    if (chromium := shutil.which("chromium")) is None:
        sys.exit("this needs Chromium (Debian package chromium)")
    with (
        tempfile.TemporaryDirectory() as folder,
        demo(Path(folder), "--calm", "--no-browser") as server,
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium, args=OFFLINE) as browser,
    ):
        take_screenshot(browser, server)
        save_animation(replay_frames(browser, server))


def take_screenshot(browser: Browser, server: httpx.Client) -> None:
    for span in ("O1-O2", "Boulder-Lincoln"):
        server.post(f"/v1/spans/{span}/fail?wait=true").raise_for_status()
    with browser.new_page(viewport={"width": 1600, "height": 900}, reduced_motion="reduce") as page:
        page.goto(str(server.base_url))
        page.get_by_role("tab", name="Recoveries").click()
        page.wait_for_selector(".sequence .flight")
        page.wait_for_selector(".coasts")
        picture(page).save(IMAGES / "dashboard.png", optimize=True)


def replay_frames(browser: Browser, server: httpx.Client) -> list[Image.Image]:
    """The page's clock is stepped by hand, so the frames are even however long each takes to capture."""
    server.put("/v1/presentation", json={"scenario": SCENARIO}).raise_for_status()
    with browser.new_page(viewport={"width": 1120, "height": 630}, reduced_motion="reduce") as page:
        page.clock.install()
        page.goto(f"{server.base_url}#present")
        page.wait_for_selector(".note")
        page.wait_for_selector(".coasts")
        page.clock.pause_at(time.time() + 1)
        frames = [picture(page)]
        server.put("/v1/presentation", json={"scenario": SCENARIO, "step": 1}).raise_for_status()
        while not page.locator(".member .recovered").count():
            page.clock.run_for(FRAME_MS)
        page.keyboard.press("r")
        while len(frames) == 1 or page.locator(".replay").count():
            page.clock.run_for(FRAME_MS)
            frames.append(picture(page))
        return frames


def picture(page: Page) -> Image.Image:
    return Image.open(io.BytesIO(page.screenshot())).convert("RGB")


def save_animation(frames: list[Image.Image]) -> None:
    """With one palette, a frame holds only what changed."""
    samples, (width, height) = frames[:: len(frames) // 6], frames[0].size
    strip = Image.new("RGB", (width, height * len(samples)))
    for place, frame in enumerate(samples):
        strip.paste(frame, (0, place * height))
    palette = strip.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=3)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    durations_ms = [FIRST_FRAME_MS, *[FRAME_MS] * (len(rest) - 1), LAST_FRAME_MS]
    first.save(IMAGES / "replay.gif", save_all=True, append_images=rest, duration=durations_ms, loop=0)


if __name__ == "__main__":
    main()
