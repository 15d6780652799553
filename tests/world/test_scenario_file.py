import json
import math
from fractions import Fraction

import numpy as np
import pytest
import shapely
from support.scenario_texts import SMALL, at_top, load, write

from pctlbridge.errors import InputError, TooLargeError
from pctlbridge.logic.formulas import Literal
from pctlbridge.storage.resources import WAREHOUSE
from pctlbridge.world.examples import EXAMPLES
from pctlbridge.world.quantities import read_angle
from pctlbridge.world.scenario_file import load_scenario, scenario_from_data, scenario_to_data

WALL = "{ box = [1, 0.5, 2, 1] }"


@pytest.mark.parametrize(
    ("text", "radians"),
    [
        ("pi/3", math.pi / 3),
        ("-2*pi/3", -2 * math.pi / 3),
        ("0.5 π", math.pi / 2),
        ("90 deg", math.pi / 2),
        ("−45°/s", -math.pi / 4),
        ("1e-1 rad", 0.1),
        ("1/4", 0.25),
    ],
)
def test_angles(text, radians):
    assert read_angle(text) == radians


@pytest.mark.parametrize("text", ["", "deg", "pi/0", "pi deg", "2*", "1+1", "abs(-1)", "1e999"])
def test_what_is_no_angle(text):
    with pytest.raises(InputError):
        read_angle(text)


@pytest.mark.parametrize(
    "form",
    [
        '"POLYGON ((1 0.5, 2 0.5, 2 1, 1 1))"',
        '"polygon z ((1 0.5 7, 2 0.5 7, 2 1 7, 1 1 7, 1 0.5 7))"',
        "[[1, 0.5], [2, 0.5], [2, 1], [1, 1]]",
        "[{ box = [1, 0.5, 1.5, 1] }, [[1.5, 0.5], [2, 0.5], [2, 1], [1.5, 1], [1.5, 0.5]]]",
    ],
)
def test_every_form_of_a_region(tmp_path, form):
    wall = load(tmp_path, (WALL, form)).regions["wall"]
    assert wall.equals(shapely.box(1, 0.5, 2, 1))
    assert wall.geom_type == "Polygon" and not wall.has_z


@pytest.mark.parametrize("radius", [0.01, 1, 300, 1e5])
def test_slack_covers_the_gap_between_a_circle_and_its_polygon(tmp_path, radius):
    scenario = load(tmp_path, (WALL, f"{{ circle = [3, 4, {radius}] }}"))
    polygon = scenario.regions["wall"]
    assert np.hypot(*(shapely.get_coordinates(polygon) - (3, 4)).T).max() <= radius * (1 + 1e-12)
    gap = radius - polygon.boundary.distance(shapely.Point(3, 4))
    assert 0 < gap <= scenario.slack <= 1.01 * gap
    changed = load(tmp_path).with_region("wall", {"circle": [3, 4, radius]})
    assert changed == scenario


def test_vehicle_and_noise(tmp_path):
    scenario = load(
        tmp_path,
        ('turn_rate = "pi/3"', 'controls = ["-30 deg", 0.25]\nspeed = 2'),
        ("[0, 0, 0]", '[1, 2, "180 deg"]'),
        ("intervals = 3", 'weights = [0.1, "1/5", 0.7]'),
    )
    assert scenario.vehicle.start == (1, 2, math.pi)
    assert scenario.vehicle.controls == (math.radians(-30), 0.25)
    assert scenario.vehicle.range == 6
    assert scenario.noise.chances == (Fraction(1, 10), Fraction(1, 5), Fraction(7, 10))


def test_locks_and_stand_ins(tmp_path):
    scenario = load(
        tmp_path, at_top('locked = "!wall & (goal | !wall)"'), extra='[stand_ins]\ngoal = "wall"'
    )
    wall, goal = Literal("wall", True), Literal("goal")
    assert scenario.locked == ((wall,), (goal, wall))
    assert scenario.stand_ins == {"goal": ("wall",)}


