"""Jobs on a Dask cluster: who may run them, and how they end when they are no longer wanted."""

import logging
import math
import sys
import threading
import time
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
from distributed import Client, LocalCluster, WorkerPlugin

from pctlbridge.errors import Error, InputError
from pctlbridge.runtime.arrays import Flags
from pctlbridge.runtime.progress import (
    CancelToken,
    cancelled_by,
    stop_if_cancelled,
    when_cancelled,
    working,
)
from pctlbridge.runtime.time_limit import current_time_limit, limited_to

CONNECT_SECONDS = 10.0
WORKER_SECONDS = 10.0  # How long a scheduler may be without workers.
_PACKAGES = ("numpy", "numba", "shapely", "distributed")
_ADVICE = "Install the same versions on every worker."

_tokens: dict[str, CancelToken] = {}  # On a worker: of each job that it runs.


@contextmanager
def connected(workers: int | None, scheduler: str | None) -> Iterator["Cluster"]:
    with _closed_in_time() as stack:
        address = scheduler or stack.enter_context(
            LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
                silence_logs=logging.CRITICAL,
            )
        )
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Mismatched versions")  # We name them below.
                client: Any = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        cluster = Cluster(stack.enter_context(client))
        with working(f"Waiting for a worker to join the Dask scheduler at {cluster.address}"):
            while not cluster.has_workers():
                stop_if_cancelled()
                time.sleep(0.1)
        cluster.require_same_versions()
        client.register_plugin(_Halter(cluster.name))
        stack.callback(cluster.leave)
        yield cluster


@contextmanager
def _closed_in_time() -> Iterator[ExitStack]:
    """Closing takes seconds where a worker is busy. Past the deadline, it goes on unawaited."""
    stack = ExitStack()
    try:
        yield stack
    finally:
        closing = threading.Thread(target=stack.close, daemon=True)
        closing.start()
        closing.join(min(current_time_limit().seconds_left, threading.TIMEOUT_MAX))


class Cluster:
    """Many threads may submit jobs and wait for them at once."""

    def __init__(self, client: Any) -> None:
        self.client, self.address = client, client.scheduler.address
        self.name, self._deadline = f"pctlbridge-{uuid4().hex}", current_time_limit()
        self._manned_at, self._asking = time.monotonic(), threading.Lock()

    def has_workers(self) -> bool:
        """Raises once there has been none for long."""
        try:
            manned = bool(self.client.nthreads())
        except Exception as error:  # Dask has no one error for a client that lost its scheduler.
            raise Error(f"the Dask scheduler at {self.address} is gone: {error}") from None
        if manned:
            self._manned_at = time.monotonic()
        elif time.monotonic() - self._manned_at > WORKER_SECONDS:
            raise Error(
                f"the Dask scheduler at {self.address} has had no workers for {WORKER_SECONDS:g} s."
                f" Start one with `dask worker {self.address}`, or leave out --scheduler."
            )
        return manned

    def require_same_versions(self) -> None:
        for worker, found in self.client.run(_environment, on_error="return").items():
            if isinstance(found, dict):
                _require_same(found, _environment(), f"the Dask worker at {worker}")
            elif not isinstance(found, OSError):  # One that has died takes no jobs.
                raise Error(
                    f"the Dask worker at {worker} has another version of pctlbridge, or none "
                    f"({type(found).__name__}: {found}). {_ADVICE}"
                )

    def share(self, content: Any) -> Any:
        """A task's result can be made again when a worker dies, which scattered data cannot."""
        return self.client.submit(_keep, _Box(content))

    def submit(self, work: Callable[[Any, Any, Flags], Any], shared: Any, job: Any) -> Any:
        key, left = f"{self.name}-{uuid4().hex}", self._deadline.seconds_left
        order = _Box((work, job, key, _environment(), left if left < math.inf else None))
        return self.client.submit(_run, shared, order, key=key)

    def wait(self, future: Any, halt: Flags) -> bool:
        """False if `halt` was set first. The job is then cancelled, even if it has begun."""
        # Dask's own time-outs race with the result's arrival, so the waiting is done here.
        done = threading.Event()
        future.add_done_callback(lambda _: done.set())
        while not done.wait(0.05):
            if halt[0]:
                future.cancel()
                return False
            with self._asking:
                if time.monotonic() - self._manned_at > WORKER_SECONDS / 5:
                    self.has_workers()
        return True

    def result(self, future: Any) -> Any:
        try:
            return future.result()
        except (Error, MemoryError):
            raise
        except Exception as error:
            failure = f"the cluster could not finish a job: {type(error).__name__}: {error}"
        if self.has_workers():
            self.require_same_versions()  # A worker may have joined since.
        raise Error(failure)

    def leave(self) -> None:
        with suppress(Exception):  # The scheduler may be gone, and the first error says more.
            self.client.unregister_worker_plugin(self.name)


class _Halter(WorkerPlugin):  # type: ignore[misc]
    """Dask lets a cancelled task run to its end. This stops ours, also if their client has died."""

    def __init__(self, name: str) -> None:
        self.name = name

    def transition(self, key: Any, start: str, finish: str, **kwargs: Any) -> None:
        if not str(key).startswith(self.name):
            return
        if finish == "executing":
            _tokens[key] = CancelToken()
        elif start == "executing" and (token := _tokens.pop(key, None)):
            token.cancel()

    def teardown(self, worker: Any) -> None:
        for key in [key for key in _tokens if key.startswith(self.name)]:
            _tokens.pop(key).cancel()


class _Box:
    """Keeps Dask from looking for tasks inside our tuples."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _keep(box: _Box) -> _Box:
    return box


def _run(shared: _Box, order: _Box) -> Any:
    work, job, key, expected, seconds = order.content
    _require_same(_environment(), expected, "a Dask worker")
    halt = np.zeros(1, np.bool_)
    if (token := _tokens.get(key)) is None:
        raise Error("the job was cancelled before it began")
    with cancelled_by(token), limited_to(seconds):
        when_cancelled(partial(halt.fill, True))
        return work(shared.content, job, halt)


@cache
def _environment() -> dict[str, str]:
    """Two checkouts can state one version, so our own source is compared."""
    stamp = 0
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        stamp = zlib.crc32(path.read_bytes().replace(b"\r\n", b"\n"), stamp)
    own = {"Python": "{}.{}".format(*sys.version_info), "pctlbridge": f"source {stamp:08x}"}
    return own | {name: version(name) for name in _PACKAGES}


def _require_same(theirs: dict[str, str], ours: dict[str, str], who: str) -> None:
    differences = [
        f"{name} {theirs.get(name)} (here {wanted})"
        for name, wanted in ours.items()
        if theirs.get(name) != wanted
    ]
    if differences:
        raise Error(f"{who} has other package versions: {', '.join(differences)}. {_ADVICE}")
