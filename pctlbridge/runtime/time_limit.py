"""The program's one time limit, on a clock that stands still while kernels compile.

Work that has a sound answer at any time wraps up when the limit `is_due`. All other work may go
on until it `is_overdue`, and then `progress.stop_if_cancelled` raises `OutOfTimeError`. Like the
cancel token, a time limit belongs to the thread that asked for the work.
"""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace

from pctlbridge.errors import OutOfTimeError

_GRACE = 0.5  # Of the overrun that is allowed. The rest is for unwinding and printing.
_BRIEFEST_ATTEMPT = 0.25


class Clock:
    """A monotonic clock that can be paused. Pauses may nest, and overlap between threads."""

    def __init__(self) -> None:
        self._lock, self._pauses, self._paused_at, self._skipped = threading.RLock(), 0, 0.0, 0.0

    @property
    def paused(self) -> bool:
        return self._pauses > 0

    def now(self) -> float:
        with self._lock:
            return (self._paused_at if self._pauses else time.monotonic()) - self._skipped

    def pause(self) -> None:
        with self._lock:
            self._paused_at = self._paused_at if self._pauses else time.monotonic()
            self._pauses += 1

    def resume(self) -> None:
        with self._lock:
            self._pauses -= 1
            self._skipped += 0 if self._pauses else time.monotonic() - self._paused_at


clock = Clock()
# This one also stands still while compiled kernels are loaded. However short a limit is, it never
# ends in an error before the program has got to work.
working_clock = Clock()


@dataclass(frozen=True)
class TimeLimit:
    """A limit of `limit` seconds, and the moments at which it takes effect.

    Work should wrap up from `due`, and is stopped from `overdue`. Both are read on the `clock`.
    Nothing is stopped before `earliest`, which is read on the `working_clock`.
    """

    limit: float = math.inf
    due: float = math.inf
    overdue: float = math.inf
    earliest: float = -math.inf

    @property
    def seconds_left(self) -> float:
        return max(0.0, self.due - clock.now())

    @property
    def is_due(self) -> bool:
        return clock.now() >= self.due

    @property
    def is_overdue(self) -> bool:
        return self.overdue_by() > 0

    def overdue_by(self) -> float:
        return min(clock.now() - self.overdue, working_clock.now() - self.earliest)

    def error(self) -> OutOfTimeError:
        return OutOfTimeError(
            f"the time limit of {self.limit:g} s ended the work before it had an answer. "
            "Raise --time-limit."
        )


_NONE = TimeLimit()
_current: ContextVar[TimeLimit] = ContextVar("time_limit", default=_NONE)


def current_time_limit() -> TimeLimit:
    return _current.get()


def allowed_overrun(limit: float) -> float:
    """The seconds by which a command may outlast its time limit."""
    return max(1.0, limit / 10)


def limited_to(seconds: float | None, spent: float = 0.0) -> AbstractContextManager[TimeLimit]:
    """A time limit, of which some may be `spent` already. An earlier limit stays in force."""
    outer = _current.get()
    if seconds is None:
        return _under(outer)
    due, grace = clock.now() + seconds - spent, _GRACE * allowed_overrun(seconds)
    own = TimeLimit(seconds, due, due + grace, working_clock.now() + _GRACE)
    return _under(replace(min(outer, own, key=lambda each: each.overdue), due=min(outer.due, due)))


def time_share(share: float) -> AbstractContextManager[TimeLimit]:
    """The work inside is due after this share of the time that is left, so that more can follow."""
    outer = _current.get()
    return _under(replace(outer, due=min(outer.due, clock.now() + share * outer.seconds_left)))


def attempt(share: float) -> AbstractContextManager[TimeLimit]:
    """Like `time_share`, but with no grace: the caller catches the error and has another way."""
    outer = _current.get()
    if outer.due == math.inf:
        return _under(outer)
    end = min(outer.due, clock.now() + share * outer.seconds_left)
    return _under(TimeLimit(outer.limit, end, end, working_clock.now() + _BRIEFEST_ATTEMPT))


@contextmanager
def best_effort(seconds: float | None) -> Iterator[TimeLimit]:
    """For work that watches `is_due` itself. No error takes away what it has found."""
    with limited_to(seconds) as limited:
        due = min(limited.due, limited.overdue)
        with _under(replace(limited, due=due, overdue=math.inf)) as lenient:
            yield lenient


@contextmanager
def all_or_nothing() -> Iterator[None]:
    """For work that must give what it gave before, or else fail."""
    with _under(replace(_current.get(), due=math.inf)) as limit:
        yield
    if clock.now() >= limit.overdue:
        raise limit.error()


@contextmanager
def _under(limit: TimeLimit) -> Iterator[TimeLimit]:
    before = _current.set(limit)
    try:
        yield limit
    finally:
        _current.reset(before)
