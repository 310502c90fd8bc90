"""One line on the terminal that says what slow work is going on, and goes when it is done."""

import multiprocessing
import sys
import threading
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")

_QUIET_SECONDS = 2.0
_REFRESH_SECONDS = 0.2


@dataclass
class _Task:
    label: str
    total: float | None
    done: float = 0

    def advance(self, amount: float = 1) -> None:
        self.done += amount


_tasks: list[_Task] = []  # those under way, the outermost first


@contextmanager
def progress(label: str = "", total: float | None = None) -> Iterator[Callable[..., None]]:
    """Show the label and the time once the block has run for two seconds.

    Given a total, it shows the share done too: call the yielded function with each amount. Blocks
    within a block share its line. Nothing is written unless standard error is a terminal.
    """
    task = _Task(label, total)
    if not _is_watched():
        yield task.advance
        return
    finished = threading.Event()
    painter = None if _tasks else threading.Thread(target=_paint, args=[finished], daemon=True)
    _tasks.append(task)
    try:
        if painter is not None:
            painter.start()
        yield task.advance
    finally:
        finished.set()
        if painter is not None and painter.is_alive():
            painter.join()
        _tasks[:] = [other for other in _tasks if other is not task]


def tracked(items: Collection[Item], label: str = "") -> Iterator[Item]:
    """Iterate, showing the share of the items done."""
    with progress(label, len(items)) as advance:
        for item in items:
            yield item
            advance()


def say(message: str) -> None:
    """Print a line to standard error without mixing it into the line of progress."""
    if _tasks:
        from tqdm import tqdm

        tqdm.write(message, file=sys.stderr)
    else:
        print(message, file=sys.stderr, flush=True)


def _is_watched() -> bool:
    """Workers share their parent's terminal, and would write over each other."""
    try:
        on_terminal = sys.stderr.isatty()
    except (AttributeError, ValueError):  # there is none, or it is closed
        return False
    return (
        on_terminal
        and threading.current_thread() is threading.main_thread()
        and multiprocessing.parent_process() is None
    )


def _paint(finished: threading.Event) -> None:
    start = time.monotonic()
    if finished.wait(_QUIET_SECONDS):
        return
    from tqdm import tqdm

    with tqdm(bar_format="{desc}", leave=False, dynamic_ncols=True) as line:
        while not finished.is_set():
            line.set_description_str(_describe(list(_tasks), time.monotonic() - start))
            finished.wait(_REFRESH_SECONDS)


def _describe(tasks: list[_Task], seconds: float) -> str:
    """The outermost count is shown, since an inner one starts again and again."""
    label = ": ".join(dict.fromkeys(task.label for task in tasks if task.label)) or "Working"
    shares = [f"{min(task.done / task.total, 1):.0%}, " for task in tasks if task.total]
    return f"{label} ({''.join(shares[:1])}{seconds:.0f} s)"
