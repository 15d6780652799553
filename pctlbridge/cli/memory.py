"""Working under a limit on address space, as batch systems set with `ulimit -v`."""

import errno
import os
import sys
import threading
from contextlib import suppress

from pctlbridge.errors import TooLargeError

# Python, NumPy, SciPy and LLVM. Some of them abort or hang where they get no memory.
LEAST_ADDRESS_SPACE = 1000 * 10**6
_STACK = 4 * 2**20
_ROOM_FOR_A_THREAD = 200 * 10**6
_M_ARENA_MAX = -8
_SHORTAGE_MESSAGES = (
    "can't start new thread",
    "failed to map segment",
    "cannot allocate memory",
    "bad_alloc",
)


def address_limit() -> int | None:
    """The limit on address space in bytes, if any. `ulimit -d` counts nearly the same memory."""
    if sys.platform == "win32":
        return None
    import resource

    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min((each for each in limits if each != resource.RLIM_INFINITY), default=None)


def fit_threads_to_address_limit() -> None:
    """Under a limit, use fewer and smaller threads.

    Each would otherwise set aside a stack, an arena of 64 MB and its own scratch arrays.
    """
    if (limit := address_limit()) is None:
        return
    import ctypes

    threading.stack_size(_STACK)
    with suppress(AttributeError, OSError):  # Only glibc has arenas.
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    affordable = max(1, (limit - LEAST_ADDRESS_SPACE) // _ROOM_FOR_A_THREAD)
    if affordable < (cores or 1):
        os.environ.setdefault("PCTLBRIDGE_THREADS", str(affordable))
    os.environ["OPENBLAS_NUM_THREADS"] = "1"


def require_address_space() -> None:
    if (limit := address_limit()) is not None and limit < LEAST_ADDRESS_SPACE:
        raise TooLargeError(
            f"the address space is limited to {limit / 1e6:,.0f} MB (ulimit -v or -d), and solving "
            f"needs at least {LEAST_ADDRESS_SPACE / 1e6:,.0f} MB. Raise the limit."
        )


def shortage(error: BaseException | None) -> str | None:
    """What to tell the user, if the error comes of a lack of memory or threads."""
    while error is not None:
        if (
            isinstance(error, MemoryError)
            or (isinstance(error, OSError) and error.errno in (errno.ENOMEM, errno.EAGAIN))
            or any(sign in str(error).lower() for sign in _SHORTAGE_MESSAGES)
        ):
            return _message(isinstance(error, MemoryError))
        error = error.__cause__ or error.__context__
    return None


def _message(only_memory: bool) -> str:
    what = "memory" if only_memory else "memory or threads"
    if (limit := address_limit()) is None:
        return f"the machine ran out of {what}"
    return (
        f"the process ran out of {what}: its address space is limited to {limit / 1e6:,.0f} MB "
        "(ulimit -v or -d). Raise that limit, or lower --memory-limit."
    )
