import json
from contextlib import ExitStack

import pytest
from support.serving import CHROMIUM, LocalServer, chromium

from pctlbridge.errors import CancelledError
from pctlbridge.negotiation.negotiation import Negotiation
from pctlbridge.planning.solving import solve
from pctlbridge.storage.resources import WAREHOUSE


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if CHROMIUM is None:
        pytest.skip("no Chromium on PATH")
    playwright.expect.set_options(timeout=40_000)
    with chromium() as launched:
        yield launched


@pytest.fixture
def visit(browser):
    """Open a tab. A script's error, a breach of the CSP or a request elsewhere fails the test."""
    pages, faults = [], []

    def open_tab(server, width=1280, **options):
        options = {
            "reduced_motion": "reduce",
            "viewport": {"width": width, "height": 860},
        } | options
        pages.append(page := browser.new_page(**options))
        page.set_default_timeout(60_000)
        own = f"http://127.0.0.1:{server.port}/"
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: faults.append(dialog.message) or dialog.dismiss())
        page.on("console", lambda line: "Policy" in line.text and faults.append(line.text))
        page.on("request", lambda request: own in request.url or faults.append(request.url))
        page.goto(server.url)
        page.wait_for_selector("#page")
        return page

    yield open_tab
    for page in pages:
        page.close()
    assert faults == []


@pytest.fixture
def live(visit, tmp_path, monkeypatch):
    """Serve a plan, or a negotiation, and open a tab on it. Give the tab and the server.

    To save time the server does not work ahead, and looks for `offers` only if a test needs them.
    """

    def give_up(*_, **__):
        raise CancelledError

    monkeypatch.setattr("pctlbridge.web.session.prepare", give_up)
    with ExitStack() as servers:

        def start(subject, path=tmp_path / "talk.negotiation.json", offers=False, **options):
            if not offers:
                monkeypatch.setattr("pctlbridge.web.session.offers_view", give_up)
            negotiation = (
                subject if isinstance(subject, Negotiation) else Negotiation.start(subject)
            )
            server = servers.enter_context(LocalServer(negotiation, path))
            return visit(server, **options), server

        yield start


@pytest.fixture(scope="session")
def starter():
    return solve(WAREHOUSE.with_stem("starter"))


@pytest.fixture
def dialogue(run, tmp_path_factory):
    """The steps that `negotiate` takes for these lines."""

    def steps(file, *lines, options=()):
        saved = tmp_path_factory.mktemp("dialogue") / "talk.json"
        result = run("negotiate", file, "--json", "--save", saved, *options, input="\n".join(lines))
        assert "Error" not in result.stderr
        return json.loads(result.stdout)["steps"]

    return steps
