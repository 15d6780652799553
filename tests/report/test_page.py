import json
import shutil
from dataclasses import replace

import pytest

from pctlbridge.errors import CheckerError, OutOfTimeError
from pctlbridge.negotiation.negotiation import Negotiation
from pctlbridge.negotiation.suggestions import suggest
from pctlbridge.planning.solving import solve
from pctlbridge.report import page
from pctlbridge.storage.resources import WAREHOUSE

HOSTILE = "<script>alert(1)</script>"
STARTER = WAREHOUSE.with_stem("starter")


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "<i>.toml"
    text = STARTER.read_text().replace("!wet", f'!"{HOSTILE}"').replace("wet =", f'"{HOSTILE}" =')
    path.write_text(text)
    return solve(path)


@pytest.fixture(scope="module")
def written(plan):
    path = plan.scenario.files[0].with_name("page.html")
    negotiation = Negotiation.start(plan).accept(suggest(plan).relaxations[0]).deploy().drive()
    report = page.write_report(plan, path, runs=500, seed=7, negotiation=negotiation)
    assert report.check.agreed and report.simulation.broken_promises == 0
    return path


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    executable = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if executable is None:
        pytest.skip("no Chromium on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=executable)


@pytest.mark.parametrize("width", [360, 1280])
def test_the_page_in_a_browser(browser, written, plan, width):
    tab, requests = browser.new_page(viewport={"width": width, "height": 800}, offline=True), []
    tab.on("request", lambda request: requests.append(request.url))
    tab.goto(written.as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [written.as_uri()]
    assert tab.evaluate("document.documentElement.scrollWidth") <= width

    assert tab.locator("script, i").count() == 0
    assert tab.inner_text("h1") == "<i>"
    for part in ("#tasks", "#losses", "fieldset"):
        assert HOSTILE in tab.inner_text(part)
    assert "agrees" in tab.inner_text("#storm")
    assert tab.locator("#steps tr").count() == 5
    assert tab.locator(".warning").count() == 0

    shown = tab.locator("figure:visible")
    pictures = {shown.locator("img").get_attribute("src")}
    for suggestion in suggest(plan).relaxations:
        tab.get_by_role("radio", name=suggestion.sentence).check()
        assert shown.count() == 1
        assert str(suggestion.specification) in shown.inner_text()
        assert shown.locator("img").evaluate("image => image.naturalWidth") > 0
        pictures.add(shown.locator("img").get_attribute("src"))
    assert len(pictures) == 3


def test_without_storm_the_page_says_so(monkeypatch, tmp_path):
    def missing(*_, **__):
        raise CheckerError("stormpy is not installed")

    monkeypatch.setattr(page, "check", missing)
    report = page.write_report(solve(STARTER, stages=2), tmp_path / "page.html", runs=10)
    text = (tmp_path / "page.html").read_text()
    assert report.check is None
    assert "stormpy is not installed" in text and "agrees" not in text
    assert "is never finished" in text


def test_a_broken_promise_fails_the_command(monkeypatch, tmp_path, run):
    honest = page.simulate
    monkeypatch.setattr(page, "simulate", lambda *given: replace(honest(*given), broken_promises=1))
    out = tmp_path / "page.html"
    result = run("report", STARTER, "--stages", 2, "--out", out, "--no-check", "--json")
    assert result.exit_code == 1 and json.loads(result.stdout)["broken_promises"] == 1
    assert "--stages 2 --runs 10000 --seed 0 --no-check" in out.read_text()


def test_what_the_time_limit_cuts_off_is_said(monkeypatch, tmp_path, plan):
    def late(*_, **__):
        raise OutOfTimeError("late")

    monkeypatch.setattr(page, "suggest", late)
    monkeypatch.setattr(page, "check", late)
    assert page.write_report(plan, tmp_path / "page.html", runs=10).check is None
    text = (tmp_path / "page.html").read_text()
    assert "no time for suggestions" in text and "no time for the check" in text
    assert "No single relaxation" not in text
