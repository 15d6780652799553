"""Time atoms in the tree and the search."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import shapely
from support.random_scenarios import assert_half_are_uncertain, random_robot, uncertain_scenario
from support.unpruned import confirmed_probability

from pctlbridge import (
    Controller,
    Noise,
    Scenario,
    Vehicle,
    check,
    explain_zero,
    load_scenario,
    parse_specification,
    parse_update,
    simulate,
    solve,
)
from pctlbridge.logic.time import stage_end
from pctlbridge.storage.resources import WAREHOUSE

METHODS = ["tree", "search"]
# Copies of the shared scenarios that the tree solves.
SHARED = [WAREHOUSE, *sorted((Path(__file__).parents[1] / "scenarios").glob("*.toml"))]


def literal(text):
    return parse_specification(f"P>0 [ F {text} ]").literals[0]


def with_goal_time(specification, index, text):
    task = specification.tasks[index]
    goal = tuple((*clause, literal(text)) for clause in task.goal)
    return specification.with_task(index, replace(task, goal=goal))


def due_at_stage(scenario, stages):
    seconds, tasks = (
        stage_end(stages, scenario.vehicle.stage_duration),
        scenario.specification.tasks,
    )
    return with_goal_time(scenario.specification, len(tasks) - 1, f"time<={seconds}")


@pytest.mark.parametrize("path", SHARED, ids=lambda path: path.stem)
def test_a_deadline_at_the_end_of_a_stage_is_that_horizon(path):
    scenario, probabilities = load_scenario(path), set()
    for stages in range(1, min(scenario.vehicle.stages, 8) + 1):
        short = solve(scenario, stages=stages, method="tree")
        timed = solve(scenario, due_at_stage(scenario, stages), stages=12, method="tree")
        assert (timed.value, timed.probability) == (short.value, short.probability), stages
        assert timed.states <= 2 * short.states
        probabilities.add(short.probability)
    assert len(probabilities) > 1


def test_so_it_is_for_random_robots_and_for_the_search():
    for number in range(10):
        scenario = random_robot(number)
        for stages in (scenario.vehicle.stages - 1, scenario.vehicle.stages):
            timed, short = due_at_stage(scenario, stages), solve(scenario, stages=stages)
            for method in METHODS:
                plan = solve(scenario, timed, stages=9, method=method)
                assert plan.probability == plan.upper_bound == short.probability, number


def timed_scenario(number):
    """A door in the first hold and a bound on one goal, inside a stage or at its end."""
    random, scenario = np.random.default_rng(number), uncertain_scenario(number % 12)
    tasks, vehicle = scenario.specification.tasks, scenario.vehicle

    def at(share):
        stages = (
            Fraction(round(8 * share * vehicle.stages), 8)
            if number % 3
            else round(share * vehicle.stages)
        )
        return stage_end(1, vehicle.stage_duration) * stages

    index, relation = int(random.integers(len(tasks))), random.choice(["<", "<=", ">", ">="])
    share = random.uniform(0.7, 1.1) if "<" in relation else random.uniform(0.1, 0.7)
    timed = with_goal_time(
        scenario.specification, index, f"time{relation}{at(share * (index + 1) / len(tasks))}"
    )
    door = (literal("!wet"), literal(f"time>={at(random.uniform(0, 0.4))}"))
    hold = (
        *tasks[0].hold,
        door if number % 2 else (literal(f"time<={at(random.uniform(0.6, 1))}"),),
    )
    return replace(scenario, specification=timed.with_task(0, replace(timed.tasks[0], hold=hold)))


def test_pruning_is_exact_the_search_agrees_and_no_promise_is_broken():
    probabilities, changed = [], 0
    for number in range(30):
        probabilities.append(confirmed_probability(timed_scenario(number), number))
        changed += probabilities[-1] != solve(uncertain_scenario(number % 12)).probability
    assert_half_are_uncertain(probabilities)
    assert changed > 6


def corridor(text, moves=((1, 0),)):
    """At speed 1 the vehicle is in the door from 1.3 s to 1.5 s, and in the dock from 3.1 s on."""
    regions = {"door": shapely.box(1.3, -1, 1.5, 1), "dock": shapely.box(3.1, -1, 9, 1)}
    vehicle = Vehicle((0, 0, 0), stage_duration=1.2, stages=4, moves=moves)
    return Scenario(vehicle, Noise(0, 1), regions, parse_specification(f"P>0 [ {text} ]"))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("works", "fails"),
    [
        ("F dock & time<=3.1001", "F dock & time<=3.0999"),
        ("time<3.1001 U dock", "time<3.0999 U dock"),
        ("!door | time>=1.2999 U dock", "!door | time>=1.3001 U dock"),
        ("!door | time<1.5001 U dock", "!door | time<1.4999 U dock"),
        ("F time>=4.8", "F time>4.8"),
        ("F time<=0", "F time<0"),
        ("F time>=3.6 & time<=3.6", "F time>3.6 & time<=3.6"),
        ("time<2.4 | time>=2.4 U dock", "time<2.4 | time>2.4 U dock"),
        ("time<=2 | time>2 U dock", "time<=2 | time>=2.000000000000000000001 U dock"),
        ("F dock & !(time>1e30)", "F dock & !(time>-1)"),
        ("F door & time<=1.4 & P>0 [ F dock ]", "F door & time<=1.2 & P>0 [ F dock ]"),
    ],
)
def test_instants_are_exact(works, fails, method):
    plans = [solve(corridor(text), method=method) for text in (works, fails)]
    assert [plan.probability for plan in plans] == [1, 0]
    assert simulate(plans[0], 1).successes == 1 and explain_zero(plans[1])


@pytest.mark.parametrize("method", METHODS)
def test_a_robot_waits_for_the_door_and_time_runs_on_through_updates(method):
    scenario = corridor("!door | time>=2.45 U dock", [(1, 0), (0, 0)])
    controller = Controller(solve(scenario, method=method))
    speeds = [controller.status.speed, controller.measure(0).speed, controller.measure(0).speed]
    assert sorted(speeds) == [0, 1, 1] and controller.status.probability == 1
    # Having waited a stage, it docks at 4.3 s. A clock that began at the update would show 1.9 s.
    assert controller.update("add-hold 1 time<=4.31").probability == 1
    assert controller.update("add-hold 1 time<=4.29").probability == 0


@pytest.mark.parametrize("method", METHODS)
def test_a_deadline_in_the_past_leaves_nothing(method):
    plan = solve(corridor("F dock"), method=method).advanced([0, 0])
    late = plan.revised(corridor("F dock & time<=1").specification)
    assert late.probability == late.upper_bound == 0
    assert late.revised(parse_update("add-goal 1 dock").apply(late.specification)).probability == 1


@pytest.mark.parametrize("method", METHODS)
def test_storm_and_the_monitor_confirm_a_timed_door(method):
    pytest.importorskip("stormpy")
    moves = [(1, -0.5), (1, 0), (1, 0.5), (0.4, 0)]
    scenario = replace(corridor("F dock", moves), noise=Noise(0.2, 3))
    scenario = scenario.with_region("wall", [{"box": [-1, y, 9, y + 1]} for y in (0.8, -1.8)])
    always_open, plan = (
        solve(scenario, f"P>0 [ !wall & (!door | time>={opens}) U dock ]", method=method)
        for opens in (0, 1.7)
    )
    assert 0 < plan.probability < always_open.probability
    assert check(plan).agreed
    runs = simulate(plan, 100_000)
    assert runs.broken_promises == 0 and runs.interval[1] >= plan.probability
