"""How long work announces itself. The library stays silent unless a display is installed."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

Advance = Callable[[], None]
Display = Callable[[str, int | None], AbstractContextManager[Advance]]

_display: ContextVar[Display | None] = ContextVar("progress_display", default=None)


def working(description: str, steps: int | None = None) -> AbstractContextManager[Advance]:
    """Mark a piece of work. Call the value that it yields after each of its `steps`."""
    display = _display.get()
    return display(description, steps) if display else nullcontext(lambda: None)


@contextmanager
def shown_by(display: Display | None) -> Iterator[None]:
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)
