"""Telling the user what is going on, what deserves a look, and which input is at fault."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from phosphonorm._core.runtime.messages import collecting, warn
from phosphonorm._core.runtime.progress import say

Announce = Callable[[str], None]


def announcer(progress: bool | Announce) -> Announce:
    if callable(progress):
        return progress

    def announce(stage: str) -> None:
        if progress:
            say(f"{stage} ...")

    return announce


@contextmanager
def collecting_warnings(messages: list[str]) -> Iterator[None]:
    """Add our warnings to ``messages`` for the report, then pass each on once."""
    notices: list[str] = []
    try:
        with collecting() as notices:
            yield
    finally:
        messages += notices
        for notice in notices:
            warn(notice)


@contextmanager
def blaming(option: str, **renamed: str) -> Iterator[None]:
    """Mark an error as InputError does, with ``option`` unless it names one itself."""
    try:
        yield
    except (ValueError, OSError) as error:
        named = getattr(error, "option", None) or option
        error.option = renamed.get(named, named)  # type: ignore[union-attr]
        raise
