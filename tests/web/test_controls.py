"""Each control of the page takes the step that the dialogue would."""

import json
import zipfile
from math import radians

import pytest
import shapely
from playwright.sync_api import expect
from support.serving import drag, draw_region, on_screen, one_step, shows, step_to, submit

from pctlbridge.digits import floored
from pctlbridge.errors import InputError
from pctlbridge.negotiation.negotiation import Negotiation
from pctlbridge.storage.resources import WAREHOUSE
from pctlbridge.web.region_actions import Draw, MoveRegion, RemoveRegion

STARTER = WAREHOUSE.with_stem("starter")
HOSTILE = "<img src=x onerror=alert(1)>\"'&amp; | !x"


DOCK_BY = "add-goal 2 !wall & dock & time<={}", "remove-goal 2 !wall & dock"


def press(page, *keys):
    for key in keys[:-1]:
        page.keyboard.press(key)
    with one_step(page):
        page.keyboard.press(keys[-1])


def test_the_six_rules_need_no_syntax(live, starter, dialogue):
    page, server = live(starter)
    lines = [
        "add-goal 2 !wall & bay",
        "remove-goal 2 !wall & dock",
        "remove-hold 1 !wet",
        "add-hold 2 !wet | parcel",
        "raise 2 >=0.9",
        "lower 2 >=0.4",
    ]
    steps = iter(dialogue(STARTER, *lines)[1:])
    page.get_by_label("Task 2: add a goal").click()
    page.get_by_label("Place", exact=True).select_option(label="bay")
    submit(page)
    shows(page, next(steps))
    for label in ("Task 2: no longer accept dock", "Task 1: no longer stay out of wet"):
        with one_step(page):
            page.get_by_label(label).click()
        shows(page, next(steps))
    page.get_by_label("Task 2: add a rule").click()
    page.get_by_label("Place", exact=True).select_option(label="wet")
    page.get_by_role("button", name="or…").click()
    page.get_by_label("Condition").last.select_option("in")
    page.get_by_label("Place", exact=True).last.select_option(label="parcel")
    submit(page)
    shows(page, next(steps))
    for label, chance in (("set a least chance", "0.9"), ("change the least chance", "0.4")):
        page.get_by_label(f"Task 2: {label}").click()
        page.locator("dialog input").fill(chance)
        submit(page)
        shows(page, next(steps))
    assert server.events == lines
    assert (
        page.locator("#history .words").nth(1).inner_text() == "Also accept bay for task 2 (rule 1)"
    )
    assert page.get_by_label("no longer stay out of wall").count() == 0

    press(page, "Control+z")
    assert server.events == lines[:-1]
    press(page, "Control+Shift+z")
    assert server.events == lines


def test_regions_by_pointer_and_a_hostile_name(live, starter, dialogue):
    page, server = live(starter)
    draw_region(page, (3.9, 1.4), (4.5, 2.0)).fill(HOSTILE)
    submit(page)
    box = json.loads("{" + server.events[0].rpartition("{")[2])["box"]
    assert box == pytest.approx([3.9, 1.4, 4.5, 2.0], abs=0.03)
    start, drawn, *_ = (steps := dialogue(STARTER, *server.events))
    assert 0 < steps[-1]["probability"] < start["probability"] == drawn["probability"]
    shows(page, steps[-1])
    expect(page.locator("#history li").last).to_contain_text("in tasks 1 and 2 (rule 4)")

    expect(page.locator(".label title", has_text=HOSTILE)).to_have_count(1)
    for part in ("#tasks", "#history"):
        assert HOSTILE in page.inner_text(part)
    assert page.locator("img").count() == 0

    with one_step(page):
        drag(page, (4.2, 1.7), (0.2, 3.0))
    shows(page, start)
    assert HOSTILE in page.inner_text("#hint")
    with one_step(page):
        page.click("#remove")
    assert "onerror" not in page.inner_text("#formula") + page.inner_text("#tasks")
    assert page.locator("#regions > g").count() == 5


