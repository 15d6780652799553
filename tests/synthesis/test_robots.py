"""The tree and the search with a body, any moves, and errors of speed and start."""

import cmath
import csv
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import shapely
from support.random_scenarios import assert_half_are_uncertain, random_robot
from support.true_paths import positions, radii
from support.unpruned import confirmed_probability

from pctlbridge import (
    InputError,
    Noise,
    Scenario,
    Vehicle,
    export,
    parse_specification,
    solve,
)
from pctlbridge.logic.formulas import Literal
from pctlbridge.synthesis.settings import Settings
from pctlbridge.synthesis.tree.abstraction import Abstraction
from pctlbridge.world.vehicle import PoseError


def extreme_path(scenario, arcs, random):
    """A true path as a function of the stage and times. Every error is at one of its bounds."""
    vehicle, (x, y, heading) = scenario.vehicle, scenario.vehicle.start
    signs = random.choice([-1, 1], (3, len(arcs) if random.random() < 0.5 else 1))
    shift = cmath.rect(vehicle.start_error.position, random.uniform(0, 7))
    start = x + shift.real, y + shift.imag, heading + signs[2, 0] * vehicle.start_error.heading
    rates = [arc.rate for arc in arcs] + signs[0] * scenario.noise.half_width
    speeds = [arc.speed for arc in arcs] * (1 + signs[1] * vehicle.speed_error)
    moved = replace(vehicle, start=start)
    return lambda stage, times: positions(moved, rates, stage, times, speeds)


def nominal_path(vehicle, arcs, stage, times):
    rates, speeds = zip(*((arc.rate, arc.speed) for arc in arcs), strict=True)
    return positions(vehicle, rates, stage, times, speeds)


