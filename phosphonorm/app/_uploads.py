"""Files from the browser, which later requests know only by a random id."""

import re
import secrets
import unicodedata
from collections.abc import AsyncIterable
from dataclasses import dataclass
from pathlib import Path

from starlette.concurrency import run_in_threadpool

from phosphonorm._core.runtime.messages import InputError

_LONGEST_NAME = 150  # bytes; file systems allow 255
_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


class TooLargeError(InputError):
    pass


@dataclass(frozen=True)
class Upload:
    id: str
    name: str
    size: int
    path: Path


class Uploads:
    def __init__(self, folder: Path, limit_mb: int) -> None:
        folder.mkdir()
        self.limit_mb = limit_mb
        self._folder = folder
        self._by_id: dict[str, Upload] = {}

    async def receive(self, name: str, chunks: AsyncIterable[bytes], claimed_size: int) -> Upload:
        self._check_size(claimed_size)
        path, size = self._folder / secrets.token_hex(12), 0
        try:
            with path.open("xb") as file:
                async for chunk in chunks:
                    size += len(chunk)
                    self._check_size(size)
                    await run_in_threadpool(file.write, chunk)
        except BaseException:
            path.unlink(missing_ok=True)
            raise
        self._by_id[path.name] = Upload(path.name, plain_name(name), size, path)
        return self._by_id[path.name]

    def find(self, id: object, option: str) -> Upload:
        if not isinstance(id, str) or id not in self._by_id:
            raise InputError("This file has not been uploaded. Choose it again.", option)
        return self._by_id[id]

    def _check_size(self, size: int) -> None:
        if size > self.limit_mb * 10**6:
            raise TooLargeError(
                f"The file is larger than the limit of {self.limit_mb:,} MB. Compress it (zip or "
                "gzip), or start phosphonorm serve with a higher --max-upload."
            )


def plain_name(name: str) -> str:
    """The user's name for a file, less all that a file system or a command would act on."""
    last = re.split(r"[/\\]", name)[-1]
    printable = "".join(char for char in last if unicodedata.category(char)[0] != "C")
    safe = re.sub(r'[<>:"|?*]', "_", printable)
    ending = safe.encode()[-_LONGEST_NAME:].decode(errors="ignore").lstrip(" .-~").rstrip(" .")
    return f"_{ending}" if _DEVICES.match(ending) else ending or "upload"
