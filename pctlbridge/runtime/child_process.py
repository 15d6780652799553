"""Python functions in a long-lived child process, which can be ended if they hang.

    child = SpawnedChild("Storm")
    result = child.call(ProcessLimits(60), function, *arguments)

Requests and results are pickled. Our own errors pass through; any other error, a crash or a missed
limit becomes a `CheckerError`. The child starts at the first request, and again after a failure.
"""

import contextlib
import os
import pickle
import select
import signal
import subprocess
import sys
import tempfile
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from io import BufferedReader
from typing import IO, Any, TypeVar, cast

from pctlbridge.errors import CheckerError, Error
from pctlbridge.runtime.processes import (
    ProcessError,
    ProcessLimits,
    Symptom,
    end_program,
    ending,
    kill_group,
    wait_within,
)

Returned = TypeVar("Returned")

START_LIMITS = ProcessLimits(120)
_GRACE_SECONDS = 10
_SERVE = f"from {__name__} import serve_standard_input as serve; serve()"


class _Child(ABC):
    """The parent's end of the pipes. `name` is the subject of error messages."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._running: tuple[int, IO[bytes], IO[bytes]] | None = None

    @abstractmethod
    def _start(self) -> tuple[int, IO[bytes], IO[bytes]]:
        """The new process's id, and the pipes for requests and for replies."""

    @abstractmethod
    def _end(self) -> str:
        """End the process, and say how it ended."""

    @property
    def is_running(self) -> bool:
        return self._running is not None

    def close(self) -> None:
        if self._running:
            self._running = None
            self._end()

    def _exchange(self, limits: ProcessLimits, request: object) -> Any:
        message = pickle.dumps((request, limits.seconds, self.name))
        process_id, requests, replies = self._running = self._running or self._start()
        try:
            requests.write(message)
            requests.flush()
            wait_within(
                limits,
                process_id,
                self.name,
                lambda wait: select.select([replies], [], [], wait)[0],
            )
            result, error = pickle.load(replies)
        except (EOFError, OSError, pickle.UnpicklingError):
            self._running = None
            raise ProcessError(f"{self.name} crashed {self._end()}", Symptom.CRASH) from None
        except BaseException:
            self.close()
            raise
        if error is not None:
            raise error
        return result


class SpawnedChild(_Child):
    """A fresh interpreter, which runs any module-level function."""

    def call(
        self, limits: ProcessLimits, function: Callable[..., Returned], *arguments: object
    ) -> Returned:
        """Starting the child and importing the function's module do not count towards `limits`."""
        if not self.is_running or function.__module__ not in self._imported:
            self._exchange(START_LIMITS, (callable, function))  # Unpickling imports it.
            self._imported.add(function.__module__)
        return cast(Returned, self._exchange(limits, (function, *arguments)))

    def _start(self) -> tuple[int, IO[bytes], IO[bytes]]:
        self._imported: set[str] = set()
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (closed with the child)
        self._process = process = subprocess.Popen(
            [sys.executable, "-P", "-c", _SERVE],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            start_new_session=True,
        )
        assert process.stdin and process.stdout
        return process.pid, process.stdin, process.stdout

    def _end(self) -> str:
        end_program(self._process)
        with self._log:
            self._log.seek(0)
            last_line = self._log.read().decode(errors="replace").strip().rpartition("\n")[2]
        return f"({ending(self._process.returncode)}). {last_line[:300]}".strip()


class ForkedChild(_Child):
    """A copy of this process, which runs one function. So that may be a lambda or a closure."""

    def __init__(self, name: str, function: Callable[[Any], object]) -> None:
        super().__init__(name)
        self._function = function

    def call(self, limits: ProcessLimits, argument: object) -> Any:
        if not hasattr(os, "fork"):
            return self._function(argument)
        return self._exchange(limits, argument)

    def _start(self) -> tuple[int, IO[bytes], IO[bytes]]:
        (requests_in, requests_out), (replies_in, replies_out) = os.pipe(), os.pipe()
        with warnings.catch_warnings():
            # The progress display's thread may hold a stream's lock, so the child opens its own.
            warnings.simplefilter("ignore", DeprecationWarning)
            self._process_id = os.fork()
        if not self._process_id:
            try:
                os.setsid()
                os.close(requests_out)
                os.close(replies_in)
                os.dup2(2, 1)
                sys.stdout = sys.stderr = os.fdopen(2, "w", 1, errors="backslashreplace")
                _serve(requests_in, replies_out, self._function)
            finally:
                os._exit(1)
        os.close(requests_in)
        os.close(replies_out)
        self._pipes = os.fdopen(requests_out, "wb"), os.fdopen(replies_in, "rb")
        return self._process_id, *self._pipes

    def _end(self) -> str:
        kill_group(self._process_id)
        os.kill(self._process_id, signal.SIGKILL)  # It may not have formed its group yet.
        for pipe in self._pipes:
            with contextlib.suppress(OSError):
                pipe.close()
        return f"({ending(os.waitstatus_to_exitcode(os.waitpid(self._process_id, 0)[1]))})"


def serve_standard_input() -> None:
    """The main function of a `SpawnedChild`."""
    requests, replies = os.dup(0), os.dup(1)
    os.dup2(2, 1)  # Storm logs to standard output.
    _serve(requests, replies, lambda request: request[0](*request[1:]))


def _serve(source: int, sink: int, answer: Callable[[Any], object]) -> None:
    """Answer requests until the parent closes the pipe."""
    sys.set_int_max_str_digits(0)
    signal.signal(signal.SIGPROF, signal.SIG_DFL)
    requests: BufferedReader = os.fdopen(source, "rb")
    replies = os.fdopen(sink, "wb")
    while requests.peek(1):
        request, seconds, name = pickle.load(requests)
        # This ends an endless loop even if the parent was killed.
        signal.setitimer(signal.ITIMER_PROF, seconds * (os.cpu_count() or 1) + _GRACE_SECONDS)
        reply: tuple[object, Exception | None]
        try:
            reply = answer(request), None
        except Error as error:
            reply = None, error
        except MemoryError:
            reply = None, ProcessError(f"{name} ran out of memory", Symptom.MEMORY)
        except Exception as error:
            reply = None, CheckerError(f"{name} failed: {str(error).strip()[:600] or repr(error)}")
        signal.setitimer(signal.ITIMER_PROF, 0)
        pickle.dump(reply, replies)
        replies.flush()
