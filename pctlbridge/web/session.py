"""The one negotiation that all tabs share. Each step is saved before any of them hears of it."""

import asyncio
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

from pctlbridge.diagnosis.explanation import LOW
from pctlbridge.errors import CancelledError, Error, InputError
from pctlbridge.negotiation.negotiation import Negotiation
from pctlbridge.negotiation.suggestions import parse_target
from pctlbridge.web.actions import ApplyEvents, Drive, PageAction, Undo
from pctlbridge.web.advice import offers_view, reason_view
from pctlbridge.web.broadcaster import Broadcaster
from pctlbridge.web.cache import Cache, prepare, step_limit
from pctlbridge.web.drawing import ground_view, scene_view, window_of
from pctlbridge.web.evidence import file_of, storm_view
from pctlbridge.web.jobs import BackgroundJob
from pctlbridge.web.mission import View, figure, mission_view, phase_of
from pctlbridge.web.runs import runs_view

Result = TypeVar("Result")
_Stamp = tuple[int, int, int]  # A file's inode, time and size, which change with each save.

_SIDE_LANES = ("reason", "runs", "offers", "preview", "ahead")
_PROGRESS_SECONDS = 0.2
_HOLDS_SECONDS, _GOALS_SECONDS = 4, 10  # The longest to work ahead. Suggestions wait for the first.
_PAUSE_SECONDS = 1.0  # A vehicle that has stood for so long is no longer being played.


class ConflictError(Error):
    """The request was made for a state that has passed, or while other work is under way."""


class Session:
    """A negotiation that is being served. A `revision` numbers each state that it has shown.

    Only the event loop's thread changes it. `caveat` is a remark to show under the figure.

    At most one job runs in each lane. `main` holds up other requests, while the lanes of
    `_SIDE_LANES` give way to them.
    """

    def __init__(self, negotiation: Negotiation, path: Path, title: str, caveat: str = "") -> None:
        self.negotiation, self.path, self.title, self.caveat = negotiation, path, title, caveat
        self.broadcaster, self.revision = Broadcaster(), 0
        self._window, self._stamp = window_of(negotiation), _stamp_of(path)
        self._unreadable: _Stamp | None = None  # Of a file that was changed, and did not load.
        self._was_taken_up = False
        self._undone: list[Negotiation] = []
        self._cache = Cache()
        self._suggested_at: int | None = None
        self._jobs: dict[str, BackgroundJob] = {}
        self._follow_up: asyncio.Task[None] | None = None
        self._show(self._views(negotiation))

    async def attend(self) -> None:
        """Keep the tabs told of progress, and of changes to the file, until cancelled."""
        self._follow()
        watching = asyncio.create_task(self._watch_file())
        try:
            while True:
                await asyncio.sleep(_PROGRESS_SECONDS)
                self._post_progress()
        finally:
            watching.cancel()
            self.cancel(*self._jobs)

    async def _watch_file(self) -> None:
        while True:
            await asyncio.sleep(_PROGRESS_SECONDS)
            stamp = _stamp_of(self.path)
            if "main" not in self._jobs and stamp not in (self._stamp, self._unreadable, None):
                # A file that does not load is reported at the next request.
                self._unreadable = stamp
                with suppress(Error), self._job("main", "Reading the changed file") as job:
                    await self._require_own_file(job)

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
        view = await self._on_saved_state("Asking Storm", storm_view)
        self.broadcaster.post(storm={"revision": self.revision, "content": view})

    async def file(self, kind: str) -> bytes:
        return await self._on_saved_state("Writing the file", partial(file_of, kind=kind))

    async def _on_saved_state(self, title: str, work: Callable[[Negotiation], Result]) -> Result:
        with self._job("main", title) as job:
            await self._require_own_file(job)
            return await job.run(partial(work, self.negotiation))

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
                self._undone, self._was_taken_up = undone, False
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
        self._was_taken_up = True
        self._show(self._views(self.negotiation))
        self._follow()
        raise ConflictError(f"another program changed {self.path}. The page now shows its steps")

    def _views(self, negotiation: Negotiation) -> tuple[View, View | None]:
        mission = {**mission_view(negotiation), "scene": scene_view(negotiation)}
        return mission, ground_view(negotiation, self._window)

    def _show(self, views: tuple[View, View | None]) -> None:
        self.revision += 1
        self._mission, ground = views
        self.broadcaster.post(ground=ground)
        self._post_mission()

    def _post_mission(self) -> None:
        own = {
            "revision": self.revision,
            "title": self.title,
            "caveat": self.caveat,
            "file": str(self.path),
            "saved": self._stamp is not None,
            "taken_up": self._was_taken_up,
            "seed": self.negotiation.seed,
            "can_redo": bool(self._undone),
        }
        self.broadcaster.post(mission=self._mission | own)

    def _follow(self) -> None:
        """Start on the reason, the runs and the suggestions, which never hold the figure up."""

        async def follow(negotiation: Negotiation) -> None:
            if negotiation.steps[-1].kind == "drive" and phase_of(negotiation) == "driving":
                await asyncio.sleep(_PAUSE_SECONDS)
            await self._post_later("reason", "Looking for the cause", partial(_reason, negotiation))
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
        self.cancel(*_SIDE_LANES)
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
        self.broadcaster.post(**{topic: news})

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
        self.broadcaster.post(work={lane: job.progress() for lane, job in self._jobs.items()})


def _reason(negotiation: Negotiation) -> View | None:
    if negotiation.probability >= LOW:
        return None
    with step_limit(negotiation):
        return reason_view(negotiation)


def _given(negotiation: Negotiation) -> Negotiation:
    return negotiation


def _stamp_of(path: Path) -> _Stamp | None:
    with suppress(OSError):
        status = path.stat()
        return status.st_ino, status.st_mtime_ns, status.st_size
    return None
