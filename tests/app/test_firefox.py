"""The main path, once, in a second browser."""

import os
import shutil

import pandas as pd
import pytest

from tests.app import firefox
from tests.app.support import eventually


def test_from_upload_to_the_report_and_a_download(served, inputs, tmp_path):
    program = shutil.which("firefox-esr")  # Ubuntu's "firefox" is a snap, which cannot read /tmp
    if program is None and not os.environ.get("PHOSPHONORM_REQUIRE_BROWSER"):
        pytest.skip("firefox-esr is not installed")
    with firefox.started(program, tmp_path / "profile", tmp_path) as browser:
        browser.send("Navigate", url=served.address)
        browser.type("input[name=table]", inputs / "sites.tsv")
        browser.click('[aria-label="Use row 2"]')
        browser.click("[name=control] [value=a]")
        eventually(lambda: "(a × 3 and b × 4)" in browser.text("#tested"))
        browser.click("#start")
        browser.send("SwitchToFrame", element=browser.find("#report-view iframe[src]"))
        browser.find("body[data-ready] svg")
        assert "b vs a" in browser.text("body")
        browser.send("SwitchToParentFrame")
        browser.click('nav [href="#downloads"]')
        browser.click('a[href$="/results.csv?download"]')
        saved = tmp_path / "results.csv"
        eventually(lambda: saved.exists() and saved.stat().st_size)
    assert "G0_S10" in pd.read_csv(saved).to_csv()
