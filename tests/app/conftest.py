import os
import shutil
from contextlib import closing

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.app.support import DESKTOP, PATIENCE, Served, write_inputs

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


@pytest.fixture(scope="session")
def served(tmp_path_factory):
    with closing(Served(tmp_path_factory.mktemp("server"))) as server:
        yield server


@pytest.fixture(scope="session")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    write_inputs(folder)
    return folder


# Not for the session: while Playwright runs, no other test can start an event loop.
@pytest.fixture(scope="module")
def context():
    names = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None and not os.environ.get("PHOSPHONORM_REQUIRE_BROWSER"):
        pytest.skip("Chromium is not installed")
    expect.set_options(timeout=PATIENCE * 1000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=LEAN)
        context = browser.new_context(
            viewport=DESKTOP,
            permissions=["clipboard-read", "clipboard-write"],
            reduced_motion="reduce",
        )
        context.set_default_timeout(PATIENCE * 1000)
        yield context
        browser.close()
    expect.set_options(timeout=None)


@pytest.fixture
def new_tab(context, served):
    """Gives tabs with an empty form, and checks afterwards that none met a fault or asked another server.

    Opening a tab costs more than most tests, so those of earlier tests are used again.
    """
    problems, requests, spare = [], [], list(context.pages)

    def logged(message):
        if message.type == "error" and "status of 400" not in message.text:  # a refused form
            problems.append(message.text)

    listeners = {
        "console": logged,
        "weberror": lambda fault: problems.append(str(fault.error)),
        "dialog": lambda dialog: (problems.append(dialog.message), dialog.dismiss()),
        "request": lambda request: requests.append(request.url),
    }

    def open_tab():
        page = spare.pop(0) if spare else context.new_page()
        page.goto(served.address)
        page.wait_for_selector("body[data-ready]")
        return page

    for event, listener in listeners.items():
        context.on(event, listener)
    yield open_tab
    for event, listener in listeners.items():
        context.remove_listener(event, listener)
    for page in context.pages:
        page.unroute_all()
        if page.url != "about:blank":
            page.evaluate("() => { Storage.prototype.setItem = () => {}; sessionStorage.clear(); }")
            page.goto("about:blank")
    assert problems == []
    assert [url for url in requests if not url.startswith((served.address, "data:", "blob:"))] == []


@pytest.fixture
def page(new_tab):
    return new_tab()
