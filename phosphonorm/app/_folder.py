"""The private folder of uploads and results, and clearing up after a server that could not."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

_PREFIX = "phosphonorm-"
_MARK = "in-use"


@contextmanager
def private_folder() -> Iterator[Path]:
    """A temporary folder, marked by a lock that the system releases however the process ends.

    Windows ends a program whose window is closed before it can remove anything. So each start
    removes the folders whose lock is free.
    """
    for mark in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*/{_MARK}"):
        if _is_abandoned(mark):
            shutil.rmtree(mark.parent, ignore_errors=True)
    with (
        tempfile.TemporaryDirectory(prefix=_PREFIX, ignore_cleanup_errors=True) as folder,
        Path(folder, _MARK).open("xb", buffering=0) as file,
    ):
        with suppress(OSError):  # without locks the mark stays empty, and the folder is left alone
            _lock(file)
            file.write(b"locked")
        yield Path(folder)


def _is_abandoned(mark: Path) -> bool:
    """An empty mark may be that of a server which is just starting."""
    with suppress(OSError):
        if mark.stat().st_size:
            with mark.open("r+b") as file:
                _lock(file)
                return True
    return False


def _lock(file: IO[bytes]) -> None:
    """Raise OSError if another process holds the lock. Closing the file releases it."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
