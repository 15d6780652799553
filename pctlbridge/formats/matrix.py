"""The transition matrix as the explicit formats want it."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from pctlbridge.formats.naming import possible_branches
from pctlbridge.mdp.model import Mdp, offsets, owners
from pctlbridge.runtime.arrays import Flags, Indices
from pctlbridge.runtime.kernels import tiered


def without_zeros(mdp: Mdp) -> Mdp:
    """The same model without branches of probability 0."""
    if all(mdp.probabilities):
        return mdp
    possible, graph = possible_branches(mdp), mdp.graph
    graph = graph._replace(
        first_branch=offsets(possible)[graph.first_branch],
        target=graph.target[possible],
        probability_of=graph.probability_of[possible],
    )
    every_state, every_choice = np.arange(mdp.states), np.arange(mdp.choices)
    rewards = (each.selected(every_state, every_choice, possible) for each in mdp.rewards)
    return replace(mdp, graph=graph, rewards=tuple(rewards))


def sparse(mdp: Mdp) -> Mdp:
    """The same model with positive branches to distinct, ascending targets in each choice.

    Where the branches of a choice earn different rewards, the choice earns their mean instead.
    """
    folded = tuple(replace(each, branch_reward_of=None) for each in mdp.rewards)
    mdp = without_zeros(replace(mdp, rewards=folded))
    graph = mdp.graph
    if _ascending(graph.first_branch, graph.target):
        return mdp
    keys = owners(graph.first_branch).astype(np.int64) * mdp.states + graph.target
    order = np.argsort(keys, kind="stable")  # Nearly sorted already, so nearly linear.
    opens: Flags = np.diff(keys[order], prepend=-1) > 0
    weights = np.array(mdp.weights, np.int64 if mdp.denominator < 2**62 else object)
    sums = np.add.reduceat(weights[graph.probability_of[order]], np.flatnonzero(opens))
    distinct = np.unique(sums)
    graph = graph._replace(
        first_branch=offsets(opens)[graph.first_branch],
        target=graph.target[order[opens]],
        probability_of=np.searchsorted(distinct, sums).astype(np.int32),
    )
    probabilities = tuple(Fraction(int(weight), mdp.denominator) for weight in distinct)
    return replace(mdp, graph=graph, probabilities=probabilities)


@tiered
def _ascending(first_branch: Indices, target: Indices) -> bool:
    for choice in range(len(first_branch) - 1):
        for branch in range(first_branch[choice] + 1, first_branch[choice + 1]):
            if target[branch] <= target[branch - 1]:
                return False
    return True
