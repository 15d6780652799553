"""From a map alone to the live map, in a real browser."""

import json
import tomllib

import pytest
from support.serving import Server, drag, on_screen

from pctlbridge import load_scenario, solve
from pctlbridge.cli.output import shown
from pctlbridge.errors import InputError
from pctlbridge.storage.stored_json import validated
from pctlbridge.web.setup_forms import Entries, MissionForm, StartForm
from pctlbridge.world.bare_map import read_bare_map
from pctlbridge.world.examples import write_example


def entries(**given):
    usual = {"file": "new.toml", "start": [3.2, 1.5, 0], "robot": {"kind": "turtlebot3"}}
    return validated(Entries, usual | {"goals": [], "any_order": False, "allowed": []} | given)


@pytest.fixture
def building(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_example("building.toml", "building")[0]


def test_three_places_on_a_ros_map_are_planned_in_the_same_tab(browser, shared, tmp_path):
    from playwright.sync_api import expect

    (tmp_path / "map.toml").write_text("mine")
    with Server(tmp_path, shared / "maps" / "map.yaml") as server, browser.new_context() as tabs:
        page, faults = tabs.new_page(), []
        page.set_default_timeout(120_000)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda line: "Policy" in line.text and faults.append(line.text))
        page.goto(server.url)
        expect(page.locator("#robot-said")).to_contain_text("assumed, not measured")
        assert server.request("POST", "/setup/save", "{}")[0] == 403

        page.mouse.click(*on_screen(page, 0, 0))
        expect(page.locator("#start-said")).to_contain_text("inside 'obstacle'")
        expect(page.locator(".place.start.faulty")).to_be_visible()
        for place in ((1.8, 0.55), (-0.55, 1.8), (0.55, -1.7)):
            page.mouse.click(*on_screen(page, *place))
        expect(page.locator("#save")).to_be_disabled()
        drag(page, (0, 0), (-2, -0.5))
        page.get_by_label("Name").first.fill('<b>"shelf"')
        page.get_by_label("In any order").check()
        page.reload()
        expect(page.locator("#draft-formula")).to_contain_text("(F goal3)")
        expect(page.locator("#file")).to_have_value("map-2.toml")

        page.fill("#file", "map.toml")
        page.click("#save")
        expect(page.locator("#save-said")).to_contain_text("exists already")
        page.fill("#file", "errands")
        page.click("#save", no_wait_after=True)
        plan = page.wait_for_selector("#figure[data-exact]") and solve(tmp_path / "errands.toml")
        expect(page.locator("#figure")).to_have_text(shown(plan.probability))
        expect(page.locator("body")).to_contain_text("assumed, not measured")
    assert plan.probability > 0.9 and faults == []
    assert plan.scenario.region_names == ("obstacle", '<b>"shelf"', "goal2", "goal3")
    assert plan.scenario.vehicle.start == pytest.approx((-2, -0.5, 0), abs=0.05)
    assert (tmp_path / "map.toml").read_text() == "mine"


def test_a_start_in_a_wall_is_moved_in_a_copy_of_the_scenario(building):
    text = "# start = [0, 0, 0]\n" + building.read_text().replace("[3.2, 1.5,", "[0.1, 1.5,")
    building.write_text(text)
    form = StartForm(load_scenario(building, any_start=True), building)
    view = form.view()
    assert "touches 'obstacle'" in form.check(entries(start=view["start"]))["start_fault"]
    assert "start_fault" not in form.check(entries())
    for refused in (entries(start=view["start"]), entries(file="building.toml")):
        with pytest.raises(InputError, match=r"touches|exists already"):
            form.save(refused)
    with pytest.raises(InputError, match="beside"):
        form.save(entries(file="elsewhere/new.toml"))

    copy = form.save(entries(file=view["file"], start=[3.2, 1.5, 90]))
    assert building.read_text() == text and copy.name == "building-2.toml"
    assert tomllib.loads(copy.read_text())["vehicle"]["start"] == [3.2, 1.5, "90 deg"]
    assert len(set(copy.read_text().split("\n")) - set(text.split("\n"))) == 1


@pytest.mark.parametrize(
    ("robot", "fault"),
    [
        ({"kind": "own", "body_radius": 0.2}, "all three"),
        ({"kind": "own", "body_radius": 0.2, "speed": 0, "error": 0.1}, "speed"),
        ({"kind": "own", "body_radius": 0.2, "speed": 1, "error": -1}, "tracking error"),
        ({"kind": "log", "body_radius": 0.2, "log": "none.csv"}, "no log"),
        ({"kind": "log", "body_radius": 0.2, "log": '"building.toml"'}, "building.toml: "),
    ],
)
def test_a_robot_that_cannot_be_used_is_explained_and_not_saved(building, robot, fault):
    form = MissionForm(read_bare_map(building.with_suffix(".yaml")))
    given = entries(robot=robot, goals=[{"name": "a", "circle": [3.2, 2, 0.5]}])
    json.dumps(form.view())
    assert fault in form.check(given)["robot_fault"]
    with pytest.raises(InputError, match=fault):
        form.save(given)
    assert not building.with_name("new.toml").exists()
