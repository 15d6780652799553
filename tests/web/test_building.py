"""A robot on a grid crosses a building, while its map and its goals change."""

import json

import numpy as np
import pytest
import shapely
from playwright.sync_api import expect
from support.serving import covered_labels, drag, draw_region, drop_pallet, one_step, submit

from pctlbridge.negotiation.negotiation import Negotiation
from pctlbridge.planning.solving import solve
from pctlbridge.storage.resources import WAREHOUSE


def driven(negotiation, stages):
    for _ in range(stages):
        negotiation = negotiation.drive() if negotiation.execution.is_under_way else negotiation
    return negotiation


@pytest.fixture(scope="module")
def deployed():
    return Negotiation.start(solve(WAREHOUSE.with_stem("building"))).deploy()


def drawn_runs(page):
    """As lines in the pixels of the window."""
    page.wait_for_selector("#legend b")
    corner = page.locator("#map").bounding_box()
    drawn = page.locator("#runs .run").evaluate_all("runs => runs.map(r => r.getAttribute('d'))")
    lines = [np.array([each.split(",") for each in path[1:].split("L")], float) for path in drawn]
    assert lines
    return shapely.MultiLineString([np.add(line, (corner["x"], corner["y"])) for line in lines])


def test_a_pallet_is_driven_round_and_a_blocked_door_is_named(live, deployed, run):
    page, server = live(driven(deployed, 6))
    with one_step(page):
        pallet = shapely.Point(drop_pallet(page, 0.31))
    assert server.events[1:] == ["add-hold 1 !pallet1", "add-hold 2 !pallet1"]
    assert server.negotiation.probability > 0.9
    assert drawn_runs(page).distance(pallet) > 3
    assert page.inner_text("#legend [data-ending=crashed]") == "0"
    expect(page.locator("#regions .barred")).to_have_attribute("data-region", "pallet1")
    assert covered_labels(page) == []
    with one_step(page):
        page.click("#undo")
    assert drawn_runs(page).distance(pallet) < 3

    page.get_by_role("button", name="Obstacle", exact=True).click()
    with one_step(page):
        drag(page, (3, 6.8), (5.7, 7.6))
    expect(page.locator("#figure")).to_have_text("0.0000")
    expect(page.locator("#reason")).to_contain_text("pallet1")
    reasons = json.loads(run("solve", server.path, "--json").stdout)["reasons"]
    expect(page.locator("#reason")).to_contain_text(" ".join(reasons))
    with one_step(page):
        page.locator("#reason button").click()
    assert server.negotiation.probability > 0.9 and server.negotiation.execution.stage == 6


def test_what_is_drawn_is_driven_to_a_new_goal_on_the_way(live, deployed):
    page, server = live(before := driven(deployed, 20))
    draw_region(page, (9.5, 4.6), (12, 7.1)).fill("lobby")
    page.get_by_label("Meaning").select_option("2")
    submit(page)
    ends = [shapely.Point(line.coords[-1]) for line in drawn_runs(page).geoms]
    x, y, width, height = page.locator(".region[data-region=lobby]").bounding_box().values()
    assert shapely.box(x, y, x + width, y + height).contains(shapely.MultiPoint(ends))

    after = driven(server.negotiation, 80)
    assert after.execution.complete and after.execution.stage < driven(before, 80).execution.stage
    lobby = server.negotiation.plan.scenario.regions["lobby"]
    assert shapely.contains_xy(lobby, *after.steps[-1].gyro[:2])