def test_regions_by_keyboard_alone(live, starter, dialogue):
    page, server = live(starter)
    page.get_by_role("button", name="Obstacle", exact=True).focus()
    corner = ["Shift+ArrowRight"] * 3 + ["Shift+ArrowUp"]
    press(page, "Enter", *corner, "Enter", "Shift+ArrowRight", "Shift+ArrowUp", "Enter")
    assert server.events[0] == 'add-region pallet1 {"box": [4, 1.5, 4.5, 2]}'
    while page.evaluate("document.activeElement.dataset.region") != "parcel":
        page.keyboard.press("Tab")
    press(page, "ArrowUp", "ArrowUp", "ArrowLeft", "Enter")
    *_, dropped, moved = dialogue(STARTER, *server.events)
    assert 0 < moved["probability"] != dropped["probability"]
    shows(page, moved)
    press(page, "Delete")
    assert server.events[-1] == "remove-region parcel"
    expect(page.locator("#remarks")).to_contain_text("Task 1")


def test_the_start_moves_until_the_vehicle_is_deployed(live, starter, dialogue):
    page, server = live(starter)
    with one_step(page):
        drag(page, (0, 0), (0.2, 0.2))
    press(page, "ArrowDown", "e", "Enter")
    assert server.events == ["move-start 0.2 0.2", f"move-start 0.2 0.1 {radians(-5)}"]
    start, *_, moved = dialogue(STARTER, "move-start 0.2 0.1 -5 deg")
    assert 0 < moved["probability"] != start["probability"]
    shows(page, moved)
    step_to(page, 1)
    expect(page.locator("#vehicle")).to_have_attribute("tabindex", "-1")


def test_runs_storm_and_downloads(live, starter, run, tmp_path):
    page, _ = live(starter)
    simulated = json.loads(run("simulate", STARTER, "--runs", 1000, "--json").stdout)
    crashes = sum(each["runs"] for each in simulated["failures"] if each["region"])
    counts = simulated["successes"], 1000 - simulated["successes"] - crashes, crashes
    expect(page.locator("#legend b")).to_have_text([f"{count:,}" for count in counts])
    for kind, count in zip(("stopped", "crashed"), counts[1:], strict=True):
        assert count > 0 and page.locator(f"#runs .mark.{kind}").count() > 0

    page.click("#confirm")
    expect(page.locator("#storm")).to_contain_text(f"Confirmed: {page.inner_text('#figure')}")

    def download(name):
        page.click("#downloads summary")
        with page.expect_download() as started:
            page.locator("#downloads").get_by_role("button", name=name).click()
        return started.value.path()

    run("solve", STARTER, "--save-policy", tmp_path / "policy.json")
    assert download("Policy").read_bytes() == (tmp_path / "policy.json").read_bytes()
    run("export", STARTER, "--out", tmp_path)
    with zipfile.ZipFile(download("PRISM model")) as archive:
        assert archive.read("model.prism") == (tmp_path / "model.prism").read_bytes()


def test_a_name_is_typed_without_changing_its_meaning(live, starter):
    page, server = live(starter)
    name = draw_region(page, (0, 2), (0.6, 2.6))
    name.fill(" ")
    page.keyboard.press("Enter")
    expect(page.locator("#dialog")).to_be_visible()
    name.fill("")
    name.press_sequentially("dock_spill")
    expect(page.get_by_label("Meaning")).to_have_value("avoid")
    submit(page)
    assert server.events[1:] == ["add-hold 1 !dock_spill", "add-hold 2 !dock_spill"]

    draw_region(page, (0, 3), (0.6, 3.6)).fill("dock ")
    submit(page)
    assert server.events[3].startswith("add-region dock {") and len(server.events) == 4
    for bad in (" ", "dock ", "a\u200b"):
        with pytest.raises(InputError, match="no space at either end"):
            Draw(shape={"box": [0, 0, 1, 1]}, name=bad).apply(server.negotiation)


