"""How long work announces itself, and how it is cancelled.

The library stays silent unless a display is installed. Both the display and the cancel token belong
to the thread that asked for the work.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

from pctlbridge.errors import CancelledError
from pctlbridge.runtime.time_limit import current_time_limit

Value = TypeVar("Value")


class CancelToken:
    """A handle by which any thread can make the work under `cancelled_by` raise an error."""

    def __init__(self) -> None:
        self.cancelled = False
        self.listeners: list[Callable[[], object]] = []

    def cancel(self) -> None:
        self.cancelled = True
        for listener in self.listeners:
            listener()


@dataclass(eq=False)
class Work:
    """The progress of one piece of work. Call it after each step; a display reads it meanwhile."""

    description: str
    steps: int | None
    done: float = 0
    detail: str = ""

    def __call__(self) -> None:
        self.done += 1
        stop_if_cancelled()

    def show(self, detail: str) -> None:
        """Set a text that changes, such as the guarantee so far."""
        self.detail = detail

    def __str__(self) -> str:
        return f"{self.description}: {self.detail}" if self.detail else self.description


Display = Callable[[Work], AbstractContextManager[None]]

_display: ContextVar[Display | None] = ContextVar("progress_display", default=None)
_token: ContextVar[CancelToken | None] = ContextVar("cancel_token", default=None)


@contextmanager
def working(description: str, steps: int | None = None) -> Iterator[Work]:
    """Announce work of so many steps to the display, if there is one."""
    work, display = Work(description, steps), _display.get()
    with display(work) if display else nullcontext():
        yield work


def shown_by(display: Display | None) -> AbstractContextManager[None]:
    return _setting(_display, display)


def cancelled_by(token: CancelToken | None) -> AbstractContextManager[None]:
    return _setting(_token, token)


def stop_if_cancelled() -> None:
    """Raises if the work was cancelled, or is overdue."""
    if (token := _token.get()) and token.cancelled:
        raise CancelledError("the work was cancelled")
    if (limit := current_time_limit()).is_overdue:
        raise limit.error()


def when_cancelled(listener: Callable[[], object]) -> None:
    """For a kernel, which cannot raise: the listener sets a flag that it polls."""
    if token := _token.get():
        token.listeners.append(listener)
    stop_if_cancelled()


@contextmanager
def _setting(variable: ContextVar[Value], value: Value) -> Iterator[None]:
    before = variable.set(value)
    try:
        yield
    finally:
        variable.reset(before)
