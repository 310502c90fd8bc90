"""Recognising that memory ran out, which each library reports in its own way."""

import errno
import re

OUT_OF_MEMORY = (
    "Memory ran out. Close other programs, raise the memory limit of the job, or use a smaller "
    "table."
)
# A library that cannot be loaded, a thread that gets no stack, and failures in C and C++.
_SIGNS = re.compile(
    r"failed to map segment|cannot map zero-fill|can't start new thread|failed to launch worker"
    r"|bad_alloc|out of memory|cannot allocate memory|memory allocation failed",
    re.IGNORECASE,
)


def is_out_of_memory(error: BaseException | None) -> bool:
    """Whether the error, or one that led to it, comes from a lack of memory."""
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            return True
        # Our own errors quote the user's text, which may say anything.
        quotes_input = type(error).__module__.startswith(
            ("builtins", "phosphonorm")
        ) and isinstance(error, ValueError | KeyError)
        if not quotes_input and _SIGNS.search(str(error)):
            return True
        error = error.__cause__ or error.__context__
    return False
