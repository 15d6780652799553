"""`[tracking]` and `[chance]`, in a scenario file and in Python."""

import json
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest

from pctlbridge import InputError, Noise, Scenario, Vehicle, load_scenario
from pctlbridge.world.scenario_file import scenario_from_data, scenario_to_data
from pctlbridge.world.tracking import MAX_CHANCE_REGIONS, Chance, Tracking

SAMPLE = Path(__file__).parents[1] / "stored" / "scenario-1-tracking.toml"


def test_the_stored_sample_is_read_exactly_and_survives_saving():
    scenario = load_scenario(SAMPLE)
    risk = ((0.1, Fraction(1, 4)), (0.15, Fraction(1, 30)))
    assert scenario.tracking == Tracking(0.3, risk, stretch=2.5, delay=1.5)
    assert scenario.chance == {"door": Chance(Fraction(1, 5), 1.5)}
    assert scenario.vehicle == Vehicle((1, 2, 0), speed=0.5, body_radius=0.2)
    assert scenario_from_data(json.loads(json.dumps(scenario_to_data(scenario)))) == scenario


def test_radii_that_gain_nothing_are_left_out():
    tracking = Tracking(0.3, [[0.4, 0.01], [0.05, 1], [0.2, 0.1], [0.1, 0.1]])
    assert tracking.radii == ((0.1, Fraction(1, 10)), (0.3, 0))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"1/30"', "0.5", "tracking: risk: the chance rises with the radius"),
        ('"1/30"', "-0.1", "tracking: risk: .*from 0 to 1"),
        ("[0.15,", "[0.1,", "listed with two chances"),
        ('[[0.1, 0.25], [0.15, "1/30"]]', "[0.1, 0.25]", r"expected pairs \[radius, chance\]"),
        ("position = 0.3", "position = -1", "tracking: position: expected a distance"),
        ("stretch = 2.5", "stretch = 0", "stretch must be at least"),
        ("delay = 1.5", "delay = -1", "delay must be from 0"),
        ("delay = 1.5", "dealy = 1", "Did you mean 'delay'"),
        ("[tracking]", "[traking]", "Did you mean 'tracking'"),
        ("probability = 0.2", "probability = 20", "chance: door: probability: .*from 0 to 1"),
        (", seen_from = 1.5", "", "chance.door: the key 'seen_from' is missing"),
        ("door = { prob", "dor = { prob", "chance: unknown region 'dor'. Did you mean 'door'"),
        ("speed = 0.5", "", "vehicle: the key 'speed' is missing"),
        ("speed = 0.5", "speed = 0.5\nstages = 3", r"stages cannot go with \[tracking\]"),
        ("[chance]", "[noise]\nmax = 0\n[chance]", r"\[noise\] cannot go with \[tracking\]"),
        ("start = [1, 2, 0]", "start = [3.65, 1, 0]", "least tracking error.*touches 'wall'"),
        ("start = [1, 2, 0]", "start = [0.25, 1, 0]", "leaves the workspace"),
    ],
)
def test_bad_input_names_the_place_and_the_cause(tmp_path, old, new, message):
    path = tmp_path / "mission.toml"
    path.write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        load_scenario(path)


def test_the_start_needs_room_for_each_task_that_must_begin_there():
    scenario = load_scenario(SAMPLE)
    near_the_wall = replace(scenario, vehicle=replace(scenario.vehicle, start=(3.65, 1, 0)))
    replace(near_the_wall, specification="Pmax=? [ (!wall U lab) | (F lab) ]").require_clear_start()
    with pytest.raises(InputError, match="touches 'wall'"):
        replace(near_the_wall, specification="Pmax=? [ (F lab) & (G !wall) ]").require_clear_start()


def test_the_two_kinds_of_vehicle_do_not_mix():
    tracked = load_scenario(SAMPLE)
    car = Vehicle((1, 2, 0), [0], 1, 3)
    staged = Scenario(car, Noise(0), tracked.regions, tracked.specification)
    many = {str(n): Chance(0.5, 1) for n in range(MAX_CHANCE_REGIONS + 1)}
    for build, message in (
        (lambda: replace(tracked, noise=Noise(0)), "noise cannot go with"),
        (lambda: replace(tracked, vehicle=car), "moves or stages cannot go with"),
        (lambda: replace(tracked, tracking=None), "needs tracking"),
        (lambda: replace(tracked, chance=many), f"the limit is {MAX_CHANCE_REGIONS}"),
        (lambda: replace(staged, chance=tracked.chance), r"\[chance\] needs \[tracking\]"),
        (lambda: load_scenario(SAMPLE, stages=3), "stages cannot go with"),
        (Tracking, "give position, risk, or both"),
    ):
        with pytest.raises(InputError, match=message):
            build()
