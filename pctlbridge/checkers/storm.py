"""Storm, through stormpy, in a child process.

Storm can crash its process, and ignores Ctrl-C while it works. A child can be ended.

    with Storm(time_limit=60) as storm:
        answers = storm.evaluate(model, ['Pmax=? [ F "in_goal" ]'], format="umb")
        anything = storm.call(function, *arguments)

`call` runs a module-level function in the child, where it may import stormpy. Arguments and the
result are pickled. Our own errors pass through; any other error, a crash or a missed time limit
becomes a `CheckerError`. One child serves every request, and a new one follows a crash.
"""

import contextlib
import importlib.util
import os
import pickle
import select
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO, Any, TypeVar, cast

from pctlbridge.checkers import storm_child
from pctlbridge.checkers.checker import DEFAULT_TIME_LIMIT, Answer, Checker
from pctlbridge.errors import CheckerError
from pctlbridge.runtime.processes import ending
from pctlbridge.runtime.progress import stop_if_cancelled

Result = TypeVar("Result")

_START_LIMIT = 120.0
_SERVE = "from pctlbridge.checkers.storm_child import serve; serve()"


def require_stormpy() -> None:
    if importlib.util.find_spec("stormpy") is None:
        raise CheckerError(
            "Storm is not installed. It comes with the Python package stormpy, which has wheels "
            "for Linux and macOS. Install that, or check with PRISM."
        )


class Storm(Checker):
    name = "Storm"
    formats = ("prism", "umb", "drn")
    quickest_format = "umb"

    def __init__(self, time_limit: float = DEFAULT_TIME_LIMIT, *, exact: bool = True) -> None:
        super().__init__(time_limit, exact)
        self._child: subprocess.Popen[bytes] | None = None
        self._log: IO[bytes] | None = None

    def evaluate_file(self, path: Path, properties: Sequence[str]) -> list[Answer]:
        return self.call(storm_child.evaluate, path.resolve(), list(properties), self.exact)

    def call(self, function: Callable[..., Result], *arguments: object) -> Result:
        if self._child is None:
            self._start()
        return cast(Result, self._request(function, arguments, self.time_limit))

    def close(self) -> None:
        child, self._child = self._child, None
        if child is not None:
            child.kill()
            with contextlib.suppress(OSError), child:
                pass
        if self._log is not None:
            self._log.close()

    def _start(self) -> None:
        require_stormpy()
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (closed with the child)
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-c", _SERVE],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        )
        self.version = self._request(storm_child.load_storm, (), _START_LIMIT)

    def _request(self, function: Callable[..., Any], arguments: object, time_limit: float) -> Any:
        child = self._child
        assert child and child.stdin and child.stdout
        request = pickle.dumps((function, arguments, time_limit))
        try:
            child.stdin.write(request)
            child.stdin.flush()
            end = time.monotonic() + time_limit
            while not select.select([child.stdout], [], [], 0.05)[0]:
                stop_if_cancelled()
                if time.monotonic() > end:
                    raise self._out_of_time()
            result, error = pickle.load(child.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise self._crashed(child) from None
        except BaseException:
            self.close()
            raise
        if error is not None:
            raise error
        return result

    def _crashed(self, child: subprocess.Popen[bytes]) -> CheckerError:
        with contextlib.suppress(subprocess.TimeoutExpired):
            child.wait(5)
        assert self._log
        self._log.seek(0)
        last_words = self._log.read().decode(errors="replace").strip().rpartition("\n")[2][:300]
        self.close()
        return CheckerError(f"Storm crashed ({ending(child.returncode)}). {last_words}".strip())
