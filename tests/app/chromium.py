"""Chromium as the page's and the report's tests start it."""

import os
import shutil
from contextlib import closing, contextmanager

import pytest
from playwright.sync_api import sync_playwright

# Even without a window, Chromium draws its own toolbar, and starts a process for each page and
# frame. This list replaces Playwright's own, so its second line repeats what matters of that.
UNUSED_FEATURES = (
    "InitialWebUI,WebUIOmniboxPopup,WebUIOmniboxAimPopup,WebUIReloadButton,RenderDocument,"
    "AutofillServerCommunication,MediaRouter,OptimizationHints,PaintHolding,Translate,"
    "IsolateSandboxedIframes,SpareRendererForSitePerProcess"
)
LEAN = [
    "--disable-gpu",
    "--disable-software-rasterizer",
    "--disable-site-isolation-trials",
    "--disable-smooth-scrolling",
    f"--disable-features={UNUSED_FEATURES}",
]


@contextmanager
def started():
    """Not for the session: while Playwright runs, no other test can start an event loop."""
    names = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None and not os.environ.get("PHOSPHONORM_REQUIRE_BROWSER"):
        pytest.skip("Chromium is not installed")
    with (
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=path, args=LEAN)) as browser,
    ):
        yield browser
