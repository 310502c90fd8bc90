"""Fetching a public file once, into a cache that never holds half a download."""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from phosphonorm._core.runtime.notices import Notice
from phosphonorm.io._text.source import FilePath

_TIMEOUT_SECONDS = 30
_RETRY_WAITS = (1, 2, 4)  # seconds; an overloaded server seldom needs longer, and a user is waiting
_BUSY = (429, 502, 503, 504)  # HTTP statuses that say nothing of the request
_SERVER_ERROR = 500  # may be passing too, but may also be the answer to a wrong name


def download(
    url: str,
    name: str,
    cache_dir: FilePath | None,
    way_out: str,
    *,
    sha256: str | None = None,
    check: Callable[[Path], object] | None = None,
    if_unknown: str = "",
) -> Path:
    """Return the cached file. ``check`` raises ValueError to keep a bad download out of the cache.

    An error ends with ``way_out``. ``if_unknown`` comes before it where the address may be at fault.
    """
    import pooch
    import requests

    def fetch(url: str, output: str, owner: Any) -> None:
        for wait in (*_RETRY_WAITS, None):
            try:
                pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)(url, output, owner)
                break
            except requests.HTTPError as error:
                if wait is None or _status(error) not in (*_BUSY, _SERVER_ERROR):
                    raise
                time.sleep(wait)
        if check is not None:
            check(Path(output))

    def explained(*sentences: str) -> Notice:
        fault = " ".join(filter(None, sentences))
        return Notice("{fault} {way_out}", fault=fault, way_out=way_out)

    folder = cache_dir or os.environ.get("PHOSPHONORM_CACHE") or pooch.os_cache("phosphonorm")
    try:
        return Path(
            pooch.retrieve(url, sha256 and f"sha256:{sha256}", name, folder, downloader=fetch)
        )
    except requests.RequestException as error:
        status = _status(error)
        reason = f"HTTP {status}" if status else type(error).__name__
        advice = "The server is busy or down. Try again later." if status in _BUSY else if_unknown
        raise ConnectionError(explained(f"Could not download {url} ({reason}).", advice)) from error
    except ValueError as error:
        fault = f"{url} did not give the expected file: {error}"
        raise ValueError(explained(fault, if_unknown)) from error


def _status(error: Any) -> int | None:
    return None if error.response is None else error.response.status_code