def driven(number, scenario):
    abstraction = Abstraction(scenario, Settings(pieces=(1, 2, 4, 7)[number % 4]))
    random, vehicle, intervals = (
        np.random.default_rng(number),
        scenario.vehicle,
        scenario.noise.intervals,
    )
    history = random.integers(abstraction.branches, size=vehicle.stages)
    arcs = abstraction.arcs(history)
    assert [arc.speed for arc in arcs] == [vehicle.speeds[each // intervals] for each in history]
    return arcs, random


@pytest.mark.parametrize("error", ["all", "noise", "speed", "position", "heading"])
def test_true_paths_stay_in_the_radius_and_come_near_it(error):
    """Each error is also taken alone, so that no other's share of the radius can hide a fault."""
    nearest = 0
    for number in range(15):
        scenario = random_robot(number)
        size = {name: float(error in ("all", name)) for name in ("speed", "position", "heading")}
        start_error = PoseError(0.1 * size["position"], (0.2, 2.5)[number % 2] * size["heading"])
        vehicle = replace(
            scenario.vehicle, speed_error=0.3 * size["speed"], start_error=start_error
        )
        noise = Noise(0.3 * (error in ("all", "noise")), 2)
        scenario = replace(scenario, vehicle=vehicle, noise=noise)
        arcs, random = driven(number, scenario)
        times = np.linspace(0, vehicle.stage_duration, 57)
        for true in (extreme_path(scenario, arcs, random) for _ in range(4)):
            for stage, arc in enumerate(arcs):
                apart = abs(true(stage, times) - nominal_path(vehicle, arcs, stage, times))
                shares = apart / radii(arc, vehicle.stage_duration, times)
                assert shares.max() <= 1, number
                nearest = max(nearest, shares.max())
    assert nearest > 0.9


def test_labels_hold_for_the_true_body_and_miss_nothing_that_shapely_samples():
    for number in range(20):
        scenario = random_robot(number)
        vehicle = replace(scenario.vehicle, body_radius=0.1 * (1 + number % 3))
        arcs, random = driven(number, scenario := replace(scenario, vehicle=vehicle))
        true, times = (
            extreme_path(scenario, arcs, random),
            np.linspace(0, vehicle.stage_duration, 200),
        )

        def sure(centres, radius, scenario=scenario, body=vehicle.body_radius):
            points, labels = shapely.points(centres.real, centres.imag), [set() for _ in centres]
            for name, region in scenario.regions.items():
                inside = region.contains(points) & (region.boundary.distance(points) > radius)
                for negated, holds in enumerate((inside, region.distance(points) > radius + body)):
                    for index in np.flatnonzero(holds):
                        labels[index].add(Literal(name, bool(negated)))
            return labels

        for stage, arc in enumerate(arcs):
            marks = [*zip(arc.labels, arc.instants, strict=True), (arc.labels[-1], times[-1])]
            for (first, start), (last, end) in pairwise(marks):
                truths = sure(true(stage, np.linspace(start, end, 9)), 0)
                assert first <= truths[0] and all(first & last <= each for each in truths), number
            radius = radii(arc, vehicle.stage_duration, times)
            sampled = sure(nominal_path(vehicle, arcs, stage, times), radius)
            assert (sampled[0], sampled[-1]) == (arc.labels[0], arc.labels[-1])
            assert all(any(label <= found for found in arc.labels) for label in sampled), number


def test_pruning_is_exact_the_search_agrees_and_no_promise_is_broken():
    probabilities = [confirmed_probability(random_robot(number), number) for number in range(20)]
    assert_half_are_uncertain(probabilities)


def lane(text="P>0 [ !wall U goal ]", goal=(1.9, -0.05, 2.1, 0.05), workspace=None, **keys):
    """A wall runs 0.3 to the left of the way ahead."""
    vehicle = Vehicle((0, 0, 0), stage_duration=1, stages=3, **{"moves": [(1, 0)], **keys})
    regions = {"wall": shapely.box(0.5, 0.3, 1.5, 1), "goal": shapely.box(*goal)}
    return Scenario(vehicle, Noise(0, 1), regions, parse_specification(text), workspace)


@pytest.mark.parametrize("method", ["tree", "search"])
@pytest.mark.parametrize(
    ("works", "fails"),
    [
        (lane(body_radius=0.299), lane(body_radius=0.301)),
        (lane(start_error=PoseError(0.049, 0)), lane(start_error=PoseError(0.051, 0))),
        (lane(start_error=PoseError(0, 0.025)), lane(start_error=PoseError(0, 0.026))),
        (lane(speed_error=0.025), lane(speed_error=0.026)),
        (
            lane(
                body_radius=0.19,
                workspace=shapely.box(-1, -0.2, 3, 1) - shapely.box(1, -1, 2, -0.195),
            ),
            lane(
                body_radius=0.19,
                workspace=shapely.box(-1, -0.2, 3, 1) - shapely.box(1, -1, 2, -0.185),
            ),
        ),
        (
            lane(goal=(-3, -0.1, -2.9, 0.1), moves=[(1, 0), (-1, 0)]),
            lane(goal=(-3, -0.1, -2.9, 0.1), moves=[(1, 0), (-0.9, 0)]),
        ),
        (
            lane(goal=(-0.1, -2.1, 0.1, -1.9), moves=[(1, 0), (0, -np.pi / 2)]),
            lane(goal=(-0.1, -2.1, 0.1, -1.9), moves=[(1, 0), (0, np.pi / 2)]),
        ),
    ],
    ids=["body", "start", "heading", "speed", "workspace", "reverse", "turn in place"],
)
def test_each_key_decides_where_geometry_says(works, fails, method):
    assert [solve(each, method=method).probability for each in (works, fails)] == [1, 0]


def test_an_export_places_each_state_by_its_own_speed(tmp_path):
    plan = solve(lane(goal=(-3, -0.1, -2.9, 0.1), moves=[(1, 0), (-1, 0)]), method="tree")
    export(plan, tmp_path, merge=False)
    rows = csv.DictReader((tmp_path / "states.csv").read_text().splitlines())
    assert {row["history"]: float(row["x"]) for row in rows}["u1:0 u1:0 u1:0"] == -3


@pytest.mark.parametrize("method", ["tree", "search"])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"fix": PoseError(0.1, 0.1)}, r"cannot use a \[fix\]"),
        ({"noise": Noise(0.1, 65)}, "at most 64 noise intervals, not 65"),
        ({"vehicle": replace(lane().vehicle, stages=65)}, "at most 64 stages, not 65"),
    ],
)
def test_what_cannot_be_carried_is_refused_with_the_cause(change, cause, method):
    with pytest.raises(InputError, match=cause):
        solve(replace(lane(), **change), method=method)
