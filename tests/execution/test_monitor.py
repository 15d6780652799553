from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np
import pytest
import shapely
from support.random_scenarios import random_scenario

from pctlbridge import Noise, Scenario, Vehicle
from pctlbridge.execution import collision_geometry, monitor
from pctlbridge.execution.monitor import WORKSPACE, Monitor, Verdicts
from pctlbridge.logic.parser import parse_specification
from pctlbridge.world.vehicle import arc_end


def judged(scenario, rates, speeds=None):
    vehicle, judge, runs = scenario.vehicle, Monitor(scenario), np.arange(len(rates))
    poses, verdicts = np.tile(vehicle.start, (len(runs), 1)), Verdicts.fresh(len(runs))
    for stage, column in enumerate(np.array(rates, float).T):
        speed = vehicle.speed if speeds is None else np.array(speeds)[:, stage]
        judge.drive(runs, poses, speed, column, verdicts, stage)
    return verdicts, poses, judge.names


def furthest_by_shapely(scenario, rates, speeds):
    """Dense samples give the word, and the definition of until gives the verdict."""
    vehicle, pose, points = scenario.vehicle, scenario.vehicle.start, []
    for rate, speed in zip(rates, speeds, strict=True):
        arc = arc_end(pose, rate, speed, np.linspace(0, vehicle.stage_duration, 1000))
        points.append(arc[:, :2])
        pose = arc[-1]
    centres, radius = shapely.points(np.concatenate(points)), vehicle.body_radius
    rim = scenario.workspace.boundary
    shapely.prepare([*scenario.regions.values(), scenario.workspace, rim])
    on_map = shapely.contains(scenario.workspace, centres) & ~shapely.dwithin(rim, centres, radius)
    literals = scenario.specification.literals
    columns = [
        ~shapely.dwithin(scenario.regions[literal.atom], centres, radius)
        if literal.negated
        else shapely.contains(scenario.regions[literal.atom], centres)
        for literal in literals
    ]
    table = np.array(columns).T[np.logical_and.accumulate(on_map)]
    changes = np.append(True, (table[1:] != table[:-1]).any(axis=1))[: len(table)]
    word = [set(compress(literals, row)) for row in table[changes]]
    starts = {0}
    for number, task in enumerate(scenario.specification.tasks):
        starts = {
            end
            for start in starts
            for end in range(start, len(word))
            if task.goal_in(word[end]) and all(map(task.holds_in, word[start:end]))
        }
        if not starts:
            return number, pose
    return number + 1, pose


def test_verdicts_equal_shapely_on_random_paths():
    seen = set()
    for seed in range(24):
        scenario, random = random_scenario(seed), np.random.default_rng(seed)
        vehicle = replace(scenario.vehicle, body_radius=seed % 3 * 0.06)
        reach = vehicle.range * random.uniform(0.6, 1.2)
        workspace = shapely.Point(vehicle.start[:2]).buffer(reach)
        scenario = replace(scenario, workspace=workspace, vehicle=vehicle)
        rates = random.choice(vehicle.controls, (10, vehicle.stages))
        rates += random.uniform(-1, 1, rates.shape) * random.choice([0, 1e-13, 0.1, 9], (10, 1))
        speeds = vehicle.speed * random.choice([1, 1, 1, 1, 1.3, 0, -0.7], rates.shape)
        verdicts, poses, _ = judged(scenario, rates, speeds)
        for run, row in enumerate(rates):
            furthest, pose = furthest_by_shapely(scenario, row, speeds[run])
            assert verdicts.furthest[run] == furthest, (seed, run)
            assert poses[run] == pytest.approx(pose, abs=1e-9)
            seen.add(furthest)
    assert seen == {0, 1, 2, 3}


@pytest.mark.parametrize("seed", range(30))
def test_a_body_touches_at_the_distance_that_shapely_measures(seed):
    """A graze lasts a thousandth of the arc or so, and is found only if its ends are cuts."""
    random = np.random.default_rng(seed)
    rate, speed = random.choice([0, 1e-9, 0.5, -2, 7]), random.choice([3, -3, 0.2])
    start = (*random.uniform(-1, 1, 2) + seed % 2 * 1e5, random.uniform(-4, 4))
    path = shapely.LineString(arc_end(start, rate, speed, np.linspace(0, 1, 20_000))[:, :2])
    corners = start[:2] + random.uniform(-5, 5, (25, 1, 2)) + random.uniform(-1, 1, (25, 3, 2))
    walls = shapely.union_all([each for each in shapely.polygons(corners) if each.disjoint(path)])
    gap = walls.distance(path)
    for radius, clear in ((gap - 1e-6, True), (gap + 1e-6, False)):
        vehicle = Vehicle(start, (0,), 1, 1, body_radius=radius)
        scenario = Scenario(vehicle, Noise(0), {"wall": walls}, "P>0 [ !wall U time>=1 ]")
        assert judged(scenario, [[rate]], [[speed]])[0].furthest[0] == clear


