"""The one negotiation that all tabs share. Each step is saved before any of them hears of it."""

import asyncio
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

from pctlbridge.errors import CancelledError, Error, InputError
from pctlbridge.negotiation.negotiation import Negotiation
from pctlbridge.negotiation.suggestions import parse_target
from pctlbridge.web.actions import ApplyEvents, Drive, PageAction, Undo
from pctlbridge.web.broadcaster import Broadcaster
from pctlbridge.web.cache import Cache, prepare, step_limit
from pctlbridge.web.drawing import ground_view, runs_view, scene_view, window_of
from pctlbridge.web.evidence import file_of, storm_view
from pctlbridge.web.jobs import BackgroundJob
from pctlbridge.web.mission import View, figure, mission_view, offers_view, phase_of

Result = TypeVar("Result")

_PROGRESS_SECONDS = 0.2
_HOLDS_SECONDS, _GOALS_SECONDS = 4, 10  # The longest to work ahead. Suggestions wait for the first.
_PAUSE_SECONDS = 1.0  # A vehicle that has stood for so long is no longer being played.


class ConflictError(Error):
    """The request was made for a state that has passed, or while other work is under way."""


class Session:
    """Only the event loop's thread changes it. A `revision` numbers each state that it has shown.

    At most one job runs in each lane. `main` holds up other requests, while `runs`, `offers`,
    `preview` and `ahead` give way to them.
    """

    def __init__(self, negotiation: Negotiation, path: Path, title: str, caveat: str = "") -> None:
        self.negotiation, self.path, self.title, self.caveat = negotiation, path, title, caveat
        self.board, self.revision = Broadcaster(), 0
        self._window, self._stamp = window_of(negotiation), _stamp_of(path)
        self._undone: list[Negotiation] = []
        self._cache = Cache()
        self._suggested_at: int | None = None
        self._jobs: dict[str, BackgroundJob] = {}
        self._follow_up: asyncio.Task[None] | None = None
        self._show(self._views(negotiation))

    async def attend(self) -> None:
        """Keep the tabs told of progress, until cancelled."""
        self._follow()
        try:
            while True:
                await asyncio.sleep(_PROGRESS_SECONDS)
                self._post_progress()
        finally:
            self.cancel(*self._jobs)

    def require_current(self, revision: int) -> None:
        if revision != self.revision:
            raise ConflictError("the mission has changed meanwhile, perhaps in another tab")
        if "main" in self._jobs:
            raise ConflictError("other work is under way. Wait for it, or cancel it")

    def cancel(self, *lanes: str) -> None:
        for job in filter(None, map(self._jobs.get, lanes)):
            job.cancel()

    async def act(self, action: PageAction) -> None:
        before, entry = self.negotiation, self._cache.of(self.negotiation)

        def work() -> Negotiation:
            if isinstance(action, ApplyEvents):
                return entry.after(before, *action.events)
            with step_limit(before):
                return action.apply(before)

        undone = [*self._undone, before] if isinstance(action, Undo) else []
        await self._move_to("Driving" if isinstance(action, Drive) else "Replanning", work, undone)

    async def redo(self) -> None:
        if not self._undone:
            raise InputError("there is nothing to redo")
        *rest, latest = self._undone
        await self._move_to("Redoing", partial(_given, latest), rest)

    async def save(self) -> None:
        with self._job("main", "Saving") as job:
            await self._require_own_file(job)
            self._keep(self.negotiation)
            self._post_mission()

    async def preview(self, change: ApplyEvents) -> View:
        before, entry = self.negotiation, self._cache.of(self.negotiation)

        def view() -> View:
            after = entry.after(before, *change.events)
            drawing = {"scene": scene_view(after), "runs": runs_view(after)}
            return {**drawing, "figure": figure(after.probability)}

        return await self._run("preview", "Drawing the preview", view)

    async def suggest(self, target: str | None = None) -> None:
        if target is not None:
            parse_target(target)
        self._suggested_at = self.revision
        negotiation = self.negotiation

        def view() -> View:
            with step_limit(negotiation):
                return offers_view(negotiation, target)

        await self._post_later("offers", "Looking for suggestions", view, keep=target is None)

    async def confirm(self) -> None:
        view = await self._run("main", "Asking Storm", partial(storm_view, self.negotiation))
        self.board.post(storm={"revision": self.revision, "content": view})

    async def file(self, kind: str) -> bytes:
        return await self._run("main", "Writing the file", partial(file_of, self.negotiation, kind))

    async def _move_to(
        self, title: str, work: Callable[[], Negotiation], undone: list[Negotiation]
    ) -> None:
        self._stop_following()
        try:
            with self._job("main", title) as job:
                await self._require_own_file(job)
                after = await job.run(work)
                views = await job.run(partial(self._views, after))
                await self._require_own_file(job)
                self._keep(after)
                self._undone = undone
                self._show(views)
        finally:
            self._follow()

    def _keep(self, negotiation: Negotiation) -> None:
        """On the loop's own thread, so that nothing can come between saving and showing."""
        negotiation.save(self.path)
        self.negotiation, self._stamp = negotiation, _stamp_of(self.path)

    async def _require_own_file(self, job: BackgroundJob) -> None:
        """Steps that another program, such as the dialogue, has saved are taken up and not lost."""
        if (stamp := _stamp_of(self.path)) in (self._stamp, None):
            return
        self._stop_following()
        self.negotiation = await job.run(partial(Negotiation.load, self.path))
        self._window, self._stamp, self._undone = window_of(self.negotiation), stamp, []
        self._show(self._views(self.negotiation))
        self._follow()
        raise ConflictError(f"another program changed {self.path}. The page now shows its steps")

    def _views(self, negotiation: Negotiation) -> tuple[View, View | None]:
        mission = {**mission_view(negotiation), "scene": scene_view(negotiation)}
        return mission, ground_view(negotiation, self._window)

    def _show(self, views: tuple[View, View | None]) -> None:
        self.revision += 1
        self._mission, ground = views
        self.board.post(ground=ground)
        self._post_mission()

    def _post_mission(self) -> None:
        own = {
            "revision": self.revision,
            "title": self.title,
            "caveat": self.caveat,
            "file": str(self.path),
            "saved": self._stamp is not None,
            "can_redo": bool(self._undone),
        }
        self.board.post(mission=self._mission | own)

    def _follow(self) -> None:
        """The drawing and the suggestions come after the figure, and never hold it up."""

        async def follow(negotiation: Negotiation) -> None:
            if negotiation.steps[-1].kind == "drive" and phase_of(negotiation) == "driving":
                await asyncio.sleep(_PAUSE_SECONDS)
            await self._post_later("runs", "Simulating", partial(runs_view, negotiation))
            if negotiation.probability == 1 or phase_of(negotiation) == "broken":
                return
            await self._prepare(holds=True)
            if self._suggested_at != self.revision:
                await self.suggest()
            if "offers" in self._cache.of(negotiation).news:
                await self._prepare(holds=False)

        self._stop_following()
        self._follow_up = asyncio.create_task(follow(self.negotiation))

    def _stop_following(self) -> None:
        if self._follow_up:
            self._follow_up.cancel()
        self.cancel("runs", "offers", "preview", "ahead")
        self._suggested_at = None

    async def _prepare(self, *, holds: bool) -> None:
        work = partial(prepare, self.negotiation, self._cache.of(self.negotiation), holds=holds)
        # Whatever goes wrong here is told if the supervisor asks for that change.
        with suppress(Error, TimeoutError):
            async with asyncio.timeout(_HOLDS_SECONDS if holds else _GOALS_SECONDS):
                await self._run("ahead", "Working ahead", work)

    async def _post_later(
        self, topic: str, title: str, view: Callable[[], View | None], keep: bool = True
    ) -> None:
        news: View = {"revision": self.revision}
        known = self._cache.of(self.negotiation).news if keep else {}
        self.cancel(topic)
        try:
            if topic not in known:
                known[topic] = await self._run(topic, title, view)
            news["content"] = known[topic]
        except CancelledError:
            return
        except Error as error:
            news["error"] = str(error)
        except Exception:
            logging.getLogger(__name__).exception("%s failed", title)
            news["error"] = "an internal error; the terminal has the details"
        self.board.post(**{topic: news})

    async def _run(self, lane: str, title: str, work: Callable[[], Result]) -> Result:
        with self._job(lane, title) as job:
            return await job.run(work)

    @contextmanager
    def _job(self, lane: str, title: str) -> Iterator[BackgroundJob]:
        self.cancel(lane)
        self._jobs[lane] = job = BackgroundJob(title)
        self._post_progress()
        try:
            yield job
        except asyncio.CancelledError:
            job.cancel()
            raise
        finally:
            if self._jobs.get(lane) is job:
                del self._jobs[lane]
            self._post_progress()

    def _post_progress(self) -> None:
        self.board.post(work={lane: job.progress() for lane, job in self._jobs.items()})


def _given(negotiation: Negotiation) -> Negotiation:
    return negotiation


def _stamp_of(path: Path) -> tuple[int, int, int] | None:
    with suppress(OSError):
        status = path.stat()
        return status.st_ino, status.st_mtime_ns, status.st_size
    return None
