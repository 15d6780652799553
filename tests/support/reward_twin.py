"""A plain, slow twin of the reward solvers: every memoryless policy, in fractions.

A model is a list of states, each a list of choices `(reward, [(target, probability), ...])`.
"""

import itertools
import math
from fractions import Fraction

from pctlbridge.mdp.building import mdp_from_arrays
from support.cyclic_twin import chain_values

_DISTRIBUTIONS = ([1], [1], ["1/2", "1/2"], ["1/3", "2/3"], ["1/10", "3/10", "3/5"])


def random_reward_model(random, states, goals=1):
    """An `Mdp` with the reward "r" and the label "goal". Many rewards are 0."""
    rows, earned = [], []
    for state in range(states):
        for choice in range(random.choice((1, 2, 2, 3))):
            reward = random.choice((0, 0, 1, 2, Fraction(3, 7)))
            for place, chance in enumerate(random.choice(_DISTRIBUTIONS)):
                onward = not choice and not place and state + 1 < states
                target = state + 1 if onward else random.randrange(states)
                last = state + 1 == states and states % 2
                rows.append((state, choice, state if last else target, Fraction(chance)))
                earned.append(0 if last else reward)
    by_state = [random.choice((0, 0, 0, Fraction(1, 2))) for _ in range(states - 1)] + [0]
    goal = [states - 1, *random.sample(range(states), goals - 1)]
    rewards = {"r": {"state": by_state, "action": earned}}
    return mdp_from_arrays(*zip(*rows, strict=True), {"goal": goal}, rewards=rewards)


def reward_rows(mdp):
    reward = mdp.rewards[0]
    by_state, by_choice = reward.state_reward_of, reward.choice_reward_of
    return [
        [
            (reward.numbers[by_state[s]] + reward.numbers[by_choice[c]], mdp.branches_of(c))
            for c in mdp.choices_of(s)
        ]
        for s in range(mdp.states)
    ]


def chosen(mdp, choice):
    """The chain of a solver's policy. Where no choice matters, it takes the last."""
    first = mdp.graph.first_choice
    rows = reward_rows(mdp)
    return [row[choice[s] - first[s] if choice[s] >= 0 else -1] for s, row in enumerate(rows)]


def chain_reward_until(chain, goal):
    size = len(chain)
    chance = chain_values([branches for _, branches in chain], set(range(size)), goal)
    matrix = [[Fraction(s == t) for t in range(size + 1)] for s in range(size)]
    for state, (reward, branches) in enumerate(chain):
        if state not in goal and chance[state] == 1:
            matrix[state][size] = reward
            for target, probability in branches:
                matrix[state][target] -= probability
    for state, row in enumerate(matrix):
        row[:] = [each / row[state] for each in row]
        for other in matrix:
            if other is not row and (factor := other[state]):
                other[:] = [a - factor * b for a, b in zip(other, row, strict=True)]
    return [row[size] if chance[s] == 1 else math.inf for s, row in enumerate(matrix)]


def chain_total_reward(chain):
    """The reward until a state from which nothing more can be earned."""
    earning = {s for s, (reward, _) in enumerate(chain) if reward}
    for _ in chain:
        earning |= {s for s, (_, row) in enumerate(chain) if any(to in earning for to, _ in row)}
    return chain_reward_until(chain, set(range(len(chain))) - earning)


def best_of_all_policies(rows, of_chain, best):
    return [best(column) for column in zip(*map(of_chain, itertools.product(*rows)), strict=True)]


def after_steps(rows, start, steps, best, earning):
    values = start
    for _ in range(steps):
        values = [
            best(r * earning + sum(p * values[to] for to, p in branches) for r, branches in row)
            for row in rows
        ]
    return values
