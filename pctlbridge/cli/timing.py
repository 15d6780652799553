"""`--time-limit` for a whole command, or for one step of a dialogue.

The engines watch the limit themselves. A watchdog ends whatever cannot: a reader, a library,
another program, or one long kernel.
"""

import importlib
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import click

from pctlbridge.cli.output import BAD_INPUT, BEFORE_ANSWER, complain, optional_thread, wants_json
from pctlbridge.runtime.time_limit import TimeLimit, allowed_overrun, limited_to, working_clock

BEGAN = "pctlbridge.began"
OWNS_PROCESS = "the command is the whole process"

_LIMITED = "pctlbridge.limited"
_LAST_RESORT = 0.35  # Of the allowed overrun, after the work is overdue.
# One that neither test runners nor batch systems send. Windows has none, and gets the last resort.
_SIGNAL = getattr(signal, "SIGVTALRM", None)


def _load_engines() -> None:
    """Import the engines before the watchdog starts, since an import must not be interrupted."""
    importlib.import_module("pctlbridge.planning.solving")
    importlib.import_module("pctlbridge.synthesis.choice").load_engines()


def limit_command(seconds: float | None) -> None:
    """Limit the time from the start of the command to its answer. Only the first call counts."""
    context = click.get_current_context()
    if seconds is None or _LIMITED in context.meta:
        return
    context.meta[_LIMITED] = True
    _load_engines()
    spent = time.monotonic() - context.meta[BEGAN]
    time_limit = context.with_resource(limited_to(seconds, spent))
    watch = context.with_resource(ExitStack())
    watch.enter_context(_watched(time_limit, may_exit=context.obj == OWNS_PROCESS))
    context.meta[BEFORE_ANSWER] = watch.close


@contextmanager
def limited_step(seconds: float | None, first: bool = False) -> Iterator[None]:
    """Limit one step of a dialogue. The `first` step includes the start of the process.

    Only there may the watchdog end the process; later steps would lose the user's work.
    """
    context = click.get_current_context()
    context.meta[_LIMITED] = True
    if seconds is None:
        yield
        return
    if first:
        _load_engines()
    spent = time.monotonic() - context.meta[BEGAN] if first else 0
    may_exit = first and context.obj == OWNS_PROCESS
    with limited_to(seconds, spent) as time_limit, _watched(time_limit, may_exit):
        yield


@contextmanager
def _watched(time_limit: TimeLimit, may_exit: bool) -> Iterator[None]:
    """Run a watchdog that interrupts overdue work by a signal, and failing that exits."""
    finished, as_json, main = threading.Event(), wants_json(), threading.get_ident()
    number = _SIGNAL if threading.current_thread() is threading.main_thread() else None

    def interrupt(*_: object) -> None:
        if not finished.is_set():
            raise time_limit.error()

    def outlasts(seconds: float) -> bool:
        # An error in the middle of Numba's loading would leave it broken.
        while (wait := seconds - time_limit.overdue_by()) > 0 or working_clock.paused:
            if finished.wait(min(max(wait, 0.02), 3600)):
                return False
        return not finished.is_set()

    def watch() -> None:
        if number and outlasts(0):
            signal.pthread_kill(main, number)
        if may_exit and outlasts(_LAST_RESORT * allowed_overrun(time_limit.limit)):
            try:
                complain(str(time_limit.error()), as_json)
            finally:
                os._exit(BAD_INPUT)

    before = signal.signal(number, interrupt) if number else None
    watchdog = optional_thread(watch)
    try:
        yield
    finally:
        finished.set()
        if watchdog:
            watchdog.join()
        if number:
            signal.signal(number, before)
