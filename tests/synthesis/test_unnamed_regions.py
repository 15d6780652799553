"""No figure depends on a region that the specification does not name."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import shapely
from support.missions import uncertain_plans

from pctlbridge import Noise, Plan, Scenario, Vehicle, load_scenario, parse_specification, solve
from pctlbridge.storage.resources import WAREHOUSE

GRATING = shapely.MultiPolygon(
    [shapely.box(x, -1, x + 0.001, 1) for x in np.arange(0.01, 0.8, 0.002)]
)
# Its edge stays a hair from the disc, so that no proof is found within the budget of points.
KERB = shapely.box(-1, 1e-7, 2, 1).segmentize(0.01)
FAR = shapely.box(9e8, 9e8, 1e9, 1e9)


def figures(plan):
    return plan.value, plan.probability, plan.paper, plan.states


def straight(**regions):
    """Only an exact label sees the dock: the vehicle passes 1e-6 inside its edge."""
    regions["dock"] = shapely.box(0.85, -1e-6, 0.9, 1)
    vehicle, task = Vehicle((0, 0, 0), (0.0,), 1.0, 1), parse_specification("P>0 [ F dock ]")
    return Scenario(vehicle, Noise(0.0, 1), regions, task)


@pytest.mark.parametrize("method", ["tree", "search"])
@pytest.mark.parametrize("other", [GRATING, KERB, FAR], ids=["labels", "points", "rounding"])
def test_a_region_that_strains_the_labeller(other, method):
    alone, plan = solve(straight(), method=method), solve(straight(other=other), method=method)
    assert figures(plan) == figures(alone) and plan.probability == 1


def test_a_region_that_is_named_no_more_leaves_no_trace():
    scenario = straight(grating=GRATING)
    blurred = solve(scenario, "P>0 [ F dock | grating & !grating | dock & grating ]")
    assert blurred.engine.tree.blurred
    assert figures(blurred.revised(scenario.specification)) == figures(solve(scenario))
    plain = solve(scenario)
    assert figures(Plan(plain.engine.covering(blurred.specification))) == figures(plain)


def test_slack_belongs_to_its_region():
    starter = load_scenario(WAREHOUSE.with_stem("starter"))
    far = starter.with_region("far", {"circle": [15000, 0, 5000]})
    assert solve(far).probability == solve(starter).probability == Fraction(530, 729)
    assert solve(replace(starter, slack=far.slack)).probability < Fraction(530, 729)


def test_random_missions_on_their_own_regions_and_among_forty_more():
    for plan in uncertain_plans(12):
        named = {name: plan.scenario.regions[name] for name in plan.specification.atoms}
        x, y, _ = plan.scenario.vehicle.start
        rings = {f"r{n}": shapely.Point(x, y).buffer(0.1 * n) for n in range(1, 41)}
        for regions in (named, rings | named):
            assert figures(solve(replace(plan.scenario, regions=regions))) == figures(plan)