def test_a_goal_is_removed_drawn_again_and_resized(live, starter):
    page, server = live(starter)
    page.mouse.click(*on_screen(page, 4.5, 3.4))
    press(page, "Delete")
    expect(page.locator("#figure")).to_have_text("0.0000")
    draw_region(page, (3.3, 2.2), (4.2, 3.0)).fill("dock")
    submit(page)
    small = server.negotiation.probability
    assert server.negotiation.specification == starter.specification

    page.mouse.click(*on_screen(page, 3.45, 2.85))
    page.locator(".resize").last.hover()
    page.mouse.down()
    page.mouse.move(*on_screen(page, 4.8, 3.7), steps=2)
    with one_step(page):
        page.mouse.up()
    dock = server.negotiation.plan.scenario.regions["dock"]
    assert dock.bounds == pytest.approx((3.3, 2.2, 4.7, 3.6), abs=0.1)
    assert server.negotiation.probability > small
    press(page, "r", "ArrowLeft", "Enter")
    narrower = server.negotiation.plan.scenario.regions["dock"]
    assert narrower.bounds[0] == dock.bounds[0] and narrower.bounds[2] < dock.bounds[2]


def test_locked_walls_stay_and_nothing_is_lost_from_the_map(live, starter):
    page, server = live(starter)
    page.mouse.click(*on_screen(page, 5.3, -1))
    page.keyboard.press("Backspace")
    expect(page.locator("#notice")).to_contain_text("locks wall")
    expect(page.locator("#remove")).to_be_hidden()
    drag(page, (5.3, -1), (5.3, -0.5))
    for action in (MoveRegion(name="wall", dx=1, dy=0), RemoveRegion(name="wall")):
        with pytest.raises(InputError, match="locks wall"):
            action.apply(server.negotiation)

    page.click("#zoom-fit")
    drag(page, (2.1, 3.4), (9, 3.4))
    expect(page.locator("#notice")).to_contain_text("stays where it was")
    assert server.events == []

    page.locator("[data-region=bay]").first.focus()
    press(page, *["Shift+ArrowRight"] * 16, "Enter")
    page.click("#zoom-fit")
    bay, frame = (page.locator(x).bounding_box() for x in (".region[data-region=bay]", "#map"))
    assert bay["x"] + bay["width"] <= frame["x"] + frame["width"]


def test_a_crossed_outline_can_be_mended_and_no_label_hides_it(live, starter):
    page, server = live(starter)
    page.get_by_role("button", name="Obstacle", exact=True).click()
    page.select_option("#shape", "outline")
    for corner in ((3.7, 2.8), (4.2, 2.8), (3.7, 3.1), (4.2, 3.1), (3.7, 2.8)):
        page.mouse.click(*on_screen(page, *corner))
    expect(page.locator("#notice")).to_contain_text("crosses itself")
    page.keyboard.press("Backspace")
    with one_step(page):
        page.mouse.click(*on_screen(page, 3.7, 2.8))
    assert len(json.loads(server.events[0].split(maxsplit=2)[2])) == 3

    page.wait_for_selector("#labels:not([aria-busy='true']) .label[data-region=pallet1]")
    pallet = server.negotiation.plan.scenario.regions["pallet1"]
    drawn = shapely.Polygon([on_screen(page, *corner) for corner in pallet.exterior.coords])
    for box in page.locator(".label").evaluate_all(
        "all => all.map(x => x.getBoundingClientRect())"
    ):
        assert not shapely.box(box["left"], box["top"], box["right"], box["bottom"]).intersects(
            drawn
        )


