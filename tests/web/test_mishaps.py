"""What goes wrong around the page: hasty clicks, other tabs and programs, time, Storm, the disk."""

import errno
import json
import os
import tempfile
import threading
from dataclasses import replace
from fractions import Fraction

from playwright.sync_api import expect
from support.serving import Server, on_screen, one_step, shows, step_to, submit

from pctlbridge.checkers.comparison import Disagreement
from pctlbridge.checkers.storm import Storm
from pctlbridge.digits import floored
from pctlbridge.errors import CheckerError, OutOfTimeError
from pctlbridge.negotiation.appraisal import Appraiser
from pctlbridge.negotiation.negotiation import Negotiation
from pctlbridge.planning.solving import solve
from pctlbridge.storage.resources import WAREHOUSE
from pctlbridge.web import evidence

STARTER = WAREHOUSE.with_stem("starter")
ALLOW_WET = "Task 1: no longer stay out of wet"


def test_a_double_click_is_one_concession_and_a_click_meanwhile_is_answered(
    live, starter, monkeypatch
):
    page, server = live(starter, offers=True)
    accept = page.locator("#offers .accept").first
    accept.hover()
    for count in (1, 2):
        page.mouse.down(click_count=count)
        page.mouse.up(click_count=count)
        page.wait_for_selector("#history li:nth-child(2)")
        accept.hover()
    with one_step(page):
        page.click("#save")
    assert len(server.events) == 1

    update, may_go_on = Negotiation.update, threading.Event()
    monkeypatch.setattr(Negotiation, "update", lambda *given: may_go_on.wait() and update(*given))
    page.get_by_role("button", name="Obstacle", exact=True).click()
    for place in ((0, 3), (1, 3)):
        page.mouse.click(*on_screen(page, *place))
    try:
        expect(page.locator("#notice")).to_contain_text("was not taken")
    finally:
        may_go_on.set()
    expect(page.locator("#history li")).to_have_count(3)


def test_back_to_start_during_play_and_new_noise_for_each_run(live, starter):
    page, server = live(starter)
    step_to(page, 1)
    first = server.negotiation.steps[-1].gyro
    # Both clicks come before any answer, so the page does not yet know of the second stage.
    page.evaluate("['play', 'rewind'].forEach((id) => document.getElementById(id).click())")
    expect(page.locator("#history li")).to_have_count(1)
    assert not server.negotiation.deployed
    step_to(page, 1)
    assert server.negotiation.steps[-1].gyro != first
    assert Negotiation.load(server.path).seed == 1


def test_other_tabs_and_programs(live, visit, starter, run):
    page, server = live(starter)
    page.get_by_label("Task 2: set a deadline").click()
    page.locator("dialog input").fill("6")
    submit(page)
    page.get_by_label("Task 2: change the deadline").click()
    other = visit(server)
    with one_step(other):
        other.get_by_label("Task 2: drop the deadline").click()
    expect(page.locator("#dialog")).to_be_hidden()
    expect(page.locator("#notice")).to_contain_text("Nothing was applied")
    other.close()

    talk = run("negotiate", server.path, "--json", input="remove-hold 1 !wet")
    *_, before, added = json.loads(talk.stdout)["steps"]
    assert added["probability"] != before["probability"]
    page.reload()
    shows(page, added)
    expect(page.locator("#remarks")).to_contain_text("Another program changed")
    page.click("#downloads summary")
    with page.expect_download() as started:
        page.locator("#downloads").get_by_role("button", name="Negotiation").click()
    assert started.value.path().read_text() == server.path.read_text()


