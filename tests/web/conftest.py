import json

import pytest
from support.serving import CHROMIUM, chromium, one_step


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if CHROMIUM is None:
        pytest.skip("no Chromium on PATH")
    playwright.expect.set_options(timeout=60_000)
    with chromium() as launched:
        yield launched


@pytest.fixture
def visit(browser):
    """Open a tab. A script's error, a breach of the CSP or a request elsewhere fails the test."""
    context, faults = browser.new_context(reduced_motion="reduce"), []
    context.set_default_timeout(60_000)

    def open_tab(server, width=1280):
        page, own = context.new_page(), f"http://127.0.0.1:{server.port}/"
        page.set_viewport_size({"width": width, "height": 860})
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: faults.append(dialog.message) or dialog.dismiss())
        page.on("console", lambda line: "Policy" in line.text and faults.append(line.text))
        page.on("request", lambda request: own in request.url or faults.append(request.url))
        page.goto(server.url)
        page.wait_for_selector("#page")
        return page

    yield open_tab
    context.close()
    assert faults == []


@pytest.fixture
def page(visit, server):
    """A tab on the `server` of the test's file, with every step undone."""
    tab = visit(server)
    if (back := tab.get_by_label("Go back to: As written")).count():
        with one_step(tab):
            back.click()
    return tab


@pytest.fixture
def dialogue(run, tmp_path_factory):
    """The steps that `negotiate` takes for these lines."""

    def steps(file, *lines, options=()):
        saved = tmp_path_factory.mktemp("dialogue") / "talk.json"
        result = run("negotiate", file, "--json", "--save", saved, *options, input="\n".join(lines))
        assert "Error" not in result.stderr
        return json.loads(result.stdout)["steps"]

    return steps
