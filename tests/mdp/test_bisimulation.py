from fractions import Fraction
from random import Random

import numpy as np
import pytest
from support.reward_twin import random_reward_model, reward_rows

from pctlbridge.logic.formulas import Literal
from pctlbridge.mdp.building import mdp_from_arrays
from pctlbridge.mdp.graph.subgraphs import regrouped
from pctlbridge.mdp.model import Mdp
from pctlbridge.mdp.solvers import bisimulation, policy_iteration
from pctlbridge.mdp.solvers.expected_reward import reduced_reward_until, reward_until, total_reward
from pctlbridge.mdp.solvers.reachability import until

GOAL = Literal("goal")


def tangled_copies(random, mdp, copies=3):
    """Each state several times, with its choices shuffled, and branches to any copy."""
    rows, states = [], mdp.states
    for state, choices in enumerate(reward_rows(mdp) * copies):
        for choice, (reward, branches) in enumerate(random.sample(choices, len(choices))):
            for target, chance in random.sample(branches, len(branches)):
                rows.append(
                    (state, choice, target + states * random.randrange(copies), chance, reward)
                )
    *columns, earned = zip(*rows, strict=True)
    labels = {"goal": np.tile(mdp.where(GOAL), copies)}
    return mdp_from_arrays(*columns, labels, rewards={"r": {"action": earned}})


def under(mdp, choice):
    """The Markov chain of a policy."""
    everywhere, owner_of = np.arange(mdp.states, dtype=np.int32), np.full(mdp.choices, -1, np.int32)
    owner_of[np.where(choice < 0, mdp.graph.first_choice[:-1], choice)] = everywhere
    graph, origin = regrouped(mdp.graph, owner_of, everywhere, mdp.states)
    rewards = (mdp.rewards[0].selected(everywhere, origin, []),)
    labels = mdp.label_of, mdp.labels
    return Mdp(
        graph, mdp.probabilities, mdp.action_of[origin], mdp.actions, *labels, True, True, rewards
    )


def listed(optimum):
    return [optimum.values.extended(state) for state in range(len(optimum.choice))]


QUESTIONS = (
    lambda mdp, most: until(mdp, np.arange(mdp.states) % 11 != 5, mdp.where(GOAL), most),
    lambda mdp, most: reward_until(mdp, mdp.rewards[0], mdp.where(GOAL), most),
    lambda mdp, most: total_reward(mdp, mdp.rewards[0], most),
)


@pytest.mark.parametrize("maximise", [False, True])
def test_merging_changes_no_value_and_its_policy_attains_them(monkeypatch, maximise):
    for seed in range(25):
        random = Random(seed)
        mdp = tangled_copies(random, random_reward_model(random, 4 + seed % 7, 1 + seed % 3))
        for solved in QUESTIONS:
            with monkeypatch.context() as patch:
                patch.setattr(policy_iteration, "_WORTH_MERGING", 3)
                merged = solved(mdp, maximise)
            attained = solved(under(mdp, merged.choice), maximise)
            assert listed(merged) == listed(solved(mdp, maximise)) == listed(attained)


def ring(size, rewards):
    """Each state goes on or ends, by a fair coin."""
    rows = [(s, 0, to, Fraction(1, 2)) for s in range(size) for to in ((s + 1) % size, size)]
    earned = {"r": {"state": [*(rewards(s) for s in range(size)), 0]}}
    mdp = mdp_from_arrays(*zip(*rows, strict=True), {"goal": [size]}, rewards=earned)
    return reduced_reward_until(mdp, mdp.rewards[0], mdp.where(GOAL), True).equations


def test_a_repeating_cycle_shrinks_to_its_period():
    assert bisimulation.bisimulation(ring(600, lambda s: int(s % 6 == 0))).equations.nodes == 2 + 6


def test_a_cycle_that_takes_too_many_rounds_stays_whole():
    assert bisimulation.bisimulation(ring(600, lambda s: int(s == 0))).equations.nodes == 2 + 600


def test_a_collision_of_colours_is_noticed(monkeypatch):
    def colliding(equations, reward_of, colours=bisimulation._colours):
        colour, alias = colours(equations, reward_of)
        return np.where(colour == colour[2], colour[3], colour), alias

    monkeypatch.setattr(bisimulation, "_colours", colliding)
    assert bisimulation.bisimulation(ring(12, lambda s: int(s % 6 == 0))) is None
