"""What the server refuses, and what it leaves behind. Every request goes to its own port."""

import json
import re
import shutil
import signal
import socket
import stat
import subprocess
import sys
from contextlib import closing

import psutil
import pytest

from phosphonorm.app._folder import private_folder
from phosphonorm.app._uploads import plain_name
from tests.app.support import COMMAND, LIMIT_MB, PATIENCE, Served, eventually


def test_it_prints_an_address_with_a_token_and_listens_on_loopback_only(served):
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/[\w-]{32}/", served.address)
    status, body, headers = served.request("")
    assert (status, b"<title>phosphonorm" in body) == (200, True)
    assert "default-src 'self'" in headers["content-security-policy"]
    connections = psutil.Process(served.process.pid).net_connections()
    listening = [tuple(item.laddr) for item in connections if item.status == psutil.CONN_LISTEN]
    assert listening == [("127.0.0.1", served.port)]
    assert served.request(served.prefix.removesuffix("/"))[2]["location"] == served.prefix


@pytest.mark.parametrize("path", ["", "assets/main.js", "form", "runs", "uploads?name=a", "tasks"])
def test_requests_without_the_token_or_from_elsewhere_are_refused(served, path):
    body = b'{"kind": "example"}' if path.startswith(("uploads", "tasks")) else None
    before = served.stored()
    answers = [
        served.request(f"/{path}", body),
        served.request(f"{served.prefix[:-2]}/{path}", body),
        served.request(f"/%C3%A9/{path}", body),
        served.request(path, body, Host=f"lab.example:{served.port}"),
        served.request(path, body, Host=f"127.0.0.1.example:{served.port}"),
        served.request(path, body, Origin="http://lab.example"),
        served.request(path, body, Origin=f"http://127.0.0.1:{served.port + 1}"),
        served.request(path, body, Origin="null"),
    ]
    assert {status for status, _, _ in answers} == {403}
    assert not any(served.prefix.encode() in text for _, text, _ in answers)
    assert served.stored() == before


def test_localhost_is_no_foreign_name(served):
    host = f"localhost:{served.port}"
    assert served.request("form", Host=host, Origin=f"http://{host}")[0] == 200


def test_an_upload_over_the_limit_is_refused_and_not_kept(served):
    before, limit = served.stored(), LIMIT_MB * 10**6
    claimed = served.request("uploads?name=a", b"", **{"Content-Length": str(limit + 1)})
    streamed = served.request("uploads?name=a", iter([b"x" * limit, b"x"]))  # no length is stated
    for status, body, _ in (claimed, streamed):
        assert (status, f"limit of {LIMIT_MB} MB" in body.decode()) == (413, True)
    assert served.stored() == before
    assert served.upload("a", b"x" * limit)["size"] == limit


def test_an_upload_that_breaks_off_is_not_kept(served):
    before = served.stored()
    with socket.create_connection(("127.0.0.1", served.port)) as connection:
        head = f"POST {served.prefix}uploads HTTP/1.1\r\nHost: 127.0.0.1:{served.port}\r\n"
        connection.sendall(f"{head}Content-Length: 1000\r\n\r\nsome".encode())
        eventually(lambda: served.stored() != before)
    eventually(lambda: served.stored() == before)


def test_an_upload_does_not_choose_its_path(served, tmp_path):
    (private,) = served.temporary.iterdir()
    assert stat.S_IMODE(private.stat().st_mode) == 0o700
    for name in ("../../outside.tsv", str(tmp_path / "outside.tsv")):
        before = served.stored()
        upload = served.upload(name, b"content")
        assert upload["name"] == "outside.tsv"
        assert served.stored() - before == {private / "uploads" / upload["id"]}
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ("Phospho (STY)Sites.txt", "Phospho (STY)Sites.txt"),
        ("リン酸化.csv", "リン酸化.csv"),
        ("C:\\data\\sites.txt", "sites.txt"),
        ("..", "upload"),
        ("--output", "output"),
        ("~root", "root"),
        ("a\x00b\n<c>.tsv", "ab_c_.tsv"),
        ("NUL.txt", "_NUL.txt"),
        ("é" * 300 + ".tsv", "é" * 73 + ".tsv"),
    ],
)
def test_names_are_kept_as_far_as_is_safe(given, kept):
    assert plain_name(given) == kept


