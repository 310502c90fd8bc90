"""A real server to talk to, small files to give it, and the steps that a user repeats."""

import http.client
import json
import os
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from urllib.parse import quote, urlsplit

import numpy as np
import pandas as pd
import psutil
from playwright.sync_api import expect

import phosphonorm as pn
from tests.support import sites_and_proteins

PATIENCE = 120  # seconds; only a failure waits this long
LIMIT_MB = 2
DESKTOP, PHONE = {"width": 1280, "height": 900}, {"width": 360, "height": 740}
LABELS = [f"{group}_{number}" for group in "ab" for number in range(1, 5)]
DESIGN = "label\tcondition\n" + "".join(f"{label}\t{label[0]}\n" for label in LABELS)
KINASES = "kinase\tgene\tsite\nK1\tG1\tS10\nK2\tG2\tS10\n"
HOSTILE = "<img src=x onerror=alert(1)>"
COMMAND = [sys.executable, "-m", "phosphonorm", "serve", "--no-browser"]


class Served:
    """``phosphonorm serve``, with ``temporary`` as the system's temporary folder."""

    def __init__(self, temporary):
        self.temporary = temporary
        self.process = subprocess.Popen(
            [*COMMAND, "--max-upload", str(LIMIT_MB)],
            stdout=subprocess.PIPE,
            text=True,
            cwd=Path(pn.__file__).parent.parent,
            env={**os.environ, "TMPDIR": str(temporary)},
        )
        self.address = self.process.stdout.readline().removesuffix("\n")
        self.port, self.prefix = urlsplit(self.address).port, urlsplit(self.address).path

    def close(self):
        self.process.terminate()
        self.process.communicate(timeout=PATIENCE)

    def request(self, path, body=None, **headers):
        """Return the status, the body and the headers. A path without a slash gets the token."""
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, PATIENCE)) as connection:
            target = path if path.startswith("/") else self.prefix + path
            connection.request("GET" if body is None else "POST", target, body, headers)
            response = connection.getresponse()
            return response.status, response.read(), response.headers

    def ask(self, path, content=None):
        return json.loads(self.request(path, None if content is None else json.dumps(content))[1])

    def upload(self, name, content):
        return json.loads(self.request(f"uploads?name={quote(name, safe='')}", content)[1])

    def finish(self, request):
        """Start a task, and return its last status."""
        task = self.ask("tasks", request)
        eventually(lambda: self.ask(f"tasks/{task['id']}")["state"] not in ("waiting", "running"))
        return self.ask(f"tasks/{task['id']}")

    def stored(self):
        return {path for path in self.temporary.rglob("*") if path.is_file()}

    def workers(self):
        return psutil.Process(self.process.pid).children()

    @contextmanager
    def paused_workers(self):
        """Hold the waiting worker, so that its next task lasts as long as a test needs."""
        workers = self.workers()
        for worker in workers:
            worker.suspend()
        try:
            yield workers
        finally:
            for worker in workers:
                with suppress(psutil.NoSuchProcess):
                    worker.resume()


def eventually(is_true):
    deadline = time.monotonic() + PATIENCE
    while not is_true():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def write_inputs(folder):
    """Samples a_1 to a_4 and b_1 to b_4, of which the b's have planted changes."""
    sites, proteins = sites_and_proteins(n_proteins=40)
    for name, table in (("sites", sites), ("proteins", proteins)):
        table.obs_names = LABELS
        if name == "sites":
            pn.write(table, folder / "logged.tsv")
        table.X = 2**table.X
        pn.write(table, folder / f"{name}.tsv")
    genes = list(proteins.var["gene"])
    sets = {"rising": genes[:12], "steady": genes[20:]}
    (folder / "sets.gmt").write_text(
        "".join("\t".join([name, "", *members]) + "\n" for name, members in sets.items())
    )


def table_of(labels, weak=()):
    rng = np.random.default_rng(0)
    values = rng.normal(22, 2, (120, 1)) + rng.normal(0, 0.2, (120, len(labels)))
    table = pd.DataFrame(2**values, [f"P{number}" for number in range(120)], labels)
    for label in weak:
        table[label] = 2 ** rng.normal(13, 1, 120)
    return table.rename_axis("Protein").to_csv()


def field(page, name):
    return page.locator(f'[data-field="{name}"]:visible').first


def choose(page, name, file):
    field(page, name).locator("input[type=file]").set_input_files(file)


def choose_table(page, file, name="table"):
    choose(page, name, file)
    expect(field(page, name).locator(".file:not(:has(progress))")).to_contain_text(file.name)
    expect(field(page, name).locator(".recognised")).to_be_visible()


def cell(page, column, row, design="design"):
    return field(page, design).get_by_label(f"{column}, row {row}", exact=True)


def grid_rows(page, design="design"):
    return (
        field(page, design)
        .locator("tbody tr")
        .evaluate_all(
            "rows => rows.map(row => [...row.querySelectorAll('[type=text]')].map(c => c.value))"
        )
    )


def paste_into(target, text):
    target.page.evaluate("text => navigator.clipboard.writeText(text)", text)
    target.press("ControlOrMeta+v")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def open_view(page, name):
    link = page.get_by_role("navigation", name="Views").get_by_role("link", name=name)
    link.click()
    expect(link).to_have_attribute("aria-current", "page")


def settle(page):
    """Wait until the server has answered for the form as it stands."""
    expect(page.locator("#setup-view :is([aria-busy=true], p.busy)")).to_have_count(0)


def control(page, name):
    return page.locator(f'#setup-view [name="{name}"]').first


def text_file(name, text):
    return {"name": name, "mimeType": "text/plain", "buffer": text.encode()}


def sent_by_start(page):
    """The form that Start sends. It is refused here, since a whole run takes seconds."""
    settle(page)
    refusal = {"error": {"message": "Held back.", "option": None}}
    page.route("**/tasks", lambda route: route.fulfill(status=400, json=refusal), times=1)
    with page.expect_request("**/tasks") as sent:
        press(page, "Start")
    expect(page.get_by_text("Held back.")).to_be_visible()
    assert sent.value.post_data_json["kind"] == "analyze"
    return sent.value.post_data_json["form"]


def drag(target, *files, drop=True):
    """Drag files from the desktop, with the events that the browser itself makes of that."""
    target.scroll_into_view_if_needed()
    box, session = target.bounding_box(), target.page.context.new_cdp_session(target.page)
    place = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
    data = {"items": [], "files": list(map(str, files)), "dragOperationsMask": 1}
    for kind in ("dragEnter", "dragOver", *["drop"] * drop):
        session.send("Input.dispatchDragEvent", {"type": kind, **place, "data": data})
    session.detach()


def skip_drawing(page):
    """Leave the next report's frame empty. Drawing one takes seconds."""
    page.route("**/results/*.html", lambda route: route.fulfill(body=""), times=1)


def wait_for_report(page):
    """Fail at once, and with the message, if the run does."""
    expect(page.locator("iframe:visible, .error:visible").first).to_be_visible()
    assert page.locator(".error:visible").all_inner_texts() == []


def download(link):
    with link.page.expect_download() as started:
        # On a busy machine, a click can still be routed to the frame that has just been hidden.
        link.press("Enter")
    return started.value.path()