def test_a_kill_loses_nothing_and_advice_is_one_click_on_a_saved_file(live, visit, tmp_path, run):
    parts = ("#history", "#formula", "#clock", "#figure")
    with Server(tmp_path, STARTER, "--stages", 3) as killed:
        page = visit(killed)
        with one_step(page):
            page.get_by_label(ALLOW_WET).click()
        before = [page.inner_text(part) for part in parts]
    expect(page.locator("#offline")).to_contain_text(
        "pctlbridge serve starter.negotiation.json and open the new address"
    )

    saved = tmp_path / "starter.negotiation.json"
    page, server = live(Negotiation.load(saved), saved)
    assert [page.inner_text(part) for part in parts] == before
    reasons = json.loads(run("solve", saved, "--json").stdout)["reasons"]
    expect(page.locator("#reason")).to_contain_text(" ".join(reasons))
    with one_step(page):
        page.locator("#reason").get_by_role("button", name="stages").click()
    *_, stages = server.events[-1].split()
    assert server.events[-1] == f"set vehicle.stages {stages}"
    solved = run("solve", STARTER, "--stages", stages, "--spec", before[1], "--json")
    shows(page, json.loads(solved.stdout))
    assert server.negotiation.probability > 0
    assert run("negotiate", saved, "--replay").exit_code == 0


def test_when_the_time_runs_out_the_page_says_so(live, monkeypatch):
    def too_late(*_):
        raise OutOfTimeError("the time limit of 20 s ran out")

    appraising = {name: getattr(Appraiser, name) for name in ("probability", "reaches", "is_free")}
    for name in appraising:
        monkeypatch.setattr(Appraiser, name, too_late)
    page, server = live(solve(STARTER, time_limit=20), offers=True)
    expect(page.locator("#offers")).to_contain_text("The time ran out")
    page.fill("#target", "0.9999")
    page.get_by_role("button", name="Find").click()
    expect(page.locator("#offers")).to_contain_text("Show all suggestions")
    text = page.inner_text("#offers")
    assert "The time ran out" in text and "already" not in text and "No single" not in text

    for name, method in appraising.items():
        monkeypatch.setattr(Appraiser, name, method)
    with one_step(page):
        page.get_by_role("button", name="Raise the time limit to 80 s").click()
    page.wait_for_selector("#offers .accept")
    assert Negotiation.load(server.path).plan.settings.time_limit == 80


def test_an_offer_has_the_digits_that_show_its_gain(live):
    harbour = solve(WAREHOUSE.with_stem("harbour"))
    offers = [each.probability for each in Negotiation.start(harbour).suggest().relaxations]
    assert floored(min(offers)) == floored(harbour.probability)
    page, _ = live(harbour, offers=True)
    figures = page.locator("#offers > ul .number")
    expect(figures).to_have_count(len(offers))
    for text, exact in zip(figures.all_inner_texts(), offers, strict=True):
        assert harbour.probability < Fraction(text) <= exact


def test_a_failing_storm_and_a_full_disk_change_nothing(live, starter, monkeypatch):
    page, server = live(starter)
    notice, figure = page.locator("#notice"), page.inner_text("#figure")

    def crash(*_):
        raise CheckerError("Storm ended with signal 11")

    with monkeypatch.context() as patch:
        patch.setattr(Storm, "start", crash)
        patch.setattr(Storm, "call", crash)
        page.click("#confirm")
        expect(notice).to_contain_text("Storm ended with signal 11")
    assert page.inner_text("#storm") == ""

    def disagreeing(*given, **options):
        result = check(*given, **options)
        wrong = Disagreement(0, "", Fraction(1), Fraction(0), 1)
        return replace(
            result, details=tuple(replace(x, disagreement=wrong) for x in result.details)
        )

    with monkeypatch.context() as patch:
        check = evidence.check
        patch.setattr(evidence, "check", disagreeing)
        page.click("#confirm")
        expect(page.locator("#storm")).to_contain_text("Not confirmed. Storm disagrees")

    def no_space(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with one_step(page):
        page.click("#save")
    saved = server.path.read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", no_space)
        patch.setattr(tempfile, "mkdtemp", no_space)
        page.get_by_label(ALLOW_WET).click()
        expect(notice).to_contain_text("talk.negotiation.json: cannot be written: no space left")
        page.click("#downloads summary")
        page.locator("#downloads").get_by_role("button", name="Policy").click()
        expect(notice).to_contain_text("olicy.json: cannot be written: no space left")
    assert page.inner_text("#figure") == figure and server.path.read_bytes() == saved
    assert [each.name for each in server.path.parent.iterdir()] == [server.path.name]
    with one_step(page):
        page.get_by_label(ALLOW_WET).click()
    assert server.events == ["remove-hold 1 !wet"]
