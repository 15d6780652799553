import itertools
import math
from fractions import Fraction
from functools import partial
from random import Random

import pytest
from support.cyclic_twin import chain_values
from support.reward_twin import (
    after_steps,
    best_of_all_policies,
    chain_reward_until,
    chain_total_reward,
    chosen,
    random_reward_model,
    reward_rows,
)

from pctlbridge.errors import InputError
from pctlbridge.logic.formulas import Literal
from pctlbridge.mdp.building import mdp_from_arrays
from pctlbridge.mdp.rewards import find_rewards
from pctlbridge.mdp.solvers import policy_iteration
from pctlbridge.mdp.solvers.bounded_until import cumulative_reward, instantaneous_reward
from pctlbridge.mdp.solvers.expected_reward import reward_until, total_reward
from pctlbridge.mdp.solvers.lexicographic import best_then_cheapest

GOAL = Literal("goal")


def small_models(count):
    return (random_reward_model(Random(seed), 3 + seed % 3) for seed in range(count))


def listed(values):
    return [values.extended(state) for state in range(len(values.value_of))]


def members(flags):
    return {state for state, flag in enumerate(flags) if flag}


def model(rows, goal):
    """From rows of source, choice, target, probability and reward."""
    *columns, earned = zip(*rows, strict=True)
    return mdp_from_arrays(*columns, {"goal": goal}, rewards={"r": {"action": earned}})


@pytest.mark.parametrize("best", [min, max])
def test_values_and_policies_match_the_best_of_all_policies(best):
    seen = []
    for mdp in small_models(60):
        goal, reward = mdp.where(GOAL), mdp.rewards[0]
        for found, of_chain in (
            (
                reward_until(mdp, reward, goal, best is max),
                partial(chain_reward_until, goal=members(goal)),
            ),
            (total_reward(mdp, reward, best is max), chain_total_reward),
        ):
            expected = best_of_all_policies(reward_rows(mdp), of_chain, best)
            assert listed(found.values) == expected == of_chain(chosen(mdp, found.choice))
            seen.append(expected[0])
    assert sum(0 < each < math.inf for each in seen) >= 20
    assert math.inf in seen


@pytest.mark.parametrize("best", [min, max])
def test_step_bounded_rewards_match_plain_recursion(best):
    for mdp, steps in zip(small_models(20), itertools.cycle((0, 1, 5, 18, 35))):
        rows, reward = reward_rows(mdp), mdp.rewards[0]
        found = cumulative_reward(mdp, reward, steps, best is max)
        assert listed(found) == after_steps(rows, [0] * mdp.states, steps, best, True)
        start = [reward.numbers[each] for each in reward.state_reward_of]
        found = instantaneous_reward(mdp, reward, steps, best is max)
        assert listed(found) == after_steps(rows, start, steps, best, False)


def test_the_cheapest_of_the_best_policies():
    conflicts = 0
    for seed, mdp in enumerate(small_models(60)):
        goal, rows = mdp.where(GOAL), reward_rows(mdp)
        hold = goal | True
        hold[1 + seed % (mdp.states - 1)] = False
        found = best_then_cheapest(mdp, mdp.rewards[0], hold, goal)

        def chance(chain, hold=hold, goal=goal):
            return chain_values([row for _, row in chain], members(hold), members(goal))

        greatest = best_of_all_policies(rows, chance, max)
        ended = members(goal) | {state for state, each in enumerate(greatest) if not each}
        outcomes = [
            (-chance(chain)[0], chain_reward_until(chain, ended)[0])
            for chain in (chosen(mdp, found.choice), *itertools.product(*rows))
        ]
        assert (-found.probability[0], found.cost[0]) == outcomes[0] == min(outcomes)
        conflicts += min(cost for _, cost in outcomes) < found.cost[0]
    assert conflicts >= 5


def test_a_free_cycle_is_no_way_to_avoid_paying():
    mdp = model([(0, 0, 1, 1, 0), (1, 0, 0, 1, 0), (0, 1, 2, 1, 5), (1, 1, 2, 1, 3)], [2])
    reward, goal = mdp.rewards[0], mdp.where(GOAL)
    assert reward_until(mdp, reward, goal, False).values[0] == 3
    assert reward_until(mdp, reward, goal, True).values.extended(0) == math.inf
    assert [total_reward(mdp, reward, most).values[0] for most in (False, True)] == [0, 5]


@pytest.mark.parametrize("cheap", [Fraction(1, 10**30), Fraction(1, 10**400)])
@pytest.mark.parametrize("size", [2, 200])
def test_a_cycle_too_cheap_for_doubles_to_notice(size, cheap):
    rows = [(s, 0, (s + 1) % size, 1, cheap) for s in range(size)]
    rows += [(s, 1, size, 1, 2 - (s == size - 1)) for s in range(size)]
    mdp = model(rows, [size])
    found = reward_until(mdp, mdp.rewards[0], mdp.where(GOAL), False)
    assert found.values[0] == 1 + (size - 1) * cheap


def test_rewards_too_large_for_doubles():
    rows = [
        (s, c, to, "1/2", (c + 1) * 10**400)
        for s in range(200)
        for c in (0, 1)
        for to in ((s + 1) % 200, 200)
    ]
    mdp = model(rows, [200])
    found = [reward_until(mdp, mdp.rewards[0], mdp.where(GOAL), x).values[0] for x in (False, True)]
    assert found == [2 * 10**400, 4 * 10**400]


@pytest.mark.parametrize("large", [5, 1000])
def test_a_poor_guess_changes_no_reward(monkeypatch, large):
    def solved():
        return [listed(reward_until(x, x.rewards[0], x.where(GOAL), False).values) for x in mdps]

    def poor_guess(equations):
        policy = equations.graph.first_choice[1:] - 1
        equations.make_proper(policy, 2, equations.nodes)
        return policy

    mdps = [random_reward_model(Random(seed), 40) for seed in range(8)]
    expected = solved()
    monkeypatch.setattr(policy_iteration, "_WORTH_REFINING", large)
    monkeypatch.setattr(policy_iteration, "guessed_policy", poor_guess)
    assert solved() == expected
    assert sum(0 < each[0] < math.inf for each in expected) >= 5


def test_a_reward_is_found_by_name_or_number():
    rewards = {name: {"action": [1]} for name in ("time", "energy")}
    structures = mdp_from_arrays([0], None, [1], [1], {}, rewards=rewards).rewards
    found = [find_rewards(structures, key).name for key in (None, 2, "energy")]
    assert found == ["time", "energy", "energy"]
    for key, message in ((3, "no reward number 3"), ("tiem", "unknown reward 'tiem'.*time")):
        with pytest.raises(InputError, match=message):
            find_rewards(structures, key)
