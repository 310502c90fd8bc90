"""A signal that ends the process lets the cleanup run first."""

import os
import signal
import subprocess
import sys

import pytest

from phosphonorm._core.runtime.cleanup import cleaning_up

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")

SCRIPT = """
from signal import *
from phosphonorm._core.runtime.cleanup import cleaning_up

def clean():
    {in_cleanup}
    print("cleaned", flush=True)

with cleaning_up(clean):
    {in_block}
    print("worked", flush=True)
print("went on")
"""


@pytest.mark.parametrize(
    ("in_block", "in_cleanup", "ending", "said"),
    [
        ("raise_signal(SIGTERM)", "pass", "SIGTERM", ["cleaned"]),
        ("raise_signal(SIGHUP)", "raise_signal(SIGTERM)", "SIGHUP", ["cleaned"]),
        ("pass", "raise_signal(SIGTERM)", "SIGTERM", ["worked", "cleaned"]),
    ],
)
def test_the_process_cleans_up_and_then_ends_by_the_signal(in_block, in_cleanup, ending, said):
    default = "import signal; signal.signal(signal.SIGHUP, signal.SIG_DFL)"  # even under nohup
    script = default + SCRIPT.format(in_block=in_block, in_cleanup=in_cleanup)
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (ended.returncode, ended.stdout.split(), ended.stderr) == (
        -signal.Signals[ending],
        said,
        "",
    )


@pytest.mark.parametrize("own", [signal.SIG_DFL, signal.SIG_IGN, lambda *_: None])
def test_the_handler_of_the_program_is_kept(own):
    before = signal.signal(signal.SIGTERM, own)
    try:
        with cleaning_up(lambda: None):
            assert (signal.getsignal(signal.SIGTERM) is own) == (own is not signal.SIG_DFL)
        assert signal.getsignal(signal.SIGTERM) is own
    finally:
        signal.signal(signal.SIGTERM, before)
