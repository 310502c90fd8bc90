"""Slow work shows on a terminal, and only there."""

import io
import sys
import threading
import time

import pytest

from phosphonorm._core.runtime import progress as module
from phosphonorm._core.runtime.progress import progress, say, tracked


class Terminal(io.StringIO):
    def isatty(self):
        return True

    def wait_for(self, text):
        for _ in range(3000):
            if text in self.getvalue():
                return
            time.sleep(0.01)
        pytest.fail(f"{text!r} is not in {self.getvalue()!r}")

    def screen(self):
        """The lines as they look once each carriage return has had its effect."""
        lines = []
        for written in self.getvalue().split("\n"):
            line = ""
            for part in written.split("\r"):
                line = part + line[len(part) :]
            lines.append(line.rstrip())
        return lines


@pytest.fixture
def watch(monkeypatch):
    def watch(stream, quiet_seconds=0):
        monkeypatch.setattr(module, "_QUIET_SECONDS", quiet_seconds)
        monkeypatch.setattr(module, "_REFRESH_SECONDS", 0.005)
        monkeypatch.setattr(sys, "stderr", stream)
        return stream

    return watch


def test_blocks_share_one_line_that_goes_at_the_end(watch):
    terminal = watch(Terminal())
    with progress("Writing"):
        for row in tracked(range(4), "a.csv"):
            with progress(total=1):
                terminal.wait_for(f"Writing: a.csv ({25 * row}%, ")
        say("Warning: look")
    assert terminal.screen() == ["Warning: look", ""]


def test_an_error_clears_the_line(watch):
    def fail():
        for _ in tracked(range(4), "Fitting"):
            terminal.wait_for("Fitting")
            raise ValueError("no")

    terminal = watch(Terminal())
    with pytest.raises(ValueError, match="no"):
        fail()
    assert terminal.screen() == [""]
    assert module._tasks == []


def work():
    with progress("Fitting"):
        time.sleep(0.05)


@pytest.mark.parametrize(("kind", "quiet_seconds"), [(io.StringIO, 0), (Terminal, 600)])
def test_a_log_file_and_quick_work_show_nothing(watch, kind, quiet_seconds):
    stream = watch(kind(), quiet_seconds)
    work()
    assert stream.getvalue() == ""


def test_workers_show_nothing(watch, monkeypatch):
    terminal = watch(Terminal())
    worker = threading.Thread(target=work)
    worker.start()
    worker.join()
    monkeypatch.setattr(module.multiprocessing, "parent_process", object)
    work()
    assert terminal.getvalue() == ""