@pytest.mark.parametrize("heading", [0, 1.5, 3, 4.5])
def test_a_post_far_from_the_chord_of_an_arc_is_met(heading):
    vehicle = Vehicle((0, 0, heading), (0,), 1, 10)
    post = {"circle": [*arc_end(vehicle.start, 2.9, 3, 0.4)[:2], 0.001]}
    room = shapely.box(-5, -5, 5, 5)
    scenario = Scenario(vehicle, Noise(0), {"post": post}, "P>0 [ F post ]", room)
    assert list(judged(scenario, [[2.9], [2.8]], [[3], [3]])[0].furthest) == [1, 0]


def straight(specification, body_radius=0.0, **more):
    """At speed 1 along the x axis, for three stages of 1.2 s."""
    regions = {"door": shapely.box(2, -1, 2.5, 1), "dock": shapely.box(3, -1, 9, 1)}
    vehicle = Vehicle((0, 0, 0), (0,), 1.2, 3, body_radius=body_radius)
    scenario = Scenario(vehicle, Noise(0), regions, f"P>0 [ {specification} ]", **more)
    verdicts, _, names = judged(scenario, [[0] * 3])
    return bool(verdicts.furthest[0]), [*names, None][verdicts.broken_by[0]]


@pytest.mark.parametrize(
    ("specification", "body_radius", "verdict"),
    [
        ("F dock & time<=3.001", 0, (True, None)),
        ("F dock & time<=2.999", 0.5, (False, None)),
        ("F dock & time>=3.6", 0, (True, None)),
        ("F dock & time>3.6", 0, (False, None)),
        ("F dock & time>=3.3 & time<=3.3", 0, (True, None)),
        ("F dock & time>=3.3 & !(time>=3.3)", 0, (False, None)),
        ("F time<=0", 0, (True, None)),
        ("time<2.9 U dock", 0, (False, "time<2.9")),
        ("(time<2.4 | time>2.4) U dock", 0, (False, "time<2.4")),
        ("(!door | time>=1.999) U dock", 0, (True, None)),
        ("(!door | time>=2.001) U dock", 0, (False, "door")),
        ("(!door | time>=1.801) U dock", 0.2, (False, "door")),
        ("(!door | time<=2.701) U dock", 0.2, (True, None)),
        ("(!door | time<=2.699) U dock", 0.2, (False, "door")),
        ("(door | !door) U dock", 0.2, (False, "door")),
    ],
)
def test_time_atoms_and_the_body(specification, body_radius, verdict):
    assert straight(specification, body_radius) == verdict


@pytest.mark.parametrize(
    ("body_radius", "verdict"), [(0.3, (True, None)), (0.31, (False, WORKSPACE))]
)
def test_the_whole_body_stays_in_the_workspace_whatever_the_hold(body_radius, verdict):
    workspace = shapely.box(-1, -1, 9, 1) - shapely.box(1, 0.305, 1.01, 2)
    assert straight("F dock", body_radius, workspace=workspace) == verdict


@pytest.mark.parametrize("rate", [0, 1e-300, 1e-9, -0.01])
def test_a_wall_of_a_millionth_is_seen(lane, rate):
    scenario = lane.scenario.with_region("wall", shapely.box(2, -1, 2.000001, 1))
    verdicts, _, names = judged(scenario, [[rate] * 4])
    assert (verdicts.furthest[0], names[verdicts.broken_by[0]]) == (1, "wall")


def test_a_shared_edge_is_neither_a_gap_nor_an_overlap(lane):
    regions = {
        "a": shapely.Polygon([(-1, -3), (1.1, -3), (2.3, 3), (-1, 3)]),
        "b": shapely.Polygon([(1.1, -3), (9, -3), (9, 3), (2.3, 3)]),
        "far": lane.scenario.regions["far"],
    }
    rates = np.random.default_rng(0).uniform(-0.05, 0.05, (200, 4))
    for text, finished in (("(a | b) U far", 1), ("F a & b", 0)):
        task = parse_specification(f"P>0 [ {text} ]")
        scenario = replace(lane.scenario, regions=regions, specification=task)
        assert set(judged(scenario, rates)[0].furthest) == {finished}


def test_leaving_the_workspace_is_the_cause(lane):
    verdicts, _, names = judged(
        replace(lane.scenario, workspace=shapely.box(-1, -1, 2, 1)), [[0] * 4]
    )
    assert (verdicts.furthest[0], names[verdicts.broken_by[0]]) == (1, WORKSPACE)


def test_the_monitor_imports_nothing_from_the_abstraction():
    source = Path(monitor.__file__).read_text() + Path(collision_geometry.__file__).read_text()
    assert not any(
        f"pctlbridge.{name}" in source for name in ("geometry", "engines", "logic.advance")
    )
