"""Running other people's programs within limits of time and memory."""

import contextlib
import math
import os
import signal
import subprocess
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from pctlbridge.errors import CheckerError
from pctlbridge.runtime.memory import MEGABYTE
from pctlbridge.runtime.process_usage import usage_of
from pctlbridge.runtime.progress import stop_if_cancelled

_POLL_SECONDS = 0.05


class Symptom(StrEnum):
    """How a program failed to give the right answer."""

    WRONG = "wrong"
    ERROR = "error"
    CRASH = "crash"
    HANG = "hang"
    MEMORY = "memory"


class ProcessError(CheckerError):
    """A program hung, crashed or ran out of memory."""

    def __init__(self, message: str, symptom: Symptom) -> None:
        super().__init__(message)
        self.symptom = symptom

    def __reduce__(self) -> tuple[type, tuple[str, Symptom]]:
        return type(self), (str(self), self.symptom)


@dataclass(frozen=True)
class ProcessLimits:
    """What one request to a program may take."""

    seconds: float
    megabytes: float = math.inf


def wait_within(
    limits: ProcessLimits, process_id: int, name: str, is_ready: Callable[[float], object]
) -> None:
    """Wait until `is_ready`, which blocks for the seconds that it is given, or raise.

    Time that the process spends in the queue for a processor is not counted, so that a busy
    machine does not turn a slow answer into a hang. Time asleep is counted.
    """
    spent, before, earlier = 0.0, time.monotonic(), None
    while not is_ready(_POLL_SECONDS):
        stop_if_cancelled()
        now, usage = time.monotonic(), usage_of(process_id)
        if usage is None or not usage.runnable:
            spent += now - before
        elif earlier:
            used = usage.processor_seconds - earlier.processor_seconds
            spent += min(now - before, max(used, 0))
        before, earlier = now, usage
        if usage and usage.resident_bytes > limits.megabytes * MEGABYTE:
            message = f"{name} passed its memory limit of {limits.megabytes:,g} MB"
            raise ProcessError(message, Symptom.MEMORY)
        if spent > limits.seconds:
            message = f"{name} did not answer within its time limit of {limits.seconds:g} s"
            raise ProcessError(message, Symptom.HANG)


def run_program(words: Sequence[str], limits: ProcessLimits, name: str, **options: Any) -> int:
    """The exit status. `options` are those of `Popen`, and `name` is for messages."""
    try:
        process = subprocess.Popen(
            words, stdin=subprocess.DEVNULL, start_new_session=True, **options
        )
    except OSError as error:
        raise CheckerError(f"{words[0]} cannot be run: {error.strerror}") from None

    def has_ended(seconds: float) -> bool:
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(seconds)
        return process.returncode is not None

    try:
        wait_within(limits, process.pid, name, has_ended)
        return process.returncode
    finally:
        end_program(process)


def end_program(process: "subprocess.Popen[bytes]") -> None:
    """End a process in a session of its own, with all that it started: it may be a script."""
    if process.returncode is None:
        kill_group(process.pid)
        process.kill()
    with contextlib.suppress(OSError), process:  # This closes its pipes, and waits for it.
        pass


def kill_group(leader: int) -> None:
    if hasattr(os, "killpg"):
        with contextlib.suppress(OSError):
            os.killpg(leader, signal.SIGKILL)


def ending(status: int) -> str:
    """How a process ended, in words."""
    if status >= 0:
        return f"exit status {status}"
    hint = ", perhaps for lack of memory" if -status == signal.SIGKILL else ""
    return f"signal {-status}: {(signal.strsignal(-status) or 'unknown').lower()}{hint}"