def test_terms_are_shown_as_they_bind(live, starter):
    early = Negotiation.start(starter).update(*(each.format(3) for each in DOCK_BY))
    assert early.steps[-1].description == "finish task 2 by 3 s (rules 1 and 2)"
    page, server = live(early, offers=True)
    with one_step(page):
        page.get_by_label("Accept: accept dock by 6 s (was by 3 s)").click()
    expect(page.locator(".task").last.locator(".chip.goal")).to_have_text("dock")
    expect(page.locator(".chip.term")).to_have_text("by 6 s")

    page.get_by_label("Task 2: change the deadline").click()
    page.locator("dialog input").fill("soon")
    page.keyboard.press("Enter")
    expect(page.locator("#dialog-error")).to_contain_text("'soon' is not a decimal")
    page.locator("dialog input").fill("17/3")
    submit(page)
    assert page.inner_text("#formula").count("time") == 1
    with one_step(page):
        page.get_by_label("Task 2: drop the deadline").click()
    assert server.negotiation.specification == starter.specification

    page.get_by_label("Task 1: set a least chance").click()
    page.locator("dialog input").fill("1/3")
    submit(page)
    page.get_by_label("Task 1: change the least chance").click()
    expect(page.locator("dialog input")).to_have_value("1/3")
    page.locator("dialog input").fill("0.75")
    submit(page)
    assert starter.probability < 0.75 <= starter.value
    expect(page.locator("#remarks")).to_contain_text(
        f"value, {floored(starter.value)}, which meets"
    )


def test_tasks_are_added_reordered_removed_and_typed(live, starter, run):
    page, server = live(starter)

    def is_solved_as_typed(*goals):
        expect(page.locator(".chip.goal")).to_have_text(list(goals))
        solved = run("solve", STARTER, "--spec", page.inner_text("#formula"), "--json")
        shows(page, json.loads(solved.stdout))

    page.get_by_label("Add a task").click()
    page.get_by_label("Place to reach").select_option("bay")
    submit(page)
    is_solved_as_typed("parcel", "dock", "bay")
    for label, goals in (("3: do it earlier", ["bay", "dock"]), ("3: remove it", ["bay"])):
        with one_step(page):
            page.get_by_label(f"Task {label}").click()
        is_solved_as_typed("parcel", *goals)
    expect(page.locator("#history .words").nth(2)).to_have_text("Swap tasks 2 and 3")
    assert page.get_by_label("Order of the tasks").count() == 0

    page.click("#edit-formula")
    for text, cause, marked in (
        ("Pmax=? [\n !wall U U dock ]", "Line 2, column 12", "dock"),
        ("Pmax=? [ F dok ]", "Did you mean 'dock'?", "dok"),
    ):
        page.fill("#formula-text", text)
        page.get_by_role("button", name="Use this formula").click()
        expect(page.locator("#formula-error")).to_contain_text(cause)
        selection = "field => field.value.slice(field.selectionStart, field.selectionEnd)"
        assert page.locator("#formula-text").evaluate(selection) == marked
    page.fill("#formula-text", "Pmax=? [ F dock ]")
    with one_step(page):
        page.get_by_role("button", name="Use this formula").click()
    is_solved_as_typed("dock")
    expect(page.locator("#remarks")).to_contain_text("no longer keeps the locked rule !wall")
    assert not Negotiation.load(server.path).differences


def test_a_phone(live, starter):
    page, _ = live(starter, offers=True, width=360, has_touch=True, is_mobile=True)
    page.wait_for_selector("#offers li")
    too_small = """() => [...document.querySelectorAll("button, select, input, summary")]
        .filter((each) => each.checkVisibility())
        .filter((each) => Math.min(each.offsetWidth, each.offsetHeight) < 44)
        .map((each) => each.outerHTML)"""
    assert page.evaluate(too_small) == []
    assert page.evaluate("document.documentElement.scrollWidth") <= 360

    def metre():
        return on_screen(page, 1, 0)[0] - on_screen(page, 0, 0)[0]

    before, (x, y), touch = metre(), on_screen(page, 2.5, 3), page.context.new_cdp_session(page)
    for kind, gap in (("touchStart", 20), ("touchMove", 30), ("touchMove", 40), ("touchEnd", 0)):
        fingers = [{"x": x + side * gap, "y": y, "id": side + 1} for side in (-1, 1) if gap]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    assert metre() == pytest.approx(2 * before, rel=0.05)
    assert page.locator("#history li").count() == 1

    page.evaluate("document.getElementById('work').hidden = false")
    page.evaluate("document.getElementById('play').scrollIntoView({ block: 'end' })")
    notice, play = (
        page.locator(x).evaluate("x => x.getBoundingClientRect()") for x in ("#work", "#play")
    )
    assert notice["bottom"] < play["top"]
