"""Warnings, and checks whose errors name what is at fault."""

import numbers
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType
from typing import Any

from phosphonorm._core.runtime.notices import kind_of, notice_of

_PACKAGE = str(Path(__file__).parents[2])


class PhosphonormWarning(UserWarning):
    """The result was computed, but something about the input deserves a look."""


class InputError(ValueError):
    """A fault that one option causes or settles, so that a form can show it beside that field."""

    def __init__(self, message: str, option: str | None = None) -> None:
        super().__init__(message)
        self.option = option


def warn(message: str) -> None:
    """Warn from the first caller outside this package. Advice on an option takes a ``Notice``."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(PhosphonormWarning(message), stacklevel=level)


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Take our warnings as a list, each once, which is filled on leaving. Others pass."""
    notices: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", PhosphonormWarning)
            yield notices
    finally:
        for text, item in {str(item.message): item for item in caught}.items():
            if issubclass(item.category, PhosphonormWarning):
                notices.append(notice_of(item.message) or text)
            else:
                warnings.warn_explicit(item.message, item.category, item.filename, item.lineno)


@contextmanager
def muted(*kinds: str) -> Iterator[None]:
    """Drop our warnings of these kinds or, if none is named, all of them."""
    notices: list[str] = []
    try:
        with collecting() as notices:
            yield
    finally:
        for notice in notices:
            if kinds and kind_of(notice) not in kinds:
                warn(notice)


def listing(names: Iterable[object], limit: int = 6) -> str:
    """Quote the first few names and count the rest."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - limit} more" if len(quoted) > limit else ""
    return ", ".join(quoted[:limit]) + rest if quoted else "none"


def nearest(name: object, candidates: Iterable[object]) -> list[str]:
    """Return up to three candidates that resemble a name, whatever their letter case."""
    import difflib

    folded = {str(candidate).casefold(): str(candidate) for candidate in candidates}
    matches = difflib.get_close_matches(str(name).casefold(), folded, n=3, cutoff=0.5)
    return [folded[match] for match in matches]


def as_names(value: Any, parameter: str) -> list[Any]:
    """Accept one name or several, without repeats."""
    names = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if value is None or not names:
        raise ValueError(
            f"{parameter} must name at least one feature, as in {parameter}=['Beta.Actin']."
        )
    return list(dict.fromkeys(names))


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    if not any(
        value is choice or (isinstance(value, str) and value == choice) for choice in choices
    ):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def check_number(
    name: str,
    value: object,
    low: float = -sys.float_info.max,
    high: float = sys.float_info.max,
    *,
    integer: bool = False,
    above: bool = False,
) -> None:
    """Require ``low <= value <= high``; ``above`` excludes ``low`` itself."""
    kind = numbers.Integral if integer else numbers.Real
    if isinstance(value, kind) and not isinstance(value, bool):
        number = float(value)  # type: ignore[arg-type]
        if low <= number <= high and not (above and number == low):
            return
    wanted = "an integer" if integer else "a finite number"
    if low > -sys.float_info.max:
        wanted += f" {'above' if above else 'of at least'} {low:g}"
    if high < sys.float_info.max:
        wanted += f" and at most {high:g}"
    raise ValueError(f"{name} must be {wanted}; got {value!r}.")
