"""A robot that follows paths, on the page."""

import json

import pytest
import shapely
from playwright.sync_api import expect
from support.serving import (
    covered_labels,
    draw_region,
    drop_pallet,
    on_screen,
    one_step,
    shows,
    submit,
)
from support.two_doors import TWO_DOORS

from pctlbridge.negotiation.negotiation import Negotiation
from pctlbridge.planning.solving import solve
from pctlbridge.storage.resources import WAREHOUSE

FLAT = WAREHOUSE.with_stem("flat")


@pytest.fixture(scope="module")
def flat():
    return solve(FLAT)


def test_a_door_turns_out_shut_and_the_robot_takes_the_other_way(live, flat, run):
    page, server = live(flat)
    solved = json.loads(run("solve", FLAT, "--json").stdout)
    shows(page, solved)
    expect(page.locator("#expected b")).to_have_text(f"{solved['expected_time']:.1f} s")
    expect(page.locator("#branches .number")).to_have_text(["70%", "30%"])
    expect(page.locator("#margin-keys")).to_contain_text("0.225 m, 0.2%")
    assert covered_labels(page) == []

    def covers(selector, point):
        return page.locator(selector).evaluate_all(
            """(lines, [x, y]) => lines.some((line) => {
                const { left, top } = line.ownerSVGElement.getBoundingClientRect();
                return line.isPointInStroke(new DOMPoint(x - left, y - top));
            })""",
            on_screen(page, *point),
        )

    study_door, hall = (4, 5.05), (1.5, 4.25)
    assert covers("#margins .risk-1", study_door) and not covers("#margins .risk-1", hall)
    assert covers("#margins .risk-0", hall) and page.locator("#route .branch").count() > 0

    page.get_by_label("For Play, kitchen_door is").select_option("there")
    page.click("#play")
    expect(page.locator("#clock")).to_contain_text("complete")
    expect(page.locator("#history")).to_contain_text("saw that kitchen_door is there")
    expect(page.locator(".region.shut")).to_have_attribute("data-region", "kitchen_door")
    driven = shapely.MultiLineString([x.step.path.corners for x in server.negotiation.plan.history])
    assert driven.intersects(shapely.box(6.5, 1.2, 6.6, 2))  # The door from the living room.
    assert not driven.intersects(flat.scenario.regions["kitchen_door"])
    assert run("negotiate", server.path, "--replay").exit_code == 0

    # With motion, the page tells of the end only when the robot is seen to get there.
    with one_step(page):
        page.click("#undo")
    page.emulate_media(reduced_motion="no-preference")
    told_early = page.evaluate(
        """() => new Promise((done) => {
            const clock = document.getElementById("clock");
            const check = () => done(clock.textContent.includes("complete"));
            new MutationObserver(check).observe(document.body, { attributes: true });
            document.getElementById("step").click();
        })"""
    )
    assert not told_early
    expect(page.locator("#meaning")).to_have_text("The mission is complete.")


def test_tasks_in_any_order_or_as_listed_also_under_way(live, flat, run):
    page, server = live(flat)
    with one_step(page):
        page.get_by_label("Order of the tasks").select_option("listed")
    with one_step(page):
        page.get_by_label("Task 2: do it later").click()
    formula = page.inner_text("#formula")
    assert "(F (bedside & (F (desk & (F sink)))))" in formula
    shows(page, json.loads(run("solve", FLAT, "--spec", formula, "--json").stdout))

    while not server.negotiation.execution.closed_tasks:
        with one_step(page):
            page.click("#step")
    draw_region(page, (3.6, 0.3), (5, 1.7)).fill("plant")
    page.get_by_label("Meaning").select_option("task")
    submit(page)
    with one_step(page):
        page.get_by_label("Order of the tasks").select_option("any")
    # The robot has been to the bedside, and is not sent there again.
    expect(page.locator(".chip.goal")).to_have_text(["desk", "sink", "plant"])
    assert server.negotiation.probability > 0.9
    assert not Negotiation.load(server.path).differences


def test_a_region_that_is_there_by_chance(live, tmp_path, run):
    (file := tmp_path / "doors.toml").write_text(TWO_DOORS)
    page, server = live(solve(file))
    draw_region(page, (3.6, 0.05), (6.1, 2.2)).fill("spill")
    page.get_by_label("It may not be there").check()
    page.get_by_label("It is there with a chance of").fill("30")
    page.keyboard.press("Enter")
    expect(page.locator("#dialog-error")).to_contain_text("from 0 to 1")
    page.get_by_label("It is there with a chance of").fill("1/3")
    submit(page)

    shape = server.events[0].split(maxsplit=4)[4].replace('"box":', "box =")
    written = TWO_DOORS.replace("!far", "!far & !spill").replace("lab =", f"spill = {shape}\nlab =")

    def solved(chance):
        file.write_text(f'{written}spill = {{ probability = "{chance}", seen_from = 1.5 }}\n')
        return json.loads(run("solve", file, "--json").stdout)

    shows(page, likely := solved("1/3"))
    assert 0.5 < likely["probability"] < 2 / 3
    page.locator(".region[data-region=spill]").focus()
    page.click("#edit-chance")
    page.get_by_label("It is there with a chance of").fill("0.9")
    submit(page)
    shows(page, low := solved("0.9"))
    assert low["probability"] > 0
    expect(page.locator("#reason")).to_contain_text(" ".join(low["explanation"]["sentences"]))
    page.click("#confirm")
    expect(page.locator("#storm")).to_contain_text(f"Confirmed: {page.inner_text('#figure')}")
    assert not Negotiation.load(server.path).differences

    with one_step(page):
        page.click("#remove")
    with one_step(page):
        drop_pallet(page, 0.2)
    assert set(server.negotiation.plan.scenario.chance) == {"near", "far"}
    assert server.events[-1] == "add-hold 1 !pallet1"
