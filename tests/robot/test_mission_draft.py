"""`init --map`, and the draft of a mission that it shares with the setup page."""

import json
import random
from dataclasses import replace
from pathlib import Path

import pytest
import shapely

from pctlbridge import Scenario, calibrate, load_scenario, solve
from pctlbridge.errors import InputError
from pctlbridge.robot.mission_draft import DraftGoal, MissionDraft
from pctlbridge.robot.profiles import PRESETS, has_assumed_errors
from pctlbridge.world.bare_map import is_bare_map, read_bare_map
from pctlbridge.world.examples import write_example

ON_THE_BUILDING = "init", "new.toml", "--map", "building.yaml"
PLACES = "--start", "3.2,1.5", "--goal", "a=3.2,2"
# A closed room with a desk in it, and a post outside.
ROOM = {
    "the wall": shapely.box(0, 0, 6, 6).difference(shapely.box(0.2, 0.2, 5.8, 5.8)),
    "desk": shapely.box(4, 4, 5.5, 5.5),
    "post": shapely.Point(9, 3),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_example("building.toml", "building")


def geojson(name, shapes, named=True, **members):
    features = [
        {"type": "Feature", "properties": {"name": key} if named else {}, "geometry": shape}
        for key, shape in zip(shapes, map(shapely.geometry.mapping, shapes.values()), strict=True)
    ]
    Path(name).write_text(json.dumps({"type": "FeatureCollection", "features": features} | members))
    return Path(name)


def test_flags_and_answers_give_the_same_file(run):
    flags = "--robot", "turtlebot4", "--start", "3.2,1.5,90", "--any-order"
    assert run(*ON_THE_BUILDING, *flags, "--goal", "a=3.2,2", "--goal", "4,2,0.6").exit_code == 0
    answers = "tb\nTurtleBot 4\n0.1,1.5\n3,2 1,5\n3.2 1.5 90\n\na=3.2,2\nA=4,2\n4, 2, 0.6\n\nn\n"
    asked = run("init", "asked.toml", "--map", "building.yaml", "--json", input=answers)
    assert json.loads(asked.stdout) == {"files": ["asked.toml"]}
    assert asked.stderr.count("Error:") == 5 and "assumed, not measured" in asked.stderr
    assert Path("asked.toml").read_text() == Path("new.toml").read_text()
    assert "assumed, not measured" in Path("new.toml").read_text()
    scenario = load_scenario("new.toml")
    assert has_assumed_errors(scenario) and not scenario.warnings
    assert scenario.region_names == ("obstacle", "a", "goal2")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--robot", "turtlebot3", "--start", "0.1,1.5"), "--start: the start is"),
        (("--robot", "turtlebot3", "--start", "99,0"), "off the map"),
        (("--robot", "turtlebot3", "--start", "nan,0"), "expected X,Y"),
        (("--robot", "turtlebot3", "--start", "3.2,1.5"), "Give --goal"),
        (("--robot", "turtlebot3", *PLACES, "--goal", "Obstacle=4,2"), "is taken"),
        (("--robot", "turtlebot3", *PLACES, "--goal", "b=4,2,0"), "radius"),
        (("--robot", "turtlebot3", *PLACES, "--allow", "obstacles"), "Did you mean 'obstacle'"),
        (("--robot", "turtlebot3", "--speed", "1"), "--speed cannot"),
        (("--body-radius", "-1", "--speed", "1", "--tracking-error", "0.1"), "body_radius"),
        (("--example", "flat"), "cannot be used with --map"),
        ((), "Give --robot"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(run, arguments, message):
    result = run(*ON_THE_BUILDING, *arguments)
    assert result.exit_code == 2 and message in result.stderr
    assert not Path("new.toml").exists()


def test_a_users_file_is_kept(run):
    Path("new.toml").write_text("mine")
    assert "exists already" in run(*ON_THE_BUILDING, "--robot", "turtlebot3", *PLACES).stderr
    assert Path("new.toml").read_text() == "mine"
    assert "needs --map" in run("init", "other.toml", *PLACES).stderr


def test_a_log_gives_the_table_that_calibrate_gives(run):
    noise = random.Random(0)
    rows = (f"{n / 2},{n / 10},0,{n / 10},{noise.gauss(0, 0.03)}\n" for n in range(600))
    Path("log.csv").write_text("time,path_x,path_y,x,y\n" + "".join(rows))
    assert (
        run(*ON_THE_BUILDING, "--robot", "turtlebot3", "--log", "log.csv", *PLACES).exit_code == 0
    )
    scenario, measured = load_scenario("new.toml"), calibrate("log.csv")
    assert (scenario.tracking, scenario.vehicle.speed) == (measured.tracking, measured.speed)
    assert not has_assumed_errors(scenario) and "assumed," not in Path("new.toml").read_text()


def test_a_start_is_refused_exactly_where_the_planner_refuses_it():
    bare_map, robot = read_bare_map(Path("building.yaml")), PRESETS["turtlebot4"]
    draft = MissionDraft(bare_map, robot, (3.2, 1.5, 0), (DraftGoal("a", (3.2, 2, 0.5)),))
    draft.save(Path("missions/new.toml"))
    scenario: Scenario = load_scenario("missions/new.toml")
    noise, verdicts = random.Random(0), set()
    for _ in range(60):
        start = noise.uniform(-1, 8), noise.uniform(-1, 8), 0
        try:
            replace(scenario, vehicle=robot.vehicle(start)).require_clear_start()
            is_clear = True
        except InputError:
            is_clear = False
        assert is_clear == (replace(draft, start=start).start_fault() is None)
        verdicts.add(is_clear)
    assert verdicts == {True, False}


@pytest.mark.parametrize(
    ("goal", "warning"),
    [
        (DraftGoal("desk"), None),
        (DraftGoal("a", (2, 4, 0.5)), None),
        (DraftGoal("a", (2, 4, 0.1)), "too small"),
        (DraftGoal("a", (4.7, 4.7, 0.5)), "no room"),
        (DraftGoal("a", (7.5, 3, 0.5)), "no way"),
    ],
)
def test_a_goal_is_warned_of_where_the_planner_gives_0(goal, warning):
    bare_map = read_bare_map(geojson("room.json", ROOM))
    draft = MissionDraft(bare_map, PRESETS["turtlebot3"], (1.5, 1.5, 0), (goal,))
    draft.save(Path("new.toml"))
    assert solve("new.toml").probability == (0 if warning else 1)
    assert warning in draft.reach_warning(0) if warning else draft.reach_warning(0) is None


def test_geojson_is_read_in_metres_however_it_is_written():
    utm = {"crs": {"type": "name", "properties": {"name": "EPSG:32632"}}}
    # At this latitude, 0.001 degrees are 61.6 m to the east and 111.4 m to the north.
    sites = [
        geojson("plain.geojson", {"a": shapely.box(0, 0, 61.6, 111.4)}),
        geojson("degrees.json", {"a": shapely.box(11, 56.5, 11.001, 56.501)}, named=False),
        geojson("utm.geojson", {"a": shapely.box(5e5, 6e6, 5e5 + 61.6, 6e6 + 111.4)}, **utm),
    ]
    for site in sites:
        [region] = read_bare_map(site).regions.values()
        assert is_bare_map(site) and region.area == pytest.approx(61.6 * 111.4, rel=0.005)
    Path("saved.json").write_text('{"format": "pctlbridge negotiation"}')
    assert not is_bare_map(Path("saved.json"))


def test_a_maps_names_stay_names_in_the_file():
    names = ["F", 'a" = 1\n[x]', "Küche 👩‍🔧", "\x1b[32m\x7f", "back\\slash"]
    shapes = {name: shapely.box(2 * n, 0, 2 * n + 1, 1) for n, name in enumerate(names)}
    bare_map = read_bare_map(geojson("odd name's.geojson", shapes))
    goals = DraftGoal("F"), DraftGoal("é.b", (0, 5, 0.5))
    for any_order in (False, True):
        draft = MissionDraft(bare_map, PRESETS["turtlebot3"], (3, 3, 0), goals, any_order)
        draft.save(Path("new.toml"), overwrite=True)
        assert set(load_scenario("new.toml").region_names) == {*names, "é.b"}


def test_other_commands_say_what_to_do_with_a_map(run):
    for file in ("building.yaml", geojson("room.geojson", ROOM)):
        assert f"`pctlbridge init --map {file}`" in run("solve", file).stderr
    assert "cannot be read" in run("solve", "none.yaml").stderr
