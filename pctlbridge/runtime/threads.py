"""Spreading work over this process's threads."""

import copy
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from pctlbridge.errors import TooLargeError

Item = TypeVar("Item")
Result = TypeVar("Result")


def private_copy(scratch: Item) -> Item:
    """A copy of a named tuple of arrays, for one thread to overwrite."""
    return copy.deepcopy(scratch)


def thread_count() -> int:
    """`PCTLBRIDGE_THREADS` or `NUMBA_NUM_THREADS` if set, else the number of usable cores."""
    for variable in ("PCTLBRIDGE_THREADS", "NUMBA_NUM_THREADS"):
        if (wanted := os.environ.get(variable, "")).isdecimal():
            return max(1, int(wanted))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Threads(ThreadPoolExecutor):
    """A pool that says what to do when the system refuses it a thread."""

    def submit(self, work: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        try:
            return super().submit(work, *args, **kwargs)
        except RuntimeError as error:
            raise TooLargeError(
                f"the system refused a thread ({error}). Raise the limit on memory or processes "
                "(ulimit -v, ulimit -u), or set PCTLBRIDGE_THREADS to a smaller number."
            ) from None


def in_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """`map` over all cores, in order. Kernels release the interpreter lock."""
    pool = Threads(thread_count())
    try:
        yield from pool.map(work, items)
    finally:
        pool.shutdown(cancel_futures=True)
