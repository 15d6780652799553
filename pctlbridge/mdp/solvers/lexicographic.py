"""Two objectives in order: first the greatest probability, and then the least expected reward."""

import operator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from pctlbridge.mdp.model import Mdp, owners, rows
from pctlbridge.mdp.rewards import RewardStructure
from pctlbridge.mdp.solvers.expected_reward import RewardProblem
from pctlbridge.mdp.solvers.policy_iteration import exact_optimum
from pctlbridge.mdp.solvers.reachability import until
from pctlbridge.mdp.values import Values, as_rational
from pctlbridge.runtime.arrays import Flags, Indices


@dataclass(frozen=True, eq=False)
class LexicographicOptimum:
    """A policy, with its probability and its cost from each state. At -1, the run has ended."""

    probability: Values
    cost: Values
    choice: Indices


def best_then_cheapest(
    mdp: Mdp, reward: RewardStructure, hold: Flags, goal: Flags
) -> LexicographicOptimum:
    """Of the policies with the greatest chance of `hold U goal`, the one that earns the least.

    A run ends at a goal, or where no chance is left. A policy has the greatest chance exactly if
    none of its choices loses any, and it ends the run with probability 1. So the cost is finite.
    """
    probability = until(mdp, hold, goal, True).values
    ended = goal | probability.compared(operator.eq, Fraction(0))
    lossless = _keeping_the_value(mdp, probability, ~ended)
    cheapest = exact_optimum(RewardProblem(mdp, reward).least_until(ended, lossless))
    return LexicographicOptimum(probability, cheapest.values, cheapest.choice)


def _keeping_the_value(mdp: Mdp, values: Values, states: Flags) -> Flags:
    """The choices of those states after which the expected value is still the state's own."""
    graph, state_of = mdp.graph, owners(mdp.graph.first_choice)
    keeping = states[state_of]
    choices = np.flatnonzero(keeping)
    starts, branches = rows(graph.first_branch, choices)
    numbers = np.array(values.numbers, object)[values.value_of]
    probabilities = np.array(list(map(as_rational, mdp.probabilities)), object)
    terms = probabilities[graph.probability_of[branches]] * numbers[graph.target[branches]]
    keeping[choices] = np.add.reduceat(terms, starts[:-1]) == numbers[state_of[choices]]
    return keeping
