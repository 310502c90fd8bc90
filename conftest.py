"""For the tests, and for the examples in the docstrings."""

import gc
import os
import sys
from collections.abc import Iterator

import pytest

# These hold for the many processes that the tests start, too. Idle BLAS threads spin on the other
# worker's core, and without bytecode each process would compile the whole package again.
os.environ |= {"MPLBACKEND": "agg", "OPENBLAS_NUM_THREADS": "1"}
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
gc.set_threshold(50_000)


def pytest_collection_finish() -> None:
    gc.freeze()  # the libraries and the tests stay, so no collection need walk through them


@pytest.fixture(autouse=True)
def _close_figures() -> Iterator[None]:
    """pyplot keeps figures for the whole process, where a later test would find them."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
