from contextlib import closing

import pytest
from playwright.sync_api import expect

from tests.app import chromium
from tests.app.support import DESKTOP, PATIENCE, Served, write_inputs


@pytest.fixture(scope="session")
def served(tmp_path_factory):
    with closing(Served(tmp_path_factory.mktemp("server"))) as server:
        yield server


@pytest.fixture(scope="session")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    write_inputs(folder)
    return folder


@pytest.fixture(scope="module")
def context():
    expect.set_options(timeout=PATIENCE * 1000)
    with chromium.started() as browser:
        context = browser.new_context(
            viewport=DESKTOP,
            permissions=["clipboard-read", "clipboard-write"],
            reduced_motion="reduce",
        )
        context.set_default_timeout(PATIENCE * 1000)
        yield context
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
