"""Vehicles and maps far from the usual scale keep every property."""

from dataclasses import replace

import numpy as np
import pytest
import shapely.affinity
from support.random_scenarios import aimed_scenario, assert_half_are_uncertain, random_scenario
from support.unpruned import ANYTHING

from pctlbridge import Noise, Plan, simulate, solve


def resized(scenario, factor, shift):
    def place(region):
        return shapely.affinity.affine_transform(region, [factor, 0, 0, factor, shift, shift])

    x, y, heading = scenario.vehicle.start
    start = (factor * x + shift, factor * y + shift, heading)
    vehicle = replace(scenario.vehicle, start=start, speed=factor * scenario.vehicle.speed)
    regions = {name: place(region) for name, region in scenario.regions.items()}
    return replace(scenario, vehicle=vehicle, regions=regions)


def steered(scenario, *controls):
    return replace(scenario, vehicle=replace(scenario.vehicle, controls=controls))


@pytest.mark.parametrize(("factor", "shift"), [(1e-3, 0), (1e4, 0), (1, 5e6)])
def test_scale_and_place_change_nothing(factor, shift):
    scenarios = list(map(aimed_scenario, range(15)))
    expected = [solve(scenario).probability for scenario in scenarios]
    assert [solve(resized(each, factor, shift)).probability for each in scenarios] == expected
    assert_half_are_uncertain(expected)


@pytest.mark.parametrize(
    "change",
    [
        lambda scenario: replace(scenario, noise=Noise(0.0, 2)),
        lambda scenario: replace(scenario, noise=Noise(0.8, 4)),
        lambda scenario: replace(scenario, noise=Noise(0.3, 5, "normal", sigma=0.03)),
        lambda scenario: steered(scenario, 0.0),
        lambda scenario: steered(scenario, -9.0, 0.1, 20.0),
    ],
    ids=["no noise", "wild noise", "negligible tails", "one control", "full circles"],
)
def test_odd_vehicles(change):
    positive = 0
    for seed in range(20):
        plan = solve(change(random_scenario(seed, stages=3)), pieces=1 + seed % 5)
        unpruned = Plan(plan.engine.covering(ANYTHING))
        assert (unpruned.value, unpruned.probability) == (plan.value, plan.probability), seed
        found = solve(plan.scenario, pieces=1 + seed % 5, method="search")
        assert np.isclose(float(found.probability), float(plan.probability), 0, 1e-9), seed
        assert simulate(plan, 500, seed).broken_promises == 0, seed
        positive += plan.probability > 0
    assert positive