def test_a_request_cannot_name_a_file_of_the_server(served, inputs):
    path, table = inputs / "sites.tsv", served.upload("t.tsv", (inputs / "sites.tsv").read_bytes())
    for form in (
        {"values": {"table": str(path)}},
        {"files": {"table": [{"id": str(path), "name": str(path), "path": str(path)}]}},
        {"files": {"table": [table], "gene_sets": [{"id": f"../uploads/{table['id']}"}]}},
    ):
        status, body, _ = served.request("tasks", json.dumps({"kind": "analyze", "form": form}))
        assert status == 400
        assert json.loads(body)["error"]["option"] in ("table", "gene_sets")
    task = served.finish({"kind": "example"})
    files = f"tasks/{task['id']}/files"
    assert served.request(f"{files}/{task['result']['files'][0]['path']}")[0] == 200
    for address in (
        f"{files}/../uploads/{table['id']}",
        f"{files}/{path}",
        "assets/../_server.py",
        "assets/..%2F_server.py",
    ):
        assert served.request(address)[0] == 404


@pytest.mark.parametrize(
    "body",
    [
        b"\xff",
        b"[]",
        b'{"kind": "remove"}',
        b'{"kind": "analyze", "form": 1}',
        b'{"kind": "read", "subject": ["table"], "form": {}}',
        b'{"kind": "analyze", "form": {"values": {"alpha": [1]}}}',
        b'{"kind": "analyze", "form": {"designs": {"design": {"columns": ["a"], "rows": [[]]}}}}',
    ],
)
def test_a_malformed_request_gets_an_explanation(served, body):
    status, answer, _ = served.request("tasks", body)
    assert (status, bool(json.loads(answer)["error"]["message"])) == (400, True)


@pytest.mark.parametrize("name", ["SIGTERM", "SIGINT", "SIGHUP", "SIGKILL"])
def test_stopping_removes_the_uploads_and_ends_the_work(tmp_path, name):
    if name == "SIGHUP" and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
        pytest.skip("under nohup, the server goes on")
    with closing(Served(tmp_path)) as served:
        table = served.upload("t.tsv", b"site\ta\tb\nx\t1\t2\n")
        task = served.ask("tasks", {"kind": "analyze", "form": {"files": {"table": [table]}}})
        eventually(lambda: served.ask(f"tasks/{task['id']}")["state"] != "waiting")
        workers = served.workers()
        assert served.stored()
        served.process.send_signal(getattr(signal, name))
        assert served.process.wait(PATIENCE) == (-signal.SIGKILL if name == "SIGKILL" else 0)
        if name == "SIGKILL":  # then it falls to the worker
            eventually(lambda: not any(tmp_path.iterdir()))
        else:
            assert not any(tmp_path.iterdir())
            assert not any(worker.is_running() for worker in workers)


def test_a_start_removes_what_an_ended_server_left_and_nothing_else(served, monkeypatch):
    """Windows ends the server and its worker at once when their window is closed."""
    (running,) = served.temporary.iterdir()
    left, foreign = (served.temporary / f"phosphonorm-{name}" for name in ("left", "foreign"))
    shutil.copytree(running, left)
    foreign.mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(served.temporary))
    with private_folder() as new:
        assert set(served.temporary.iterdir()) == {running, foreign, new}
    foreign.rmdir()


def test_a_port_in_use_gets_a_plain_error(served):
    second = subprocess.run([*COMMAND, "--port", str(served.port)], capture_output=True, text=True)
    assert (second.returncode, second.stdout) == (1, "")
    assert second.stderr.startswith(f"Error: Cannot listen on port {served.port}")


@pytest.mark.parametrize(("module", "unwanted"), [("cli", "starlette"), ("app", "numpy")])
def test_only_the_worker_loads_the_heavy_libraries(module, unwanted):
    code = f"import phosphonorm.{module}, sys; print(*sys.modules)"
    assert unwanted not in subprocess.check_output([sys.executable, "-c", code], text=True).split()
