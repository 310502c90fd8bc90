"""Fetching a public file once, into a cache that never holds half a download."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from phosphonorm._core.runtime.notices import Notice
from phosphonorm.io._text.source import FilePath

_TIMEOUT_SECONDS = 30


def download(
    url: str,
    name: str,
    cache_dir: FilePath | None,
    way_out: str,
    *,
    sha256: str | None = None,
    check: Callable[[Path], object] | None = None,
) -> Path:
    """Return the cached file. ``check`` raises ValueError to keep a bad download out of the cache."""
    import pooch
    import requests

    def fetch(url: str, output: str, owner: Any) -> None:
        pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)(url, output, owner)
        if check is not None:
            check(Path(output))

    folder = cache_dir or os.environ.get("PHOSPHONORM_CACHE") or pooch.os_cache("phosphonorm")
    try:
        return Path(
            pooch.retrieve(url, sha256 and f"sha256:{sha256}", name, folder, downloader=fetch)
        )
    except requests.RequestException as error:
        reason = (
            f"HTTP {error.response.status_code}"
            if error.response is not None
            else type(error).__name__
        )
        raise ConnectionError(
            Notice(
                "Could not download {url} ({reason}). {way_out}",
                url=url,
                reason=reason,
                way_out=way_out,
            )
        ) from error
    except ValueError as error:
        raise ValueError(
            Notice(
                "{url} did not give the expected file: {error} {way_out}",
                url=url,
                error=error,
                way_out=way_out,
            )
        ) from error
