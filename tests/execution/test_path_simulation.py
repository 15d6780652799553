"""`simulate` for a robot that follows paths."""

import json
from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy import stats

from pctlbridge import (
    Chance,
    Controller,
    InputError,
    Scenario,
    Tracking,
    Vehicle,
    parse_specification,
    simulate,
    solve,
)
from pctlbridge.execution.path_simulation import PathSimulator
from pctlbridge.execution.simulation import Failure, simulate_on
from pctlbridge.synthesis.changes import Schedule

RISK = Tracking(risk=[(0.05, 0.5), (0.1, 0.1), (0.25, 0.02)], delay=1)


def rooms(formula="!wall & !door U lab", gap=0.8, tracking=RISK, chance=()):
    """Two rooms with a gap between them."""
    low, high = 2 - gap / 2, 2 + gap / 2
    return Scenario(
        vehicle=Vehicle((1, 1, 0), speed=0.5, body_radius=0.2),
        regions={
            "wall": shapely.box(3.9, 0, 4.1, low) | shapely.box(3.9, high, 4.1, 4),
            "door": shapely.box(3.9, low, 4.1, high) if chance else shapely.box(0, 3.9, 0.1, 4),
            "lab": shapely.box(6, 2, 7.5, 3.5),
            "dock": shapely.box(0.6, 2.2, 2, 3.4),
        },
        specification=parse_specification(f"Pmax=? [ {formula} ]"),
        workspace=shapely.box(0, 0, 8, 4),
        tracking=tracking,
        chance=dict(chance),
    )


def assert_kept(result):
    assert result.broken_promises == 0 and result.successes >= result.promised
    assert stats.binomtest(
        result.promised, result.runs, float(result.probability)
    ).pvalue > 1e-4 or (result.promised > result.runs * result.probability)


@pytest.mark.parametrize(
    "formula",
    [
        "!wall & !door U lab",
        "(G (!wall & !door)) & (F lab) & (F dock)",
        "(G (!wall & !door)) & (F (dock & (G<=10 dock) & (F<=40 lab)))",
        "!wall & !door U (lab & time>=60 & time<=70)",
    ],
)
def test_promises_are_kept_and_the_rate_is_no_lower_than_the_guarantee(formula):
    result = simulate(solve(rooms(formula, chance={"door": Chance(0.3, 1.5)})), 1500)
    assert_kept(result)
    assert 0.3 < result.probability < 0.7 and result.rate < 0.75
    assert result.crashes and result.stops
    assert not result.sample.succeeded[result.sample.present["door"]].any()


def test_errors_pass_their_radii_as_often_as_the_table_allows():
    plan = solve(rooms())
    result = simulate(plan, 3000)
    at_the_bounds = result.sample.promised[np.arange(3000) % 3 < 2]
    assert stats.binomtest(at_the_bounds.sum(), 2000, float(plan.probability)).pvalue > 1e-3
    crashed = [cause == Failure(1, "wall") for cause in result.sample.causes]
    assert sum(crashed[::3]) > sum(crashed[2::3])  # The first kind is pushed toward the wall.


def test_true_paths_use_the_whole_of_a_sure_bound_and_no_more():
    plan = solve(rooms(tracking=Tracking(0.15)))
    planned = shapely.LineString(Controller(plan).status.path)
    result = simulate(plan, 30)
    strays = [planned.distance(shapely.points(each)).max() for each in result.sample.traces]
    assert result.rate == 1 and 0.149 < max(strays) <= 0.15
    assert simulate(plan, 30).to_json() == result.to_json()


@pytest.mark.parametrize(
    ("formula", "worse"),
    [
        ("!wall U lab", {"regions": rooms(gap=0.6).regions}),
        ("!wall U (lab & time<=14)", {"vehicle": Vehicle((1, 1, 0), speed=0.3, body_radius=0.2)}),
    ],
)
def test_a_policy_with_too_little_margin_is_caught(formula, worse):
    plan = solve(rooms(formula, tracking=Tracking(0.15)))
    truth = replace(plan.scenario, **worse)
    assert plan.probability == 1
    simulator = PathSimulator(plan.engine, Schedule(plan.engine.policy(), (truth,)))
    sample = simulator(90, np.random.default_rng(0))
    assert 0 < (sample.promised & ~sample.succeeded).sum() < 90


ERRANDS = "!wall U (dock & P>0 [ !wall U lab ])"


@pytest.mark.parametrize(
    ("update", "is_possible"),
    [
        ("add-region wall POLYGON ((2.4 1.9, 2.9 1.9, 2.9 4, 2.4 4))", True),
        ("add-region wall POLYGON ((3.9 0, 4.1 0, 4.1 4, 3.9 4))", False),
        ("add-goal 2 dock", True),
    ],
)
def test_updates_take_effect_after_so_many_paths(update, is_possible):
    plan = solve(rooms(ERRANDS))
    result = simulate(plan, 600, updates=[(1, update)])
    assert_kept(result)
    assert result.probability != plan.probability or "wall" in update
    assert (result.rate > 0.8) if is_possible else (result.successes == 0)
    with pytest.raises(InputError, match="at least 0"):
        simulate(plan, 1, updates=[(-1, update)])


@pytest.mark.parametrize("formula", [ERRANDS, "(G !wall) & (F dock) & (F lab)"])
def test_what_was_driven_counts_whatever_the_map_has_become(formula):
    controller = Controller(solve(rooms(formula)))
    controller.arrive()
    controller.relocate((2.5, 2.5, 0))
    controller.update(
        "add-region wall POLYGON ((0 1.4, 1.6 1.4, 1.6 1.6, 0 1.6))", "remove-region dock"
    )
    result = simulate_on(controller.execution, 600)
    assert_kept(result)
    assert result.probability == controller.status.probability and 0.8 < result.rate < 1
    assert controller.arrive().done and simulate_on(controller.execution, 10).rate == 1


def test_the_command_on_the_two_doors(run, shared):
    result = run(
        "simulate", shared / "scenarios" / "robots" / "doors.toml", "--runs", 900, "--json"
    )
    found = json.loads(result.stdout)
    assert (result.exit_code, found["exact"]["probability"], found["crashes"]) == (0, "17/20", 0)
    assert found["interval"][0] < 0.85 < found["interval"][1]
