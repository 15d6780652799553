"""A pallet dropped on the route of a robot that crosses a building."""

import json

import numpy as np
import pytest
import shapely
from playwright.sync_api import expect
from support.serving import Server, covered_labels, drag, drop_pallet, one_step, shows, step_to

from pctlbridge.storage.resources import WAREHOUSE

BUILDING = WAREHOUSE.with_stem("building")
STAGE = 3
MISSION = "Pmax=? [ P>0 [ !obstacle U (!obstacle & store) ] ]"
OPTIONS = "--spec", MISSION, "--stages", 34


def runs_through(page, pixel):
    """How many of the drawn runs come within three pixels of one of the window's."""
    page.wait_for_selector("#legend b")
    corner = page.locator("#map").bounding_box()
    place = shapely.Point(pixel[0] - corner["x"], pixel[1] - corner["y"])
    drawn = page.locator("#runs .run").evaluate_all("runs => runs.map(r => r.getAttribute('d'))")
    lines = [np.array([each.split(",") for each in path[1:].split("L")], float) for path in drawn]
    assert lines
    return sum(shapely.LineString(line).distance(place) < 3 for line in lines)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("building"), BUILDING, *OPTIONS) as started:
        yield started


def test_a_pallet_on_the_route_is_driven_round(server, page, dialogue):
    with one_step(page):
        drag(page, (3.2, 1.5), (3.2, 1.7))
    step_to(page, STAGE)
    with one_step(page):
        pixel = drop_pallet(page, 0.6)
    saved = json.loads((server.log.parent / "building.negotiation.json").read_text())["steps"]
    moved, (region, *holds) = saved[1]["events"][0], saved[-1]["events"]
    assert moved.startswith("move-start 3.2 1.7") and region.startswith("add-region pallet1 ")
    assert holds == ["add-hold 1 !pallet1"]

    steps = dialogue(BUILDING, moved, "deploy", f"step {STAGE}", region, *holds, options=OPTIONS)
    assert steps[-1]["probability"] > 0.9
    shows(page, steps[-1])
    assert runs_through(page, pixel) == 0
    assert page.inner_text("#legend [data-ending=crashed]") == "0"
    expect(page.locator("#regions .barred")).to_have_attribute("data-region", "pallet1")
    assert covered_labels(page) == []

    with one_step(page):
        page.click("#undo")
    assert runs_through(page, pixel) > 0


def test_a_deadline_is_set_changed_and_dropped(page, run):
    timed = MISSION.replace("store", "store & time<=40")
    solved = json.loads(run("solve", BUILDING, *OPTIONS, "--spec", timed, "--json").stdout)
    assert solved["probability"] > 0.9
    # The store is over 15 m away, and the top speed is 1.03 m/s.
    too_soon = {"exact": {"probability": "0"}}
    for label, seconds, figures in (("set a", "40", solved), ("change the", "5", too_soon)):
        page.get_by_label(f"Task 1: {label} deadline").click()
        page.locator("dialog input").fill(seconds)
        with one_step(page):
            page.keyboard.press("Enter")
        assert page.inner_text("#formula") == timed.replace("40", seconds)
        assert page.inner_text(".chip.term") == f"by {seconds} s"
        shows(page, figures)
    with one_step(page):
        page.get_by_label("Task 1: drop the deadline").click()
    assert page.inner_text("#formula") == MISSION
