"""Writing files whole or not at all, with text that stays text in a spreadsheet."""

import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from gzip import GzipFile
from pathlib import Path
from typing import IO

import pandas as pd

from phosphonorm._core.runtime.cleanup import cleaning_up
from phosphonorm._core.runtime.progress import progress
from phosphonorm.io._text.source import FilePath

_GZIP_LEVEL = 4  # digits pack little better at higher levels, and far more slowly


def check_destination(path: FilePath, *inputs: FilePath | None) -> Path:
    """Refuse a path that cannot be written, or that is one of the inputs."""
    target = Path(path).expanduser()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist.")
    if target.is_dir():
        raise IsADirectoryError(f"{target} is a folder. Give the name of a file.")
    if target.exists() and any(
        source and Path(source).exists() and target.samefile(source) for source in inputs
    ):
        raise ValueError(f"{target} is an input, and would be overwritten. Choose another output.")
    return target


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """Yield a temporary path that takes the place of ``path`` only if the block succeeds."""
    target = check_destination(path)
    temporary = target.with_name(f".{secrets.token_hex(4)}.{target.name}")
    with (
        cleaning_up(partial(temporary.unlink, missing_ok=True)),
        progress(f"Writing {target.name}"),
    ):
        yield temporary
        temporary.replace(target)


def write_text_table(frame: pd.DataFrame, target: Path | IO[str], separator: str = ",") -> None:
    """Write without the index, guarding every text cell and header against running as a formula."""
    from phosphonorm.io._delimited import encoded_chunks

    with _byte_writer(target) as write, progress(total=len(frame)) as advance:
        for n_rows, text in encoded_chunks(frame, separator):
            write(text)
            advance(n_rows)


@contextmanager
def _byte_writer(target: Path | IO[str]) -> Iterator[Callable[[memoryview], object]]:
    if not isinstance(target, Path):
        yield lambda text: target.write(str(text, "utf-8"))
        return
    with target.open("wb") as file:
        if target.suffix.lower() != ".gz":
            yield file.write
            return
        # With no name and no time stamp in it, a rerun's file is identical.
        with GzipFile("", "wb", _GZIP_LEVEL, file, mtime=0) as packed:
            yield packed.write
