"""How soon the live map shows a new figure.

    python -m benchmarks live_map

The page times itself, from the release of the mouse button to the first frame with the answer.
The server works relaxations out ahead. "At once" is a click as soon as the page has opened, before
it can have done so. The other rows are of a supervisor who has first looked at the page.
On a roadmap, a pallet is dropped at each of 19 places along the route, and taken back each time.
It needs the dev extra, and Chromium on PATH. Without the depot's map, the examples stand in.
"""

import statistics
import sys
import tempfile
from collections.abc import Callable
from importlib.util import find_spec
from itertools import count
from pathlib import Path

from benchmarks.common import print_header, print_row
from benchmarks.data import scenario_folder
from pctlbridge.storage.resources import WAREHOUSE

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests"))

from support.serving import CHROMIUM, Server, chromium, drop_pallet, one_step, step_to  # noqa: E402

REPEATS = 3
PLACES_ON_A_ROUTE = 19
LOOKING_SECONDS = 15
STOPWATCH = """() => {
    addEventListener("pointerup", (event) => (window.began = event.timeStamp), true);
    new MutationObserver(() => {
        window.lap = new Promise((done) =>
            requestAnimationFrame(() => done((performance.now() - window.began) / 1000)));
    }).observe(document.body, { attributeFilter: ["data-revision"] });
}"""


def measure(page, name: str, change: Callable[[], object], repeats: int = REPEATS) -> None:
    times, figures = [], []
    for _ in range(repeats):
        with one_step(page):
            change()
        times.append(page.evaluate("window.lap"))
        figures.append(page.inner_text("#figure"))
        with one_step(page):
            page.click("#undo")
    seconds = (f"{each:.3f}" for each in (times[0], statistics.median(times), max(times)))
    print_row(name, " to ".join(sorted({min(figures), max(figures)})), *seconds)


def rules(page, name: str) -> None:
    def add_goal(place: str) -> None:
        page.get_by_label("Task 2: add a goal").click()
        page.get_by_label("Place", exact=True).select_option(label=place)
        page.get_by_role("button", name="Apply").click()

    withdraw = page.get_by_label("Task 3: no longer accept dropoff2").click
    measure(page, f"{name}: rule 2, at once", withdraw, 1)
    measure(page, f"{name}: rule 1, at once", lambda: add_goal("dropoff1"), 1)
    page.wait_for_timeout(LOOKING_SECONDS * 1000)
    measure(page, f"{name}: rule 1", lambda: add_goal("pickup"))
    measure(page, f"{name}: rule 2", withdraw)
    measure(page, f"{name}: rule 3", page.get_by_label("Task 1: no longer stay out of test1").click)


def pallets(page, name: str) -> None:
    measure(page, f"{name}: a pallet on the route", lambda: drop_pallet(page, 0.3))
    step_to(page, 10)
    measure(page, f"{name}: one near ahead, at stage 10", lambda: drop_pallet(page, 0.15))
    measure(page, f"{name}: one further ahead", lambda: drop_pallet(page, 0.3), 1)


def pallets_anywhere(page, name: str) -> None:
    shares = (place / (PLACES_ON_A_ROUTE + 1) for place in count(1))
    row = f"{name}, on a roadmap: a pallet anywhere on the route"
    measure(page, row, lambda: drop_pallet(page, next(shares)), PLACES_ON_A_ROUTE)


def scenario(kind: str, name: str, example: str) -> Path:
    file = scenario_folder(kind) / f"{name}.toml"
    return file if file.exists() else WAREHOUSE.with_stem(example)


def main() -> None:
    if CHROMIUM is None or not all(map(find_spec, ("playwright", "aiohttp"))):
        print("Left out: this needs the dev extra, and Chromium on PATH.")
        return
    cases = (
        (scenario("robots", "depot", "flat"), pallets_anywhere),
        (WAREHOUSE, rules),
        (scenario("buildings", "depot-robot", "building"), pallets),
    )
    print_header("Change", "New figure", "First, seconds", "Median", "Slowest")
    with chromium() as browser, tempfile.TemporaryDirectory() as folder:
        for file, changes in cases:
            with Server(Path(folder), file) as server, browser.new_page() as page:
                page.set_default_timeout(300_000)
                page.goto(server.url)
                page.wait_for_selector("#legend b")
                page.evaluate(STOPWATCH)
                changes(page, file.stem)


if __name__ == "__main__":
    main()
