import shutil

import pytest
from support.scenario_texts import load

from pctlbridge import InputError, load_scenario, solve
from pctlbridge.storage.resources import WAREHOUSE
from pctlbridge.world.examples import EXAMPLES

TURN = 'turn_rate = "pi/3"'


@pytest.mark.parametrize(
    ("old", "new", "number", "unit"),
    [
        ("[0, 0, 0]", "[0, 0, {}]", -90, "deg"),
        (TURN, "turn_rate = {}", 5, "deg/s"),
        (TURN, "controls = [0, {}]", -30, "deg/s"),
        (TURN, "moves = [[1, 0], [0, {}]]", 45, "deg/s"),
        (TURN, TURN + "\nstart_error.heading = {}", 2, "deg"),
        ("max = 0.15", "max = {}", 2, "deg/s"),
        ("[regions]", "[fix]\nposition = 0\nheading = {}\n[regions]", 1, "deg"),
    ],
)
def test_a_bare_angle_that_looks_like_degrees(tmp_path, old, new, number, unit):
    [warning] = load(tmp_path, (old, new.format(number))).warnings
    assert f'"{number} {unit}"' in warning
    for meant in (f'"{number} {unit}"', f'"{number} rad"', 0.2):
        assert load(tmp_path, (old, new.format(meant))).warnings == ()


def test_a_wall_that_the_mission_never_mentions(tmp_path):
    [warning] = load(tmp_path, ("!wall U", "F")).warnings
    assert "never mentions 'wall'" in warning


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_examples_have_no_slips(name):
    assert load_scenario(WAREHOUSE.with_stem(name)).warnings == ()


@pytest.mark.parametrize(
    ("name", "key", "probability"),
    [
        ("small_mask", "", 1),
        ("scale_zero", "", 1),
        ("unexplored", "", 1),
        ("unexplored", 'unexplored = "obstacle"', 0),
        ("unnamed_point", 'points_and_lines = "skip"', 1),
        ("unnamed_point", "points_and_lines = 0.5", 1),
    ],
)
def test_the_shared_maps_give_their_right_results(tmp_path, shared, name, key, probability):
    shutil.copytree(shared / "cases" / "maps", tmp_path / "maps")
    (tmp_path / "maps").chmod(0o700)
    path = tmp_path / "maps" / "changed.toml"
    path.write_text(path.with_stem(name).read_text().replace("[map]\n", f"[map]\n{key}\n"))
    assert solve(path).probability == probability
    assert len(load_scenario(path).warnings) == ((name, key) == ("unexplored", ""))


def test_the_shared_map_in_feet_is_refused(shared):
    with pytest.raises(InputError, match=r"0\.3048 m on the ground"):
        load_scenario(shared / "cases" / "maps" / "feet.toml")
