"""Removing temporary files even when the process is told to end."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# What a scheduler, a container or a closed terminal sends. Python's default runs no cleanup.
_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def cleaning_up(clean: Callable[[], None]) -> Iterator[None]:
    """Call ``clean`` after the block, however it ends.

    A signal that would end the process stops the block, waits for ``clean``, and then ends the
    process. One that the program handles or ignores itself is left to it.
    """
    received: list[int] = []
    interruptible = True

    def stop(number: int, _: object) -> None:
        received.append(number)
        if interruptible and len(received) == 1:
            raise SystemExit(128 + number)

    in_main_thread = threading.current_thread() is threading.main_thread()
    taken = [
        number
        for number in _ENDINGS
        if in_main_thread and signal.getsignal(number) == signal.SIG_DFL
    ]
    try:
        for number in taken:
            signal.signal(number, stop)
        yield
    finally:
        interruptible = False
        try:
            clean()
        finally:
            for number in taken:
                signal.signal(number, signal.SIG_DFL)
            if received:
                signal.raise_signal(received[0])
