"""Where independent jobs run: on this process's threads, or on a Dask cluster."""

import importlib.util
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import TYPE_CHECKING, Generic, TypeVar, cast

import numpy as np

from pctlbridge.errors import InputError
from pctlbridge.runtime.arrays import Flags
from pctlbridge.runtime.progress import stop_if_cancelled, when_cancelled
from pctlbridge.runtime.threads import Threads, thread_count

if TYPE_CHECKING:
    from pctlbridge.runtime.cluster import Cluster

Shared = TypeVar("Shared")
Job = TypeVar("Job")
Result = TypeVar("Result")

_cluster: ContextVar["Cluster | None"] = ContextVar("dask_cluster", default=None)


class HaltedError(Exception):
    """A job was given up because the work was halted."""


@contextmanager
def cluster(workers: int | None, scheduler: str | None) -> Iterator[None]:
    """Send the jobs made inside to that scheduler or to so many new workers, if one is given."""
    if _cluster.get() is not None or (workers is None and scheduler is None):
        yield
        return
    if importlib.util.find_spec("distributed") is None:
        raise InputError("a cluster needs Dask. In the checkout: pip install '.[cluster]'")
    from pctlbridge.runtime.cluster import connected

    with connected(workers, scheduler) as opened:
        before = _cluster.set(opened)
        try:
            yield
        finally:
            _cluster.reset(before)


class Workers(Generic[Shared, Job, Result]):
    """Runs `work(shared, job, halt)`. Setting `halt` asks all jobs to end soon."""

    def __init__(self, work: Callable[[Shared, Job, Flags], Result], shared: Shared) -> None:
        self.halt = np.zeros(1, np.bool_)
        when_cancelled(partial(self.halt.fill, True))
        self._work, self._cluster = work, _cluster.get()
        self._cores = threading.Semaphore(thread_count())
        self._shared = self._cluster.share(shared) if self._cluster else shared

    @property
    def are_remote(self) -> bool:
        return self._cluster is not None

    def run(self, job: Job) -> Result:
        """Wait for one job. Many threads may do so at once."""
        if not self._cluster:
            with self._cores:
                return self._work(self._shared, job, self.halt)
        future = self._cluster.submit(self._work, self._shared, job)
        if not self._cluster.wait(future, self.halt):
            raise HaltedError
        return cast(Result, self._cluster.result(future))

    def map(self, jobs: Sequence[Job]) -> Iterator[Result]:
        """The results in order. Leaving early halts the rest."""
        pool = Threads(256 if self._cluster else thread_count())
        try:
            futures = [pool.submit(self.run, job) for job in jobs]
            while futures:
                done = wait(futures[:1], timeout=0.05).done
                stop_if_cancelled()
                if done:
                    yield futures.pop(0).result()
        finally:
            self.halt[0] = True
            pool.shutdown(cancel_futures=True)
