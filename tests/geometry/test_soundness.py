"""True paths stay within the sound radius, and every label holds on them."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from support.random_scenarios import random_scenario
from support.true_paths import positions, radii

from pctlbridge.logic.formulas import Literal
from pctlbridge.logic.parser import parse_specification
from pctlbridge.planning.solving import solve
from pctlbridge.storage.resources import WAREHOUSE
from pctlbridge.synthesis.settings import Settings
from pctlbridge.synthesis.tree.abstraction import Abstraction
from pctlbridge.world.noise import Noise
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.scenario_file import load_scenario
from pctlbridge.world.vehicle import Vehicle

SCENARIO = load_scenario(WAREHOUSE)
WAREHOUSES = {n: Abstraction(SCENARIO, Settings(pieces=n)) for n in (1, 4, 12)}
COUNTEREXAMPLE = [3 * control + 1 for control in (0, 1, 2, 1, 1, 2, 2, 2, 1)]
SWITCHING_NOISE = [1] * 4 + [-1] * 5

shares = st.lists(st.sampled_from([-1, 1]) | st.floats(-1, 1), min_size=9, max_size=9)
histories = st.lists(st.integers(0, 8), min_size=9, max_size=9)


def excess_and_false_labels(abstraction, history, shares):
    """How far a true path leaves the radius, and how many labels are false on it."""
    scenario, arcs = abstraction.scenario, abstraction.arcs(history)
    vehicle, nominal = scenario.vehicle, [arc.rate for arc in arcs]
    true = [rate + scenario.noise.half_width * x for rate, x in zip(nominal, shares, strict=False)]
    times, excess, false = np.linspace(0, vehicle.stage_duration, 61), -np.inf, 0
    for stage, arc in enumerate(arcs):
        apart = positions(vehicle, true, stage, times) - positions(vehicle, nominal, stage, times)
        excess = max(excess, (abs(apart) - radii(arc, vehicle.stage_duration, times)).max())
        marks = list(zip(arc.labels, arc.instants, strict=True))
        marks.append((arc.labels[-1], vehicle.stage_duration))
        claims = [(label, [instant]) for label, instant in marks]
        claims += [(a & b, np.linspace(s, t, 25)) for (a, s), (b, t) in pairwise(marks)]
        for label, when in claims:
            points = positions(vehicle, true, stage, when)
            for literal in label:
                inside = shapely.intersects_xy(
                    scenario.regions[literal.atom], points.real, points.imag
                )
                false += bool((inside == literal.negated).any())
    return excess, false


@given(histories, shares, st.sampled_from(list(WAREHOUSES)))
def test_warehouse_paths_stay_in_the_radius_and_keep_their_labels(history, shares, pieces):
    excess, false = excess_and_false_labels(WAREHOUSES[pieces], history, shares)
    assert excess <= 0 and false == 0


@settings(max_examples=150)
@given(st.integers(0, 10**6), histories, shares, st.sampled_from([1, 2, 4, 7]))
def test_random_paths_stay_in_the_radius_and_keep_their_labels(seed, history, shares, pieces):
    abstraction = Abstraction(random_scenario(seed, stages=5), Settings(pieces=pieces))
    history = [branch % abstraction.branches for branch in history[:5]]
    excess, false = excess_and_false_labels(abstraction, history, shares)
    assert excess <= 0 and false == 0


def test_mixed_noise_leaves_the_papers_disc_but_not_ours():
    paper = Abstraction(SCENARIO, Settings(radius="paper"))
    assert paper.arcs(COUNTEREXAMPLE)[-1].knots[-1, 2] == pytest.approx(0.049, abs=0.001)
    assert excess_and_false_labels(paper, COUNTEREXAMPLE, SWITCHING_NOISE)[0] > 0.325 - 0.05
    for abstraction in WAREHOUSES.values():
        excess, false = excess_and_false_labels(abstraction, COUNTEREXAMPLE, SWITCHING_NOISE)
        assert excess <= 0 and false == 0


@pytest.mark.parametrize("seed", range(40))
def test_chains_have_every_label_that_shapely_samples(seed):
    abstraction = Abstraction(random_scenario(seed), Settings())
    scenario, vehicle = abstraction.scenario, abstraction.scenario.vehicle
    history = np.random.default_rng(seed).integers(abstraction.branches, size=vehicle.stages)
    arcs, times = abstraction.arcs(history), np.linspace(0, vehicle.stage_duration, 400)
    for stage, arc in enumerate(arcs):
        centres = positions(vehicle, [each.rate for each in arcs], stage, times)
        points, sampled = shapely.points(centres.real, centres.imag), [set() for _ in times]
        for name, region in scenario.regions.items():
            clear = region.boundary.distance(points) > radii(arc, vehicle.stage_duration, times)
            for index, inside in zip(
                np.flatnonzero(clear), region.contains(points[clear]), strict=True
            ):
                sampled[index].add(Literal(name, not inside))
        assert (sampled[0], sampled[-1]) == (arc.labels[0], arc.labels[-1])
        for label in map(frozenset, sampled):
            assert any(label <= found for found in arc.labels)
            assert any(found <= label for found in arc.labels)


def straight_run(text, **regions):
    vehicle = Vehicle((0, 0, 0), (0.0,), 1.0, 3)
    return Scenario(vehicle, Noise(0.0, 1), regions, parse_specification(text))


@pytest.mark.parametrize("thickness", [0.004, 1e-9])
def test_a_thin_wall_is_seen(thickness):
    wall, goal = shapely.box(1.337, -1, 1.337 + thickness, 1), shapely.box(2, -1, 3, 1)
    assert solve(straight_run("P>0 [ !wall U goal ]", wall=wall, goal=goal)).probability == 0
    assert solve(straight_run("P>0 [ F goal ]", wall=wall, goal=goal)).probability == 1


def test_near_an_edge_neither_literal_holds():
    regions = {"a": shapely.box(1, -1, 1.5, 1), "goal": shapely.box(2, -1, 3, 1)}
    assert solve(straight_run("P>0 [ a | !a U goal ]", **regions)).probability == 0


def test_a_path_along_an_edge_is_on_neither_side():
    scenario = straight_run("P>0 [ F a ]", a=shapely.box(1, 0, 2, 1))
    assert solve(scenario).probability == 0


def test_a_path_may_not_leave_the_workspace():
    scenario = straight_run("P>0 [ F goal ]", goal=shapely.box(2, -1, 3, 1))
    whole = shapely.box(-1, -1, 4, 1)
    for method in ("tree", "search"):
        assert solve(replace(scenario, workspace=whole), method=method).probability == 1
        cut = whole - shapely.box(1.2, -1, 1.3, 1)
        assert solve(replace(scenario, workspace=cut), method=method).probability == 0


def test_a_finely_cut_outline_gives_the_same_result():
    scenario = random_scenario(5)
    fine = {name: region.segmentize(0.003) for name, region in scenario.regions.items()}
    coarse_plan, fine_plan = solve(scenario), solve(replace(scenario, regions=fine))
    assert sum(shapely.get_num_coordinates(list(fine.values()))) > 5000
    assert coarse_plan.probability == fine_plan.probability > 0
