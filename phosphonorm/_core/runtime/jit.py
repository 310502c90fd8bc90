"""The decorator of every compiled kernel. Import lazily: numba."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from numba import njit
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])


class _OptionalCache(FunctionCache):
    """A full disk, or a file that is damaged or another user's, costs only the time to compile."""

    def load_overload(self, *arguments: Any) -> Any:
        with suppress(Exception):  # unpickling a damaged file can raise anything
            return super().load_overload(*arguments)
        return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile with these options of ``numba.njit``, free of the GIL, and cached where possible.

    A kernel calls only kernels of its own file, since a change elsewhere leaves its cache stale.
    None uses ``parallel=True``, whose threads do not survive a fork: see ``threads``.
    """

    def decorate(function: Function) -> Function:
        compiled = njit(nogil=True, **options)(function)
        with suppress(RuntimeError, OSError):  # no folder is writable
            compiled._cache = _OptionalCache(function)
        return compiled

    return decorate
