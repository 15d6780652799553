"""The grid where its features meet, and against a vehicle that picks its worst errors."""

import json
from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
import shapely
from support.engine_list import on_a_grid
from support.grid_oddities import oddity
from support.random_scenarios import assert_half_are_uncertain

import pctlbridge as pb
from pctlbridge.execution.monitor import Monitor, Verdicts
from pctlbridge.planning.checking import open_checker
from pctlbridge.synthesis.grid.stencil import ONE
from pctlbridge.synthesis.policy import DONE
from pctlbridge.synthesis.readings import Driven, intervals_of
from pctlbridge.synthesis.stage_execution import StageExecution
from pctlbridge.world.vehicle import arc_end

pytestmark = pytest.mark.usefixtures("coarse_grid")

RUNS = 400  # For each corner of the start's error.
SEEDS = (3, 9, 11, 13, 15, 17, 24, 35, 36, 37, 38)  # Most seeds give 0, which tests nothing.


def lane(fix=True, mission="P>0 [ !wall U (a & P>0 [ !wall U c ]) ]", noise=0.02, stages=4):
    regions = {
        "wall": shapely.box(0, 2, 4, 3),
        "a": shapely.box(0.55, -1, 1.45, 1),
        "c": shapely.box(2.2, -1.3, 4.8, 1.3),
    }
    vehicle = pb.Vehicle((0, 0, 0), (0.0,), 1.0, stages)
    fix = pb.PoseError(0.02, 0.01) if fix else None
    return pb.Scenario(vehicle, pb.Noise(noise, 9), regions, mission, fix=fix)


def straight(stages):
    return [Driven(0, (stage + 1.0, 0.0, 0.0)) for stage in range(stages)]


def corners(bound):
    angles = np.arange(8) * np.pi / 4
    return np.array(
        [
            (bound.position * np.cos(angle), bound.position * np.sin(angle), bound.heading * side)
            for angle, side in product(angles, (-1, 1))
        ]
    )


def spiteful_runs(plan, seed):
    """[corner of the start, run]: whether it was promised, succeeded, and broke a hold.

    With a fix it sees the noise, and takes the speed and the reading that leave the least chance.
    With a gyroscope it keeps to one end of each interval, and of its speed.
    """
    scenario, policy, random = plan.scenario, plan.engine.policy(), np.random.default_rng(seed)
    vehicle, noise, monitor = scenario.vehicle, scenario.noise, Monitor(scenario)
    starts = np.unique(corners(vehicle.start_error), axis=0)
    poses = np.repeat(vehicle.start + starts, RUNS, axis=0)
    places, verdicts = policy.first(len(poses)), Verdicts.fresh(len(poses))
    sides, chances = (
        random.choice([-1, 1], (2, len(poses))),
        np.r_[policy.strategy.entries.chances, 0, ONE],
    )
    monitor.drive(np.arange(len(poses)), poses, 0, 0, verdicts, 0, 0)
    for stage in range(vehicle.stages):
        runs = np.flatnonzero(places.node >= 0)
        going = places.take(runs)
        moves = policy.control_at(going)
        rates, speeds = np.take(vehicle.controls, moves), np.take(vehicle.speeds, moves)
        drawn = noise.draw(random, len(runs))[0]
        if scenario.fix is None:
            readings = rates + noise.midpoints[intervals_of(noise, 0, drawn)]
            rates = readings + noise.half_width * sides[0, runs]
            speeds = speeds * (1 + vehicle.speed_error * sides[1, runs])
        else:
            rates, errors = rates + drawn, corners(scenario.fix)
            factors = np.repeat([1 - vehicle.speed_error, 1 + vehicle.speed_error], len(errors))
            ends = arc_end(poses[runs], rates, factors[:, None] * speeds, vehicle.stage_duration)
            options = ends + np.tile(errors, (2, 1))[:, None]
            worst = np.argmin([chances[policy.after(going, each).node] for each in options], axis=0)
            speeds, readings = speeds * factors[worst], options[worst, np.arange(len(runs))]
        monitor.drive(runs, poses, speeds, rates, verdicts, stage)
        places.put(runs, policy.after(going, readings))
    succeeded = verdicts.furthest == len(plan.specification.tasks)
    outcomes = places.node == DONE, succeeded, ~succeeded & (verdicts.under_way == 0)
    return np.reshape(outcomes, (3, len(starts), RUNS))


def test_no_errors_within_their_bounds_bring_a_run_below_the_guarantee():
    figures = []
    for seed in SEEDS:
        plan = on_a_grid(oddity(seed))
        figures.append(plan.probability)
        if plan.probability:
            promised, succeeded, crashed = spiteful_runs(plan, seed)
            assert not crashed.any() and not (promised & ~succeeded).any(), seed
            spread = 4 * np.sqrt(float(plan.probability * (1 - plan.probability)) / RUNS)
            assert promised.mean(axis=1).min() >= plan.probability - spread, seed
    assert_half_are_uncertain(figures)


def test_a_task_that_is_not_said_to_be_finished_is_still_to_do():
    plan = on_a_grid(lane())
    assert plan.probability == plan.advanced(straight(1)).probability == 1
    assert plan.advanced(straight(2), finished=1).probability == 1
    assert plan.advanced(straight(2)).probability == 0


def test_a_relaxation_keeps_a_policy_that_steers_though_its_figure_is_0():
    scenario = lane(mission="P>0 [ !wall U c ]", noise=0.5, stages=3)
    plan = on_a_grid(scenario.with_region("c", shapely.box(2.2, -0.7, 4, 0.7)))
    start = StageExecution.of(plan.engine)
    readings = (start.policy.reading_with(start.place, x) for x in np.linspace(-0.5, 0.5, 101))
    steering = [each for each in map(start.read, readings) if each.control is not None]
    course = min(steering, key=lambda each: each.probability)
    assert course.probability == 0
    assert course.changed([pb.parse_update("remove-hold 1 !wall")]).control is not None