def test_overrides_may_use_any_region(tmp_path):
    path = write(tmp_path, ("U goal", "U nowhere"), extra="spare = { box = [0, 0, 1, 1] }")
    scenario = load_scenario(path, "Pmax=? [ F spare ]", stages=5)
    assert scenario.specification.atoms == ("spare",)
    assert scenario.vehicle.stages == 5


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("stages", "stagse", "vehicle: unknown key 'stagse'. Did you mean 'stages'?"),
        ("[noise]", "[nosie]", "Did you mean 'noise'?"),
        ("max = 0.15", "max = 0.15\nspeed = 1", r"belongs under \[vehicle\]"),
        ("goal = {", 'locked = ["!wall"]\ngoal = {', "belongs at the top"),
        ("version = 1", "version = 2\nnovelty = 1", "version 2 of the format"),
        ("version = 1", "", "start the file with version = 1"),
        ("stages = 3", "stages = 2.5", "vehicle.stages: expected a whole number"),
        ("stages = 3", "stages = true", "vehicle.stages: expected a whole number"),
        ("stages = 3", "stages = 0", "at least 1"),
        ("stages = 3", "stages = 1001", "reduce it to 1000"),
        ("stages = 3", "stages = 3\ncontrols = [0]", "either turn_rate or controls"),
        ("max = 0.15", "max = nan", "noise.max: expected a finite number"),
        ("max = 0.15", "max = -1", "noise: max must be"),
        ("max = 0.15", "max = 0,15", "decimals with a point"),
        ("intervals = 3", "intervals = 3\nweights = [1, 2]", "2 weights for 3 intervals"),
        ("[0, 0, 0]", "[0, inf, 0]", "vehicle.start: expected a finite number"),
        ('"pi/3"', "pi/3", "in quotes"),
        ('"pi/3"', "“pi/3”", "curly quotes"),
        ("U goal", "U gaol", "unknown region 'gaol'. Did you mean 'goal'?"),
        ("U goal", "U", "specification: line 1, column 18"),
        (WALL, '"POLYGON ((0 0, 1 1, 1 0, 0 1, 0 0))"', "regions.wall: the polygon crosses itself"),
        (WALL, '"POLYGON ((nan 0, 1 1, 1 0, nan 0))"', "NaN"),
        (WALL, '["POLYGON EMPTY", "LINESTRING (0 0, 1 1)"]', "shape 2: a region must be a polygon"),
        (WALL, '"GEOMETRYCOLLECTION (CURVEPOLYGON EMPTY)"', "curved WKT"),
        (WALL, "[[0, 0], [1, 1]]", "at least three points|too few points"),
        (WALL, "[1, 0.5, 2, 1]", "bare numbers"),
        (WALL, "{ box = [2, 2, 1, 1] }", "lower left corner"),
        (WALL, "{ circel = [2, 2, 1] }", "Did you mean 'circle'?"),
        (WALL, "{ circle = [2, 2, 0] }", "radius must be positive"),
        (*at_top('locked = ["!wal"]'), "locked: unknown region 'wal'"),
        (*at_top('stand_ins = { goal = ["x"] }'), "stand_ins: unknown region 'x'"),
    ],
)
def test_bad_input_names_the_file_and_the_cause(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"mission.toml: .*({message})"):
        load(tmp_path, (old, new))


@pytest.mark.parametrize(
    "value",
    ["[" * 5000 + "]" * 5000, '"' + "GEOMETRYCOLLECTION (" * 60 + ")" * 60 + '"'],
    ids=["lists", "wkt"],
)
def test_deep_nesting_is_refused(tmp_path, value):
    with pytest.raises(TooLargeError, match="nested"):
        load(tmp_path, (WALL, value))


def test_degrees_typed_into_the_file_are_refused(tmp_path):
    with pytest.raises(InputError, match="look like longitude and latitude"):
        load(
            tmp_path,
            ("[0, 0, 0]", "[11.0, 56.5, 0]"),
            (WALL, "{ box = [11.0001, 56.5, 11.0002, 56.5001] }"),
            ("[2.2, -0.2, 3, 0.4]", "[11.0003, 56.5, 11.0004, 56.5001]"),
        )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_files_as_editors_save_them(tmp_path, encoding, newline):
    path = tmp_path / "saved.toml"
    path.write_bytes(SMALL.replace("U goal", "U “goal”").replace("\n", newline).encode(encoding))
    assert load_scenario(path) == load(tmp_path)


@pytest.mark.parametrize("name", EXAMPLES)
def test_saved_data_is_exact(name):
    scenario = load_scenario(WAREHOUSE.with_stem(name))
    assert scenario_from_data(json.loads(json.dumps(scenario_to_data(scenario)))) == scenario


@pytest.mark.parametrize(
    "damage", [{"regions": {"wall": "01", "goal": 3}}, {"slack": -1}, {"version": 2}, {"noise": 1}]
)
def test_damaged_data_is_refused(tmp_path, damage):
    with pytest.raises(InputError):
        scenario_from_data(scenario_to_data(load(tmp_path)) | damage)


def test_the_warehouse_is_the_shared_one_with_a_lock(shared):
    ours = scenario_to_data(load_scenario(WAREHOUSE))
    theirs = scenario_to_data(load_scenario(shared / "scenarios" / "warehouse.toml"))
    assert ours == theirs | {"locked": ["!unsafe"]}
