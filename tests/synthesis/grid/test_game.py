"""The kernels against a slow twin, and the guarantee against brute force."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import shapely
from support.grid_missions import NOISES, slalom

from pctlbridge import Noise, TooLargeError, simulate, solve
from pctlbridge.synthesis.grid.cells import grid_for
from pctlbridge.synthesis.grid.distance_field import DistanceField
from pctlbridge.synthesis.grid.game import Game
from pctlbridge.synthesis.grid.origin import Origin
from pctlbridge.synthesis.grid.playing import played
from pctlbridge.synthesis.grid.refinement import routes_for
from pctlbridge.synthesis.grid.stencil import FIRST_MOVE, HAND_OVER, ONE
from pctlbridge.synthesis.grid.strategy import strategy_of as evaluated
from pctlbridge.world.vehicle import PoseError, arc_end


def game_of(scenario, cells=10, headings=72, **options):
    vehicle, field = scenario.vehicle, DistanceField(scenario)
    origin = Origin.at(0, vehicle.start, vehicle.start_error if scenario.fix else PoseError())
    grid = grid_for(vehicle, scenario.fix, 1 / cells, headings)
    return Game(field, grid, routes_for(field, origin).wide(), origin, **options)


def strategy_of(game):
    return played(game, 1e9, lambda: None)


def slow_value(strategy):
    """The policy's value and each entry's chance, by recursion over single cells and boxes."""
    reach, frame, grid = strategy.reach, strategy.frame, strategy.grid
    keys, choices = strategy.entries.between(0, 2**62)
    table, known = dict(zip(keys.tolist(), choices.tolist(), strict=True)), {}
    chances = dict.fromkeys(table, ONE)

    def moved(stage, task, cell, move):
        parts = range(*reach.first_part[move : move + 2])
        boxes = (zip(reach.first[cell[2], n], reach.last[cell[2], n], strict=True) for n in parts)
        least = [
            min(
                value(
                    stage + 1, task, (cell[0] + x, cell[1] + y, (cell[2] + turn) % frame.headings)
                )
                for x, y, turn in product(*(range(low, high + 1) for low, high in box))
            )
            for box in boxes
        ]
        return int(reach.weight[parts] @ least + reach.spare[move] * min(least)) >> 16

    def value(stage, task, cell):
        if task == strategy.tasks:
            return ONE
        if (stage, task, cell) not in known:
            reports = frame.numbers(cell - np.array(list(product(*map(range, grid.windows)))))
            first = (stage * strategy.tasks + task) * frame.size
            keys = (first + reports).tolist()
            figures = {
                action: moved(stage, task, cell, action - FIRST_MOVE)
                if action >= FIRST_MOVE
                else value(stage, task + 1, cell) * (action == HAND_OVER)
                if action
                else 0
                for action in {table.get(key, 0) for key in keys}
            }
            chances.update({x: min(chances[x], figures[table[x]]) for x in keys if x in table})
            known[stage, task, cell] = min(figures.values())
        return known[stage, task, cell]

    _, task, move = strategy.opening
    cells = strategy.origin.cells(grid)[0] % (10**9, 10**9, frame.headings)
    cells[:, :2] = strategy.origin.cells(grid)[0, :, :2]
    return min(moved(0, task, tuple(cell), move) for cell in cells.tolist()), list(chances.values())


@pytest.mark.parametrize(("seed", "fix"), [(0, True), (1, True), (2, False)])
def test_the_backup_the_evaluation_and_a_slow_twin_agree(seed, fix):
    strategy = strategy_of(game_of(slalom(seed, fix, intervals=61)))
    assert 0 < strategy.value < ONE
    figure, chances = slow_value(strategy)
    assert strategy.opening.value == strategy.value == figure
    assert strategy.entries.chances.tolist() == chances and len(set(chances)) > 10


def repeated(count, hold="!post"):
    text = f"P>0 [ {hold} U dock ]"
    for _ in range(count - 1):
        text = f"P>0 [ !post U (dock & {text}) ]"
    return text


def test_a_goal_that_is_repeated_costs_no_more_work_and_no_probability():
    games = [game_of(slalom(2, specification=repeated(count))) for count in (1, 10)]
    once, often = map(strategy_of, games)
    assert 0 < once.value == often.value == slow_value(often)[0] < ONE
    assert games[1].backups < 1.1 * games[0].backups


@pytest.mark.usefixtures("coarse_grid")
@pytest.mark.parametrize(
    "mission",
    [
        repeated(3, hold="false"),
        "P>0 [ !post U (gate & P>=1 [ !post U (gate & P>0 [ !post U dock ]) ]) ]",
        "P>0 [ !post U (gate & P>=0.01 [ !post U (dock & P>0 [ F dock ]) ]) ]",
    ],
)
def test_a_task_that_ends_at_once_keeps_the_promise(mission):
    plan = solve(slalom(2, specification=mission))
    runs = simulate(plan, 1000)
    assert 0 < plan.probability < runs.successes / 1000 + 0.04
    assert runs.broken_promises == runs.crashes == 0


def test_a_policy_that_only_seems_sure_is_evaluated_in_full():
    honest = strategy_of(game_of(slalom(2)))
    again = evaluated(honest, honest.reachable(), 1e9, seems_sure=True)
    assert again.value == honest.value < ONE
    assert np.array_equal(again.entries.chances, honest.entries.chances)


def test_a_sure_policy_needs_no_memory_for_its_stages():
    scenario = replace(slalom(2, specification="P>0 [ F dock ]"), noise=Noise(0.02))
    scenario = scenario.with_region("dock", scenario.regions["dock"].buffer(0.5))
    sure = strategy_of(game_of(scenario, sure=True))
    assert sure.value == slow_value(sure)[0] == ONE
    assert evaluated(sure, sure.reachable(), 12 * sure.cells, seems_sure=True).value == ONE
    with pytest.raises(TooLargeError):
        evaluated(sure, sure.reachable(), 12 * sure.cells, seems_sure=False)


def test_a_delay_by_the_spare_stages_saves_work_and_keeps_the_value():
    scenario = slalom(2, stages=8)
    whole = game_of(scenario)
    strategy = strategy_of(whole)
    delayed = game_of(scenario, delay=8 - strategy.last_stage)
    assert 0 < strategy.value == strategy_of(delayed).value < ONE
    assert delayed.backups < whole.backups


@pytest.mark.parametrize("sure", [False, True])
@pytest.mark.parametrize("fix", [False, True])
def test_skipping_tiles_and_threads_change_nothing(monkeypatch, fix, sure):
    door = "P>0 [ !post & (!wet | time>=4) U (gate & P>=0.3 [ !post U (wet & P>0 [ F dock ]) ]) ]"
    positive = 0
    for specification in (None, door):
        scenario, runs = slalom(4, fix, stages=7, intervals=201, specification=specification), []
        for threads, plain in (("1", True), ("1", False), ("3", False)):
            monkeypatch.setenv("PCTLBRIDGE_THREADS", threads)
            game = game_of(scenario, 14, 90, sure=sure, plain=plain)
            runs.append(([opening for _, opening in game.stages()], game.backups))
        assert runs[0][0][-1] == runs[1][0][-1]
        assert runs[1] == runs[2]
        assert runs[1][1] < runs[0][1]
        positive += runs[0][0][-1].value > 0
    assert positive or sure


def best_possible(scenario):
    """With the pose known exactly, noise in the middle of its interval, and no other error.

    The guarantee covers that vehicle. A hold that is only sampled makes this higher still.
    """
    vehicle, regions, noise = scenario.vehicle, scenario.regions, scenario.noise
    rates = np.add.outer(vehicle.controls, noise.midpoints)[..., None]
    speeds, times = np.array(vehicle.speeds)[:, None, None], np.linspace(0, 1, 9)
    post = regions["post"].buffer(vehicle.body_radius)

    def value(poses, gated, left):
        paths = arc_end(poses[:, None, None, None], rates, speeds, times)
        crashed, gate, dock = (
            shapely.contains_xy(shape, paths[..., 0], paths[..., 1])
            for shape in (post, regions["gate"], regions["dock"])
        )
        alive = ~np.logical_or.accumulate(crashed, axis=-1)
        gate = np.logical_or.accumulate(gate, axis=-1) | gated[:, None, None, None]
        figure = (alive & gate & dock).any(axis=-1).astype(float)
        going = alive[..., -1] & (figure == 0)
        if left > 1 and going.any():
            figure[going] = value(paths[going, -1], gate[going, -1], left - 1)
        return (figure @ np.array(noise.chances, float)).max(axis=1)

    return value(np.array([vehicle.start]), np.zeros(1, bool), vehicle.stages)[0]


def test_the_grid_never_exceeds_brute_force():
    between, gaps = 0, []
    cases = [(True, "weights")] * 4 + [(False, kind) for kind in NOISES]
    for seed, (fix, kind) in enumerate(cases):
        scenario = slalom(2 * seed, fix, kind, intervals=9)
        strategy = strategy_of(game_of(scenario, 20, 180))
        ours = strategy.value / ONE if strategy else 0
        gaps.append(best_possible(scenario) + 1e-4 - ours)
        between += 0 < ours < 1
    assert 0 <= min(gaps) < 0.3
    assert between >= len(cases) / 2


def test_refinement_beats_its_first_round():
    scenario = slalom(0)
    assert (
        solve(scenario, memory_limit=400).probability * ONE
        > strategy_of(game_of(scenario)).value + ONE // 20
    )
