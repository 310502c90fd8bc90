"""An output folder that changes all at once or not at all, and never loses a user's file."""

import os
import platform
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from phosphonorm._core.runtime.cleanup import cleaning_up
from phosphonorm._core.runtime.messages import listing
from phosphonorm.io import FilePath
from phosphonorm.workflow._tables import FILE_NAMES

# Lists the files of the last run: the only ones that the next may replace or remove.
_MANIFEST = ".phosphonorm-files"
_SCRATCH_PREFIX = ".phosphonorm-"
_OWNER = "owner"


class OutputFolder:
    def __init__(self, path: FilePath, sources: Iterable[object]) -> None:
        self.path = Path(path).expanduser()
        self._nearest = next(
            folder for folder in (self.path, *self.path.absolute().parents) if folder.exists()
        )
        if not self._nearest.is_dir():
            raise NotADirectoryError(f"{self._nearest} is a file, and the output needs a folder.")
        if not os.access(self._nearest, os.W_OK):
            raise PermissionError(f"Cannot write to {self._nearest}. Choose another output folder.")
        inputs = {
            Path(source).expanduser().resolve()
            for source in sources
            if isinstance(source, str | os.PathLike)
        }
        if used := [name for name in self._present() if (self.path / name).resolve() in inputs]:
            raise ValueError(
                f"The inputs {listing(used)} would be overwritten in {self.path}. Choose another "
                "output folder."
            )
        self._refuse_foreign_files()

    @contextmanager
    def staged(self) -> Iterator[Path]:
        """Yield an empty folder whose files replace the last run's if the block succeeds."""
        for folder in {self._nearest, self.path, self.path.absolute().parent}:
            _remove_abandoned(folder)
        scratch = self._nearest / f"{_SCRATCH_PREFIX}{secrets.token_hex(8)}"
        new, old = scratch / "new", scratch / "old"
        unfinished: list[tuple[Path, Path]] = []

        def clean() -> None:
            # If a move cannot be undone, the error leaves the earlier results in `old`.
            for source, target in reversed(unfinished):
                if target.exists() and not source.exists():
                    target.replace(source)
            shutil.rmtree(scratch, ignore_errors=True)

        with cleaning_up(clean):
            scratch.mkdir()  # on Windows, the files would keep a private folder's permissions
            new.mkdir()
            old.mkdir()
            with _claimed(scratch):
                yield new
                self._refuse_foreign_files()
                (new / _MANIFEST).write_text(
                    "\n".join(sorted(file.name for file in new.iterdir())) + "\n"
                )
                self.path.mkdir(parents=True, exist_ok=True)
                earlier = [name for name in (*FILE_NAMES, _MANIFEST) if (self.path / name).exists()]
                moves = [(self.path / name, old / name) for name in earlier] + [
                    (file, self.path / file.name) for file in new.iterdir()
                ]
                for source, target in moves:  # one may fail, as for a CSV that Excel holds open
                    unfinished.append((source, target))
                    source.replace(target)
                unfinished.clear()

    def _present(self) -> list[str]:
        return [name for name in FILE_NAMES if (self.path / name).exists()]

    def _refuse_foreign_files(self) -> None:
        manifest = self.path / _MANIFEST
        written = manifest.read_text().split() if manifest.is_file() else []
        if foreign := [
            name for name in self._present() if name not in written or (self.path / name).is_dir()
        ]:
            raise FileExistsError(
                f"{self.path} holds {listing(foreign)}, which phosphonorm did not write and would "
                "replace. Move them, or choose another output folder."
            )


@contextmanager
def _claimed(scratch: Path) -> Iterator[None]:
    """Hold a lock that the system releases when the process ends, even if it is killed."""
    with (scratch / _OWNER).open("wb", buffering=0) as owner:
        if _lock(owner):
            owner.write(platform.node().encode())
        yield


def _remove_abandoned(folder: Path) -> None:
    """Remove what killed runs left, unless it holds earlier results.

    Only this computer's runs count, since a network drive may not show another's locks.
    """
    for marker in folder.glob(f"{_SCRATCH_PREFIX}*/{_OWNER}"):
        with suppress(OSError):
            with marker.open("r+b") as owner:
                host = owner.read()
                abandoned = host and host == platform.node().encode() and _lock(owner)
            if abandoned and not any((marker.parent / "old").iterdir()):
                shutil.rmtree(marker.parent)


def _lock(file: IO[bytes]) -> bool:
    try:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (ImportError, OSError):  # Windows, a drive without locks, or a run still under way
        return False
    return True
