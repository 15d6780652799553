"""Who may talk to the server: only a page that it served itself, to someone who has the token."""

import secrets
import socket
from dataclasses import dataclass, field

from aiohttp import web
from aiohttp.typedefs import Handler

from pctlbridge.errors import InputError

LOOPBACK = "127.0.0.1"
MAX_REQUEST_BYTES = 256 * 1024


def listening_socket(port: int) -> socket.socket:
    """A socket that listens on loopback. Port 0 takes any free one."""
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (")[0].lower()
        raise InputError(f"cannot listen on port {port}: {cause}. Choose another --port.") from None


@dataclass(frozen=True)
class Guard:
    """Admits requests by their token, host and origin.

    The token is never put in a cookie, which a browser would hand to every other local port.
    """

    port: int
    token: str = field(default_factory=lambda: secrets.token_urlsafe(24))

    @property
    def url(self) -> str:
        return f"http://{LOOPBACK}:{self.port}/?token={self.token}"

    @property
    def hosts(self) -> list[str]:
        endings = [f":{self.port}", *([""] if self.port == 80 else [])]
        return [name + ending for name in (LOOPBACK, "localhost") for ending in endings]

    @web.middleware
    async def admit(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if (host := request.headers.get("Host", "").lower()) not in self.hosts:
            raise web.HTTPForbidden(text="Refused: this server answers only to its own address.")
        if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            raise web.HTTPForbidden(text="Refused: the request came from another site.")
        # Scripts import each other by relative paths, so for them the token is part of the path.
        given = request.match_info.get("token") or request.query.get("token", "")
        if not (given.isascii() and secrets.compare_digest(given, self.token)):
            raise web.HTTPForbidden(text="Refused: open the address that `serve` printed, whole.")
        if (size := request.content_length or 0) > MAX_REQUEST_BYTES:
            raise web.HTTPRequestEntityTooLarge(MAX_REQUEST_BYTES, size)
        return await handler(request)

    async def add_headers(self, _: web.Request, response: web.StreamResponse) -> None:
        sockets = " ".join(f"ws://{host}" for host in self.hosts)
        response.headers.update(
            {
                "Content-Security-Policy": (
                    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
                    f"connect-src 'self' {sockets}; base-uri 'none'; form-action 'none'; "
                    "frame-ancestors 'none'; require-trusted-types-for 'script'"
                ),
                "Cache-Control": "no-store",
                "Cross-Origin-Opener-Policy": "same-origin",
                "Cross-Origin-Resource-Policy": "same-origin",
                "Referrer-Policy": "same-origin",
                "X-Content-Type-Options": "nosniff",
            }
        )
