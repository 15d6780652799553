import math
from fractions import Fraction
from random import Random

import numpy as np
import pytest
from support.reward_twin import chain_reward_until, chosen, random_reward_model

from pctlbridge.logic.formulas import Literal
from pctlbridge.mdp.building import mdp_from_arrays
from pctlbridge.mdp.solvers import floating_point, intervals
from pctlbridge.mdp.solvers.bounded_until import stepped
from pctlbridge.mdp.solvers.expected_reward import reward_until, total_reward
from pctlbridge.mdp.solvers.intervals import reward_until_bounds, total_reward_bounds, until_bounds
from pctlbridge.mdp.solvers.reachability import until
from pctlbridge.mdp.solvers.stepped_intervals import enclosing, stepped_bounds
from pctlbridge.mdp.values import Values

GOAL = Literal("goal")


def contains(bounds, values):
    return all(
        low <= values.extended(state) <= high
        for state, (low, high) in enumerate(
            zip(bounds.lower.tolist(), bounds.upper.tolist(), strict=True)
        )
    )


def model(rows, goal, initial=0):
    rewards = {"steps": {"action": [1] * len(rows)}}
    columns = zip(*rows, strict=True)
    return mdp_from_arrays(*columns, {"goal": goal}, initial=initial, rewards=rewards)


def walk(size, up):
    steps = ((1, up), (-1, 1 - up))
    return [(s, 0, s + move, p) for s in range(1, size) for move, p in steps]


@pytest.mark.parametrize("precision", [1e-2, 1e-6, 1e-11])
@pytest.mark.parametrize("maximise", [False, True])
def test_bounds_are_narrow_and_contain_the_exact_values(maximise, precision):
    inexact = 0
    for seed in range(24):
        mdp = random_reward_model(Random(seed), 3 + seed * 2, goals=1 + seed // 3)
        goal, reward = mdp.where(GOAL), mdp.rewards[0]
        hold = np.arange(mdp.states) % 7 != 3
        for exact, bounded, question in (
            (until, until_bounds, (mdp, hold, goal, maximise)),
            (reward_until, reward_until_bounds, (mdp, reward, goal, maximise)),
            (total_reward, total_reward_bounds, (mdp, reward, maximise)),
        ):
            bounds, values = bounded(*question, precision), exact(*question).values
            assert contains(bounds, values)
            assert not bounds.wide(precision).any()
            assert np.array_equal(np.isinf(bounds.lower), values.infinite)
            inexact += (bounds.lower < bounds.upper).any()
    assert inexact >= 20


@pytest.mark.parametrize("maximise", [False, True])
def test_the_policy_stays_within_the_bounds(maximise):
    for seed in range(20):
        mdp = random_reward_model(Random(seed), 7, goals=3)
        goal = mdp.where(GOAL)
        bounds = reward_until_bounds(mdp, mdp.rewards[0], goal, maximise, 1e-6)
        attained = chain_reward_until(chosen(mdp, bounds.choice), set(np.flatnonzero(goal)))
        assert bounds.lower[0].item() <= attained[0] <= bounds.upper[0].item()


@pytest.mark.parametrize("size", [40, 1200])
def test_a_slow_walk_has_the_textbook_values(size):
    mdp = model(walk(size, Fraction(1, 2)), [0, size], initial=size // 2)
    bounds = reward_until_bounds(mdp, mdp.rewards[0], mdp.where(GOAL), True, 1e-6)
    assert bounds.lower[0] <= (size // 2) ** 2 <= bounds.upper[0]
    assert not bounds.wide(1e-6).any()


def test_tiny_values_keep_their_relative_precision():
    mdp = model(walk(100, Fraction(1, 10)), [100], initial=1)
    bounds = until_bounds(mdp, np.ones(mdp.states, bool), mdp.where(GOAL), True, 1e-9)
    assert bounds.lower[0].item() <= Fraction(8, 9**100 - 1) <= bounds.upper[0].item()
    assert not bounds.wide(1e-9).any()


def returning_to_the_middle(size):
    """Leaving takes 2^size steps, and value iteration seems to have converged at once."""
    rows = [(size, 0, size - 1, "0.7"), (size, 0, size + 1, "0.3")]
    for s in (*range(1, size), *range(size + 1, 2 * size)):
        rows += [(s, 0, s - 1 if s < size else s + 1, "0.5"), (s, 0, size, "0.5")]
    return model(rows, [0], initial=size)


def rare_branch(chance):
    return model([(0, 0, 1, chance), (0, 0, 2, 1 - chance)], [1])


@pytest.mark.parametrize(
    "mdp",
    [
        returning_to_the_middle(80),
        rare_branch(Fraction(1, 10**400)),
        model(walk(400, Fraction(1, 10)), [400], initial=1),
    ],
)
def test_what_doubles_cannot_do_is_wide_but_true(mdp):
    question = mdp, np.ones(mdp.states, bool), mdp.where(GOAL), True
    bounds = until_bounds(*question, 1e-6)
    assert bounds.wide(1e-6)[0]
    assert contains(bounds, until(*question).values)


@pytest.mark.parametrize("solver", ["optimise", "evaluate"])
@pytest.mark.parametrize("error", [1 - 1e-7, 1 + 1e-7, math.nan])
def test_a_wrong_guess_is_not_confirmed(monkeypatch, solver, error):
    def wrong(equations, iterate, solve=getattr(intervals, solver)):  # noqa: B008
        solve(equations, iterate)
        iterate.values[2:] *= error

    monkeypatch.setattr(intervals, solver, wrong)
    mdp = model(walk(6, Fraction(1, 3)), [6], initial=3)
    question = mdp, np.ones(mdp.states, bool), mdp.where(GOAL), True
    assert contains(until_bounds(*question, 1e-6), until(*question).values)


@pytest.mark.parametrize("maximise", [False, True])
def test_bounds_under_a_step_bound(maximise):
    for seed in range(20):
        mdp = random_reward_model(Random(seed), 8, goals=2)
        goal, reward = mdp.where(GOAL), mdp.rewards[0] if seed % 2 else None
        start, moving = Values.indicating(goal), ~goal & (np.arange(mdp.states) != 3)
        question = moving, goal & (seed % 3 > 0), seed * 2, maximise
        bounds = stepped_bounds(mdp, enclosing(start), *question, reward)
        assert contains(bounds, stepped(mdp, start, *question, None, reward))
        assert not bounds.wide(1e-12).any()


def test_a_chain_that_mixes_quickly_and_is_left_rarely_is_not_factorised(monkeypatch):
    size, random, rare = 2000, Random(0), Fraction(1, 10**4)
    rows = [
        (state, 0, target, chance)
        for state in range(size)
        for target, chance in (
            *((random.randrange(size), (1 - rare) / 3) for _ in range(3)),
            (size, rare),
        )
    ]
    monkeypatch.delattr(floating_point, "factorised")
    mdp = model(rows, [size])
    bounds = reward_until_bounds(mdp, mdp.rewards[0], mdp.where(GOAL), True, 1e-6)
    assert bounds.lower[0] <= 1 / rare <= bounds.upper[0]
    assert not bounds.wide(1e-6).any()
