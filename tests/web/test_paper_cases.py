"""The paper's cases B and C, played in a browser, beside the command line."""

import json
from fractions import Fraction

from playwright.sync_api import expect
from support.serving import covered_labels, one_step, shows, step_to

from pctlbridge.cli.output import shown
from pctlbridge.negotiation.cases import WITHDRAWAL, WITHDRAWAL_STAGE
from pctlbridge.negotiation.negotiation import Negotiation
from pctlbridge.storage.resources import WAREHOUSE


def test_case_b_is_suggested_previewed_and_accepted(live, warehouse_plan, run):
    page, _ = live(warehouse_plan, offers=True)
    offers = json.loads(run("suggest", WAREHOUSE, "--json").stdout)
    shows(page, offers)
    figures = [shown(Fraction(each["exact"]["probability"])) for each in offers["suggestions"]]
    expect(page.locator("#offers > ul .number")).to_have_text(figures)
    expect(page.locator("#regions .barred")).to_have_attribute("data-region", "test1")
    expect(page.locator("#regions .wall")).to_have_attribute("data-region", "unsafe")
    for name, task in (("pickup", "1"), ("test2", "2"), ("dropoff1", "3")):
        expect(page.locator(f".label[data-region={name}] .badge")).to_have_text(task)
    assert covered_labels(page) == []

    best = next(each for each in offers["suggestions"] if each["rules"] == [3])
    page.get_by_label(f"Preview: {best['sentence']}").click()
    expect(page.locator("#legend")).to_contain_text("if accepted")
    assert page.locator("#runs .preview .run").count() > 0
    assert page.locator("#regions .barred").count() == 0
    shows(page, offers)
    assert page.locator("#history li").count() == 1

    page.get_by_label(f"Accept: {best['sentence']}").click()
    shows(page, best)
    assert page.inner_text("#formula") == best["specification"]


def test_case_c_withdraws_a_goal_under_way(live, warehouse_plan, dialogue):
    page, _ = live(warehouse_plan)
    lines = "deploy", f"step {WITHDRAWAL_STAGE}", WITHDRAWAL, "step 9"
    *steps, last = dialogue(WAREHOUSE, *lines)
    for step in steps[2 : 2 + WITHDRAWAL_STAGE]:
        step_to(page, step["stage"])
        shows(page, step)
    where = page.locator("#vehicle > g").get_attribute("transform").partition(" rotate")[0]
    with one_step(page):
        page.get_by_label("Task 3: no longer accept dropoff2").click()
    withdrawn = steps[2 + WITHDRAWAL_STAGE]
    assert 0 < withdrawn["probability"] < steps[1 + WITHDRAWAL_STAGE]["probability"]
    shows(page, withdrawn)

    page.click("#play")
    expect(page.locator("#clock")).to_contain_text(f"Stage {last['stage']} ")
    shows(page, last)
    expect(page.locator("#play")).to_be_disabled()
    assert page.locator("#trail .mark.change").get_attribute("transform") == where

    page.set_viewport_size({"width": 360, "height": 700})
    expect(page.locator(".label.change")).to_contain_text(f"stage {WITHDRAWAL_STAGE}")
    assert covered_labels(page) == []
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_only_the_goals_that_were_entered_are_ticked(live, warehouse_plan):
    negotiation = Negotiation.start(warehouse_plan).deploy()
    while negotiation.execution.is_under_way:
        negotiation = negotiation.drive()
    assert negotiation.execution.complete
    page, _ = live(negotiation)
    entered = ["pickup", "test2", "dropoff2"]
    expect(page.locator(".chip.goal")).to_have_text(entered)
    ticked = page.locator(".label:has(.badge) .name")
    expect(ticked).to_have_count(3)
    assert set(ticked.all_text_contents()) == set(entered)
    assert page.locator(".label .badge path").count() == 3
