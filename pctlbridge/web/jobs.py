"""Work that runs beside the server, shows its progress and can be cancelled."""

import asyncio
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any, TypeVar

from pctlbridge.errors import CancelledError, TooLargeError
from pctlbridge.runtime.progress import CancelToken, Work, cancelled_by, shown_by

Result = TypeVar("Result")


class BackgroundJob:
    """Work on a thread of its own.

    Cancelling does not wait for the thread: its inputs are immutable, and its result is dropped.
    """

    def __init__(self, title: str) -> None:
        self.title = title
        self._token = CancelToken()
        self._cancelled = asyncio.get_running_loop().create_future()
        self._works: list[Work] = []

    async def run(self, work: Callable[[], Result]) -> Result:
        outcome = Future[Result]()
        outcome.set_running_or_notify_cancel()

        def attempt() -> None:
            try:
                with cancelled_by(self._token), shown_by(self._watching):
                    outcome.set_result(work())
            except MemoryError:
                outcome.set_exception(TooLargeError("the machine ran out of memory"))
            except Exception as error:
                outcome.set_exception(error)

        result = asyncio.wrap_future(outcome)
        try:
            if not self._token.cancelled:
                threading.Thread(target=attempt, daemon=True).start()
                await asyncio.wait([result, self._cancelled], return_when=asyncio.FIRST_COMPLETED)
            if self._token.cancelled:
                raise CancelledError("cancelled; nothing was changed")
            return result.result()
        finally:
            if not result.cancel():
                result.exception()  # Or asyncio would log it as overlooked.

    def cancel(self) -> None:
        if not self._token.cancelled:
            self._token.cancel()
            self._cancelled.set_result(None)

    def progress(self) -> dict[str, Any]:
        works = list(self._works)
        shares = (work.done / work.steps for work in works if work.steps)
        detail = str(works[-1]) if works else ""
        return {"title": self.title, "detail": detail, "share": next(shares, None)}

    @contextmanager
    def _watching(self, work: Work) -> Iterator[None]:
        self._works.append(work)
        try:
            yield
        finally:
            self._works.remove(work)
