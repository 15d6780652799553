"""Running other people's programs."""

import contextlib
import os
import signal
import subprocess
from collections.abc import Sequence
from typing import Any


def run_program(words: Sequence[str], time_limit: float, **options: Any) -> int:
    """The exit status. `options` are those of `Popen`.

    At the time limit or at Ctrl-C, all that the program started ends with it: it may be a script.
    """
    process = subprocess.Popen(words, stdin=subprocess.DEVNULL, start_new_session=True, **options)
    try:
        return process.wait(time_limit)
    finally:
        if process.returncode is None:
            if hasattr(os, "killpg"):
                with contextlib.suppress(OSError):
                    os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            process.wait()


def ending(status: int) -> str:
    """How a process ended, in words."""
    if status >= 0:
        return f"exit status {status}"
    hint = ", perhaps for lack of memory" if -status == signal.SIGKILL else ""
    return f"signal {-status}: {(signal.strsignal(-status) or 'unknown').lower()}{hint}"
