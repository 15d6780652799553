"""The memory limit, which readers and solvers consult before they make something large.

Like the time limit, it belongs to the thread that asked for the work. It bounds one piece of
work's own estimate of its arrays, and does not count the interpreter or its libraries.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from pctlbridge.errors import TooLargeError

MEGABYTE = 10**6

_limit: ContextVar[float] = ContextVar("memory_limit", default=math.inf)


@contextmanager
def memory_limited_to(megabytes: float) -> Iterator[None]:
    """A memory limit for the work inside. A lower one that is already in force stays."""
    before = _limit.set(min(_limit.get(), megabytes * MEGABYTE))
    try:
        yield
    finally:
        _limit.reset(before)


def memory_limit_in_bytes() -> float:
    """The limit that is in force, or infinity."""
    return _limit.get()


def require_memory(size: float, what: str, advice: str = "") -> None:
    """Raise `TooLargeError` unless `size` bytes fit. `what` is the subject of its sentence."""
    if size > (limit := _limit.get()):
        raise TooLargeError(
            f"{what} would take {math.ceil(size / MEGABYTE):,} MB, and the memory limit is "
            f"{limit / MEGABYTE:,g} MB. {advice + ' Or raise' if advice else 'Raise'} "
            "--memory-limit."
        )
