"""The routes of the setup page. Once a scenario is saved, its address passes to the live map."""

import asyncio
import socket
from collections.abc import Callable
from functools import partial
from pathlib import Path

from aiohttp import web

from pctlbridge.errors import Error, InputError, located
from pctlbridge.storage.stored_json import parse_json, validated
from pctlbridge.web.guard import Guard
from pctlbridge.web.jobs import BackgroundJob
from pctlbridge.web.server import guarded_application, running
from pctlbridge.web.setup_forms import Entries, SetupForm


async def set_up(
    form: SetupForm, listener: socket.socket, guard: Guard, announce: Callable[[str], None]
) -> Path:
    """Serve the page until the user saves a scenario, and return that file.

    `listener` stays open, so the tab's next request waits there until the live map answers it.
    """
    handlers = _SetupHandlers(form)
    application = guarded_application(guard, "setup.html")
    application.router.add_post("/setup/{verb}", handlers.request)
    application.on_shutdown.append(handlers.note_closing)
    async with running(application, listener.dup()):
        announce(guard.url)
        return await handlers.saved


class _SetupHandlers:
    def __init__(self, form: SetupForm) -> None:
        self._form, self._closing, self._one_at_a_time = form, asyncio.Event(), asyncio.Lock()
        self.saved: asyncio.Future[Path] = asyncio.get_running_loop().create_future()

    async def note_closing(self, _: web.Application) -> None:
        self._closing.set()

    async def request(self, request: web.Request) -> web.Response:
        body = await request.read()
        try:
            async with self._one_at_a_time:
                answer = await self._answer(request.match_info["verb"], body)
        except Error as error:
            return web.json_response({"error": str(error)}, status=400)
        return web.json_response(answer)

    async def _answer(self, verb: str, body: bytes) -> object:
        job = BackgroundJob(verb)
        if verb == "view":
            return await job.run(self._form.view)
        if verb not in ("check", "save"):
            raise web.HTTPNotFound
        with located("the request"):
            entries = validated(Entries, parse_json(body.decode(errors="replace")))
        if verb == "check":
            return await job.run(partial(self._form.check, entries))
        if self.saved.done():
            raise InputError("another tab has saved a scenario. Reload this page.")
        self.saved.set_result(path := await job.run(partial(self._form.save, entries)))
        # The tab reloads on this answer, and must not get the setup page again.
        await self._closing.wait()
        return {"file": str(path)}
