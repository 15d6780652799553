"""Each control of the page takes the step that the dialogue would."""

import json
import zipfile
from math import radians

import pytest
from playwright.sync_api import expect
from support.serving import Server, drag, one_step, shows, step_to

from pctlbridge.storage.resources import WAREHOUSE

STARTER = WAREHOUSE.with_stem("starter")
HOSTILE = "<img src=x onerror=alert(1)>\"'&amp; | !x"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("starter"), STARTER) as started:
        yield started


def saved_events(server):
    steps = json.loads((server.log.parent / "starter.negotiation.json").read_text())["steps"]
    return [event for step in steps for event in step["events"]]


def submit(page):
    with one_step(page):
        page.get_by_role("button", name="Apply").click()


def press(page, *keys):
    for key in keys[:-1]:
        page.keyboard.press(key)
    with one_step(page):
        page.keyboard.press(keys[-1])


def test_the_six_rules_need_no_syntax(page, server, dialogue):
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
    assert saved_events(server) == lines
    assert page.get_by_label("no longer stay out of wall").count() == 0

    press(page, "Control+z")
    assert saved_events(server) == lines[:-1]
    press(page, "Control+Shift+z")
    assert saved_events(server) == lines


def test_regions_by_pointer_and_a_hostile_name(page, server, dialogue):
    page.get_by_role("button", name="Region", exact=True).click()
    drag(page, (3.9, 1.4), (4.5, 2.0))
    page.get_by_label("Name", exact=True).fill(HOSTILE)
    submit(page)
    box = json.loads("{" + saved_events(server)[0].rpartition("{")[2])["box"]
    assert box == pytest.approx([3.9, 1.4, 4.5, 2.0], abs=0.03)
    start, drawn, *_ = (steps := dialogue(STARTER, *saved_events(server)))
    assert 0 < steps[-1]["probability"] < start["probability"] == drawn["probability"]
    shows(page, steps[-1])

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


def test_regions_by_keyboard_alone(page, server, dialogue):
    page.get_by_role("button", name="Obstacle", exact=True).focus()
    corner = ["Shift+ArrowRight"] * 3 + ["Shift+ArrowUp"]
    press(page, "Enter", *corner, "Enter", "Shift+ArrowRight", "Shift+ArrowUp", "Enter")
    assert saved_events(server)[0] == 'add-region pallet1 {"box": [4, 1.5, 4.5, 2]}'
    while page.evaluate("document.activeElement.dataset.region") != "parcel":
        page.keyboard.press("Tab")
    press(page, "ArrowUp", "ArrowUp", "ArrowLeft", "Enter")
    *_, dropped, moved = dialogue(STARTER, *saved_events(server))
    assert 0 < moved["probability"] != dropped["probability"]
    shows(page, moved)
    press(page, "Delete")
    assert saved_events(server)[-1] == "remove-region parcel"
    expect(page.locator("#remarks")).to_contain_text("Task 1")


def test_the_start_moves_until_the_vehicle_is_deployed(page, server, dialogue):
    with one_step(page):
        drag(page, (0, 0), (0.2, 0.2))
    press(page, "ArrowDown", "e", "Enter")
    assert saved_events(server) == ["move-start 0.2 0.2", f"move-start 0.2 0.1 {radians(-5)}"]
    start, *_, moved = dialogue(STARTER, "move-start 0.2 0.1 -5 deg")
    assert 0 < moved["probability"] != start["probability"]
    shows(page, moved)
    step_to(page, 1)
    expect(page.locator("#vehicle")).to_have_attribute("tabindex", "-1")


def test_runs_storm_and_downloads(page, run, tmp_path):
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


def test_nothing_is_lost_by_a_reload_a_second_tab_or_a_kill(visit, server, page, run, tmp_path):
    """It ends the server of this file, and so comes last."""
    other = visit(server, width=360)
    with one_step(page):
        page.get_by_label("Task 1: no longer stay out of wet").click()
    expect(other.locator("#history li")).to_have_count(2)
    with one_step(other):
        other.click("#step")
    page.reload()
    expect(page.locator("#history li")).to_have_count(4)
    before = [page.inner_text(part) for part in ("#history", "#formula", "#clock", "#figure")]

    server.kill()
    expect(page.locator("#offline")).to_contain_text("pctlbridge serve starter.negotiation.json")
    saved = server.log.parent / "starter.negotiation.json"
    with Server(tmp_path, saved) as resumed:
        page = visit(resumed)
        parts = ("#history", "#formula", "#clock", "#figure")
        assert [page.inner_text(part) for part in parts] == before

        # The dialogue takes a step in the same file, which the page must not write over.
        steps = json.loads(run("negotiate", saved, "--json", input="step").stdout)["steps"]
        page.click("#undo")
        expect(page.locator("#notice")).to_contain_text("Another program changed")
        expect(page.locator("#clock")).to_contain_text("Stage 2 ")
        shows(page, steps[-1])
        assert len(json.loads(saved.read_text())["steps"]) == len(steps) == 5
