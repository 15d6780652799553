"""All that commands print. Results go to standard output, and the rest to standard error."""

import io
import json
import math
import os
import re
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, TextIO

import click

from pctlbridge.runtime.progress import Work
from pctlbridge.runtime.time_limit import clock, current_time_limit

if TYPE_CHECKING:
    from fractions import Fraction

BAD_INPUT = 2
BROKEN_PIPE = 141  # What a shell reports for a process that SIGPIPE has ended.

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
    """Print a line of the result for people. Under --json, `answer` prints in its place."""
    if not wants_json():
        click.echo(_as_text(text))


def note(text: str) -> None:
    """Print a line that is no part of the result, on standard error."""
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
    """Print the error that ends a command."""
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


def shown(probability: "Fraction | float") -> str:
    """A probability as text, rounded down so that it stays a lower bound."""
    from fractions import Fraction

    from pctlbridge.digits import floored

    return floored(Fraction(probability))


def _as_text(text: str) -> str:
    """Escape control characters, so that a name from a user's file cannot steer the terminal."""
    return _CONTROL_CHARACTERS.sub(lambda match: repr(match[0])[1:-1], text)


class _GuardedFile(io.FileIO):
    """A file that calls `on_failure` when a write first fails, and then discards all output.

    Otherwise Python would fail again at exit, when it flushes what is left in the buffer.
    """

    def __init__(self, descriptor: int, on_failure: Callable[[OSError], None]) -> None:
        super().__init__(descriptor, "w", closefd=False)
        self._on_failure, self._has_failed = on_failure, False

    def write(self, data: Any, /) -> int:
        if not self._has_failed:
            try:
                return super().write(data)
            except OSError as error:
                self._has_failed = True
                self._on_failure(error)
        return len(data)


def guard_standard_streams() -> None:
    """A result that cannot be written ends the command. A lost remark does not."""
    sys.stdout = _guarded(sys.stdout, _end_command)
    sys.stderr = _guarded(sys.stderr, lambda _: None)


def _guarded(stream: TextIO | None, on_failure: Callable[[OSError], None]) -> TextIO:
    if stream is None:  # The process was started with it closed, so every write must fail.
        raw, encoding = _GuardedFile(os.open(os.devnull, os.O_RDONLY), on_failure), "utf-8"
    elif stream.isatty() and isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(errors="backslashreplace")  # A Windows console is no plain file.
        return stream
    else:
        raw, encoding = _GuardedFile(stream.fileno(), on_failure), stream.encoding
    buffer = io.BufferedWriter(raw)
    return io.TextIOWrapper(buffer, encoding, "backslashreplace", line_buffering=True)


def _end_command(error: OSError) -> None:
    # SystemExit passes the dialogues, which catch errors and go on.
    if isinstance(error, BrokenPipeError):
        raise SystemExit(BROKEN_PIPE)
    note(f"Error: standard output cannot be written: {(error.strerror or str(error)).lower()}")
    raise SystemExit(BAD_INPUT)


def optional_thread(task: Callable[[], None]) -> threading.Thread | None:
    """Start a thread that the work can do without. None if the system refuses it."""
    thread = threading.Thread(target=task, daemon=True)
    try:
        thread.start()
    except RuntimeError:
        return None
    return thread


@contextmanager
def progress_display(work: Work) -> Iterator[None]:
    """Shows work that turns out to be long: a bar in a terminal, else one line."""
    if clock.paused and current_time_limit().limit < math.inf:
        _log_once(f"{work}. The time limit does not count this.")
    if not _bar_in_use.acquire(blocking=False):
        yield
        return
    finished, painter = threading.Event(), None
    try:
        painter = optional_thread(partial(_paint, work, finished))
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
