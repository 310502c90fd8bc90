import os
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", max_examples=30, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def real():
    """The folder of public data, which the project does not ship."""
    folder = os.environ.get("PHOSPHONORM_TEST_DATA")
    if not folder:
        pytest.skip("PHOSPHONORM_TEST_DATA is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def kauko(real):
    import phosphonorm as pn

    folder = real / "kauko2015"
    return [
        pn.read(folder / f"{name}.tsv.gz", folder / "design.tsv")
        for name in ("enriched", "non_enriched")
    ]


@pytest.fixture(scope="session")
def phospho_analyst(real):
    import phosphonorm as pn

    folder = real / "phospho-analyst"
    return pn.read(folder / "Phospho (STY)Sites.txt.gz", folder / "design.txt")


@pytest.fixture
def server(monkeypatch):
    """A loopback server. ``routes`` maps a path to a body, or to (body, the length to claim)."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            httpd.requests.append(self.path)
            answer = httpd.routes.get(self.path)
            body, length = (
                answer if isinstance(answer, tuple) else (answer or b"", len(answer or b""))
            )
            self.send_response(404 if answer is None else 200)
            self.send_header("Content-Length", str(length))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *args):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as httpd:
        httpd.routes, httpd.requests = {}, []
        httpd.url = f"http://127.0.0.1:{httpd.server_port}"
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        yield httpd
        httpd.shutdown()
