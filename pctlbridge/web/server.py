"""The routes. Requests arrive by POST, and news goes to every tab over a WebSocket."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from aiohttp import WSCloseCode, web
from aiohttp.http import HttpProcessingError

from pctlbridge.errors import CancelledError, Error, InputError
from pctlbridge.storage.stored_json import parse_json
from pctlbridge.web.guard import MAX_REQUEST_BYTES, Guard
from pctlbridge.web.session import ConflictError, Session
from pctlbridge.web.verbs import answer

_STATIC = Path(__file__).with_name("static")
_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}

_log = logging.getLogger(__name__)
# A malformed request gets its refusal, and is no reason for a traceback in the terminal.
_log.addFilter(
    lambda each: not (each.exc_info and isinstance(each.exc_info[1], HttpProcessingError))
)


async def serve(
    session: Session,
    listener: socket.socket,
    announce: Callable[[str], None],
    guard: Guard | None = None,
) -> None:
    """Serve the live map until cancelled. `announce` gets the page's address once it answers."""
    guard = guard or Guard(listener.getsockname()[1])
    handlers, application = _Handlers(session), guarded_application(guard, "index.html")
    application.on_shutdown.append(handlers.close_tabs)
    application.router.add_get("/news", handlers.news)
    application.router.add_post("/do/{verb}", handlers.request)
    async with running(application, listener):
        announce(guard.url)
        await session.attend()


def guarded_application(guard: Guard, page: str) -> web.Application:
    """An application that shows this file of `static/` at its root."""
    files = {path.name: path for path in _STATIC.iterdir() if path.suffix in _TYPES}

    async def root(_: web.Request) -> web.Response:
        text = (_STATIC / page).read_text("utf-8").replace("TOKEN", guard.token)
        return web.Response(text=text, content_type="text/html")

    async def static(request: web.Request) -> web.Response:
        if (path := files.get(request.match_info["name"])) is None:
            raise web.HTTPNotFound
        return web.Response(text=path.read_text("utf-8"), content_type=_TYPES[path.suffix])

    application = web.Application(middlewares=[guard.admit], client_max_size=MAX_REQUEST_BYTES)
    application.on_response_prepare.append(guard.add_headers)
    application.router.add_get("/", root)
    application.router.add_get("/static/{token}/{name}", static)
    return application


@asynccontextmanager
async def running(application: web.Application, listener: socket.socket) -> AsyncIterator[None]:
    """Answer on `listener`, which is closed at the end."""
    runner = web.AppRunner(application, access_log=None, logger=_log, shutdown_timeout=1)
    await runner.setup()
    try:
        await web.SockSite(runner, listener).start()
        yield
    finally:
        await runner.cleanup()


class _Handlers:
    """The two routes of a session, and the tabs that are listening."""

    def __init__(self, session: Session) -> None:
        self.session = session
        self.tabs: set[web.WebSocketResponse] = set()

    async def news(self, request: web.Request) -> web.WebSocketResponse:
        tab = web.WebSocketResponse(max_msg_size=1024, compress=False, timeout=1)
        await tab.prepare(request)

        async def tell() -> None:
            with suppress(ConnectionError):
                async for message in self.session.broadcaster.messages():
                    await tab.send_str(message)

        telling = asyncio.create_task(tell())
        self.tabs.add(tab)
        try:
            async for _ in tab:
                pass
        finally:
            telling.cancel()
            self.tabs.discard(tab)
        return tab

    async def close_tabs(self, _: web.Application) -> None:
        await asyncio.gather(*(tab.close(code=WSCloseCode.GOING_AWAY) for tab in self.tabs))

    async def request(self, request: web.Request) -> web.Response:
        """Answer a JSON object that has the `revision` which the tab shows, and the arguments."""
        body = await request.read()
        try:
            data = parse_json(body.decode(errors="replace"))
            if not (isinstance(data, dict) and type(revision := data.pop("revision", 0)) is int):
                raise InputError("a request is a JSON object with a revision")
            reply = await answer(self.session, request.match_info["verb"], revision, data)
        except Error as error:
            status = 409 if isinstance(error, ConflictError | CancelledError) else 400
            refusal = {"error": str(error), "cancelled": isinstance(error, CancelledError)}
            return web.json_response(refusal, status=status)
        if reply is None:
            raise web.HTTPNotFound
        return web.Response(body=reply) if isinstance(reply, bytes) else web.json_response(reply)
