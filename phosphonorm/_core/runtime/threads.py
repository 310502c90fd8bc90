"""Work in pieces, on the cores that this process may use.

No thread outlives its call, so a fork is safe. The pieces never depend on the number of threads,
so neither do the results.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from joblib import cpu_count
from threadpoolctl import ThreadpoolController

from phosphonorm._core.runtime.progress import progress

Value = TypeVar("Value")

_SMALLEST_THREADED_PIECE = 4000
_MOST_THREADS = 8
# joblib and Dask set these in their workers so that they do not oversubscribe the cores.
_LIMITS = ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS")
_cores = cache(cpu_count)
_blas_lock = threading.Lock()
_blas_limits: list[Any] = []


def thread_count() -> int:
    settings = [os.environ.get(name, "").split(",")[0].strip() for name in _LIMITS]
    limit = min((int(text) for text in settings if text.isdecimal()), default=_MOST_THREADS)
    return max(1, min(limit, _cores()))


@cache
def _blas() -> ThreadpoolController:
    """Finding the libraries takes milliseconds. SciPy brings its own, so it is loaded first."""
    import scipy.linalg  # noqa: F401

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def without_blas_threads() -> Iterator[None]:
    """For many small calls to BLAS, after each of which its threads would spin and take the cores.

    The limit holds for the whole process, so threads that overlap here share one.
    """
    with _blas_lock:
        _blas_limits.append(_blas_limits[0] if _blas_limits else _blas().limit(limits=1))
    try:
        yield
    finally:
        with _blas_lock:
            limit = _blas_limits.pop()
            if not _blas_limits:
                limit.restore_original_limits()


def results_of(work: Callable[[int], Value], count: int, size: int) -> Iterator[Value]:
    """Yield ``work(0) .. work(count - 1)``, from threads when each piece of ``size`` is worth one.

    Only a few pieces run ahead, which bounds both the memory and the wait after an interrupt.
    """
    threads = 1 if size < _SMALLEST_THREADED_PIECE else min(count, thread_count())
    if threads < 2:
        yield from map(work, range(count))
        return
    pending: deque[Future[Value]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for index in range(count):
            pending.append(pool.submit(work, index))
            if len(pending) > 3 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def for_each(work: Callable[[int], None], count: int, size: int) -> None:
    """Run the pieces as :func:`results_of` does, for their effect, and show the share done."""
    with progress(total=count) as advance:
        for _ in results_of(work, count, size):
            advance()
