"""An upper bound is a proof: no method may guarantee more, and no true path may finish."""

import math
from collections import Counter
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
import shapely

import pctlbridge as pb
from pctlbridge.synthesis.grid.upper_bound import may_finish
from pctlbridge.synthesis.readings import Driven
from pctlbridge.world.vehicle import arc_end

pytestmark = pytest.mark.usefixtures("coarse_grid")
METHODS = ("tree", "search", "grid")
MISSIONS = (
    "P>0 [ !wall U (dock & time<={due}) ]",
    "P>0 [ !wall & time<{due} U dock ]",
    "P>0 [ !wall U (dock & time>={opens} & time<={due}) ]",
    "P>0 [ !wall U (line & P>0 [ !wall U (dock & time<={due}) ]) ]",
    "P>0 [ !wall U (line & time<=1.9 & P>=0.5 [ !wall U dock ]) ]",
    "P>0 [ !wall U dock ]",
)


def course(seed):
    """A thin `line` and a `dock`, both met inside a stage, and a deadline near the arrival."""
    random = np.random.default_rng(seed)
    start, arrival = (0, 0, random.uniform(-3, 3)), random.uniform(2.1, 3.6)
    vehicle = pb.Vehicle(start, (-0.5, 0, 0.5), 1.0, int(random.choice([3, 4, 4])))

    def ahead(first, last, right, left):
        box = shapely.box(first, right, last, left)
        return shapely.affinity.rotate(box, start[2], (0, 0), use_radians=True)

    regions = {
        "line": ahead(1.3, 1.7, -2, 2),
        "dock": ahead(arrival, arrival + random.choice([0.6, 3]), -1, 1),
        "wall": ahead(2, 2.5, random.uniform(0.05, 0.4), 3),
    }
    due = round(arrival + random.choice([-1.5, -0.05, 0.2, 0.3, 0.35, 1]), 2)
    mission = MISSIONS[seed % len(MISSIONS)].format(due=due, opens=round(due - 0.1, 2))
    return pb.Scenario(vehicle, pb.Noise(random.choice([0.02, 0.3]), 3), regions, mission)


def compared(plans, seen):
    for plan in plans:
        assert not plan.complete or plan.probability == plan.upper_bound
        assert ("optimal" in str(plan)) <= (plan.probability == plan.upper_bound)
    for bounded, other in permutations(plans, 2):
        assert other.probability <= bounded.upper_bound, (bounded.method, other.method)
    tree, _, grid = plans
    seen["only the tree finds it"] += grid.probability == 0 < tree.probability
    seen["the grid proves 0"] += grid.upper_bound == 0
    seen["uncertain"] += 0 < tree.probability < 1


def test_no_guarantee_passes_the_upper_bound_of_another_method():
    before, under_way = Counter(), Counter()
    for seed in range(12):
        scenario = course(seed)
        plans = [pb.solve(scenario, method=method) for method in METHODS]
        compared(plans, before)
        plans = [plan.advanced([Driven(1, 0.0)]) for plan in plans]
        compared(plans, under_way)
        for update in ("add-hold 1 time<=2.95", "add-goal 1 line & time<=1.8"):
            changed = pb.parse_update(update).apply(scenario.specification)
            compared([plan.revised(changed) for plan in plans], under_way)
    assert min(before.values()) >= 2 and min(under_way.values()) >= 2, (before, under_way)


def test_a_deadline_inside_a_stage_leaves_the_grid_open():
    vehicle, regions = (
        pb.Vehicle((0, 0, 0), (-0.5, 0, 0.5), 1.0, 5),
        {"dock": shapely.box(2.6, -1, 6, 1)},
    )
    scenario = pb.Scenario(vehicle, pb.Noise(0.01), regions, "Pmax=? [ F (dock & time<=2.9) ]")
    assert pb.solve(scenario).probability == 1
    for plan in pb.solve(scenario, method="grid"), pb.solve(scenario, stages=70):
        assert (plan.method, plan.upper_bound, plan.complete) == ("grid", 1, False)
        assert "needs 2.6 s" in " ".join(pb.explain_zero(plan))


def test_a_method_that_ignores_the_fix_claims_no_bound_that_the_grid_passes():
    vehicle = pb.Vehicle((0, 0, 0), (-0.5, 0, 0.5), 1.0, 6)
    regions, fix = {"dock": shapely.box(4, -1, 7, 1)}, pb.PoseError(0.01, 0.01)
    scenario = pb.Scenario(vehicle, pb.Noise(0.12, 1), regions, "P>0 [ F dock ]", fix=fix)
    assert pb.solve(scenario).probability > 0.9
    for method in ("tree", "search"):
        with pytest.raises(pb.InputError, match="fix"):
            pb.solve(scenario, method=method)


@pytest.mark.parametrize("seed", range(8))
def test_a_path_that_just_finishes_is_never_ruled_out(seed):
    """The hold is a hair's breadth about a true path, whose end is met just at the deadline."""
    random = np.random.default_rng(seed)
    rates, body = random.uniform(-1, 1, 8) * (seed % 4) / 2, 12.0 * (seed == 4)
    poses = [np.array([*random.uniform(-5, 5, 2), random.uniform(0, math.tau)])]
    for rate in np.repeat(rates, 10)[:-4]:
        poses.append(arc_end(poses[-1], rate, 1, 0.1))
    points = np.array(poses)[:, :2]
    lane = shapely.LineString(points).buffer(0.01)
    regions = {name: shapely.Point(points[at]).buffer(0.001) for name, at in (("a", 25), ("b", -1))}
    regions |= {"lane": lane, "home": shapely.Point(points[0]).buffer(0.1) if body else []}
    goal = "!home" if body else "b & time<=7.6"
    mission = f"P>0 [ lane U (a & P>0 [ {'true' if body else 'lane'} U ({goal}) ]) ]"
    vehicle = pb.Vehicle(tuple(poses[0]), tuple({0.0, *rates}), 1.0, 16, body_radius=body)
    scenario = pb.Scenario(vehicle, pb.Noise(0), regions, mission)
    assert may_finish(scenario, poses[0], 0)
    assert not may_finish(replace(scenario, vehicle=replace(vehicle, stages=2)), poses[0], 0)
