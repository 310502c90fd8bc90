"""Telling the user what is going on, what deserves a look, and which input is at fault."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from phosphonorm._core.runtime.messages import PhosphonormWarning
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
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", PhosphonormWarning)
            yield
    finally:
        for text, item in {str(item.message): item for item in caught}.items():
            if issubclass(item.category, PhosphonormWarning):
                messages.append(text)
            warnings.warn_explicit(item.message, item.category, item.filename, item.lineno)


@contextmanager
def blaming(option: str, **renamed: str) -> Iterator[None]:
    """Mark an error as InputError does, with ``option`` unless it names one itself."""
    try:
        yield
    except (ValueError, OSError) as error:
        named = getattr(error, "option", None) or option
        error.option = renamed.get(named, named)  # type: ignore[union-attr]
        raise
