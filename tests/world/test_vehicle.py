import json
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from support.scenario_texts import at_top, load

from pctlbridge import InputError, PoseError, Vehicle, load_scenario
from pctlbridge.world.scenario_file import scenario_from_data, scenario_to_data
from pctlbridge.world.vehicle import arc_end

TURN = 'turn_rate = "pi/3"'
ROBOT = """moves = [[1, 0], [-2, 0], [0, "90 deg/s"]]
body_radius = 0.2
speed_error = 0.03
start_error = { position = 0.05, heading = "2 deg" }"""
FIX = '[fix]\nposition = 0.1\nheading = "1 deg"'


def test_a_robot_is_read_and_saved(tmp_path):
    scenario = load(tmp_path, (TURN, ROBOT), ("intervals = 3", ""), extra=FIX)
    vehicle = scenario.vehicle
    assert (vehicle.speeds, vehicle.controls) == ((1, -2, 0), (0, 0, math.pi / 2))
    assert (vehicle.top_speed, vehicle.stage_length, vehicle.range) == (2, 2, 6)
    assert (vehicle.body_radius, vehicle.speed_error) == (0.2, 0.03)
    assert vehicle.start_error == PoseError(0.05, math.radians(2))
    assert (scenario.fix, scenario.noise.intervals) == (PoseError(0.1, math.radians(1)), 1)
    assert scenario_from_data(json.loads(json.dumps(scenario_to_data(scenario)))) == scenario


def test_replace_keeps_moves_and_controls_in_step():
    built = Vehicle((0, 0, 0), moves=np.array([[1, 0], [0, 1]]), stage_duration=1, stages=2)
    vehicle = pickle.loads(pickle.dumps(built))
    assert replace(vehicle, stages=9).speeds == (1, 0)
    other = replace(vehicle, moves=[(3, 0.5)])
    assert (other.controls, other.top_speed) == ((0.5,), 3)
    for key, value in (("speed", 2.0), ("controls", np.array([1, 2]))):
        with pytest.raises(InputError, match=f"moves cannot go with {key}"):
            replace(vehicle, **{key: value})


def test_arcs_at_several_speeds():
    ends = arc_end((0, 0, 0), [1, 1, 1], [1, 0, -2], math.pi / 2)
    assert ends == pytest.approx(np.array([[at, at, math.pi / 2] for at in (1, 0, -2)]))


@pytest.mark.parametrize(
    ("keys", "extra", "message"),
    [
        (f"{TURN}\nbody_radius = -0.1", "", "body_radius must not be negative"),
        (f"{TURN}\nspeed_error = 1", "", "speed_error is a share"),
        (f"{TURN}\nspeed_error = -0.1", "", "speed_error is a share"),
        (f"{TURN}\nstart_error = {{ position = -1 }}", "", "start_error: position must be"),
        (f"{TURN}\nstart_error = {{ postion = 1 }}", "", "Did you mean 'position'"),
        (f"{ROBOT}\ncontrols = [0, 0, 1]", "", "moves cannot go with controls"),
        (f"{ROBOT}\nspeed = 2", "", "moves cannot go with speed"),
        (f"{ROBOT}\n{TURN}", "", "moves cannot go with turn_rate"),
        ("moves = [[1, 0], [1]]", "", r"moves\[2\]: expected \[speed, angular_velocity\]"),
        ("moves = [[1, 0], [1, 0]]", "", "moves must differ"),
        ("moves = []", "", "1 to 32 moves"),
        ("moves = [[0, 1]]", "", "top speed of moves must be positive"),
        (TURN, "[fix]\nposition = 0.1", "fix: the key 'heading' is missing"),
        (TURN, "[fix]\nposition = 0.1\nheading = 5", 'fix: heading .* write "5 deg"'),
        (f"{TURN}\nbody_radius = 1.2", "", "touches 'wall': its centre is 1.12 m from it"),
    ],
)
def test_bad_keys_name_the_cause(tmp_path, keys, extra, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, (TURN, keys), extra=extra)


def test_only_a_fix_excuses_the_intervals(tmp_path):
    with pytest.raises(InputError, match="noise: the key 'intervals' is missing"):
        load(tmp_path, ("intervals = 3", ""))


@pytest.mark.parametrize("left", [-0.1, 1])
def test_the_whole_body_starts_in_the_workspace(tmp_path, left):
    with pytest.raises(InputError, match="leaves the workspace"):
        load(tmp_path, (TURN, ROBOT), at_top(f"workspace = {{ box = [{left}, -5, 5, 5] }}"))


def test_the_start_is_checked_only_for_a_fresh_mission_and_a_plain_hold(tmp_path):
    dropped = load(tmp_path, (TURN, ROBOT)).with_region("wall", {"circle": [0, 0, 1]})
    assert scenario_from_data(scenario_to_data(dropped)) == dropped
    replace(dropped, specification="P>0 [ (!wall | time<1) U goal ]").require_clear_start()
    with pytest.raises(InputError, match="inside it"):
        dropped.require_clear_start()


def test_the_shared_buildings_load(shared):
    paths = list((shared / "scenarios" / "buildings").glob("*.toml"))
    stages = {path.stem: load_scenario(path).vehicle.stages for path in paths}
    assert (stages["hall"], stages["depot-gyro"], stages["two-walls"]) == (160, 60, 30)
