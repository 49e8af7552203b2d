"""The installed Chromium, at a laptop's size."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

FLAGS = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
LAPTOP = {"width": 1366, "height": 768}


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=FLAGS.split()
        )
        yield browser
        browser.close()


def settle(page):
    """Wait until the charts in view are drawn."""
    page.evaluate(
        "template.then(() => new Promise(done => "
        "requestAnimationFrame(() => requestAnimationFrame(() => setTimeout(done)))))"
    )
