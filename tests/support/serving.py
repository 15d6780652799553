"""The live map on loopback, as a process or a thread, and a browser to look at it."""

import asyncio
import http.client
import json
import re
import shutil
import subprocess
import sys
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from fractions import Fraction
from functools import partial
from urllib.parse import parse_qs, urlsplit

from pctlbridge.cli.output import shown

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


class Server:
    """A `pctlbridge serve` process."""

    def __init__(self, folder, *arguments):
        command = [sys.executable, "-m", "pctlbridge", "serve", *map(str, arguments)]
        self.log = folder / "serve.log"
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [*command, "--no-browser"],
                cwd=folder,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            )
        self.url = self.process.stdout.readline().strip()
        assert self.url, self.log.read_text()
        self.port = urlsplit(self.url).port
        self.token = parse_qs(urlsplit(self.url).query)["token"][0]

    def request(self, method, path, body=None, **headers):
        """The status, the headers and the body. The connection is always to this server."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=200)
        try:
            connection.request(method, path, body, headers)
            response = connection.getresponse()
            return response.status, response.headers, response.read()
        finally:
            connection.close()

    def do(self, verb, revision, **details):
        body = json.dumps({"revision": revision, **details})
        status, _, reply = self.request("POST", f"/do/{verb}?token={self.token}", body)
        return status, json.loads(reply)

    def kill(self):
        self.process.kill()
        self.process.communicate()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.process.returncode is None:
            self.kill()


class LocalServer:
    """The live map of a negotiation, served from a thread of this process. It starts at once."""

    def __init__(self, negotiation, path):
        from pctlbridge.web.guard import listening_socket
        from pctlbridge.web.server import serve
        from pctlbridge.web.session import Session

        started, self.path = Future(), path

        async def run():
            self.session = Session(negotiation, path, path.name.split(".")[0])
            self._cancel = partial(
                asyncio.get_running_loop().call_soon_threadsafe, asyncio.current_task().cancel
            )
            with listening_socket(0) as listener, suppress(asyncio.CancelledError):
                await serve(self.session, listener, started.set_result)

        self._pool = ThreadPoolExecutor(1)
        self._running = self._pool.submit(asyncio.run, run())
        wait([started, self._running], return_when=FIRST_COMPLETED)
        self.url = (started if started.done() else self._running).result()
        self.port = urlsplit(self.url).port

    @property
    def negotiation(self):
        return self.session.negotiation

    @property
    def events(self):
        """All that the saved file has."""
        steps = json.loads(self.path.read_text())["steps"] if self.path.exists() else []
        return [event for step in steps for event in step["events"]]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._cancel()
        self._running.result()
        self._pool.shutdown()


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM, args=QUIET)


def on_screen(page, x, y):
    """The pixel of the window at which the map shows a point."""
    return page.evaluate(
        """async (point) => {
            const script = document.querySelector("script").src;
            const { camera } = await import(new URL("camera.js", script));
            const { left, top } = document.getElementById("map").getBoundingClientRect();
            const [x, y] = camera.toPixels(point);
            return [left + x, top + y];
        }""",
        [x, y],
    )


def drag(page, start, end):
    page.locator("#map").scroll_into_view_if_needed()
    page.mouse.move(*on_screen(page, *start))
    page.mouse.down()
    page.mouse.move(*on_screen(page, *end), steps=2)
    page.mouse.up()


def shows(page, step):
    """Wait for the figure of a step of `negotiate --json`, exactly and as that would print it."""
    from playwright.sync_api import expect

    exact = step["exact"]["probability"]
    expect(page.locator("#figure")).to_have_attribute("data-exact", exact)
    assert page.inner_text("#figure") == shown(Fraction(exact))


@contextmanager
def one_step(page):
    """Wait until what is done inside has been answered, and is on the page."""
    with page.expect_response(re.compile(r"/do/(?!preview|cancel)")) as answered:
        yield
    reply = answered.value.json()
    assert "error" not in reply
    page.wait_for_selector(f"body[data-revision='{reply['revision']}']")


def submit(page):
    """Apply the open form."""
    with one_step(page):
        page.get_by_role("button", name="Apply").click()


def draw_region(page, start, end):
    """Drag a box with the Region tool. Give the field for its name."""
    page.get_by_role("button", name="Region", exact=True).click()
    drag(page, start, end)
    return page.get_by_label("Name", exact=True)


def step_to(page, stage):
    while not page.inner_text("#clock").startswith(f"Stage {stage} "):
        with one_step(page):
            page.click("#step")


def covered_labels(page):
    """Those that overlap another label, a drawn path or the edge, by the browser's geometry."""
    page.wait_for_selector("#labels:not([aria-busy='true']) .label")
    return page.evaluate(
        """() => {
            const map = document.getElementById("map").getBoundingClientRect();
            const lines = "#runs > :not(.faded) .run, #route .route, #trail .driven:not(.halo)";
            const points = [...document.querySelectorAll(lines)].flatMap((line) => {
                const count = Math.ceil(line.getTotalLength() / 12);
                return Array.from({ length: count }, (_, n) => line.getPointAtLength(12 * n));
            }).map(({ x, y }) => new DOMRect(map.left + x, map.top + y));
            const labels = [...document.querySelectorAll(".label")];
            const boxes = labels.map((label) => label.getBoundingClientRect());
            const meet = (a, b) => a !== b && a.left < b.right && b.left < a.right
                && a.top < b.bottom && b.top < a.bottom;
            const cut = (box) => box.left < map.left || box.right > map.right;
            const covered = (box) => cut(box) || [...boxes, ...points].some((b) => meet(box, b));
            return labels.filter((_, n) => covered(boxes[n])).map((label) => label.textContent);
        }"""
    )


def drop_pallet(page, share):
    """Click one on the route that lies ahead, at this share of the way. Give its pixel."""
    page.get_by_role("button", name="Obstacle", exact=True).click()
    page.wait_for_selector("#legend b")
    pixel = page.evaluate(
        """(share) => {
            const route = [...document.querySelectorAll("#route .usual")];
            const parts = route.length ? route : [document.querySelector("#runs .run.done")];
            let along = share * parts.reduce((sum, part) => sum + part.getTotalLength(), 0);
            const run = parts.find((part) => (along -= part.getTotalLength()) <= 0);
            const { x, y } = run.getPointAtLength(along + run.getTotalLength());
            const { left, top } = run.ownerSVGElement.getBoundingClientRect();
            return [left + x, top + y];
        }""",
        share,
    )
    page.mouse.click(*pixel)
    return pixel
