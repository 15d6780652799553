"""All that commands print. Results go to standard output, and the rest to standard error."""

import json
import math
import re
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import partial

import click

from pctlbridge.digits import floored
from pctlbridge.runtime.progress import Work
from pctlbridge.runtime.time_limit import clock, current_deadline

BAD_INPUT = 2

# Keys of a command's context.
WANTS_JSON = "pctlbridge.json"
MORE_KEYS = "pctlbridge.more_keys"
BEFORE_ANSWER = "pctlbridge.before_answer"

_QUIET_SECONDS = 0.5
_QUIET_SECONDS_IN_A_LOG = 3.0
_COMPILING = "Compiling kernels, for this first run only"
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_bar_in_use = threading.Lock()
_logged: set[str] = set()


def say(text: str = "") -> None:
    if not wants_json():
        click.echo(_as_text(text))


def note(text: str) -> None:
    click.echo(_as_text(text), err=True)


def wants_json() -> bool:
    context = click.get_current_context(silent=True)
    return bool(context and context.meta.get(WANTS_JSON))


def answer(data: Callable[[], object]) -> None:
    """What the command prints under --json, in place of all that it says."""
    meta, found = click.get_current_context().meta, data() if wants_json() else None
    if BEFORE_ANSWER in meta:
        meta[BEFORE_ANSWER]()
    if wants_json():
        print_json(found | meta.get(MORE_KEYS, {}) if isinstance(found, dict) else found)


def complain(message: str, as_json: bool) -> None:
    note(f"Error: {message}")
    if as_json:
        print_json({"error": message})


def print_json(data: object) -> None:
    click.echo(json.dumps(data))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    cells = [list(headers), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        say("  ".join(map(str.ljust, row, widths)).rstrip())


def shown(probability: Fraction | float) -> str:
    return floored(Fraction(probability))


def _as_text(text: str) -> str:
    """A name from a user's file must not steer the terminal."""
    return _CONTROL_CHARACTERS.sub(lambda match: repr(match[0])[1:-1], text)


def started(task: Callable[[], None]) -> threading.Thread | None:
    """A thread that the work can do without, should the system refuse it."""
    thread = threading.Thread(target=task, daemon=True)
    try:
        thread.start()
    except RuntimeError:
        return None
    return thread


@contextmanager
def progress_display(work: Work) -> Iterator[None]:
    """Shows work that turns out to be long: a bar in a terminal, else one line."""
    if clock.paused and current_deadline().limit < math.inf:
        _log_once(f"{work}. The time limit does not count this.")
    if not _bar_in_use.acquire(blocking=False):
        yield
        return
    finished, painter = threading.Event(), None
    try:
        painter = started(partial(_paint, work, finished))
        yield
    finally:
        finished.set()
        _bar_in_use.release()
        if painter:
            painter.join()


def _log_once(line: str) -> None:
    if line not in _logged:
        _logged.add(line)
        note(line)


def _doing(work: Work) -> str:
    is_hidden = clock.paused and not work.description.startswith("Compiling")
    return _COMPILING if is_hidden else str(work)


def _paint(work: Work, finished: threading.Event) -> None:
    if not sys.stderr.isatty():
        while not finished.wait(_QUIET_SECONDS_IN_A_LOG):
            _log_once(f"{_doing(work)} ...")
        return
    if finished.wait(_QUIET_SECONDS):
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(str(work), total=work.steps)
        while not finished.wait(0.1):
            bar.update(task, completed=work.done, description=_doing(work))
