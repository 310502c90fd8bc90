"""Carrying out one order in a folder of its own, laid out as the user's would be."""

import contextlib
import os
import shutil
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from phosphonorm._core.runtime.memory import OUT_OF_MEMORY, is_out_of_memory
from phosphonorm._core.runtime.messages import collecting
from phosphonorm.app._form import Call, for_the_page
from phosphonorm.app._orders import Order
from phosphonorm.app._work.example import write_example
from phosphonorm.app._work.experiment import describe_experiment
from phosphonorm.app._work.reading import recognise
from phosphonorm.app._work.runs import run_analysis, run_comparison, run_normalization
from phosphonorm.io import write_text_table


def carry_out(order: Order, folder: Path, announce: Callable[[str], None]) -> dict[str, Any]:
    """Return ``result`` or ``error``, with the ``warnings``."""
    outcome: dict[str, Any]
    with collecting() as notices:
        try:
            folder.mkdir()
            with contextlib.chdir(folder):
                _lay_out(order.call)
                outcome = {"result": _result(order, announce)}
        except Exception as error:
            option = getattr(error, "option", None)
            outcome = {"error": {"message": _message(error), "option": option}}
    return {**outcome, "warnings": list(map(for_the_page, notices))}


def _result(order: Order, announce: Callable[[str], None]) -> dict[str, Any]:
    runs = {"analyze": run_analysis, "compare": run_comparison, "normalize": run_normalization}
    if order.kind in runs:
        return runs[order.kind](order.call, announce)
    if order.kind == "experiment":
        return describe_experiment(order.subject, order.call)
    return recognise(order.subject, order.call) if order.kind == "read" else write_example()


def _lay_out(call: Call) -> None:
    for name, upload in call.files.items():
        try:
            os.link(upload, name)
        except OSError:  # a file system without hard links
            shutil.copyfile(upload, name)
    for name, grid in call.grids.items():
        write_text_table(pd.DataFrame(grid.rows, columns=grid.columns), Path(name), "\t")


def _message(error: Exception) -> str:
    if is_out_of_memory(error):
        return OUT_OF_MEMORY
    if isinstance(error, ValueError | OSError):
        return for_the_page(error)
    traceback.print_exception(error)
    return (
        f"phosphonorm met a fault that it did not expect ({type(error).__name__}: {error}). The "
        "terminal shows the details."
    )