def test_a_sure_policy_gives_way_to_a_quicker_one_for_a_nearer_goal():
    plan = on_a_grid(lane(mission="P>0 [ !wall U c ]"))
    nearer, freer = (
        plan.revised(pb.parse_update(text).apply(plan.specification)).engine.steering
        for text in ("add-goal 1 a", "remove-hold 1 !wall")
    )
    assert (nearer.probability, nearer.strategy.last_stage) == (1, 1)
    assert freer is plan.engine.steering and freer.strategy.last_stage == 3


def test_more_stages_under_way_keep_what_was_driven():
    engine = on_a_grid(lane(mission="P>0 [ !wall U c ]", stages=2)).advanced(straight(1)).engine
    longer = replace(engine.scenario, vehicle=replace(engine.scenario.vehicle, stages=3))
    after = engine.revised(longer)
    assert (engine.probability, after.probability) == (0, 1)
    assert after.history == engine.history and after.steering.stage == 1


def test_the_threshold_of_the_task_under_way_changes_nothing():
    start = StageExecution.of(on_a_grid(lane(noise=0.2)).engine)
    course = max(start.following(), key=lambda each: each.probability)
    raised = course.changed([pb.parse_update("raise 2 0.01")])
    assert raised.policy.strategy is course.policy.strategy
    assert raised.probability == course.probability > 0


@pytest.mark.parametrize(
    "change",
    [
        {"workspace": shapely.box(-1, -1, 2, 1)},
        {"slack": 0.8},
        {"noise": pb.Noise(3)},
        {"fix": pb.PoseError(1, 0.01)},
    ],
    ids=lambda change: next(iter(change)),
)
def test_no_policy_is_kept_for_a_harder_world(change):
    engine = on_a_grid(lane()).engine
    assert engine.probability == 1 > engine.revised(replace(engine.scenario, **change)).probability


@pytest.mark.parametrize("fix", [True, False])
def test_a_deadline_that_has_passed_gives_0(fix):
    plan = on_a_grid(lane(fix, "P>0 [ !wall U (c & time<=9) ]", noise=0, stages=9))
    course = StageExecution.of(plan.engine).following()[1].following()[1]
    late = pb.parse_specification("P>0 [ !wall U (c & time<=0.5) ]")
    assert course.changed([late]).here.upper_bound == 0
    assert pb.simulate(plan, 10, updates=[(2, late)]).probability == 0


def test_a_policy_that_makes_no_move_is_checked_exported_saved_and_drawn(tmp_path):
    pytest.importorskip("stormpy")
    sure = on_a_grid(lane())
    stopped = sure.advanced([*straight(1), Driven(0, (2.0, 0.9, 1.0))], 1)
    idle = [
        (0, on_a_grid(lane(stages=1))),
        (0, stopped),
        (1, on_a_grid(lane(mission="P>0 [ true U !wall ]"))),
        (1, sure.advanced(straight(3), 1)),
    ]
    with open_checker("storm") as storm:
        for number, (figure, plan) in enumerate(idle):
            result = pb.check(plan, storm)
            assert result.agreed and result.details[0].theirs == plan.probability == figure
            assert pb.export(plan, tmp_path / str(number)).states <= 3
            pb.save_policy(plan, tmp_path / "policy.json")
            assert pb.load_policy(tmp_path / "policy.json").probability == figure
            assert pb.simulate(plan, 10).promised == 10 * figure
            assert pb.plot(plan, "runs").axes
        assert pb.check_updates(on_a_grid(lane(mission="P>0 [ F c ]", stages=2)), storm).agreed


def test_a_saved_stage_is_not_taken_for_another_move(tmp_path):
    """A gyroscope reads the same at both speeds, so the reading would not give it away."""
    vehicle = pb.Vehicle((0, 0, 0), moves=((1, 0), (0.5, 0)), stage_duration=1, stages=6)
    talk = pb.Negotiation.start(on_a_grid(replace(lane(False), vehicle=vehicle))).deploy().drive()
    talk.save(path := tmp_path / "talk.json")
    assert pb.Negotiation.load(path).course.driven == talk.course.driven
    data = json.loads(path.read_text())
    data["steps"][-1]["move"] ^= 1
    path.write_text(json.dumps(data))
    move, reading = talk.course.driven[-1]
    loaded = pb.Negotiation.load(path)
    assert loaded.plan.history == (Driven(move ^ 1, reading),)


@pytest.mark.parametrize("pose", [(1e300, 0.0, 0.0), (1.0, 0.0, 1e18)])
def test_a_pose_that_no_cell_can_hold_is_refused(pose):
    with pytest.raises(pb.InputError, match=r"cannot get as far|too large"):
        on_a_grid(lane()).advanced([Driven(0, pose)])


def test_cells_finer_than_floating_point_are_refused():
    vehicle = pb.Vehicle((1e9, 0, 0), (0.0,), 1e-3, 3, speed=1e-3)
    with pytest.raises(pb.InputError, match="too far from the origin"):
        on_a_grid(replace(lane(False, "P>0 [ true U !wall ]"), vehicle=vehicle))


def test_noise_of_many_circles_stays_within_the_memory_limit():
    plan = pb.solve(lane(mission="P>0 [ !wall U a ]", noise=1000, stages=1), memory_limit=200)
    assert plan.probability < Fraction(1, 100)
